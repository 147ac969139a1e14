"""The controller and the simulator as two processes, over loopback DDS."""

import os
from collections.abc import Callable, Sequence

from ..config import Config
from ..errors import InputError
from ..geometry.pose import Pose
from ..navigation.command import ENDINGS, Command
from ..sim.record import Record
from . import loopback

_START_UP = 120.0  # s


def drive_over_dds(
    config: Config,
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
    values = config.as_dict() | {"map_file": "", "stamped_cmd_vel": False, "initial_goal": ""}
    world = {"map_file": map_file, "sim.start": " ".join(map(str, start))}
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    observer = Observer(namespace)
    processes = [
        loopback.start("controller", namespace, values),
        loopback.start("simulator", namespace, values | world),
    ]

    def alive() -> bool:
        if any(process.poll() is not None for process in processes):
            raise InputError("a node ended early: see its message above")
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
    finally:
        for process in processes:
            loopback.stop(process)
        observer.destroy_node()
        rclpy.shutdown()
    return observer.record
