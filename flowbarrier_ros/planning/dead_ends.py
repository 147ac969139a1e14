"""Places that a route leads through, but no manoeuvre gets the body through."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import Failure
from .planner import Planner
from .poses.room import Room
from .poses.sweep import TightPlace
from .routes.route import NoRoute
from .snapshot import Snapshot
from .tight_route import TightRoute

_CLEAR = 0.2  # m beyond the robot's width, by which a pinch leaves the start and the goal free
_OPENED = 0.02  # m of room that one must gain, to be tried again
_IN_SIGHT = 0.7  # of the reach to which sensed obstacles are known

_NO_WAY_IN = "the robot fits at the goal, but has no room to turn into that heading"
_NO_WAY_OUT = "the robot has no room to turn towards the goal from where it stands"
_NO_WAY_BETWEEN = "the robot has no room to turn into the goal's heading from where it stands"


class DeadEnd(NamedTuple):
    """`pinch` is the tightest pose, which has this `room`. A route's ends have none."""

    refusal: NoRoute
    pinch: np.ndarray | None
    room: float

    @classmethod
    def at(
        cls, place: TightPlace, tight: TightRoute, planner: Planner, by_sensors: bool
    ) -> "DeadEnd":
        pinch, seen = tight.sweep.pinch(place, planner.static.size.drive + _CLEAR), tight.here.seen
        at_the_goal = tight.ends_at_the_goal(place)
        x, y, _ = (tight.sweep.poses[-at_the_goal] if pinch is None else pinch).tolist()
        if by_sensors and seen:
            blockage = planner.nearest_unmapped((x, y), seen)
            reason = "a sensor sees something at ({:.2f}, {:.2f}) that leaves no room to turn"
            refusal = NoRoute(reason.format(*blockage), blockage=blockage)
        elif pinch is not None:
            refusal = NoRoute(f"the robot's body has no room to turn at ({x:.2f}, {y:.2f})")
        elif at_the_goal and place.first:
            refusal = NoRoute(_NO_WAY_IN, Failure.GOAL_BLOCKED)
        else:
            refusal = NoRoute(_NO_WAY_BETWEEN if at_the_goal else _NO_WAY_OUT)
        return cls(refusal, pinch, 0.0 if pinch is None else float(tight.as_sensed(pinch)))


class DeadEnds:
    """Those that are closed to the planner's routes."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._set([])

    def close(self, dead_end: DeadEnd) -> None:
        self._set([*self._closed, dead_end])

    def clear(self) -> None:
        self._set([])

    def reopen(self, here: Snapshot) -> bool:
        """Those that have more room by now. True if there were any."""
        if not (before := self._closed):
            return False
        static, seen = self._planner.static, here.seen
        fields = static.obstacles, self._planner.to_unmapped(here.pose[:2], seen)
        room = Room(static.body, static.margin, [*filter(None, fields)], here.pivot)

        def still_closed(refusal: NoRoute, pinch: np.ndarray | None, least: float) -> bool:
            assert pinch is not None
            far = seen and math.dist(pinch[:2], here.pose[:2]) > _IN_SIGHT * seen.reach
            return bool((refusal.blockage and far) or room(pinch) < least + _OPENED)

        self._set([one for one in before if still_closed(*one)])
        return len(self._closed) < len(before)

    def explain(self, refusal: NoRoute) -> NoRoute:
        """If no way is left, they are why. One that may open is waited for."""
        if refusal.blockage or not self._closed:
            return refusal
        cause = max((one.refusal for one in self._closed), key=lambda one: bool(one.blockage))
        return replace(cause, reason=f"{cause.reason}, and there is no other way")

    def _set(self, closed: list[DeadEnd]) -> None:
        self._closed = closed
        pinches = [one.pinch for one in closed if one.pinch is not None]
        self._planner.dead_ends = np.reshape(pinches, (-1, 3))[:, :2]
