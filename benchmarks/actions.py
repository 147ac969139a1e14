"""How soon the node acknowledges a goal of Nav2's actions, while it drives."""

import tempfile
import time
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


def main(options: Options) -> bool:
    if find_spec("nav2_msgs") is None:
        print("actions: skipped, because nav2_msgs is not installed")
        return True
    import rclpy
    from rclpy.action import ActionClient

    rows = []
    with tempfile.TemporaryDirectory() as cache, Bench(options, cache).probe("dense") as probe:
        probe.start("controller")
        probe.until(lambda: probe.status == "idle", "the controller")
        for name, (kind, action, goal) in _goals().items():
            client, waits = ActionClient(probe.node, kind, action), []
            probe.until(client.server_is_ready, action)
            probe.watch(1.0)
            missed = probe.missed_cycles()
            for _ in range(_GOALS // (10 if options.quick else 1)):
                answer = client.send_goal_async(goal)
                sent = time.perf_counter()
                rclpy.spin_until_future_complete(probe.node, answer, timeout_sec=5.0)
                waits.append(1e3 * (time.perf_counter() - sent))
                probe.watch(_PAUSE)
            median, most = (round(float(value), 1) for value in np.percentile(waits, (50, 100)))
            late = sum(wait > _TARGET for wait in waits)
            times = {"median (ms)": median, "longest (ms)": most, "over 20 ms": late}
            cycles = {"missed cycles": probe.missed_cycles() - missed}
            rows.append({"goal": name, "sent": len(waits)} | times | cycles)
    report("actions", rows, options)
    return not any(row["over 20 ms"] for row in rows)
