"""Commands and odometry on one clock, with the samples that say nothing about the lag left out."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .bag import Stream

_AGE_RANGE = (-0.005, 0.3)  # s; a stamp that is younger or older on arrival is on another clock
_SILENCE = 0.25  # s without a command, after which a base may stop by itself
_SETTLING = 1.5  # s
_MIN_SAMPLES = 20


@dataclass(frozen=True, eq=False)
class Channel:
    """One velocity. Each command holds until the next; before the first, `initial` does."""

    name: str
    unit: str
    command_times: np.ndarray
    commands: np.ndarray
    initial: float
    times: np.ndarray
    measured: np.ndarray


@dataclass(frozen=True)
class Recording:
    channels: tuple[Channel, ...]
    notes: tuple[str, ...]


def align(commands: Stream, odometry: Stream) -> Recording:
    """Both velocities, in seconds from the first command."""
    command_times, times, clock_note = _common_clock(commands, odometry)
    command_times, sent = _in_order(command_times, commands.velocities)
    times, measured = _in_order(times, odometry.velocities)
    command_times, times = command_times - command_times[0], times - command_times[0]

    notes = [f"{commands.topic} against {odometry.topic}, {clock_note}"]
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

    channels = []
    before = max(int(np.searchsorted(times, 0.0)), 1)
    for axis, (name, unit) in enumerate((("speed", "m/s"), ("turn rate", "rad/s"))):
        command, seen = sent[:, axis], measured[:, axis]
        changes = np.r_[True, np.diff(command) != 0]
        initial = float(np.median(seen[max(before - 5, 0) : before]))
        channels.append(
            Channel(
                name,
                unit,
                command_times[changes],
                command[changes],
                initial,
                times[keep],
                seen[keep],
            )
        )
    return Recording(tuple(channels), tuple(notes))


def _common_clock(commands: Stream, odometry: Stream) -> tuple[np.ndarray, np.ndarray, str]:
    """The times of both streams, and how they were found.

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
            return commands.stamps, odometry.stamps, "both timed by their stamps"
    if _stamped(odometry) and _AGE_RANGE[0] <= (age := np.median(ages)) <= _AGE_RANGE[1]:
        note = f"timed by its stamps ({max(age, 0) * 1000:.0f} ms old on arrival)"
        return commands.arrivals, odometry.stamps, note
    note = "timed on arrival as its stamps are on another clock: the delay includes transport"
    return commands.arrivals, odometry.arrivals, note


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
