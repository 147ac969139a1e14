"""Coming to rest at one waypoint after another. One that is missed does not end the round."""

from collections.abc import Sequence

import numpy as np

from ...command import Missed, Progress, Status
from ...errors import Failure
from ...geometry.pose import Place, Pose
from ...planning.routes.line import lengths
from ..world_model import WorldModel
from .base import Behaviour, Decision, Motion
from .goal_checker import target_for
from .make_way import MakingWay

_NEXT = Decision(None, Status.PLANNING, "planning the route to the next waypoint")


class WaypointFollower(Behaviour):
    def __init__(self, places: Sequence[Place], world: WorldModel) -> None:
        self._places, self._world = places, world
        self._index, self._going = 0, MakingWay(target_for(world.config.goal, *places[0]), world)
        self._along = lengths(np.array([place[:2] for place in places]))
        self._missed: list[Missed] = []
        self._outcome: Decision | None = None

    @property
    def finished(self) -> bool:
        return self._outcome is not None

    def progress(self, pose: Pose) -> Progress:
        leg = self._going.progress(pose)
        distance = leg.distance + float(self._along[-1] - self._along[self._index])
        whole = leg._replace(distance=distance, waypoint=self._index, missed=tuple(self._missed))
        return (self._outcome or _NEXT).concluding(whole)

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        if self._outcome is not None:
            return self._outcome
        decision = self._going.decide(motion, elapsed)
        if not self._going.finished:
            return decision
        if decision.status is not Status.REACHED:
            failure = decision.failure or Failure.NO_PROGRESS
            self._missed.append(Missed(self._index, failure, decision.reason))
        if self._index + 1 == len(self._places):
            self._outcome = self._summary() if self._missed else decision
            return self._outcome
        self._index += 1
        goal = target_for(self._world.config.goal, *self._places[self._index])
        self._going = MakingWay(goal, self._world)
        return _NEXT

    def reconfigure(self) -> None:
        self._going.reconfigure()

    def world_changed(self) -> None:
        if not self.finished:
            self._going.world_changed()

    def interrupt(self) -> None:
        self._going.interrupt()

    def restart(self) -> None:
        self._going.restart()

    def _summary(self) -> Decision:
        numbers, first = ", ".join(str(one.waypoint + 1) for one in self._missed), self._missed[0]
        status = Status.STUCK if first.failure is Failure.NO_PROGRESS else Status.UNREACHABLE
        reason = f"missed waypoint {numbers} of {len(self._places)}: {first.reason}"
        return Decision(None, status, reason, first.failure)
