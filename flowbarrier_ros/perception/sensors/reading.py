"""What one message of any sensor says: where it hit something, and how far it saw through.

A new kind of sensor needs only a `SensorModel` that makes these, and its line in `kinds.py`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...config import Config
from ...geometry.body import Body
from ...geometry.pose import Point, Pose
from ...native import inlined, native

SOLID = 100  # the support of a return that needs no confirming
THINNEST = 0.02  # m; the width that a lone return is taken to have

HIT = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("support", "i4"),  # how many returns, side by side, speak for it
        ("width", "f4"),  # m; the least that the thing can be across
        ("check_from", "f4"),  # m; from any nearer, the sensor might look over or under it
        ("low", "i4"),  # 1 if it is seen wherever the floor is
        ("tall", "i4"),  # 1 if a lidar would see it, so that a map does not leave it out
        ("leg", "f4"),  # 1 if it looks like part of someone who stands
        ("track", "i4"),  # the id of the track that it is part of, or 0
    ]
)

WIDEST_GAP = math.radians(2.5)  # of beams with no return, that their neighbours fill in
_BEYOND_FARTHEST = 0.2  # m
_EDGE = 0.25  # of a wedge beyond the first and last beams, so that what those hit is in view
_SECTORS = 180
_SIDEWAYS = math.pi / _SECTORS  # so that the beams beside a return count too


class Reading(NamedTuple):
    """Wedge i lies between beams i and i + 1, and the last one closes a full circle."""

    hits: np.ndarray  # of `HIT`, in the odometry's frame
    origins: np.ndarray  # n x 3: the sensor's x and y at each beam, and the first beam's direction
    increment: float  # rad from beam to beam
    free: np.ndarray  # m to which each wedge is empty
    weak: np.ndarray  # whether only a missing return says so, which may be a failed reading
    silent: np.ndarray  # whether it lies in a gap that is too wide to be a failed reading or two
    reach: float  # m within which the sensor can be counted on to see a thing
    blind_zone: float  # m
    floor_from: float  # m from which the floor is in view
    watched: np.ndarray  # whether each beam would show what is there
    range: float  # m to which it would
    noise: float = 0.0  # m, the standard deviation of a range, where that is known

    @property
    def places(self) -> np.ndarray:
        """Of its hits, n x 2."""
        return np.stack([self.hits["x"], self.hits["y"]], axis=1)

    @property
    def middle(self) -> Pose:
        """Its `origins` halfway through the sweep."""
        x, y, first = self.origins[len(self.origins) // 2].tolist()
        return x, y, first

    def within(self, farthest: float, hits: np.ndarray) -> "Reading":
        """As if the sensor saw no farther, and had only those hits."""
        x, y, _ = self.middle
        hits = hits & ((self.hits["x"] - x) ** 2 + (self.hits["y"] - y) ** 2 < farthest**2)
        return self._replace(hits=self.hits.compress(hits), free=np.minimum(self.free, farthest))


class InView(NamedTuple):
    """Which of some points lie within a reading's reach, in which wedge, and how far off."""

    point: np.ndarray
    wedge: np.ndarray
    length: np.ndarray


class Blind(NamedTuple):
    cause: str
    near_clip: float = 0.0  # m; a thing that is nearer would leave the sensor just as blind
    place: Point = (0.0, 0.0)  # of such a sensor


class SensorModel(ABC):
    """Reads the messages of one sensor, and learns its habits from them."""

    most_support: int  # that its returns may be asked for, however many false ones it sends
    facing = 0.0  # rad from the robot's heading: a direction that it sees well
    sees_motion = False  # whether its readings are sharp enough to track by, and to place the map
    is_camera = False  # which may be the only sensor to see a low thing
    vague = False  # whether its hits are all the places from which one echo may have come
    faces_only = False  # whether it shows just the near face of a thing that the robot passes

    @abstractmethod
    def __init__(self, body: Body, cell: float, config: Callable[[], Config]) -> None:
        """The memory keeps one point in each `cell`, in metres. `config` gives the one in force."""

    @abstractmethod
    def read(self, message: Any, robot: list[Pose], farthest: float) -> Reading | Blind:
        """`robot` has its poses at even times, from the message's first beam to its last.

        Obstacles are remembered out to `farthest`.
        """

    @abstractmethod
    def reshape(self, body: Body) -> None:
        """From now on, the returns inside this outline are the robot's own."""

    @abstractmethod
    def forget(self) -> None:
        """Expect nothing of the next message."""


class FieldOfView:
    """Where a sensor has ever had a return. Silence from anywhere else may be a mask."""

    def __init__(self) -> None:
        self._live = np.zeros(_SECTORS, bool)
        self.farthest = 0.0  # m, of its returns

    @property
    def reach(self) -> float:
        """A little beyond its farthest return, so that one can be cleared."""
        return self.farthest and self.farthest + _BEYOND_FARTHEST

    def add(self, angles: np.ndarray, farthest: float = 0.0) -> None:
        _enliven(self._live, angles)
        self.farthest = max(self.farthest, farthest)

    def holds(self, angles: np.ndarray) -> np.ndarray:
        return _is_live(self._live, angles)


@inlined
def _sector(angle: float) -> int:
    return math.floor(angle * (_SECTORS / math.tau)) % _SECTORS


@native("void(b1[::1], f8[::1])")
def _enliven(live: Any, angles: Any) -> None:
    for angle in angles:
        live[_sector(angle - _SIDEWAYS)] = live[_sector(angle + _SIDEWAYS)] = True


@native("b1[::1](b1[::1], f8[::1])")
def _is_live(live: Any, angles: Any) -> np.ndarray:
    found = np.empty(len(angles), np.bool_)
    for number, angle in enumerate(angles):
        found[number] = live[_sector(angle)]
    return found


@native("UniTuple(i8[::1], 2)(b1[::1])")
def flanks(returned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each beam, the nearest one at or before it that `returned`, and the nearest after.

    Where there is none, it is the scan's first or last.
    """
    last = len(returned) - 1
    before, after = np.zeros(last + 1, np.int64), np.full(last + 1, last)
    for beam in range(1, last + 1):
        before[beam] = beam if returned[beam] else before[beam - 1]
    for beam in range(last - 1, -1, -1):
        after[beam] = beam if returned[beam] else after[beam + 1]
    return before, after


@native("Tuple((f8[::1], b1[::1]))(f8[::1], b1[::1], f8)")
def bridged(free: np.ndarray, returned: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """`free` with narrow gaps filled in from the nearer side, and which beams those were."""
    (before, after), filled, gap = flanks(returned), free.copy(), np.zeros(len(free), np.bool_)
    for beam in range(len(free)):
        if returned[beam] or (after[beam] - before[beam]) * step > WIDEST_GAP:
            continue
        for side in (before[beam], after[beam]):
            if returned[side]:
                filled[beam] = min(filled[beam], free[side]) if gap[beam] else free[side]
                gap[beam] = True
    return filled, gap


def wedges(
    free: np.ndarray, weak: np.ndarray, silent: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the beams' values to those of the wedges between them."""
    closed = math.tau - (len(free) - 1) * step < max(1.5 * step, WIDEST_GAP)
    following = np.append(free[1:], free[0] * closed)
    weak, silent = weak | np.append(weak[1:], weak[0]), silent & np.append(silent[1:], closed)
    return np.minimum(free, following), weak, silent


def locate(x: np.ndarray, y: np.ndarray, reading: Reading) -> InView:
    (index, wedge), length = np.empty((2, len(x)), int), np.empty(len(x))
    farthest = max(reading.free.max(), reading.reach)
    count = _locate(x, y, reading.origins, reading.increment, farthest, index, wedge, length)
    return InView(index[:count], wedge[:count], length[:count])


@native("i8(f8[:], f8[:], f8[:, ::1], f8, f8, i8[::1], i8[::1], f8[::1])")
def _locate(
    x: Any,
    y: Any,
    origins: Any,
    increment: float,
    farthest: float,
    index: Any,
    wedges: Any,
    lengths: Any,
) -> int:
    beams, step, count = len(origins), abs(increment), 0
    swept = origins[0, 0] != origins[-1, 0] or origins[0, 2] != origins[-1, 2]
    for number in range(len(x)):
        # In a sweep, a wedge's place depends on its time, so the wedge is found by iteration.
        wedge, length = beams // 2, 0.0
        for _ in range(3 if swept else 1):
            dx, dy = x[number] - origins[wedge, 0], y[number] - origins[wedge, 1]
            length = math.sqrt(dx * dx + dy * dy)
            if length > farthest:
                break
            bearing = math.atan2(np.float32(dy), np.float32(dx))  # quicker than a double's
            turns = (bearing - origins[wedge, 2]) / math.copysign(math.tau, increment)
            turns += _EDGE * step / math.tau
            place = (turns - math.floor(turns)) * math.tau / step - _EDGE
            wedge = int(min(beams - 1 if place > beams - 1 + _EDGE else beams - 2, max(0.0, place)))
        if length <= farthest:
            index[count], wedges[count], lengths[count] = number, wedge, length
            count += 1
    return count
