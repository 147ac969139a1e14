"""Coming to rest at one waypoint after another. One that is missed does not end the round."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...command import Missed, Progress, Status
from ...errors import Failure
from ...geometry.pose import Place
from ...planning.routes.line import lengths
from ..pace import Pace
from ..world_model import WorldModel
from .base import Decision
from .goal_checker import target_for
from .in_steps import InSteps, Steps
from .make_way import MakingWay

_TIMED = 4  # legs


class WaypointFollower(InSteps):
    def __init__(self, places: Sequence[Place], world: WorldModel) -> None:
        self._places, self._world, self._index = places, world, 0
        self._along = lengths(np.array([place[:2] for place in places]))
        self._missed: list[Missed] = []
        super().__init__()

    def _steps(self) -> Steps:
        for index, place in enumerate(self._places):
            self._index = index
            end = yield MakingWay(target_for(self._world.config.goal, *place), self._world)
            if end.failure:
                self._missed.append(Missed(index, end.failure, end.reason))
        return self._summary() if self._missed else end

    def _overall(self, step: Progress) -> Progress:
        distance = step.distance + float(self._along[-1] - self._along[self._index])
        return step._replace(distance=distance, waypoint=self._index, missed=tuple(self._missed))

    def _time_later(self, pace: Pace) -> float:
        """By straight lines, since those routes are not planned yet. The next few legs are timed,
        and the rest are taken to be all of one length, with a quarter turn."""
        places, time, heading = self._places[self._index :][: _TIMED + 1], 0.0, 0.0
        for (x, y, yaw), (to_x, to_y, to_yaw) in pairwise(places):
            start, way = (x, y, heading if yaw is None else yaw), np.array([(to_x, to_y)])
            time += pace.to_goal(start, way, to_yaw, 0.0)
            heading = math.atan2(to_y - y, to_x - x)
        last = self._index + len(places) - 1
        if rest := len(self._places) - 1 - last:
            (x, y, _), length = places[-1], float(self._along[-1] - self._along[last]) / rest
            time += rest * pace.to_goal((x, y, 0.0), np.array([(x + length, y)]), math.pi / 2, 0.0)
        return time

    def _summary(self) -> Decision:
        numbers, first = ", ".join(str(one.waypoint + 1) for one in self._missed), self._missed[0]
        status = Status.STUCK if first.failure is Failure.NO_PROGRESS else Status.UNREACHABLE
        reason = f"missed waypoint {numbers} of {len(self._places)}: {first.reason}"
        return Decision(None, status, reason, first.failure)
