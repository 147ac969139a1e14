"""Whether the stamps go by the controller's clock, and come often enough."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ...geometry.pose import IDENTITY
from ...perception.sensors.sweep import SweepClock
from .findings import Finding, Verdict
from .observations import CLOCK, ODOMETRY, SCAN, Heard, Observations, Stream

_CHECK = "clocks"
_NOTICEABLE = 0.05  # s by which the odometry's stamps may be off without a warning
_EPOCH = 1e9  # s; a smaller time counts from the start of a simulation or of a computer
_SYNCHRONISE = "synchronise the computers, for example with chrony"
_FOLLOW_CLOCK = "pass --ros-args -p use_sim_time:=true here, and use_sim_time:=true to the launch"


def timeout_of(stream: Stream, seen: Observations) -> tuple[str, float]:
    """The parameter, and its value."""
    name = "safety.odom_timeout" if stream.kind == ODOMETRY else "safety.scan_timeout"
    return name, seen.config[name]


def on_our_clock(stream: Stream, seen: Observations) -> list[Heard]:
    """Its messages without an offset that `check_clocks` reports, so that it is named only once."""
    heard = _as_measured(stream)
    offset = _offset(heard)
    if abs(offset) <= timeout_of(stream, seen)[1]:
        return heard
    return [one._replace(stamp=one.stamp + offset) for one in heard]


def check_clocks(seen: Observations) -> Iterator[Finding]:
    if seen.simulated and not seen.clock_runs:
        yield _stopped(seen)
        return
    streams = [one for one in (seen.odometry, *seen.sensors) if one.heard and not _stuck(one.heard)]
    if found := [finding for one in streams if (finding := _compare(one, seen))]:
        yield from found
    elif streams:
        topics, clock = ", ".join(one.topic for one in streams), _clock_name(seen)
        yield Finding(_CHECK, Verdict.OK, f"the stamps of {topics} agree with {clock}")
    else:
        yield Finding(_CHECK, Verdict.UNCHECKED, "there are no stamps to compare")


def check_rate(check: str, stream: Stream, seen: Observations) -> Finding:
    """The controller stops whenever the newest measurement is older than the timeout."""
    topic, (parameter, timeout) = stream.topic, timeout_of(stream, seen)
    if not seen.clock_runs:
        return Finding(check, Verdict.UNCHECKED, f"{topic} comes, but there is no clock to time it")
    heard = on_our_clock(stream, seen)
    if _stuck(heard):
        cause = f"the stamps of {topic} do not advance"
        return Finding(check, Verdict.PROBLEM, cause, "have its driver stamp each message anew")
    oldest, newest = 0.0, heard[0].stamp
    for one in [*heard, Heard(seen.ended, newest)]:
        oldest, newest = max(oldest, one.arrival - newest), max(newest, one.stamp)
    span = heard[-1].arrival - heard[0].arrival
    comes = f"{topic} comes at {(len(heard) - 1) / span:.3g} Hz" if span else f"{topic} came once"
    if oldest > timeout:
        cause = f"{comes}, and gets {oldest:.2f} s old, but the robot stops at {timeout:g} s"
        pauses = [b.arrival - a.arrival for a, b in pairwise([*heard, Heard(seen.ended, 0.0)])]
        cure = "publish it more often and without pauses"
        cure = cure if max(pauses) > oldest / 2 else "shorten its way, or synchronise the clocks"
        return Finding(check, Verdict.PROBLEM, cause, f"{cure}, or raise {parameter}")
    if not span:
        cure = "listen for longer, with --duration"
        return Finding(check, Verdict.UNCHECKED, f"{comes}, which gives no rate", cure)
    return Finding(check, Verdict.OK, f"{comes}, at most {oldest:.2f} s old of {timeout:g} s")


def _as_measured(stream: Stream) -> list[Heard]:
    """A scan is as old as its last beam, whichever beam its driver stamps."""
    if stream.kind != SCAN:
        return stream.heard
    sweeps = SweepClock()
    scans = [sweeps.corrected(one.content, one.arrival, lambda _: IDENTITY) for one in stream.heard]
    return [
        Heard(one.arrival, scan.time + max(scan.sweep, 0.0), scan)
        for one, scan in zip(stream.heard, scans, strict=True)
    ]


def _offset(heard: Sequence[Heard]) -> float:
    """How far the stamps are behind. The quickest message was held up least."""
    return min(one.arrival - one.stamp for one in heard)


def _stuck(heard: Sequence[Heard]) -> bool:
    return len(heard) > 1 and len({one.stamp for one in heard}) == 1


def _clock_name(seen: Observations) -> str:
    return "/clock" if seen.simulated else "this computer's clock"


def _has_clock(seen: Observations) -> bool:
    return any(one.kind == CLOCK for one in seen.publishers_of("/clock"))


def _stopped(seen: Observations) -> Finding:
    if _has_clock(seen):
        cause, cure = "use_sim_time is set, but /clock stands still", "let the simulation run"
    else:
        cause = "use_sim_time is set, but nobody publishes /clock"
        cure = "bridge the simulator's /clock, or unset use_sim_time on a real robot"
    return Finding(_CHECK, Verdict.PROBLEM, cause, cure)


def _compare(stream: Stream, seen: Observations) -> Finding | None:
    offset, stamp = _offset(_as_measured(stream)), stream.heard[-1].stamp
    way = "behind" if offset > 0 else "ahead of"
    cause = f"the stamps of {stream.topic} are {abs(offset):.2f} s {way} {_clock_name(seen)}"
    if abs(offset) <= timeout_of(stream, seen)[1]:
        noticed = stream.kind == ODOMETRY and abs(offset) > _NOTICEABLE and not seen.simulated
        return Finding(_CHECK, Verdict.WARNING, cause, _SYNCHRONISE) if noticed else None
    if seen.simulated:
        cure = "set use_sim_time for its publisher too, or for no node"
    elif _has_clock(seen) and (stamp < _EPOCH or offset > 0):
        cause, cure = f"{cause}, and something publishes /clock", _FOLLOW_CLOCK
    elif stamp < _EPOCH:
        cure = "have its driver stamp with the system's time, and not the time since it started"
    else:
        cure = _SYNCHRONISE + ", or find what holds the messages up" * (offset > 0)
    return Finding(_CHECK, Verdict.PROBLEM, cause, cure)
