"""Each of Nav2's actions: its goal as a request, and its feedback and result.

Fields that only some distributions have are filled in where they exist.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from nav2_msgs import action, msg

from ...command import Missed
from ...config import Config
from ...config.docks import KnownDock
from ...errors import Failure, InputError
from ...input_limits import MOST_WAYPOINTS
from ...navigation.navigator import Navigator
from .. import messages
from ..errands import Pause
from ..requests import Ending, Errand, Feedback, Request, follow, go_to, places
from .error_codes import error_code

_PENDING, _COMPLETED, _FAILED = 0, 1, 3  # of a `WaypointStatus`
NO_POSES = np.zeros((0, 3))


class ActionContext(NamedTuple):
    """What an action needs to know besides its goal."""

    config: Config
    docks: Mapping[str, KnownDock]
    searches: ThreadPoolExecutor  # for paths
    show: Callable[[Any], None]  # publishes one that was found


class Action(ABC):
    """One goal of an action. Making its `request` may raise `InputError`."""

    name: ClassVar[str]
    kind: ClassVar[Any]
    result_kept: ClassVar[int] = 900  # s, as by Nav2's navigator

    def __init__(self, goal: Any, context: ActionContext) -> None:
        self._goal, self._context = goal, context

    @abstractmethod
    def request(self) -> Request | Errand: ...

    @abstractmethod
    def feedback(self, state: Feedback) -> Any: ...

    def succeeded(self, ending: Ending) -> bool:
        return ending.failure is None

    def result(self, ending: Ending, elapsed: float) -> Any:
        result, failure = self.kind.Result(), None if self.succeeded(ending) else ending.failure
        if hasattr(result, "total_elapsed_time"):
            messages.write_stamp(result.total_elapsed_time, elapsed)
        reason = ending.reason if ending.failure else ""
        return _filled(result, error_code=error_code(self.name, failure), error_msg=reason)


class NavigateToPose(Action):
    name, kind = "navigate_to_pose", action.NavigateToPose

    def request(self) -> Request:
        return Request(go_to, *messages.read_poses([self._goal.pose]))

    def feedback(self, state: Feedback) -> Any:
        progress, message = state.progress, self.kind.Feedback()
        _locate(message.current_pose, state)
        messages.write_stamp(message.navigation_time, state.elapsed)
        messages.write_stamp(message.estimated_time_remaining, progress.eta)
        message.number_of_recoveries = min(progress.recoveries, 2**15 - 1)
        message.distance_remaining = progress.distance
        return message


class NavigateThroughPoses(NavigateToPose):
    name, kind = "navigate_through_poses", action.NavigateThroughPoses

    @property
    def _poses(self) -> Any:
        return poses_in(self._goal.poses)[0]

    def request(self) -> Request:
        poses = messages.read_poses(*poses_in(self._goal.poses))
        return Request(lambda navigator, rows: navigator.set_waypoints(places(rows)), *poses)

    def feedback(self, state: Feedback) -> Any:
        message, passed = super().feedback(state), state.progress.waypoint
        message.number_of_poses_remaining = min(len(self._poses) - passed, 2**15 - 1)
        return self._with_statuses(message, passed, _PENDING)

    def result(self, ending: Ending, elapsed: float) -> Any:
        passed = ending.progress.waypoint if ending.failure else len(self._poses)
        rest = _PENDING if ending.failure is Failure.CANCELLED else _FAILED
        return self._with_statuses(super().result(ending, elapsed), passed, rest)

    def _with_statuses(self, message: Any, passed: int, rest: int) -> Any:
        if hasattr(message, "waypoint_statuses"):
            message.waypoint_statuses = [
                _status(index, pose, _COMPLETED if index < passed else rest)
                for index, pose in enumerate(self._poses)
            ]
        return message


class FollowWaypoints(Action):
    """It succeeds even if it has missed some, as Nav2's does without `stop_on_failure`."""

    name, kind = "follow_waypoints", action.FollowWaypoints

    def request(self) -> Request:
        def start(navigator: Navigator, rows: np.ndarray) -> None:
            navigator.set_waypoints(places(rows), stop=True)

        poses, frames = messages.read_poses(self._goal.poses)
        first, rounds = self._first, 1 + getattr(self._goal, "number_of_loops", 0)
        if first >= len(poses) or rounds * len(poses) > MOST_WAYPOINTS:
            raise InputError(f"there must be 1 to {MOST_WAYPOINTS} waypoints from goal_index on")
        return Request(start, np.tile(poses, (rounds, 1))[first:], (frames * rounds)[first:])

    def feedback(self, state: Feedback) -> Any:
        return self.kind.Feedback(current_waypoint=self._index(state.progress.waypoint))

    def succeeded(self, ending: Ending) -> bool:
        return ending.failure is None or ending.failure is ending.progress.failure

    def result(self, ending: Ending, elapsed: float) -> Any:
        result = super().result(ending, elapsed)
        if ending.failure is Failure.INVALID and hasattr(result, "NO_VALID_WAYPOINTS"):
            result.error_code = result.NO_VALID_WAYPOINTS
        result.missed_waypoints = [self._missed(one) for one in ending.progress.missed]
        return result

    @property
    def _first(self) -> int:
        return int(getattr(self._goal, "goal_index", 0))

    def _index(self, stop: int) -> int:
        return (self._first + stop) % len(self._goal.poses)

    def _missed(self, missed: Missed) -> Any:
        index, code = self._index(missed.waypoint), error_code(NavigateToPose.name, missed.failure)
        pose, entry = self._goal.poses[index], self.kind.Result.get_fields_and_field_types()
        if "WaypointStatus" in entry["missed_waypoints"]:
            return _filled(_status(index, pose, _FAILED), error_code=code, error_msg=missed.reason)
        if "MissedWaypoint" in entry["missed_waypoints"]:
            return msg.MissedWaypoint(index=index, goal=pose, error_code=code)
        return index


class FollowPath(Action):
    name, kind = "follow_path", action.FollowPath

    def request(self) -> Request:
        path = self._goal.path
        try:
            return Request(follow, *messages.read_path(path))
        finally:
            path.poses = []  # rclpy keeps a goal as long as its result, and a tree sends many

    def feedback(self, state: Feedback) -> Any:
        message, left = self.kind.Feedback(), state.progress.distance
        if tracking := getattr(message, "tracking_feedback", None):  # after Kilted
            _locate(tracking.robot_pose, state)
            tracking.header, tracking.remaining_path_length = tracking.robot_pose.header, left
        _filled(tracking or message, distance_to_goal=left, speed=abs(state.speed))
        return message


class _Move(Action):
    def _timed(self, request: Request) -> Request:
        """An allowance of zero is none."""
        return replace(request, allowance=messages.seconds(self._goal.time_allowance) or math.inf)


class Spin(_Move):
    name, kind = "spin", action.Spin

    def request(self) -> Request:
        angle = self._goal.target_yaw
        return self._timed(Request(lambda navigator, _: navigator.spin(angle), NO_POSES))

    def feedback(self, state: Feedback) -> Any:
        turned = math.copysign(state.progress.travelled, self._goal.target_yaw)
        return self.kind.Feedback(angular_distance_traveled=turned)


class BackUp(_Move):
    name, kind = "backup", action.BackUp

    def request(self) -> Request:
        target, speed = self._goal.target, self._goal.speed
        if target.y or target.z:
            raise InputError("the robot can only drive along x")
        drive = Navigator.back_up if self._backwards(target.x, speed) else Navigator.drive_ahead
        return self._timed(Request(lambda robot, _: drive(robot, target.x, speed), NO_POSES))

    def feedback(self, state: Feedback) -> Any:
        return self.kind.Feedback(distance_traveled=state.progress.travelled)

    def _backwards(self, distance: float, speed: float) -> bool:
        return True


class DriveOnHeading(BackUp):
    name, kind = "drive_on_heading", action.DriveOnHeading

    def _backwards(self, distance: float, speed: float) -> bool:
        if distance * speed < 0:
            raise InputError("the distance and the speed must have the same sign")
        return distance < 0


class Wait(Action):
    """It only lets time pass. Whatever the robot is doing goes on."""

    name, kind = "wait", action.Wait

    def request(self) -> Pause:
        return Pause(messages.seconds(self._goal.time))

    def feedback(self, state: Feedback) -> Any:
        message = self.kind.Feedback()
        messages.write_stamp(message.time_left, messages.seconds(self._goal.time) - state.elapsed)
        return message


ACTIONS = (
    *(NavigateToPose, NavigateThroughPoses, FollowWaypoints, FollowPath),
    *(Spin, BackUp, DriveOnHeading, Wait),
)


def poses_in(goals: Any) -> tuple[list[Any], str]:
    """A list of poses, or from Kilted on a `nav_msgs/Goals`; and any frame that they share."""
    return ([*goals.goals], goals.header.frame_id) if hasattr(goals, "goals") else ([*goals], "")


def refused(error: InputError, failure: Failure = Failure.INVALID) -> Request:
    """A request that has ended before it began."""
    return Request(go_to, NO_POSES, ending=Ending(failure, str(error)))


def _locate(message: Any, state: Feedback) -> None:
    """Write the robot's pose into a `PoseStamped`."""
    message.header.frame_id = state.frame
    messages.write_stamp(message.header.stamp, state.time)
    messages.write_pose(message.pose.position, message.pose.orientation, state.pose)


def _status(index: int, pose: Any, status: int) -> Any:
    return msg.WaypointStatus(waypoint_status=status, waypoint_index=index, waypoint_pose=pose)


def _filled(message: Any, **fields: Any) -> Any:
    for name, value in fields.items():
        if hasattr(message, name):
            setattr(message, name, value)
    return message
