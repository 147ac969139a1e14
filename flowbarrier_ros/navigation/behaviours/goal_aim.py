"""Where the robot aims on its present route, and how far it is from its goal."""

import math

import numpy as np

from ...command import Status
from ...config import Goal
from ...geometry.pose import Pose, compose
from ...planning.routes.route import Route, Target
from ...robot.task import STANDING, Task
from ..world_model import WorldModel
from .base import Decision
from .goal_checker import Destination, GoalError
from .goal_frame import GoalFrame

_LEAST_TOLERANCE = 0.005  # m
_IGNORED = 0.3  # of the tolerance, by which the scans and the localiser may differ on the goal
_LEAVING = "leaving a keep-out zone"


class GoalAim:
    """`driving` is the decision to follow the `route`. Poses are in the odometry's frame."""

    def __init__(self, goal: Target, world: WorldModel, tolerances: Goal) -> None:
        self._world, self.frame = world, GoalFrame(goal, world.localization, world.aligned)
        self.route: Route | None = None
        self.last_stretch, self.passed = goal.course is None, 0
        self.task, self.driving = STANDING, Decision(None, Status.PLANNING)
        self.take_up(goal, tolerances)

    def take_up(self, goal: Target, tolerances: Goal) -> None:
        self._goal, self._tolerances = goal, tolerances
        self.destination = Destination.of(goal, tolerances, self.route)
        self._aimed_by: object = None  # the frames that `task` was worked out for

    def follow(self, route: Route) -> None:
        if route is self.route and self.frame.both == self._aimed_by:
            return
        self.route, self._aimed_by, self.passed = route, self.frame.both, route.passed
        self.destination = Destination.of(self._goal, self._tolerances, route)
        goal, tolerance = self.destination.pose, self.destination.tolerances.position_tolerance
        slack = _IGNORED * tolerance if route.final else math.inf
        aim = self.frame.aim((*route.target, goal.yaw or 0.0), slack)
        short = math.dist(route.target, goal[:2]) + aim.ignored if route.final else 0.0
        tolerance = max(tolerance - short, _LEAST_TOLERANCE)
        has_yaw, speed = goal.yaw is not None and route.final, self._world.config.robot.max_speed
        self.task = Task(*aim.pose, has_yaw, tolerance, speed, paced=route.paced, aside=aim.aside)
        self.driving = Decision(self.task, Status.NAVIGATING, calm=True)
        if self._world.planner.static.exit is not None:
            self.driving = Decision(self.task, Status.RECOVERING, _LEAVING)

    def left(self, route: Route, pose: Pose) -> float:
        """By the cost-to-go, in which slow ground and the last turn count as more way."""
        return float(route.field.at(np.array(compose(self._world.aligned, pose)[:2]), 0))

    def error(self, pose: Pose) -> GoalError:
        if not self.last_stretch:  # a closed round begins at its goal
            return GoalError(math.inf, math.inf, 0.0)
        goal, tolerances, _ = self.destination
        return GoalError.of(tolerances, goal, compose(self.frame.pose, pose))
