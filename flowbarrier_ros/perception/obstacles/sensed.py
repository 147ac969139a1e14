"""What goes into the obstacle memory, and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...geometry.body import Body
from ...geometry.field import Field
from ...geometry.pose import IDENTITY, Point, Pose, compose, invert
from ...geometry.tracks import NO_TRACKS, Tracks
from ...maps.types import GridMap
from ..sensors.kinds import Message
from ..sensors.reading import SOLID
from .coverage import Coverage
from .evidence import POINT

_SAME_THING = 0.15  # m
_UNCHECKED = 1.0  # s
_FLEETING = 0.35  # s


class Observation(NamedTuple):
    """`robot` has the robot's poses at even times, from the message's first beam to its last."""

    sensor: str
    message: Message
    robot: list[Pose]


class Context(NamedTuple):
    """`reach` is how far the robot's plan can lead before the next field is made.

    Where `unseen_blocks`, only space is free that a sensor has seen or, while `exploring`, that the
    `grid` knows. `mapped` is the distance to the map's obstacles. Both are in the map's frame, in
    which the localiser has the odometry's at `localization`.
    While the robot is `driven` by someone else, people get the room of `legs.py`.
    `place` changes with each new map, and when the robot is found to be somewhere else.
    Nothing outdated is dropped while the `leg` stays the same, or the robot could go to and fro
    between two blockages for ever. It is None with no goal.
    """

    reach: float
    unseen_blocks: bool
    grid: GridMap | None = None
    mapped: Field | None = None
    corners_wanted: bool = False
    driven: bool = False
    place: int = 0
    exploring: bool = False
    localization: Pose = IDENTITY
    leg: object = None

    def in_odometry(self, aligned: Pose | None) -> "Context":
        """With the map in the odometry's frame, which is `aligned` in it if that is known."""
        back = invert(aligned or self.localization)
        grid, mapped = self.grid, self.mapped
        return self._replace(
            grid=grid and replace(grid, origin=compose(back, grid.origin)),
            mapped=mapped and mapped.in_frame(back),
        )


class Viewpoint(NamedTuple):
    """How to check a remembered obstacle: from how far off, and at which bearing."""

    distance: float
    bearing: float


class Sighted(NamedTuple):
    points: np.ndarray  # of `evidence.POINT`
    outdated: np.ndarray  # whether each is
    facing: float
    least_distance: float  # of the robot's centre from what the sensor can check


@dataclass(frozen=True, eq=False)
class Sensed:
    """The distance field round the robot, and all that blocks as points (n x 2)."""

    distance: Field
    times: dict[str, float]  # of each sensor's last usable reading
    faults: dict[str, str]  # why a sensor's last message was not usable
    coverage: Coverage
    body: Body  # within which returns were the robot's own
    blocking: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    confirmed: np.ndarray = field(default_factory=lambda: np.zeros(0))  # when each was last seen
    sighted: Sequence[Sighted] = ()
    tracks: Tracks = NO_TRACKS
    corners: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))  # blind ones
    aligned: Pose | None = None  # the odometry's frame in the map's, by the scans
    leg: object = None  # as in the `Context`

    def for_routes(self, leg: object) -> np.ndarray:
        """The `evidence.POINT`s that a route on this leg goes round.

        A thin thing must have lasted a moment, or each phantom would be a swerve. The barrier has
        it at once.
        """
        kept = [s.points if leg == self.leg else s.points[~s.outdated] for s in self.sighted]
        points = np.concatenate([np.zeros(0, POINT), *kept])
        lasted = points["first"] < max(self.times.values(), default=0.0) - _FLEETING
        return points.compress(lasted | (points["support"] >= SOLID))

    @property
    def points(self) -> np.ndarray:
        """Those that were seen, and are not just in the shadow of one that was."""
        return self.blocking[self.confirmed > -math.inf]

    def nearest(self, place: Point) -> Point | None:
        if not len(self.blocking):
            return None
        x, y = self.blocking[np.hypot(*(self.blocking - place).T).argmin()].tolist()
        return x, y

    def viewpoint(self, place: Point) -> Viewpoint | None:
        """For the obstacle at `place`, if a sensor that remembers it has not seen it lately."""
        found, lately = [], max(self.times.values(), default=0.0) - _UNCHECKED
        for points, _, facing, least in self.sighted:
            near = points[np.hypot(points["x"] - place[0], points["y"] - place[1]) < _SAME_THING]
            if len(near) and near["time"].max() < lately:
                distance = least + float(near["check_from"].max())
                found.append(Viewpoint(distance, facing))
        return max(found, default=None)
