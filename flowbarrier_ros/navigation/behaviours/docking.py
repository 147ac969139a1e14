"""Docking: drive to a pose before the dock, approach it, and try again after a miss."""

import math
from collections.abc import Callable
from enum import IntEnum

from ...command import Progress, Status
from ...config import Goal
from ...errors import Failure
from ...geometry.pose import Pose, compose, relative
from ..pace import Pace
from ..world_model import WorldModel
from .base import Decision
from .dock import Dock
from .dock_lane import POSITION_TOLERANCE, SPEED, Approach, Departure
from .goal_checker import target_for
from .in_steps import InSteps, Steps
from .make_way import MakingWay

_IN_THE_LANE = 0.15, 0.2  # m and rad; the approach steers out the rest


class Stage(IntEnum):
    """As `Progress.waypoint` gives it."""

    STAGING = 0
    DETECTING = 1
    APPROACHING = 2
    BACKING_OUT = 3


class Docking(InSteps):
    """`mapped` is the docked pose in the map's frame, and `robot` is in the odometry's.

    `entering` is told the gear when an approach begins.
    """

    def __init__(
        self,
        mapped: Pose,
        gear: int,
        world: WorldModel,
        robot: Pose,
        entering: Callable[[int], None],
    ) -> None:
        self._entering = entering
        self._mapped, self._world, self._start, self._retries = mapped, world, robot, 0
        self.dock = Dock(relative(world.aligned, mapped), gear)
        super().__init__()

    def covers(self, mapped: Pose, gear: int, robot: Pose) -> bool:
        """Whether the robot is on its way into that dock, or still in it."""
        failed = self._outcome is not None and self._outcome.failure is not None
        there = math.dist(robot[:2], self.dock.pose[:2]) < 2 * POSITION_TOLERANCE
        same = (mapped, gear) == (self._mapped, self.dock.gear)
        return same and not failed and (there or not self.finished)

    def _steps(self) -> Steps:
        world, dock = self._world, self.dock
        if self._in_the_lane():
            end = yield Departure(dock, world)
        else:
            position, yaw = _IN_THE_LANE
            near = Goal(position_tolerance=position, yaw_tolerance=yaw)
            stage = compose(self._mapped, (-dock.gear * world.config.dock.staging_distance, 0, 0))
            end = yield MakingWay(target_for(near, *stage), world, near)
        if end.failure:
            reason = f"it cannot get to the pose before the dock: {end.reason}"
            return Decision(None, end.status, reason, Failure.NOT_STAGED)
        dock.expect(relative(world.aligned, self._mapped))
        self._entering(dock.gear)
        while True:
            end = yield Approach(dock, self._mapped, world)
            retries = world.config.dock.retries * bool(world.config.robot.reverse_speed)
            if end.failure is not Failure.MISSED_DOCK or self._retries >= retries:
                return end
            self._retries += 1
            if (end := (yield Departure(dock, world))).status is not Status.REACHED:
                return end

    def _in_the_lane(self) -> bool:
        """Between the dock and the pose before it, where it may have no room to turn."""
        x, y, turn = relative(self.dock.pose, self._start)
        (aside, off), config = _IN_THE_LANE, self._world.config
        between = -config.dock.staging_distance < self.dock.gear * x < aside
        in_line = abs(y) < aside and math.cos(turn) > math.cos(off)
        return between and in_line and bool(config.robot.reverse_speed)

    def _time_later(self, pace: Pace) -> float:
        way = 0.0 if isinstance(self._step, Approach) else self._world.config.dock.staging_distance
        return pace.straight(way, SPEED, self._mapped)

    def _overall(self, step: Progress) -> Progress:
        stage, later = Stage.STAGING, self._world.config.dock.staging_distance
        if isinstance(self._step, Approach):
            stage, later = Stage.DETECTING if self._step.detecting else Stage.APPROACHING, 0.0
        elif self._retries:
            stage = Stage.BACKING_OUT
        return Progress(step.distance + later, int(stage), recoveries=self._retries)
