"""`flowbarrier identify`: a bag's fit, as parameter lines and as a picture."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from .fit import Fit, response
from .recording import Channel, Recording

_GAIN_TOLERANCE = 0.1


def describe(recording: Recording, fit: Fit) -> str:
    """YAML for a parameter file's `ros__parameters` block."""
    notes = list(recording.notes)
    for own in fit.channels:
        notes.append(
            f"{own.channel.name.capitalize()}: delay {own.lag.delay:.3f} s, response time "
            f"{own.lag.response_time:.3f} s, gain {own.gain:.2f}, "
            f"rms error {own.rms_error:.3f} {own.channel.unit}"
        )
        if abs(own.gain - 1) > _GAIN_TOLERANCE:
            notes.append(
                f"The base reaches {own.gain:.0%} of the commanded {own.channel.name}: "
                "check its limits and wheel calibration"
            )
    notes += fit.notes
    period = float(np.median(np.diff(fit.channels[0].channel.times)))
    if period > max(2 * fit.lag.response_time, 0.04):
        notes.append(
            f"The base settles between odometry messages, {period:.2f} s apart: "
            "the delay can be off by as much"
        )
    lines = [f"# {note}." for note in notes]
    lines += [
        f"robot.command_delay: {fit.lag.delay:.3f}",
        f"robot.response_time: {fit.lag.response_time:.3f}",
    ]
    return "\n".join(lines)


def draw(fit: Fit, path: Path) -> None:
    """Save each fitted velocity: the whole recording, and its sharpest change close up."""
    # Matplotlib takes a second to load, which a run with no plot need not wait for.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 0.8 + 2.8 * len(fit.channels)), layout="constrained")
    rows = figure.subplots(
        len(fit.channels), 2, squeeze=False, sharey="row", gridspec_kw={"width_ratios": (5, 2)}
    )
    reach = max(0.5, fit.lag.delay + 4 * fit.lag.response_time)
    for (whole, close), own in zip(rows, fit.channels, strict=True):
        channel = own.channel
        change = _sharpest_change(channel, reach)
        windows = (channel.times[0], channel.times[-1]), (change - reach / 4, change + reach)
        for axes, (start, end) in zip((whole, close), windows, strict=True):
            times = np.linspace(start, end, 4000)
            model = own.gain * response(channel, fit.lag.response_time)(times - fit.lag.delay)
            axes.plot(times, response(channel, 0.0)(times), color="0.6", lw=1, label="command")
            axes.plot(channel.times, channel.measured, ".", ms=3.5, label="odometry")
            axes.plot(times, model, color="tab:red", lw=1.2, label="fit")
            axes.set(xlim=(start, end), xlabel="time (s)")
        whole.axvspan(*windows[1], color="0.92", zorder=0)
        whole.set_ylabel(f"{channel.name} ({channel.unit})")
    rows[0, 0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, frameon=False)
    rows[0, 0].set_title(
        f"Delay {fit.lag.delay:.3f} s, response time {fit.lag.response_time:.3f} s", loc="left"
    )
    rows[0, 1].set_title("The shaded stretch", loc="left")
    try:
        figure.savefig(path, dpi=120)
    except (OSError, ValueError) as fault:
        cause = getattr(fault, "strerror", None) or fault
        raise InputError(f"{path}: the plot cannot be saved: {cause}") from None


def _sharpest_change(channel: Channel, reach: float) -> float:
    """When the largest quick change of command starts that has odometry for `reach` after it."""
    command, times = response(channel, 0.0), channel.command_times
    size = abs(command(times + 0.2) - command(times - 1e-4))
    samples = np.searchsorted(channel.times, times + reach) - np.searchsorted(channel.times, times)
    return float(times[np.argmax(size * (samples >= 0.8 * samples.max()))])
