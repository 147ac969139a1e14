"""The tight places along one route, and the search for a manoeuvre through each."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.ride import Ride
from ..config import Robot
from ..geometry.field import FAR, Field
from ..geometry.pose import compose, wrap
from .planner import Planner
from .poses.effort import Effort
from .poses.ends import goal_roots, into_the_open
from .poses.manoeuvre import End, Manoeuvre
from .poses.room import Room
from .poses.search import find_arcs
from .poses.side_on import SideOn, side_on
from .poses.sweep import DRIVING_ON, ROOMY, Sweep, TightPlace
from .poses.tree import Roots
from .routes.route import Route, Target
from .snapshot import Snapshot

_BRAKING, _LEAD_IN = 0.7, (0.3, 2.5)  # of the limit; m more than that takes, and at most
_WINDOW = 12.0  # m round a tight place, within which the robot may look for room to turn
_CLOSE_BY = 0.5  # m beyond its reach
_EXACTLY = 0.005  # m, for a place that stands in for the goal
_SAME_POSE = 0.01  # m and rad
_ON_THE_SPOT = 0.8  # rad off the route, beyond which the robot turns before it gets going


class TightRoute:
    """`here` is on the map.

    The route goes round what is sensed with room to spare, and the barrier mostly finds the rest.
    So that makes a place tight only at the route's two ends, or once the robot has `stalled`.
    """

    def __init__(
        self,
        planner: Planner,
        robot: Robot,
        route: Route,
        goal: Target,
        here: Snapshot,
        stalled: bool,
    ) -> None:
        self._planner, self._route, self.here, self.stalled = planner, route, here, stalled
        self._reverses, static = bool(robot.reverse_speed), planner.static
        near = goal.near if math.dist(route.target, goal[:2]) < goal.near / 2 else _EXACTLY
        self._goal = goal._replace(x=route.target[0], y=route.target[1], near=near)
        self.start = np.array(compose(here.pose, (*here.pivot, 0.0)))
        self.on_the_map = Room(
            static.body, static.margin, [*filter(None, [static.obstacles])], here.pivot
        )
        braking = _BRAKING * min(robot.deceleration, Ride.of(robot).acceleration)
        lead_in = min(_LEAD_IN[0] + robot.max_speed**2 / (2 * braking), _LEAD_IN[1])
        passed = np.hypot(*(route.line - here.pose[:2]).T).argmin()
        line = np.vstack([here.pose[:2], route.line[min(passed + 1, len(route.line) - 1) :]])
        self.sweep = Sweep(line, self.as_sensed if stalled else self.on_the_map, lead_in)
        self._turn = np.array([0.0, wrap(self.sweep.poses[0, 2] - self.start[2])])

    @cached_property
    def as_sensed(self) -> Room:
        """With the obstacles round the robot that the map lacks."""
        return self._with(
            self.on_the_map, self._planner.to_unmapped(self.here.pose[:2], self.here.seen)
        )

    @cached_property
    def strictest(self) -> Room:
        """After a stall, that close by is the barrier's very field, with any unseen space."""
        if (sensed := self.here.sensed) is None or not self.stalled:
            return self.as_sensed
        near = sensed.cut(sensed.window(self.here.pose[:2], self.on_the_map.body.reach + _CLOSE_BY))
        values = np.pad(near.values[1:-1, 1:-1], 1, constant_values=FAR)
        return self._with(self.as_sensed, replace(near, values=values))

    @cached_property
    def inside_margin(self) -> bool:
        return not self.here.moving and bool(self.strictest(self.start) < 0)

    def side_on(self) -> SideOn | None:
        x, y, yaw = self.start.tolist()
        return side_on(self.strictest, (x, y, yaw), self._reverses) if self.inside_margin else None

    def places(self) -> list[TightPlace]:
        start, goal, here = self.stalled, self._goal, self.here
        if not (start or here.moving) and self.on_the_map.body.corners:
            start = bool(self.as_sensed.along(self.start, self._turn)[0] < ROOMY)
        at_the_goal = self._route.final and goal.yaw is not None
        if at_the_goal and 2 * math.hypot(*here.pivot) < goal.near:
            at_the_goal = self._hems_in(self.as_sensed)
        places = self.sweep.tight_places(start, at_the_goal, here.moving and not start)
        # One that runs to the end of a stretch waits for the next stretch.
        return [one for one in places if self._route.final or len(self.sweep.exits(one).poses)]

    def ends_at_the_goal(self, place: TightPlace) -> bool:
        return self._route.final and not len(self.sweep.exits(place).poses)

    def serves(self, manoeuvre: Manoeuvre, place: TightPlace) -> bool:
        """Whether one that was found earlier still leads through this place."""
        if manoeuvre.lead_in:
            begins = (
                at := self.sweep.index_of(manoeuvre.poses[2])
            ) is not None and at <= place.first
        else:
            x, y, turn = manoeuvre.poses[0] - self.start
            begins = max(math.hypot(x, y), abs(wrap(turn))) < _SAME_POSE
        if self.ends_at_the_goal(place):
            ends = manoeuvre.end is self._end and math.dist(
                manoeuvre.poses[-1, :2], self._goal[:2]
            ) < 2 * self._goal.near + math.hypot(*self.here.pivot)
        else:
            ends = (self.sweep.index_of(manoeuvre.poses[-1]) or 0) > place.last
        return begins and ends and manoeuvre.fits(self.as_sensed)

    def search(self, place: TightPlace, room: Room, thorough: bool = False) -> Manoeuvre | None:
        """From a start that all but touches, only the barrier's own creeping is to be trusted."""
        if not place.earliest and room(self.start) < -room.margin:
            return None
        effort, here = Effort(room, self._reverses), self.here
        starts, joined, lead_ins = self.sweep.entries(place, effort)
        if not place.earliest and not (here.moving and len(joined)) or not len(joined):
            own = self.start, 0.0, DRIVING_ON * here.moving
            starts = Roots(
                *(np.concatenate([all_, [one]]) for all_, one in zip(starts, own, strict=True))
            )
        ends, end = self.sweep.exits(place), End.ON_THE_ROUTE
        ends = ends.where(room(ends.poses) > 0)
        if self.ends_at_the_goal(place):
            end = self._end
            ends = goal_roots(
                room, here.placed(self._goal) if end is End.AT_THE_GOAL else self._goal
            )
        found = find_arcs(effort, starts, ends, self._lattice(starts, ends), thorough)
        if found is None:
            return None
        if found.start == len(joined):
            return Manoeuvre.of(room, self.start, found.arcs, 0.0, end)
        lead_in = lead_ins[found.start]
        arcs = np.vstack([lead_in, found.arcs])
        return Manoeuvre.of(room, joined[found.start], arcs, float(lead_in[:, 0].sum()), end)

    def out_of_blind_turn(self, places: list[TightPlace]) -> Manoeuvre | None:
        """Ahead into space that has been seen, if the first turn would sweep some that has not."""
        here, on_a_line = self.here, self._route.paced and self._goal.course is not None
        if here.unseen is None or here.moving or on_a_line or abs(self._turn[1]) < _ON_THE_SPOT:
            return None
        if places and places[0].first == 0:
            return None
        room = self._with(self.as_sensed, here.unseen())
        arcs = into_the_open(room, self.start)
        return None if arcs is None else Manoeuvre.of(room, self.start, arcs, 0.0, End.IN_THE_OPEN)

    @cached_property
    def _end(self) -> End:
        room, placed = self.on_the_map, self.here.placed(self._goal)
        free = not self._hems_in(room) and len(goal_roots(room, placed).poses)
        return End.AT_THE_GOAL if free else End.AT_THE_STATION

    def _hems_in(self, room: Room) -> bool:
        return bool(room.body.corners and room.to_turn(np.array(self._goal[:2])) < ROOMY)

    def _lattice(self, starts: Roots, ends: Roots) -> Field:
        places = np.vstack([starts.poses, ends.poses])[:, :2]
        (x, y), span = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0).max()
        fine = self._planner.around((x, y), _WINDOW + span / 2, self.here.seen)
        return Field(fine.values[::2, ::2], fine.origin, 2 * fine.spacing)

    @staticmethod
    def _with(room: Room, field: Field | None) -> Room:
        return room if field is None else replace(room, fields=[*room.fields, field])
