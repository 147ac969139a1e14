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
    """As in Nav2, a pause ends the goal, and resuming moves nothing.

    It uses the switch of `~/enable`, and leaves that as it found it.
    """

    def __init__(self, node: SideNode, requests: RequestQueue) -> None:
        self._node, self._requests = node, requests
        self.paused = self._was_enabled = False
        node.create_service(GetState, "bt_navigator/get_state", self._get_state)
        node.create_service(Trigger, f"{_MANAGER}/is_active", self._is_active)
        node.create_service(ManageLifecycleNodes, f"{_MANAGER}/manage_nodes", self._manage)

    def _manage(self, request: Any, response: Any) -> Any:
        if request.command in (_STARTS if self.paused else _STOPS):
            self.paused = not self.paused
            self._node.post("manage_nodes", self._pause if self.paused else self._resume)
        elif request.command == _COMMANDS.SHUTDOWN:  # scripts end so, and the next one should run
            self._node.post("manage_nodes", lambda _: self._requests.cancel("the script has ended"))
        response.success = request.command in _KNOWN
        return response

    def _pause(self, navigator: Navigator) -> None:
        self._was_enabled = navigator.enabled
        self._requests.cancel(f"paused by {_MANAGER}")
        navigator.enable(False)

    def _resume(self, navigator: Navigator) -> None:
        self._requests.drop_unawaited()  # what has come on a topic meanwhile
        navigator.enable(self._was_enabled or navigator.enabled)

    def _get_state(self, _: Any, response: Any) -> Any:
        response.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
        if self.paused:
            response.current_state = State(id=State.PRIMARY_STATE_INACTIVE, label="inactive")
        return response

    def _is_active(self, _: Any, response: Any) -> Any:
        response.success = not self.paused
        return response
