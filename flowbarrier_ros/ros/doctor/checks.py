"""Observations in, findings out."""

from collections.abc import Iterator

from ...command import Status
from .commands import check_commands
from .findings import Finding, Verdict
from .map_fit import check_fit
from .map_source import check_map
from .observations import Observations
from .odometry import check_odometry
from .sensor_kinds import SENSOR_KINDS
from .sensors import check_sensors
from .timing import check_clocks
from .transforms import check_transforms

_NETWORK, _CONTROLLER = "network", "controller"
# The parameters that change a verdict.
_JUDGED_BY = (
    *("safety.odom_timeout", "safety.scan_timeout", "safety.transform_timeout", "safety.margin"),
    *("lidar.required", *(kind.parameter for kind in SENSOR_KINDS.values()), "guard.only"),
    *("map_file", "map_frame", "map.allow_unknown", "robot.radius", "robot.footprint"),
    "use_sim_time",
)


def examine(seen: Observations) -> list[Finding]:
    return [
        _check_network(seen),
        *check_odometry(seen),
        *check_sensors(seen),
        check_map(seen),
        *check_clocks(seen),
        *check_transforms(seen),
        *check_fit(seen),
        *check_commands(seen),
        *_check_controller(seen),
    ]


def _check_network(seen: Observations) -> Finding:
    if seen.nodes or seen.publishers:
        count = len(seen.nodes)
        return Finding(_NETWORK, Verdict.OK, f"found {count} other node{'s' * (count != 1)}")
    cure = "start the robot, and use its ROS_DOMAIN_ID, RMW_IMPLEMENTATION and discovery settings"
    return Finding(_NETWORK, Verdict.PROBLEM, "found no other node", cure)


def _check_controller(seen: Observations) -> Iterator[Finding]:
    if (controller := seen.controller) is None:
        yield Finding(_CONTROLLER, Verdict.OK, "it is not running, and need not be")
        return
    node = controller.node
    if not controller.statuses:
        yield Finding(_CONTROLLER, Verdict.UNCHECKED, f"{node} is running, but has no status yet")
    else:
        text = f"{node} says {controller.statuses[-1]}"
        status = controller.statuses[-1].partition(":")[0]
        cures = {
            Status.STALE.value: "see the problems above, or that reason in docs/troubleshooting.md",
            Status.FAULT.value: "read its log, and run flowbarrier show",
            Status.DISABLED.value: f"call {node}/enable with true",
        }
        verdict = Verdict.PROBLEM if status in cures else Verdict.OK
        text += "; the checks go by its parameters and topics" * controller.adopted
        yield Finding(_CONTROLLER, verdict, text, cures.get(status, ""))
    ours, theirs = seen.config.as_dict() | {"use_sim_time": seen.simulated}, controller.values
    if not theirs:
        cure = "give the doctor the same --config, --map and remappings"
        yield Finding(_CONTROLLER, Verdict.UNCHECKED, "its parameters could not be read", cure)
    elif others := [f"{n}={theirs[n]!r}" for n in _JUDGED_BY if theirs.get(n, ours[n]) != ours[n]]:
        cause = f"it runs with other values than were checked: {', '.join(others)}"
        yield Finding(_CONTROLLER, Verdict.WARNING, cause, "pass no options to check those")
