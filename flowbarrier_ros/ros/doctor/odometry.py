"""Whether the controller would trust the odometry."""

from collections.abc import Iterator

from ...navigation.odometry_check import OdometryCheck
from .findings import Finding, Verdict
from .observations import Observations
from .timing import check_rate, on_our_clock
from .topics import nodes_of, why_silent

_CHECK = "odometry"
_CURE = "correct what the base's driver publishes"


def check_odometry(seen: Observations) -> Iterator[Finding]:
    stream = seen.odometry
    if stream.silent:
        yield Finding(_CHECK, Verdict.PROBLEM, *why_silent(stream, seen, "start the base's driver"))
        return
    if stream.refusals:
        cause = f"messages on {stream.topic} are refused: {stream.refusals[-1]}"
        yield Finding(_CHECK, Verdict.WARNING if stream.heard else Verdict.PROBLEM, cause, _CURE)
    if not stream.heard:
        return
    rate = check_rate(_CHECK, stream, seen)
    objection = _objection(seen) if rate.verdict is Verdict.OK else ""
    yield Finding(_CHECK, Verdict.PROBLEM, objection, _CURE) if objection else rate
    publishers = [one for one in seen.publishers_of(stream.topic) if one.kind == stream.kind]
    if len(publishers) > 1:
        cause = f"{stream.topic} has {len(publishers)} publishers: {nodes_of(publishers)}"
        yield Finding(_CHECK, Verdict.WARNING, cause, "leave one, or the pose jumps between them")


def _objection(seen: Observations) -> str:
    """The first that the controller's own check has."""
    check, timeout = OdometryCheck(), seen.config.safety.odom_timeout
    for now, stamp, one in on_our_clock(seen.odometry, seen):
        check.take(now, stamp, one.pose, one.speed, one.turn_rate, timeout)
        # The first message may be the one spike that is passed over.
        first = now == seen.odometry.heard[0].arrival
        if (problem := check.problem(now, timeout)) and not first:
            return problem
    return ""
