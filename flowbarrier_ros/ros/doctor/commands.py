"""Whether the base would get the controller's commands, and no others."""

from collections.abc import Iterator

from ...command import ENDINGS, Status
from .findings import Finding, Verdict
from .observations import TWIST, TWIST_STAMPED, Endpoint, Observations
from .topics import nodes_of, short, suggestion

_BASE, _RIVALS = "base", "other drivers"
_TWISTS = TWIST, TWIST_STAMPED
_QUIET = {Status.IDLE, *ENDINGS} - {Status.FAULT}  # the controller sends nothing with these


def check_commands(seen: Observations) -> Iterator[Finding]:
    if seen.guard_topic == seen.commands.topic:
        cause = f"cmd_vel_in and cmd_vel are both {seen.guard_topic}: the robot would drive itself"
        yield Finding(_BASE, Verdict.PROBLEM, cause, "remap one of them")
        return
    yield _check_base(seen)
    yield _check_rivals(seen)


def _check_base(seen: Observations) -> Finding:
    topic = seen.commands.topic
    bases = [one for one in seen.subscribers if not (one.onlooker or seen.is_controller(one))]
    if not (takers := [one for one in bases if one.topic == topic]):
        others = {one.topic for one in bases if one.kind in _TWISTS}
        cure = suggestion(seen.commands, others) or "start the base's driver"
        return Finding(_BASE, Verdict.PROBLEM, f"no base subscribes to {topic}", cure)
    ours = _sent_kind(seen, takers)
    reached = [one for one in takers if one.kind == ours and not one.mismatch]
    if not (missed := [one for one in takers if one not in reached]):
        return Finding(_BASE, Verdict.OK, f"{nodes_of(takers)} takes {short(ours)} on {topic}")
    node, theirs = missed[0].node, missed[0].kind
    cause = f"{node} takes {short(theirs)} on {topic}, but {short(ours)} is sent"
    if theirs == ours:
        cause = f"the QoS of {node} on {topic} does not match: {missed[0].mismatch}"
        cure = "have it subscribe as volatile, with no deadline and the default liveliness"
    elif theirs in _TWISTS:
        cure = f"set stamped_cmd_vel to {str(theirs == TWIST_STAMPED).lower()}"
    else:
        cure = "remap cmd_vel to a topic on which the base takes Twist or TwistStamped"
    if reached:
        cause += f". Only {nodes_of(reached)} gets the commands"
        return Finding(_BASE, Verdict.WARNING, cause, f"if {node} is the base, {cure}")
    return Finding(_BASE, Verdict.PROBLEM, cause, cure)


def _sent_kind(seen: Observations, takers: list[Endpoint]) -> str:
    """Unless it is told, the controller follows subscribers that agree."""
    running = [one for one in seen.publishers_of(seen.commands.topic) if seen.is_controller(one)]
    if running:
        return running[0].kind
    followed = seen.stamped is None and {one.kind for one in takers} == {TWIST_STAMPED}
    return TWIST_STAMPED if seen.stamped or followed else TWIST


def _check_rivals(seen: Observations) -> Finding:
    topic, publishers = seen.commands.topic, seen.publishers_of(seen.commands.topic)
    rivals = [one for one in publishers if not seen.is_controller(one)]
    if len(publishers) - len(rivals) > 1:
        return Finding(_RIVALS, Verdict.PROBLEM, f"two controllers publish {topic}", "stop one")
    if not rivals:
        return Finding(_RIVALS, Verdict.OK, f"no other node publishes {topic}")
    names, cure = nodes_of(rivals), f"stop it, or remap its cmd_vel to {seen.guard_topic}"
    offered = any(one.kind in _TWISTS for one in seen.publishers_of(seen.guard_topic))
    if seen.config.guard.only or offered:
        return Finding(_RIVALS, Verdict.PROBLEM, f"{names} bypasses guard mode on {topic}", cure)
    if not seen.commands.heard:
        cause = f"{names} publishes {topic} too, though no command was heard"
        return Finding(_RIVALS, Verdict.WARNING, cause, f"keep it silent during a drive, or {cure}")
    statuses = seen.controller.statuses if seen.controller else []
    if len(rivals) < len(publishers) and not (statuses and all(map(_is_quiet, statuses))):
        cause = f"{names} publishes {topic} too, and the commands heard may be the controller's"
        return Finding(_RIVALS, Verdict.WARNING, cause, "look again while the controller is idle")
    cause = f"{len(seen.commands.heard)} commands came on {topic} from {names}"
    return Finding(_RIVALS, Verdict.PROBLEM, f"{cause}, which the base would obey too", cure)


def _is_quiet(status: str) -> bool:
    return status.partition(":")[0] in _QUIET
