"""Nav2's `compute_path_to_pose` and `compute_path_through_poses`."""

from typing import Any

from geometry_msgs.msg import PoseStamped
from nav2_msgs import action

from .. import messages
from ..errands import PathRequest
from ..requests import Ending, Feedback
from .actions import Action, poses_in


class ComputePathToPose(Action):
    name, kind = "compute_path_to_pose", action.ComputePathToPose
    result_kept = 10  # s, as by Nav2's planner: a path is large, and a tree asks each second
    _search: PathRequest | None = None

    def request(self) -> PathRequest:
        goal, (goals, frame) = self._goal, self._goals()
        poses = messages.read_poses([goal.start] * goal.use_start + goals, frame)
        self._search = PathRequest(*poses, goal.use_start, self._context.searches)
        return self._search

    def feedback(self, state: Feedback) -> Any:
        return self.kind.Feedback()

    def result(self, ending: Ending, elapsed: float) -> Any:
        result = super().result(ending, elapsed)
        messages.write_stamp(result.planning_time, elapsed)
        if self._search is None or ending.failure:
            return result
        header = result.path.header
        header.frame_id, time = self._search.frame, self._search.time
        messages.write_stamp(header.stamp, time)
        result.path.poses = [PoseStamped(header=header) for _ in self._search.path]
        for message, (x, y, yaw) in zip(result.path.poses, self._search.path, strict=True):
            messages.write_pose(message.pose.position, message.pose.orientation, (x, y, yaw))
        self._context.show(result.path)
        return result

    def _goals(self) -> tuple[list[Any], str]:
        return [*getattr(self._goal, "viapoints", ()), self._goal.goal], ""


class ComputePathThroughPoses(ComputePathToPose):
    name, kind = "compute_path_through_poses", action.ComputePathThroughPoses

    def _goals(self) -> tuple[list[Any], str]:
        return poses_in(self._goal.goals)


PLANNING_ACTIONS = ComputePathToPose, ComputePathThroughPoses
