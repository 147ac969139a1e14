"""A route that the body can take, with a manoeuvre for each place where its heading matters.

The cost-to-go knows only the robot's width. Where no manoeuvre gets the body through, that place is
a dead end, and the route is planned again without it. Where the cost-to-go finds no way with room
to spare, a manoeuvre may still squeeze through.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from ..errors import Failure
from .dead_ends import DeadEnd, DeadEnds
from .planner import Planner
from .poses.manoeuvre import Manoeuvre
from .poses.side_on import SideOn
from .poses.sweep import TightPlace
from .router import Router
from .routes.route import NoRoute, Route, Target
from .snapshot import Snapshot
from .tight_route import TightRoute

_MOST_DEAD_ENDS = 6  # that are found in one call
_RETRY = 2.0  # s after which a search that what is sensed has thwarted is made again


class Occasion(Enum):
    NEW = auto()  # a goal, a map or a body
    STALL = auto()  # the robot stands, and does not get on
    REPAIR = auto()


class Guidance(NamedTuple):
    """The `manoeuvres` are in the route's order. With `side_on`, the robot must first edge out."""

    route: Route | NoRoute
    manoeuvres: tuple[Manoeuvre, ...] = ()
    side_on: SideOn | None = None


class Pilot:
    """For one goal, body and margin. It runs in the planner's worker."""

    def __init__(self, planner: Planner, router: Router, goal: Target) -> None:
        self._planner, self._router, self._goal = planner, router, goal
        self._shape = planner.static.body, planner.static.margin
        self._dead_ends = DeadEnds(planner)
        self._last: Guidance | None = None
        self._too_narrow: NoRoute | None = None  # why it is squeezing
        self._held, self._retry_at = False, -math.inf  # by what is sensed
        planner.squeezing = False

    def is_for(self, goal: Target) -> bool:
        static = self._planner.static
        return goal is self._goal and (static.body, static.margin) == self._shape

    def guide(self, here: Snapshot, occasion: Occasion) -> Guidance:
        """`here` is on the map. It is the same object as before if nothing has changed."""
        last, stalled = self._last, occasion is Occasion.STALL or self._held
        if occasion is Occasion.STALL:
            self._retry_at = -math.inf
        if last and self._held and not self._may_search(here):
            return last
        if self._dead_ends.reopen(here) or last is None:
            occasion = Occasion.NEW
        route = self._route(here, occasion)
        if last and here.moving and route is last.route and not stalled:
            return last
        failed = False
        for _ in range(_MOST_DEAD_ENDS):
            found = self._along(route, here, stalled, occasion)
            failed |= isinstance(found, DeadEnd)
            if isinstance(found, Guidance) or found.pinch is None:
                break
            self._dead_ends.close(found)
            route, self._retry_at = self._route(here, Occasion.NEW), -math.inf
        self._held = isinstance(found, DeadEnd) and found.refusal.blockage is not None
        self._last = found if isinstance(found, Guidance) else self._refused(found.refusal)
        if failed and isinstance(refusal := self._last.route, NoRoute) and not refusal.blockage:
            self._last = self._last_resort(here, stalled) or self._last
        return self._last

    def _last_resort(self, here: Snapshot, stalled: bool) -> Guidance | None:
        """Before a goal is refused, the best route is searched again, and for longer."""
        self._dead_ends.clear()
        self._planner.squeezing = False
        if isinstance(route := self._route(here, Occasion.NEW), NoRoute):
            return None
        tight = TightRoute(self._planner, self._router.robot, route, self._goal, here, stalled)
        found: list[Manoeuvre] = []
        for place in tight.places():
            if (manoeuvre := tight.search(place, tight.strictest, thorough=True)) is None:
                return None
            found = [*found, manoeuvre] if manoeuvre.lead_in else [manoeuvre]
        return Guidance(route, tuple(found))

    def _route(self, here: Snapshot, occasion: Occasion) -> Route | NoRoute:
        plan = self._router.plan if occasion is Occasion.NEW else self._router.repair
        route = plan(here.pose, self._goal, here.seen)
        if isinstance(route, Route) or route.blockage or self._planner.squeezing:
            return route
        by_its_heading = self._shape[0].corners and self._goal.yaw is not None
        if route.failure in (Failure.NO_WAY, Failure.START_BLOCKED) or by_its_heading:
            self._too_narrow, self._planner.squeezing = self._dead_ends.explain(route), True
            return self._router.plan(here.pose, self._goal, here.seen)
        return route

    def _refused(self, refusal: NoRoute) -> Guidance:
        if self._planner.squeezing and self._too_narrow and not refusal.blockage:
            self._planner.squeezing = False
            return Guidance(self._too_narrow)
        return Guidance(refusal)

    def _may_search(self, here: Snapshot) -> bool:
        return here.seen is None or here.seen.time >= self._retry_at

    def _along(
        self, route: Route | NoRoute, here: Snapshot, stalled: bool, occasion: Occasion
    ) -> Guidance | DeadEnd:
        if isinstance(route, NoRoute):
            return self._refused(self._dead_ends.explain(route))
        known = self._last.manoeuvres if self._last and not stalled else ()
        heading_matters = self._shape[0].corners or any(here.pivot) or self._planner.squeezing
        if here.manoeuvring or not (heading_matters or stalled):
            return Guidance(route, known)
        tight = TightRoute(self._planner, self._router.robot, route, self._goal, here, stalled)
        if edging := tight.side_on():
            return Guidance(route, (), edging)
        places, found = tight.places(), list[Manoeuvre]()
        if occasion is Occasion.NEW and (first := tight.out_of_blind_turn(places)):
            return Guidance(route, (first,))
        for place in places:
            manoeuvre = next((one for one in known if tight.serves(one, place)), None)
            if manoeuvre is None and self._may_search(here):
                outcome = tight.search(place, tight.strictest) or self._diagnosed(tight, place)
                if isinstance(outcome, DeadEnd):
                    return outcome
                manoeuvre = outcome
            if manoeuvre is None:
                break
            found = [*found, manoeuvre] if manoeuvre.lead_in else [manoeuvre]
        return Guidance(route, tuple(found))

    def _diagnosed(self, tight: TightRoute, place: TightPlace) -> DeadEnd | Manoeuvre | None:
        """Why a search has failed: it is made again with less and less in the way.

        The robot first goes and looks at what only its sensors object to, on the way that the map
        allows. From inside its margin it may yet creep out.
        """
        sensed, mapped, seen = tight.as_sensed, tight.on_the_map, tight.here.seen
        self._retry_at = seen.time + _RETRY if seen else -math.inf
        if tight.inside_margin and not place.earliest:
            return None
        if tight.strictest is not sensed and tight.search(place, sensed):
            return None
        by_the_map = tight.search(place, mapped) if mapped.fields and sensed is not mapped else None
        by_sensors = sensed is not mapped and bool(by_the_map or not mapped.fields)
        if by_sensors and not (tight.stalled and place.first == 0):
            return by_the_map
        return DeadEnd.at(place, tight, self._planner, by_sensors)
