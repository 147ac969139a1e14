"""Nav2's `dock_robot` and `undock_robot`. Its messages have them from Jazzy on."""

import math
from typing import Any, ClassVar

import numpy as np
from nav2_msgs import action

from ...errors import Failure, InputError
from ...navigation.behaviours.docking import Stage
from ...navigation.navigator import Navigator
from .. import messages
from ..requests import Ending, Feedback, Request
from .actions import NO_POSES, Action, refused

_TIME_FOR_A_TRY = 60.0  # s
_STATES = {
    Stage.STAGING: "NAV_TO_STAGING_POSE",
    Stage.DETECTING: "INITIAL_PERCEPTION",
    Stage.APPROACHING: "CONTROLLING",
    Stage.BACKING_OUT: "RETRY",
}


class _DockAction(Action):
    def result(self, ending: Ending, elapsed: float) -> Any:
        result = super().result(ending, elapsed)
        result.success = self.succeeded(ending)
        return result


class DockRobot(_DockAction):
    name = "dock_robot"
    kind: ClassVar[Any] = getattr(action, "DockRobot", None)

    def request(self) -> Request:
        def start(navigator: Navigator, rows: np.ndarray) -> None:
            (x, y, inwards), backwards = rows[0].tolist(), navigator.config.dock.backwards
            navigate = goal.navigate_to_staging_pose
            navigator.dock(x, y, inwards + math.pi * backwards, backwards, navigate=navigate)

        goal, docks = self._goal, self._context.docks
        if not goal.use_dock_id:
            poses, frames = messages.read_poses([goal.dock_pose])
        elif dock := docks.get(goal.dock_id):
            poses, frames = np.array([dock.pose]), [messages.frame_of(dock.frame)]
        else:
            known = f"dock.database has {', '.join(docks)}" if docks else "set dock.database"
            error = InputError(f"there is no dock {goal.dock_id!r}: {known}")
            return refused(error, Failure.UNKNOWN_DOCK)
        tries = (1 + self._context.config.dock.retries) * _TIME_FOR_A_TRY
        return Request(start, poses, frames, allowance=(goal.max_staging_time or math.inf) + tries)

    def feedback(self, state: Feedback) -> Any:
        message = self.kind.Feedback(num_retries=state.progress.recoveries)
        message.state = getattr(message, _STATES[Stage(state.progress.waypoint)])
        messages.write_stamp(message.docking_time, state.elapsed)
        return message

    def result(self, ending: Ending, elapsed: float) -> Any:
        result = super().result(ending, elapsed)
        result.num_retries = ending.progress.recoveries
        return result


class UndockRobot(_DockAction):
    name = "undock_robot"
    kind: ClassVar[Any] = getattr(action, "UndockRobot", None)

    def request(self) -> Request:
        allowance = self._goal.max_undocking_time or math.inf
        return Request(lambda navigator, _: navigator.undock(), NO_POSES, allowance=allowance)

    def feedback(self, state: Feedback) -> Any:
        return self.kind.Feedback()


DOCK_ACTIONS = tuple(one for one in (DockRobot, UndockRobot) if one.kind is not None)
