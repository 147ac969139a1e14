"""Where the sensors look, whether or not something is in the way there."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.body import Body
from ...geometry.distance_transform import cell_distance
from ...geometry.field import Field
from ...geometry.pose import Pose, invert, placed, relative, seen_from, transform, wrap

_REMEMBERED = 10.0  # s for which space that a sensor has looked at counts as seen
_MOVED = 0.15  # m or rad between the views that are kept of one sensor
_STOOD = 0.02  # m or rad within which a view only renews the last one
_MOST_VIEWS = 64  # of one sensor
_CELL = 0.05  # m
_OWN = 0.04  # m round the body, in which nothing can have been hidden from whoever put it there
_LANE = 1.0  # m beyond the body, at which it is tested whether a sensor watches the way
_ACROSS = np.linspace(-1, 1, 9)  # half-widths
_MOST_OF_IT = 0.4  # of the way's width, so that a strut or a second sensor's half is no matter
_STRIDE, _VIEWS_OF_A_BEND = 0.08, 24  # m between poses, and the latest views that count
_STRAIGHT = 0.08  # m to the side of the body that count as straight ahead
_ROOM = 0.03  # m beyond its margin that unseen space leaves a robot where it stands


class View(NamedTuple):
    """One message's. `watched` says of each beam whether it would show what is there."""

    time: float
    robot: Pose
    sensor: Pose  # facing along the first beam
    increment: float  # rad
    watched: np.ndarray
    range: float  # m
    camera: bool = False  # which may be the only sensor to see a low thing

    def holds(self, places: np.ndarray) -> np.ndarray:
        """For places (n x 2)."""
        offsets = places @ (1, 1j) - complex(*self.sensor[:2])
        turns = (np.angle(offsets) - self.sensor[2]) * math.copysign(1, self.increment)
        step = abs(self.increment)
        beams = ((turns + step / 2) % math.tau / step).astype(int)
        looks = np.append(self.watched, False)[np.minimum(beams, len(self.watched))]
        return np.asarray(looks & (np.abs(offsets) < self.range))


class BlindBend(NamedTuple):
    way: float  # m to it
    side: float  # 1 on the left, and -1 on the right


class Coverage(NamedTuple):
    """`ahead` and `behind` are how far from the axle the way is watched now, or 0 if it is not.

    The shortest sensor that looks that way counts, since it may be the only one to see a low thing.
    `blind_arm` is how far from the axle a turn on the spot would sweep unseen space, or 0.
    """

    ahead: float = 0.0
    behind: float = 0.0
    blind_arm: float = 0.0
    views: Sequence[View] = ()  # the recent ones, with the latest first

    def unseen(self, body: Body, places: np.ndarray) -> np.ndarray:
        """Those of the places (n x 2) that lately no view has held, and the body has not."""
        for view in self.views:
            if not len(places := places[~view.holds(places)]):
                return places
        poses = np.array([view.robot for view in self.views]).reshape(-1, 3)
        gaps = body.distance(seen_from(poses, places[None]))
        return places[(gaps > _OWN).all(axis=0)]

    def out_of_view(self, body: Body, poses: np.ndarray) -> BlindBend | None:
        """Where the body, along these poses (n x 3), first leaves what the cameras have lately had
        in view. What lies straight ahead is a matter for `ahead`."""
        cameras = [view for view in self.views if view.camera][:_VIEWS_OF_A_BEND]
        if not (cameras and self.ahead):
            return None
        way = np.append(0.0, np.cumsum(np.hypot(*np.diff(poses[:, :2], axis=0).T)))
        _, some = np.unique(way // _STRIDE, return_index=True)
        places = placed(poses[some], np.outer((1, -1), (0.0, body.half_width))).reshape(-1, 2)
        x, y = transform(invert(tuple(poses[0].tolist())), places).T
        unseen = np.flatnonzero((x > 0) & (np.abs(y) > body.half_width + _STRAIGHT))
        for view in cameras:
            if not len(unseen := unseen[~view.holds(places[unseen])]):
                return None
        return BlindBend(float(way[some[unseen[0] // 2]]), math.copysign(1.0, y[unseen[0]]))

    def to_unseen(self, body: Body, robot: Pose, margin: float, reach: float) -> Field:
        """As a distance to obstacles, in a square round the robot, that just leaves it its room."""
        half = math.ceil(reach / _CELL)
        local = _lattice(half)
        places = self.unseen(body, transform(robot, local[body.distance(local) > _OWN]))
        column, row = np.rint(transform(invert(robot), places) / _CELL).astype(int).T + half
        blocked = np.zeros((2 * half + 1,) * 2, bool)
        blocked[row, column] = True
        x, y = transform(robot, np.full(2, -(half + 0.5) * _CELL)).tolist()
        field = cell_distance(blocked, (x, y, robot[2]), _CELL, signed=False)
        discs = np.array(body.discs)
        gap = (field.at(transform(robot, discs[:, :2])) - discs[:, 2]).min()
        field.values[...] += margin + _ROOM - min(gap, _OWN)
        return field


class CoverageMonitor:
    def __init__(self, body: Body) -> None:
        self._latest: dict[str, tuple[View, float, float]] = {}  # with its ahead and behind
        self.reshape(body)

    def reshape(self, body: Body) -> None:
        """The earlier views go, since they would say that this body has been at their poses."""
        self._body = body
        self._earlier: dict[str, deque[View]] = {}
        lane = np.c_[np.full(len(_ACROSS), body.reach + _LANE), body.half_width * _ACROSS]
        self._lanes = np.vstack([lane, -lane])
        swept = _lattice(math.ceil(body.reach / _CELL))
        self._swept = swept[(body.distance(swept) > _OWN) & (np.hypot(*swept.T) < body.reach)]

    def add(self, sensor: str, view: View) -> None:
        looks = view._replace(range=math.inf).holds(transform(view.robot, self._lanes))
        ahead, behind = (looks.reshape(2, -1).mean(axis=1) > _MOST_OF_IT).tolist()
        x, _, _ = relative(view.robot, view.sensor)
        self._latest[sensor] = view, ahead * (view.range + x), behind * (view.range - x)
        earlier = self._earlier.setdefault(sensor, deque([view], _MOST_VIEWS))
        x, y, turn = relative(earlier[0].robot, view.robot)
        if (moved := max(math.hypot(x, y), abs(wrap(turn)))) > _MOVED:
            earlier.appendleft(view)
        elif moved < _STOOD:
            earlier[0] = earlier[0]._replace(time=view.time)

    def coverage(self, robot: Pose) -> Coverage:
        if not self._latest:
            return Coverage()
        latest, ahead, behind = zip(*self._latest.values(), strict=True)
        since = max(view.time for view in latest) - _REMEMBERED
        earlier = [view for views in self._earlier.values() for view in views if view.time > since]
        found = Coverage(_shortest(ahead), _shortest(behind), 0.0, [*latest, *earlier])
        if not len(unseen := found.unseen(self._body, transform(robot, self._swept))):
            return found
        return found._replace(blind_arm=float(np.hypot(*(unseen - robot[:2]).T).max()) + _CELL)


def _shortest(ranges: Sequence[float]) -> float:
    return min(filter(None, ranges), default=0.0)


def _lattice(half: int) -> np.ndarray:
    """The centres (n x 2) of a square of cells round the origin."""
    steps = _CELL * np.arange(-half, half + 1)
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
