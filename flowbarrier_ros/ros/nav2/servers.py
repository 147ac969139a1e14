"""The action servers, and the services that Nav2's clients call before and between goals."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from nav2_msgs.srv import ClearEntireCostmap
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from ...command import Progress
from ...config.docks import KnownDock
from ...errors import Failure, InputError
from ...navigation.navigator import Navigator
from ..requests import Ending, Feedback, RequestQueue, Ticket
from ..side_node import SideNode
from .actions import ACTIONS, Action, ActionContext, refused
from .docking import DOCK_ACTIONS
from .lifecycle import Lifecycle
from .planning import PLANNING_ACTIONS
from .tree_timeout import TreeTimeout

_PERIOD = 0.05  # s between looks at the goals that are open


@dataclass
class _Goal:
    handle: Any
    action: Action
    request: Ticket
    ended: Future = field(default_factory=Future)
    reported: Feedback | None = None


class Nav2Servers:
    """All callbacks run on the side node's thread."""

    def __init__(
        self,
        node: SideNode,
        requests: RequestQueue,
        docks: dict[str, KnownDock],
        show: Callable[[Any], None],
    ) -> None:
        """`show` publishes a path that someone has asked for."""
        self._node, self._requests, config = node, requests, requests.navigator.config
        self._searches = ThreadPoolExecutor(1, "flowbarrier-paths")
        self._context = partial(ActionContext, docks=docks, searches=self._searches, show=show)
        self._goals: dict[bytes, _Goal] = {}
        self._servers = [
            ActionServer(
                node,
                action.kind,
                action.name,
                self._execute,
                callback_group=ReentrantCallbackGroup(),
                handle_accepted_callback=partial(self._accept, action),
                cancel_callback=self._cancel,
                result_timeout=action.result_kept,
            )
            for action in (*ACTIONS, *PLANNING_ACTIONS, *DOCK_ACTIONS)
            if config.serves(action.name)
        ]
        self._timer = node.create_timer(_PERIOD, self._report)
        # Whoever keeps Nav2's navigator has its manager too.
        self._lifecycle = Lifecycle(node, requests) if config.serves("navigate_to_pose") else None
        in_a_tree = config.serves("follow_path") and not self._lifecycle
        self._tree_timeout = TreeTimeout(node) if in_a_tree else None
        for costmap in config.costmaps:
            name = f"{costmap}/clear_entirely_{costmap}"
            node.create_service(ClearEntireCostmap, name, self._clear)

    @property
    def busy(self) -> bool:
        return bool(self._goals)

    def close(self) -> None:
        self._searches.shutdown(cancel_futures=True)

    def _accept(self, kind: type[Action], handle: Any) -> None:
        action = kind(handle.request, self._context(self._requests.navigator.config))
        try:
            if self._lifecycle and self._lifecycle.paused:
                raise InputError("the navigation is paused: resume it first")
            request = action.request()
        except InputError as error:
            request = refused(error)
        if request.ending is None:
            request.awaited = True
            self._requests.submit(request)
        self._goals[bytes(handle.goal_id.uuid)] = _Goal(handle, action, request)
        self._timer.reset()
        handle.execute()
        if self._tree_timeout:
            self._tree_timeout.check()

    def _cancel(self, handle: Any) -> Any:
        """A behaviour tree waits only 20 ms for the result, so that goes before the next cycle.

        That of `navigate_to_pose` goes a period later. Nav2's waypoint follower reads one more
        message after the answer, and if only the result is then left, its next goal deadlocks.
        """
        if (goal := self._goals.get(bytes(handle.goal_id.uuid))) and not goal.ended.done():
            request = goal.request
            request.cancelled = True
            if goal.action.name == "navigate_to_pose":
                self._timer.reset()
            else:
                progress = request.feedback.progress if request.feedback else Progress()
                cancelled = Ending(Failure.CANCELLED, "cancelled", progress)
                goal.ended.set_result(request.ending or cancelled)
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        goal = self._goals[bytes(handle.goal_id.uuid)]
        ending = await goal.ended
        del self._goals[bytes(handle.goal_id.uuid)]
        if handle.is_cancel_requested:
            handle.canceled()
        elif goal.action.succeeded(ending):
            handle.succeed()
        else:
            handle.abort()
        return goal.action.result(ending, goal.request.elapsed)

    def _report(self) -> None:
        if not self._goals:
            self._timer.cancel()
        for goal in self._goals.values():
            request = goal.request
            if request.ending is not None and not goal.ended.done():
                self._node.log_ending(goal.action.name, request.ending)
                goal.ended.set_result(request.ending)
            elif (feedback := request.feedback) and feedback is not goal.reported:
                goal.reported = feedback
                goal.handle.publish_feedback(goal.action.feedback(feedback))

    def _clear(self, _: Any, response: Any) -> Any:
        self._node.post("clear", Navigator.clear_obstacles)
        return response
