"""A warning for a behaviour tree that will not wait until its path has been unpacked."""

from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node

_NAVIGATOR, _PARAMETER = "bt_navigator", "default_server_timeout"
_ADVISED = 500  # ms


class TreeTimeout:
    """rclpy unpacks a whole goal before it can be acknowledged. A tree that gives up on the
    acknowledgement never cancels the goal, so the robot follows a path that nobody watches."""

    def __init__(self, node: Node) -> None:
        self._node, self._asked = node, False
        self._client = node.create_client(GetParameters, f"{_NAVIGATOR}/get_parameters")

    def check(self) -> None:
        """Call it at each goal. The navigator is asked once, if there is one."""
        if not self._asked and self._client.service_is_ready():
            self._asked = True
            answer = self._client.call_async(GetParameters.Request(names=[_PARAMETER]))
            answer.add_done_callback(self._warn)

    def _warn(self, answer: Any) -> None:
        for value in answer.result().values:
            if 0 < value.integer_value < _ADVISED:
                self._node.get_logger().warning(
                    f"{_NAVIGATOR}'s {_PARAMETER} is {value.integer_value} ms: raise it to "
                    f"{_ADVISED}, or its tree fails at a long path while the robot drives on"
                )
