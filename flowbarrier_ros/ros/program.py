"""The programs' entry points: signals, start-up errors and logging."""

import gc
import logging
import os
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from ..errors import InputError
from .signals import Signals

MISSING_ROS = (
    "rclpy is not installed. Source your ROS 2 setup file, or, with no ROS on this machine, "
    'run: pip install ".[ros]" in the flowbarrier_ros checkout'
)

_LAST_EFFORT = 5.0  # s for which callbacks may keep failing while the robot brakes
_LONGEST_LOCK = 2e-4  # s for which a worker's Python code may keep the control thread waiting


def has_ros() -> bool:
    return find_spec("rclpy") is not None


def controller() -> int:
    def build() -> Any:
        from ..compile_ahead import compiling_ahead

        with compiling_ahead():
            from .controller.node import ControllerNode

            sys.setswitchinterval(_LONGEST_LOCK)
            return ControllerNode()

    return _run("flowbarrier_controller", build)


def simulator() -> int:
    def build() -> Any:
        from .simulator.node import SimulatorNode

        return SimulatorNode()

    return _run("flowbarrier_simulator", build)


def map_publisher() -> int:
    def build() -> Any:
        from .launching.map_node import MapNode

        return MapNode()

    return _run("flowbarrier_map", build)


def _run(program: str, build: Callable[[], Any]) -> int:
    """Spin a node until a signal comes and its `hold` says that the robot stands."""
    signals = Signals()
    if not has_ros():
        print(f"{program}: {MISSING_ROS}", file=sys.stderr)
        return 2
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # loading and compiling make many objects and little garbage
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    try:
        # rclpy's own handlers would shut the context before the robot could be stopped.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"{program}: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    logging.getLogger("flowbarrier_ros").addHandler(_ToRos(program))
    try:
        node = build()
    except InputError as error:
        print(f"{program}: {error}", file=sys.stderr)
        rclpy.shutdown()
        return 2
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # so that no later collection walks the libraries' objects
    gc.enable()
    signals.defer()
    try:
        return _spin(executor, node, signals)
    finally:
        node.destroy_node()
        rclpy.shutdown()


def _spin(executor: Any, node: Any, signals: Signals) -> int:
    """A callback that raises ends the program too, but the robot is brought to rest first."""
    failed_at = None
    while True:
        ending = signals.ending or failed_at is not None
        cause = "shutting down" if ending else "suspended" if signals.suspending else ""
        if node.hold(cause) and cause:
            if ending:
                break
            signals.suspend()
        try:
            node.spin_once(executor)
        except Exception:
            if failed_at is None:
                failed_at = time.monotonic()
                logging.getLogger(__name__).exception("a callback failed: stopping")
            elif time.monotonic() > failed_at + _LAST_EFFORT:
                break
    return 0 if failed_at is None else 1


class _ToRos(logging.Handler):
    def __init__(self, name: str) -> None:
        from rclpy.logging import get_logger

        super().__init__(logging.WARNING)
        self._logger = get_logger(name)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self._logger.error(self.format(record))
        else:
            self._logger.warning(self.format(record))
