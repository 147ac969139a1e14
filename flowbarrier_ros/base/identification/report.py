"""`flowbarrier identify`: a bag's fit, as parameter lines and as a picture."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...config import Robot
from ...config.text import printable
from ...errors import InputError
from .bag import Stream, read_bag
from .fit import ChannelFit, Fit, fit_response
from .recording import USUAL_AGE, Channel, Recording, align

_GAIN_TOLERANCE = 0.1
_UNLIMITED = Robot(max_speed=math.inf, max_acceleration=math.inf, max_turn_rate=math.inf)
_TIMING = "robot.command_delay", "robot.response_time"
_TOP_SPEEDS = "robot.max_speed", "robot.max_turn_rate"
_DELAY_ERROR = 0.015  # s by which a fitted delay may be off


def identify(
    bag: Path, cmd_topic: str | None = None, odom_topic: str | None = None, plot: Path | None = None
) -> str:
    """The fitted parameters as YAML to paste, with the evidence in comments.

    A topic left as None is found by its type and name. `plot` is where to save a picture.
    """
    try:
        recording, fit = _fitted(*read_bag(bag, cmd_topic, odom_topic))
    except InputError as fault:
        raise InputError(f"{bag}: {fault}") from None
    if plot is not None:
        draw(fit, plot)
    return describe(recording, fit)


def _fitted(commands: Stream, odometry: Stream) -> tuple[Recording, Fit]:
    """Old stamps come from a slow link or a clock that is behind, and the two look alike.

    But no base answers a command before it is sent. If the answers arrive sooner than the stamps
    are old, it is the clock.
    """
    recording = align(commands, odometry)
    if recording.age > USUAL_AGE:
        with suppress(InputError):  # a slow link's arrivals may fit nothing
            arrived = align(commands, odometry, same_clock=False)
            fit = fit_response(arrived.channels)
            if fit.response.delay < recording.age - _DELAY_ERROR:
                note = (
                    f"The clocks differ: the odometry's is about {recording.age:.3f} s behind. "
                    "Synchronise them, since the controller goes by the stamps"
                )
                return replace(arrived, notes=(*arrived.notes, note)), fit
    return recording, fit_response(recording.channels)


def describe(recording: Recording, fit: Fit) -> str:
    """YAML for a parameter file's `ros__parameters` block."""
    notes = list(recording.notes)
    for own in fit.channels:
        notes.append(
            f"{own.channel.name.capitalize()}: delay {own.response.delay:.3f} s, response time "
            f"{own.response.response_time:.3f} s, gain {own.gain:.2f}, "
            f"rms error {own.rms_error:.3f} {own.channel.unit}"
        )
        if abs(own.gain - 1) > _GAIN_TOLERANCE:
            notes.append(
                f"The base reaches {own.gain:.0%} of the commanded {own.channel.name}: "
                "check its limits and wheel calibration"
            )
    notes += fit.notes
    period = float(np.median(np.diff(fit.channels[0].channel.times)))
    if period > max(2 * fit.response.response_time, 0.04):
        notes.append(
            f"The base settles between odometry messages, {period:.2f} s apart: "
            "the delay can be off by as much"
        )
    values = fit.response.parameters()
    found = {name: values[name] for name in _TIMING} | {
        name: values[name] for name in fit.response.corrections(_UNLIMITED)
    }
    # As lines to paste, these would raise the speeds that were chosen for a first slow drive.
    for name in _TOP_SPEEDS:
        if name in found:
            notes.append(f"The base has a top speed: keep {name} at {found.pop(name):.3f} or less")
    lines = [f"# {printable(note)}." for note in notes]
    lines += [f"{name}: {value:.3f}" for name, value in found.items()]
    return "\n".join(lines)


def draw(fit: Fit, path: Path) -> None:
    """Save each fitted velocity: the whole recording, and its sharpest change close up."""
    # Matplotlib takes a second to load, which a run with no plot need not wait for.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 0.8 + 2.8 * len(fit.channels)), layout="constrained")
    rows = figure.subplots(
        len(fit.channels), 2, squeeze=False, sharey="row", gridspec_kw={"width_ratios": (5, 2)}
    )
    reach = max(0.5, fit.response.delay + 4 * fit.response.response_time)
    for (whole, close), own in zip(rows, fit.channels, strict=True):
        channel = own.channel
        change = _sharpest_change(channel, reach)
        windows = (channel.times[0], channel.times[-1]), (change - reach / 4, change + reach)
        for axes, (start, end) in zip((whole, close), windows, strict=True):
            times = np.linspace(start, end, 4000)
            model = _model(own, fit, times)
            axes.plot(times, _command(channel, times), color="0.6", lw=1, label="command")
            axes.plot(channel.times, channel.measured, ".", ms=3.5, label="odometry")
            axes.plot(times, model, color="tab:red", lw=1.2, label="fit")
            axes.set(xlim=(start, end), xlabel="time (s)")
        whole.axvspan(*windows[1], color="0.92", zorder=0)
        whole.set_ylabel(f"{channel.name} ({channel.unit})")
    rows[0, 0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, frameon=False)
    rows[0, 0].set_title(
        f"Delay {fit.response.delay:.3f} s, response time {fit.response.response_time:.3f} s",
        loc="left",
    )
    rows[0, 1].set_title("The shaded stretch", loc="left")
    try:
        figure.savefig(path, dpi=120)
    except (OSError, ValueError) as fault:
        cause = getattr(fault, "strerror", None) or fault
        raise InputError(f"{path}: the plot cannot be saved: {cause}") from None


def _command(channel: Channel, times: np.ndarray) -> np.ndarray:
    rows = np.searchsorted(channel.command_times[1:], times, side="right")
    return np.asarray(channel.commands[rows, channel.axis])


def _model(own: ChannelFit, fit: Fit, times: np.ndarray) -> np.ndarray:
    evidence, (delay, response_time) = own.evidence, fit.response[:2]
    axis = fit.response.axes[evidence.axis]
    velocity = np.gradient(evidence.way(axis, response_time), evidence.step)
    return np.asarray(axis.gain * np.interp(times - delay, evidence.grid, velocity))


def _sharpest_change(channel: Channel, reach: float) -> float:
    """When the largest quick change of command starts that has odometry for `reach` after it."""
    times = channel.command_times
    size = abs(_command(channel, times + 0.2) - _command(channel, times - 1e-4))
    samples = np.searchsorted(channel.times, times + reach) - np.searchsorted(channel.times, times)
    return float(times[np.argmax(size * (samples >= 0.8 * samples.max()))])
