"""Commands and odometry on one clock, with the samples that say nothing about the lag left out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...errors import InputError
from .bag import Stream

USUAL_AGE = 0.02  # s from a stamp to the recorder, which a local link stays below

_MOST_AGES = 0.9  # so that a clock that drifts or jumps shows, and a few late messages do not
_AGE_RANGE = (-0.005, 0.3)  # s; a stamp that is younger or older on arrival is on another clock
_SILENCE = 0.25  # s without a command, after which a base may stop by itself
_SETTLING = 1.5  # s
_MIN_SAMPLES = 20
_POSE_SPAN = 0.2  # s
_TWIST_ERROR = 0.1  # of the motion
_RESOLUTION = 0.005  # m/s and rad/s


@dataclass(frozen=True, eq=False)
class Channel:
    """One velocity: its mean over `span` about each of `times`.

    `commands` has both velocities. Each row holds until the next, and the first is what the base
    was doing before.
    """

    axis: int
    command_times: np.ndarray
    commands: np.ndarray
    times: np.ndarray
    measured: np.ndarray
    span: float

    @property
    def name(self) -> str:
        return ("speed", "turn rate")[self.axis]

    @property
    def unit(self) -> str:
        return ("m/s", "rad/s")[self.axis]


@dataclass(frozen=True)
class Recording:
    """`age` is how much earlier the odometry is placed than it arrived, as its stamps say."""

    channels: tuple[Channel, ...]
    notes: tuple[str, ...]
    age: float


class _Timing(NamedTuple):
    command_times: np.ndarray
    odometry_times: np.ndarray
    ages: np.ndarray  # of the odometry on arrival, which these times leave out of the delay
    note: str


def align(commands: Stream, odometry: Stream, same_clock: bool = True) -> Recording:
    """Both velocities, in seconds from the first command.

    Without `same_clock`, the odometry's stamps are not believed even if they look right.
    """
    command_times, times, ages, clock_note = (
        _common_clock(commands, odometry) if same_clock else _on_arrival(commands, odometry)
    )
    command_times, sent = _in_order(command_times, commands.velocities)
    times, seen = _in_order(times, np.hstack([odometry.velocities, odometry.poses]))
    command_times, times = command_times - command_times[0], times - command_times[0]

    notes = [f"{commands.topic} against {odometry.topic}, {clock_note}"]
    if (oldest := np.quantile(ages, _MOST_AGES)) > USUAL_AGE:
        notes.append(
            f"The odometry's stamps are up to {oldest:.3f} s old on arrival. If its link is not "
            "that slow, the clocks differ and the delay is longer by as much: synchronise them"
        )
    measured, span = seen[:, :2], 0.0
    if len(times) > _MIN_SAMPLES and (posed := _by_poses(times, seen[:, 2:], measured)) is not None:
        measured, span = posed, _POSE_SPAN
        notes.append("The odometry's twists disagree with its poses, so the poses are used")
    keep = (times >= 0) & (times <= command_times[-1] + _SETTLING)
    if pauses := _timeouts(command_times, sent, times, measured):
        notes.append("Left out: stretches where commands paused and the base stopped by itself")
        # When the base gave up is not known, only that it had by the end of the pause.
        for start, end in pauses:
            keep[slice(*np.searchsorted(times, [start, max(end, start + _SETTLING)]))] = False
        command_times, sent = _in_order(
            np.r_[command_times, [start for start, _ in pauses]],
            np.r_[sent, np.zeros((len(pauses), 2))],
        )
    if keep.sum() < _MIN_SAMPLES:
        raise InputError(
            f"too little motion: only {keep.sum()} odometry messages while commands were coming; "
            "record half a minute of starts, stops and turns, with commands at a steady rate"
        )

    before = max(int(np.searchsorted(times, 0.0)), 1)
    initial = np.median(measured[max(before - 5, 0) : before], axis=0)
    held = np.r_[-_SETTLING, command_times], np.vstack([initial, sent])
    channels = (Channel(axis, *held, times[keep], measured[keep, axis], span) for axis in (0, 1))
    return Recording(tuple(channels), tuple(notes), float(np.median(ages)))


def _by_poses(times: np.ndarray, poses: np.ndarray, twists: np.ndarray) -> np.ndarray | None:
    """Mean velocities over `_POSE_SPAN`, if there are poses and the twists disagree with them."""
    yaw, moves = np.unwrap(poses[:, 2]), np.diff(poses[:, :2], axis=0)
    if not np.ptp(poses, axis=0).any():
        return None
    middle = (yaw[1:] + yaw[:-1]) / 2
    way = np.r_[0.0, np.cumsum(moves[:, 0] * np.cos(middle) + moves[:, 1] * np.sin(middle))]
    summed = cumulative_trapezoid(twists, times, axis=0, initial=0)

    def rates(*tracks: np.ndarray) -> np.ndarray:
        ends = times[:, None] + (-_POSE_SPAN / 2, _POSE_SPAN / 2)
        return np.hstack([np.diff(np.interp(ends, times, track)) for track in tracks]) / _POSE_SPAN

    posed = rates(way, yaw)
    differences = posed - rates(*summed.T)
    noise = np.median(np.abs(np.diff(differences, 2, axis=0)), axis=0)
    allowed = _TWIST_ERROR * posed.std(axis=0) + 2 * noise + _RESOLUTION
    return posed if (np.sqrt(np.mean(differences**2, axis=0)) > allowed).any() else None


def _common_clock(commands: Stream, odometry: Stream) -> _Timing:
    """By the stamps, where they can be on one clock.

    The controller carries odometry forward from its stamp, so its way to the recorder is no part
    of the delay. Stamps can still be on another clock than the bag: simulated, or a base's own.
    """
    ages = odometry.arrivals - odometry.stamps
    if _stamped(commands) and _stamped(odometry):
        overlap = (odometry.arrivals >= commands.arrivals[0]) & (
            odometry.arrivals <= commands.arrivals[-1]
        )
        offset = np.interp(
            odometry.arrivals, commands.arrivals, commands.arrivals - commands.stamps
        )
        if overlap.any() and -0.02 <= np.median((ages - offset)[overlap]) <= _AGE_RANGE[1]:
            note = "both timed by their stamps"
            return _Timing(commands.stamps, odometry.stamps, (ages - offset)[overlap], note)
    if _stamped(odometry) and _AGE_RANGE[0] <= (age := np.median(ages)) <= _AGE_RANGE[1]:
        note = f"timed by its stamps ({max(age, 0) * 1000:.0f} ms old on arrival)"
        return _Timing(commands.arrivals, odometry.stamps, ages, note)
    return _on_arrival(commands, odometry)


def _on_arrival(commands: Stream, odometry: Stream) -> _Timing:
    note = "timed on arrival as its stamps are on another clock: the delay includes transport"
    return _Timing(commands.arrivals, odometry.arrivals, np.zeros(1), note)


def _stamped(stream: Stream) -> bool:
    """Whether the stamps were filled in and never start over, as on a simulator's reset."""
    return bool(np.ptp(stream.stamps) > 0 and np.diff(stream.stamps).min() > -1.0)


def _in_order(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(times, kind="stable")
    return times[order], values[order]


def _timeouts(
    command_times: np.ndarray, sent: np.ndarray, times: np.ndarray, measured: np.ndarray
) -> list[tuple[float, float]]:
    """The start and end of each silence in which the base dropped its last command.

    Some bases hold a command for ever and others time out, so the odometry has to tell.
    """
    pauses = []
    ends = np.r_[command_times[1:], command_times[-1] + _SETTLING]
    for index in np.flatnonzero(ends - command_times > _SILENCE):
        start, end, command = command_times[index], ends[index], sent[index]
        progress = measured[slice(*np.searchsorted(times, [start, end]))] @ command
        # A base that is still on its way up to a new command has not dropped it.
        if len(progress) and progress[-1] < 0.25 * command @ command < progress.max() / 2:
            pauses.append((start + _SILENCE, end))
    return pauses
