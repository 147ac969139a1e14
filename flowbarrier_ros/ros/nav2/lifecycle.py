"""The services by which Nav2's clients and its RViz panel see and pause the navigation."""

from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.srv import ManageLifecycleNodes
from std_srvs.srv import Trigger

from ...navigation.navigator import Navigator
from ..requests import RequestQueue
from ..side_node import SideNode

_MANAGER = "lifecycle_manager_navigation"
_COMMANDS = ManageLifecycleNodes.Request
_STARTS = _COMMANDS.STARTUP, _COMMANDS.RESUME
_STOPS = _COMMANDS.PAUSE, _COMMANDS.RESET
_KNOWN = range(getattr(_COMMANDS, "CLEANUP", _COMMANDS.SHUTDOWN) + 1)  # Humble's end sooner


class Lifecycle:
    """As in Nav2, a pause ends the goal. It is the same switch as `~/enable`."""

    def __init__(self, node: SideNode, requests: RequestQueue) -> None:
        self._node, self._requests = node, requests
        self._asked: list[bool] = []  # what the next cycle will switch to
        self._paused = False
        node.create_service(GetState, "bt_navigator/get_state", self._get_state)
        node.create_service(Trigger, f"{_MANAGER}/is_active", self._is_active)
        node.create_service(ManageLifecycleNodes, f"{_MANAGER}/manage_nodes", self._manage)

    @property
    def paused(self) -> bool:
        """A robot that was disabled in another way keeps its goals, and counts as active."""
        enabled = self._asked[-1:] or [self._requests.navigator.enabled]
        self._paused &= not enabled[0]
        return self._paused

    def _manage(self, request: Any, response: Any) -> Any:
        def switch(navigator: Navigator) -> None:
            if not active:
                self._requests.cancel(f"paused by {_MANAGER}")
            navigator.enable(active)
            del self._asked[0]

        active = request.command in _STARTS
        if active or request.command in _STOPS:
            self._paused = not active
            self._asked.append(active)
            self._node.post("manage_nodes", switch)
        elif request.command == _COMMANDS.SHUTDOWN:  # scripts end so, and the next one should run
            self._node.post("manage_nodes", lambda _: self._requests.cancel("the script has ended"))
        response.success = request.command in _KNOWN
        return response

    def _get_state(self, _: Any, response: Any) -> Any:
        response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        if self.paused:
            response.current_state = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
        return response

    def _is_active(self, _: Any, response: Any) -> Any:
        response.success = not self.paused
        return response
