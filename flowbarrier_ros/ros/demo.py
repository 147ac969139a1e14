"""The controller and the simulator as two processes, over loopback DDS."""

import logging
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..command import ENDINGS, Command
from ..config import Config
from ..errors import InputError
from ..geometry.pose import Pose
from ..sim.parameters import WITHOUT_SONARS
from ..sim.record import Record
from . import loopback

_log = logging.getLogger(__name__)

_START_UP = 600.0  # s, in which even a small computer compiles the controller
# The goal comes on `goal_pose`.
_FOR_THE_DEMO = {
    "map_file": "",
    "stamped_cmd_vel": True,
    "initial_goal": "",
    "nav2.actions": "all",
    "guard.only": False,
}


def demo_parameters(config: Config) -> dict[str, Any]:
    if config.guard.only:
        _log.warning("demo drives to a goal, so it turns guard.only off")
    return config.as_dict() | WITHOUT_SONARS | _FOR_THE_DEMO


def drive_over_dds(
    config: Config,
    simulated: Mapping[str, Any],
    map_file: str,
    start: Pose,
    goal: Sequence[float],
    timeout: float,
    watch: Callable[[float, Pose, Command], None],
) -> Record:
    """The simulator sends the map on its topic. `watch` sees the drive as it goes."""
    loopback.isolate()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from .observer import Observer

    namespace = f"/demo_{os.getpid()}"
    values = demo_parameters(config)
    world = {"map_file": map_file, "sim.start": " ".join(map(str, start))}
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    observer = Observer(namespace)
    # The nodes' logs would break up the progress bar, so they are shown only if one fails.
    log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115
    processes = [
        loopback.start("controller", namespace, values, stderr=log),
        loopback.start("simulator", namespace, values | world | dict(simulated), stderr=log),
    ]

    def alive() -> bool:
        if any(process.poll() is not None for process in processes):
            log.seek(0)
            raise InputError(f"a node ended early:\n{log.read().strip()}")
        return True

    def ended() -> bool:
        if (last := observer.record.last) is not None:
            watch(*last, observer.latest)
        return alive() and bool(observer.record.statuses) and observer.record.status in ENDINGS

    try:
        if not observer.wait(lambda: alive() and observer.ready, _START_UP):
            raise InputError("the nodes did not find each other: is the loopback interface up?")
        observer.send_goal(goal)
        observer.wait(ended, timeout)
        if not observer.wait(lambda: alive() and bool(observer.record.statuses), _START_UP):
            raise InputError("the simulator sent no odometry")
    finally:
        for process in processes:
            loopback.stop(process)
        log.close()
        observer.destroy_node()
        rclpy.shutdown()
    return observer.record
