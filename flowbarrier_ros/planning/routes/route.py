"""The cost-to-go: a travel-time field to the goal, and the route down it."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import Failure
from ...geometry.field import Field, Window
from ...geometry.pose import Point
from .costmap import SLACK, SLOWEST, Size, distance_to, speed_on, with_points
from .lanes import MIDDLE, Lane, lane_speed
from .line import Line, lengths
from .marching import connected, descent, march, trace
from .turning import Ring, slow_down

_WAY_IN = 0.5  # m beyond its own size from which a robot still finds the passable region
_SOURCE = 1.3  # nodes; the marching starts from a small disc, since a point would distort it
_THROUGH = 0.05  # of the speed, through what is only avoided
_SAME_WAY = 0.35  # m from the line in hand ...
_CHANGE_OF_MIND = 0.7  # ... beyond which this share of the speed is left
_DETOUR = 2.0  # m by which repairing may lengthen the way before a better one is looked for


@dataclass(eq=False)
class Course:
    """The way to a goal: a path to keep to if it is `exact`, and else waypoints to pass through.

    The router fills in the rest: its line, the waypoints' indices on that, and the robot's.
    """

    points: np.ndarray
    exact: bool
    line: Line | None = None
    marks: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, int))
    at: int = 0
    wanted: bool = True  # or the router need not finish laying it

    @property
    def passed(self) -> int:
        return int((self.marks <= self.at).sum())

    @property
    def next_mark(self) -> int:
        return int(self.marks[self.passed :].min(initial=np.iinfo(int).max))


class Target(NamedTuple):
    """A goal, and how near in position and heading the robot should aim to come.

    If it is blocked, any place within `nearby` will do.
    """

    x: float
    y: float
    yaw: float | None
    near: float
    near_yaw: float
    course: Course | None = None
    nearby: float = 0.0


@dataclass(frozen=True)
class Route:
    """`field` has three channels: the way left to go in m, and the unit direction along it.

    `target` is the goal, or the nearest place to it where the robot fits. A metre in the open
    counts as `pace`, so that the last one before the target counts in full.

    A route that is not `final` has a target on the way, from which the `rest` leads on.
    """

    field: Field
    target: Point
    pace: float
    distance: Field  # to the obstacles that it goes round
    line: np.ndarray  # n x 2, from where the robot was to the target
    rest: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros((0, 2)))
    final: bool = True
    passed: int = 0  # waypoints
    paced: bool = False  # the direction's length is then the share of the top speed to drive at

    def ahead(self, place: Point) -> np.ndarray:
        """The whole way that is left."""
        return np.vstack([self.line[np.hypot(*(self.line - place).T).argmin() :], self.rest])

    def length(self, place: Point) -> float:
        return float(lengths(np.vstack([place, self.ahead(place)]))[-1])


@dataclass(frozen=True)
class NoRoute:
    reason: str
    failure: Failure = Failure.NO_WAY
    blockage: Point | None = None  # where something that a sensor saw is in the way, and may go
    by_choice: bool = False  # whether there is a way round, which it takes if waiting does not help


@dataclass(frozen=True)
class CostToGo:
    """Travel times to `target` from all the region that the robot can reach.

    `base` is the distance to the obstacles that stay put, on the same nodes. `source` has the times
    that the marching started from, and `scale` turns a time into metres near the target.
    """

    base: Field
    distance: Field  # with the sensed ones
    size: Size
    speed: np.ndarray
    time: np.ndarray
    source: tuple[Window, np.ndarray]
    target: Point
    scale: float
    rings: Sequence[Ring]
    ground: np.ndarray | None  # the share of each node's speed that lanes and graded zones leave

    def route(self, start: Point, window: Window = np.s_[0:, 0:]) -> Route:
        lattice, line = self.distance.cut(window), self.line(start)
        return self._route(lattice, self.time[window], self.speed[window], line)

    def line(self, start: Point) -> np.ndarray:
        """The way down from here, as points."""
        return np.vstack([_traced(self.base, self.time, start, self.size), self.target])

    def repaired(
        self, start: Point, sensed: np.ndarray, reach: float, in_hand: np.ndarray
    ) -> Route | None:
        """The route within `reach` of `start`, round the points that are `sensed` now.

        Only that window is marched, inwards from the times on its edge. Those know nothing of new
        obstacles, so the result is None if the way has become much longer, or has closed.
        With no map it may also run off the whole lattice, which then has to be laid anew.
        The line `in_hand` is given up only if it is blocked, or for one that is clearly better.
        """
        window = self.base.window(start, reach)
        near = with_points(self.base.cut(window), sensed, self.size)
        speed, known = speed_on(near, self.size), self.time[window]
        slow_down(speed, near, self.rings)
        if self.ground is not None:
            speed *= self.ground[window]
        entry = _entry(near, speed > 0, start, self.size.drive + _WAY_IN)
        if entry is None or known[entry] == np.inf:
            return None
        seeds = known.copy()
        seeds[1:-1, 1:-1] = np.inf
        if near.holds(np.array(self.target)):
            if near.at(np.array(self.target)) < self.size.drive + SLACK / 3:
                return None
            _paste(*self.source, seeds, window)
        time = march(seeds, speed)
        if (time[entry] - known[entry]) * near.spacing > _DETOUR:
            return None
        line = _traced(near, time, start, self.size)
        in_hand = in_hand[near.holds(in_hand)]
        beside = distance_to(in_hand, near, 2 * _SAME_WAY)
        if beside.at(line).max() > _SAME_WAY and (near.at(in_hand) > self.size.drive).all():
            speed[beside.values > _SAME_WAY] *= _CHANGE_OF_MIND
            time = march(seeds, speed)
            line = _traced(near, time, start, self.size)
        end = np.rint(self.base.place(line[-1]))
        if end.min() <= 0 or (end[::-1] >= np.array(self.time.shape) - 1).any():
            return None
        return self._route(near, time, speed, np.vstack([line, self.line(tuple(line[-1]))[1:]]))

    def _route(
        self, lattice: Field, time: np.ndarray, speed: np.ndarray, line: np.ndarray
    ) -> Route:
        values = descent(time, speed, self.scale, lattice.spacing)
        field = Field(values, lattice.origin, lattice.spacing)
        return Route(field, self.target, self.scale / lattice.spacing, lattice, line)


def _traced(lattice: Field, time: np.ndarray, start: Point, size: Size) -> np.ndarray:
    reach = (size.drive + _WAY_IN) / lattice.spacing
    return np.vstack([start, lattice.point(trace(time, lattice.place(np.array(start)), reach))])


class Way(NamedTuple):
    """The passable region that the robot is in, and its `last` node on the way to the target."""

    region: np.ndarray
    last: tuple[int, int]
    target: Point


def region_of(distance: Field, size: Size, start: Point) -> np.ndarray | None:
    """The nodes that the robot can reach, unless it has no room where it stands."""
    passable = distance.values > size.passable(distance.spacing)
    entry = _entry(distance, passable, start, size.drive + _WAY_IN)
    return None if entry is None else connected(passable, entry)


def find_way(distance: Field, size: Size, start: Point, goal: Point, near: float) -> Way | NoRoute:
    """Whether the robot can come within `near` of the goal at all."""
    spacing = distance.spacing
    if (region := region_of(distance, size, start)) is None:
        return NoRoute("the robot has no room to move where it stands", Failure.START_BLOCKED)
    last = _entry(distance, region, goal, near + 1.5 * spacing)
    target = goal if last is None else _target(distance, size, goal, last, near)
    if last is None or target is None:
        if distance.at(np.array(goal)) < size.drive + SLACK:
            reason = "the goal is too close to an obstacle for the robot to fit"
            return NoRoute(reason, Failure.GOAL_BLOCKED)
        return NoRoute("the goal is sealed off: no way to it is wide enough for the robot")
    return Way(region, last, target)


def cost_to_go(
    base: Field,
    sensed: np.ndarray,
    size: Size,
    start: Point,
    goal: Point,
    near: float,
    avoided: np.ndarray | None = None,
    rings: Sequence[Ring] = (),
    ground: np.ndarray | None = None,
    lane: Lane = MIDDLE,
) -> CostToGo | NoRoute:
    """March all of a distance field, with `sensed` points added.

    `avoided` points are gone round where that can be done, and else gone through. `ground` has a
    share of the speed for each node.
    """
    distance, spacing = with_points(base, sensed, size), base.spacing
    if isinstance(way := find_way(distance, size, start, goal, near), NoRoute):
        return way
    region, last, target = way

    # Sensed points may go again, so only a region that the map alone bounds can be cut out.
    box: Window = np.s_[0:, 0:]
    if not len(sensed):
        pad = math.ceil((size.drive + _WAY_IN) / spacing)
        rows, columns = (np.flatnonzero(region.any(axis=axis)) for axis in (1, 0))
        box = np.s_[
            max(rows[0] - pad, 0) : rows[-1] + 1 + pad,
            max(columns[0] - pad, 0) : columns[-1] + 1 + pad,
        ]
    base, last = base.cut(box), (last[0] - box[0].start, last[1] - box[1].start)
    speed = speed_on(distance.cut(box), size) * region[box]
    if avoided is not None:
        speed = np.maximum(
            speed_on(with_points(base, avoided, size), size) * region[box], _THROUGH * speed
        )
    slow_down(speed, base, rings)
    pace = max(float(speed[last]), SLOWEST)

    def marched(speed: np.ndarray) -> tuple[np.ndarray, tuple[Window, np.ndarray]]:
        source = _source(base, target, last, float(speed[last]))
        seeds = np.full(speed.shape, np.inf, np.float32)
        seeds[source[0]] = source[1]
        return march(seeds, speed), source

    ground = None if ground is None else ground[box]
    if lane.side:
        graded = speed if ground is None else speed * ground
        walls = base if base.values.min() < size.drive else distance.cut(box)  # with no map
        lanes = lane_speed(walls, marched(graded)[0], graded, size, lane)
        ground = lanes if ground is None else lanes * ground
    if ground is not None:
        speed, pace = speed * ground, pace * float(ground[last])
    time, source = marched(speed)
    scale = spacing * pace
    return CostToGo(
        base, distance.cut(box), size, speed, time, source, target, scale, rings, ground
    )


def _source(
    lattice: Field, target: Point, last: tuple[int, int], speed: float
) -> tuple[Window, np.ndarray]:
    """Exact times in a disc round the target that takes in its `last` passable node."""
    x, y = lattice.place(np.array(target))
    radius = max(_SOURCE, math.dist((y, x), last)) + 1
    window = lattice.window(target, radius * lattice.spacing)
    rows, columns = np.ogrid[window]
    steps = np.hypot(columns - x, rows - y)
    return window, np.where(steps < radius, steps / speed, np.inf)


def _paste(at: Window, patch: np.ndarray, into: np.ndarray, window: Window) -> None:
    """Write a patch of the lattice into the part of it that another window holds."""
    rows, columns = np.nonzero(patch < np.inf)
    places = np.c_[rows + at[0].start - window[0].start, columns + at[1].start - window[1].start]
    inside = ((places >= 0) & (places < into.shape)).all(axis=1)
    into[tuple(places[inside].T)] = patch[rows, columns][inside]


def _entry(
    distance: Field, passable: np.ndarray, point: Point, within: float
) -> tuple[int, int] | None:
    """The nearest passable node that a straight line reaches without passing an obstacle."""
    rows, columns = window = distance.window(point, within)
    nodes = np.argwhere(passable[window])[:, ::-1] + (columns.start, rows.start)
    gaps = np.hypot(*(nodes - distance.place(np.array(point))).T) * distance.spacing
    order = np.argsort(gaps)[: (gaps <= within).sum()]
    for tried in (nodes[order[:1]], nodes[order[1:200]]):  # mostly the nearest will do
        lines = distance.at(np.linspace(point, distance.point(tried), 20))
        if len(clear := tried[lines.min(axis=0) >= lines[0] - distance.spacing / 2]):
            return int(clear[0, 1]), int(clear[0, 0])
    return None


def _target(
    distance: Field, size: Size, goal: Point, node: tuple[int, int], near: float
) -> Point | None:
    line = np.linspace(goal, distance.point(np.array(node[::-1])), 30)
    line = line[np.hypot(*(line - goal).T) <= near]
    room = np.minimum(distance.at(line), size.drive + SLACK)
    x, y = line[room.argmax()]
    return (float(x), float(y)) if room.max() >= size.drive + SLACK / 3 else None
