"""Following a path that the robot is to drive backwards, wholly or in parts."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from ...command import Progress
from ...config import Goal
from ...geometry.pose import Pose, compose, place_of, relative
from ...planning.poses.legs import BACKWARDS, FORWARDS, Leg
from ...planning.router import PATH_ALLOWANCE, PATH_SPAN
from ...planning.routes.line import lengths, resampled, smoothed
from ...planning.routes.route import Course
from ..pace import Pace
from ..world_model import WorldModel
from .along_leg import AlongLeg
from .base import Behaviour
from .goal_checker import target_for
from .in_steps import InSteps, Steps
from .make_way import MakingWay

_AT_A_CUSP = Goal(position_tolerance=0.08, yaw_tolerance=0.1)
_ON_IT = 0.25, 0.5  # m and rad from its start, within which the robot just sets off backwards


class ReversingPath(InSteps):
    """The `runs` are those of `runs_of`. Each forward one is a path like any other."""

    def __init__(self, runs: list[tuple[int, np.ndarray]], world: WorldModel, robot: Pose) -> None:
        """The `robot` is in the odometry's frame."""
        self._runs, self._world, self._start = runs, world, compose(world.aligned, robot)
        self._later: list[tuple[int, float]] = []  # each run's gear and m, after the present step
        super().__init__()

    def covers(self, runs: list[tuple[int, np.ndarray]]) -> bool:
        """Whether being sent this path would change nothing."""
        pairs = zip(runs, self._runs, strict=False)
        same = all(np.array_equal(new[1], old[1], equal_nan=True) for new, old in pairs)
        return same and len(runs) == len(self._runs) and not self.finished

    def _steps(self) -> Steps:
        for step in self._parts():
            if (end := (yield step)).failure:
                break
        return end

    def _parts(self) -> Iterator[Behaviour]:
        runs = self._runs
        leg_of = cache(lambda index: _backwards(runs[index][1]))
        ways = [(gear, float(lengths(rows[:, :2])[-1])) for gear, rows in runs]
        x, y, turn = relative(runs[0][1][0].tolist(), self._start)
        on_it = math.hypot(x, y) < _ON_IT[0] and math.cos(turn) > math.cos(_ON_IT[1])
        if runs[0][0] == BACKWARDS and not on_it:
            self._later = ways
            yield self._to(leg_of(0).poses[0], None, _AT_A_CUSP)
        for number, (gear, rows) in enumerate(runs, 1):
            self._later = ways[number:]
            course = Course(rows[:, :2], exact=True) if gear == FORWARDS else None
            if course is None:
                yield AlongLeg(leg_of(number - 1), self._world, math.inf)
            if number == len(runs):
                yield self._to(rows[-1], course, None)
            elif course is not None:
                yield self._to(leg_of(number).poses[0], course, _AT_A_CUSP)

    def _overall(self, step: Progress) -> Progress:
        return step._replace(distance=step.distance + sum(way for _, way in self._later))

    def _time_later(self, pace: Pace) -> float:
        """The runs in each gear are taken to be all of one length."""
        time, limits = 0.0, pace.limits
        for gear, top in (FORWARDS, limits.max_speed), (BACKWARDS, limits.reverse_speed):
            if ways := [way for own, way in self._later if own == gear]:
                time += len(ways) * pace.straight(sum(ways) / len(ways), top, self._start)
        return time

    def _to(self, pose: np.ndarray, course: Course | None, tolerances: Goal | None) -> Behaviour:
        place = place_of("the path's end", pose)
        goal = target_for(tolerances or self._world.config.goal, *place)
        return MakingWay(goal._replace(course=course), self._world, tolerances)


def _backwards(rows: np.ndarray) -> Leg:
    points = resampled(rows[:, :2])
    return Leg.along(BACKWARDS, smoothed(points, PATH_SPAN, np.full(len(points), PATH_ALLOWANCE)))
