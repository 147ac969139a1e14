"""How soon the node acknowledges a goal of Nav2's actions, while it drives."""

import tempfile
import time
import uuid
from importlib.util import find_spec
from typing import Any

import numpy as np

from .node import Bench
from .runner import Options, report

_TARGET = 20.0  # ms, that Nav2's behaviour tree waits
_GOALS, _PAUSE = 100, 0.2  # of each kind, and s between them


def _goals() -> dict[str, tuple[Any, str, Any]]:
    from geometry_msgs.msg import PoseStamped
    from nav2_msgs.action import FollowPath, NavigateToPose
    from nav_msgs.msg import Path

    def pose(x: float) -> Any:
        message = PoseStamped()
        message.pose.position.x, message.pose.position.y = x, x
        return message

    goals = {"a pose": (NavigateToPose, "navigate_to_pose", NavigateToPose.Goal(pose=pose(8.0)))}
    for count in (100, 450):
        path = Path(poses=[pose(x) for x in np.linspace(-8, 8, count).tolist()])
        goals[f"a path of {count} poses"] = FollowPath, "follow_path", FollowPath.Goal(path=path)
    return goals


def _acknowledgement(probe: Any, client: Any, goal: Any) -> float:
    """Milliseconds from sending the goal until the middleware has received its acceptance.

    rclpy's own action client would add its time for unpacking each status message, which lists
    every goal of the last quarter of an hour.
    """
    request = client.srv_type.Request(goal=goal)
    request.goal_id.uuid = list(uuid.uuid4().bytes)
    sent = time.time()
    client.handle.send_request(request)
    probe.watch(_PAUSE)
    receipt, response = client.handle.take_response(client.srv_type.Response)
    if response is None or not response.accepted:
        raise RuntimeError(f"a goal was not accepted within {_PAUSE} s")
    return float(1e-6 * receipt.received_timestamp - 1e3 * sent)


def main(options: Options) -> bool:
    if find_spec("nav2_msgs") is None:
        print("actions: skipped, because nav2_msgs is not installed")
        return True
    rows = []
    with tempfile.TemporaryDirectory() as cache, Bench(options, cache).probe("dense") as probe:
        probe.start("controller")
        probe.until(lambda: probe.status == "idle", "the controller")
        for name, (kind, action, goal) in _goals().items():
            service = kind.Impl.SendGoalService
            client = probe.node.create_client(service, f"{action}/_action/send_goal")
            probe.until(client.service_is_ready, action)
            probe.watch(1.0)
            missed, count = probe.missed_cycles(), _GOALS // (10 if options.quick else 1)
            waits = [_acknowledgement(probe, client, goal) for _ in range(count)]
            median, most = (round(float(value), 1) for value in np.percentile(waits, (50, 100)))
            late = sum(wait > _TARGET for wait in waits)
            times = {"median (ms)": median, "longest (ms)": most, "over 20 ms": late}
            cycles = {"missed cycles": probe.missed_cycles() - missed}
            rows.append({"goal": name, "sent": len(waits)} | times | cycles)
    report("actions", rows, options)
    return not any(row["over 20 ms"] for row in rows)
