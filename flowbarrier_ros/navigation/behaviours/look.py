"""Looking: at an obstacle that is only remembered, or at space that has not been seen."""

import math
from collections.abc import Sequence

import numpy as np

from ...causes import Cause
from ...command import Status
from ...geometry.body import Body
from ...geometry.pose import Point, Pose, relative, wrap
from ...perception.obstacles.coverage import BlindBend
from ...perception.obstacles.sensed import Sensed, Viewpoint
from ...planning.poses.arcs import legs_of
from ...planning.poses.legs import ON_THE_SPOT
from ...robot.motion_controller import Order
from .base import Decision, Motion
from .leg_follower import LegFollower
from .turn_follower import TurnFollower

_WATCH = 3.5  # s; longer than an obstacle takes to fade
_GLANCE = 1.8  # rad to each side: past abeam, so that even a narrow view takes in both flanks
_INTO_A_BEND = 0.6  # rad
_CHECKING = "looking whether a remembered obstacle is still in the way"
_CLOSER = 0.3  # m
_SPEED = 0.3  # m/s
_WELL_BACK = 0.05  # m beyond the least distance from which a sensor can check a place


class Look:
    """How far each of its arcs can go shows only on the way, so it goes as far as there is room.

    Then it watches any `place`, until the obstacle there has gone or has been seen again.
    """

    def __init__(
        self,
        arcs: Sequence[Point],
        body: Body,
        status: Status,
        reason: str,
        place: Point | None = None,
        recovery: bool = False,
    ) -> None:
        """A `recovery` counts as one in the goal's progress."""
        self.decision = Decision(None, status, reason, cause=Cause.LIMITED_VIEW, looking=True)
        self._arcs, self._reach = [arc for arc in arcs if any(arc)], body.reach
        self._place, self.recovery = place, recovery
        self._follower: LegFollower | TurnFollower | None = None
        self._sensed: Sensed | None = None
        self._watched = 0.0
        self.finished = False

    @classmethod
    def around(cls, body: Body) -> "Look":
        """A long body first drives out of the place where its tail is hemmed in."""
        ahead = 2 * body.reach * bool(body.corners)
        arcs = [(ahead, 0.0), (0.0, _GLANCE), (0.0, -2 * _GLANCE)]
        return cls(arcs, body, Status.RECOVERING, "looking round for room to go on")

    @classmethod
    def into(cls, bend: BlindBend, body: Body) -> "Look":
        arcs = [(0.0, bend.side * _INTO_A_BEND)]
        return cls(arcs, body, Status.NAVIGATING, "looking into a bend, for low things")

    @classmethod
    def closer(cls, place: Point, start: Pose, body: Body, reason: str) -> "Look":
        """It turns to the place first, unless that is more or less ahead."""
        x, y, _ = relative(start, (*place, 0.0))
        arcs = [(0.0, math.atan2(y, x) * (x < abs(y))), (_CLOSER, 0.0)]
        return cls(arcs, body, Status.WAITING, reason)

    @classmethod
    def at(cls, place: Point, view: Viewpoint, start: Pose, body: Body, reverse: bool) -> "Look":
        """It draws back if it is too close, and turns a sensor to the place."""
        x, y, _ = relative(start, (*place, 0.0))
        bearing, retreat = math.atan2(y, x), view.distance + _WELL_BACK - math.hypot(x, y)
        arcs, heading = [], 0.0
        if retreat > 0:
            backwards = reverse and abs(bearing) < math.pi / 2
            heading = bearing if backwards else wrap(bearing + math.pi)
            arcs = [(0.0, heading), (-retreat if backwards else retreat, 0.0)]
        arcs.append((0.0, wrap(bearing - view.bearing - heading)))
        return cls(arcs, body, Status.RECOVERING, _CHECKING, place, recovery=True)

    def step(self, motion: Motion, sensed: Sensed | None, elapsed: float) -> Order:
        if self._place and sensed is not None and sensed is not self._sensed:
            self._sensed, self.finished = sensed, sensed.viewpoint(self._place) is None
        if (follower := self._follower) and (
            follower.finished or follower.held_for > motion.patience
        ):
            self._follower = None
        if self._follower is None and self._arcs:
            (leg,) = legs_of(np.array(motion.lagged), np.array([self._arcs.pop(0)]))
            turning = leg.gear == ON_THE_SPOT
            self._follower = TurnFollower(leg, self._reach) if turning else LegFollower(leg, _SPEED)
        if self._follower is not None:
            return self._follower.follow(motion, motion.lagged, elapsed)
        self._watched += elapsed
        self.finished |= self._watched > _WATCH or self._place is None
        return None
