"""A second node on a thread of its own, for what must not wait for a cycle, or hold one up.

Actions are acknowledged at once there, and long paths are unpacked.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..errors import Failure, InputError
from ..navigation.navigator import Navigator
from .endpoints import subscribe
from .requests import Ending

Call = Callable[[Navigator], None]

_log = logging.getLogger(__name__)


class SideNode(Node):
    """It never touches the navigator: it posts `calls`, each with its topic, for the cycle."""

    def __init__(self, main: Node) -> None:
        name = f"{main.get_name()}_actions"
        super().__init__(
            name,
            context=main.context,
            cli_args=["--ros-args", "-r", f"__node:={name}"],
            namespace=main.get_namespace(),
            start_parameter_services=False,
            parameter_overrides=[Parameter("use_sim_time", value=False)],
        )
        self.calls: deque[tuple[str, Call]] = deque()
        self._runner = SingleThreadedExecutor(context=main.context)
        self._thread = threading.Thread(target=self._spin, name=name, daemon=True)
        self._closing = False

    def start(self) -> None:
        self._runner.add_node(self)
        self._thread.start()

    def close(self) -> None:
        """The thread ends first, since an executor that is shut down under it can raise."""
        self._runner.create_task(self._stop_spinning)
        self._thread.join()
        self._runner.shutdown()
        self.destroy_node()

    def post(self, topic: str, call: Call) -> None:
        self.calls.append((topic, call))

    def listen(self, kind: type, topic: str, read: Callable[[Any], Call | None], qos: Any) -> Any:
        """`read` turns a message into its call. What it raises is reported like a call's error."""

        def on_message(message: Any) -> None:
            try:
                call = read(message)
            except InputError as error:
                call = _raising(error)
            if call is not None:
                self.post(topic, call)

        return subscribe(self, kind, topic, on_message, qos)

    def log_ending(self, action: str, ending: Ending) -> None:
        """Humble's results cannot carry the reason."""
        if ending.failure not in (None, Failure.CANCELLED):
            self.get_logger().warning(f"{action}: {ending.reason}")

    def _stop_spinning(self) -> None:
        self._closing = True

    def _spin(self) -> None:
        while not self._closing:
            try:
                self._runner.spin_once()
            except Exception:  # such as a client that has gone before its answer
                _log.exception("a callback for an action or a mask failed")


def _raising(error: InputError) -> Call:
    def call(_: Navigator) -> None:
        raise error

    return call
