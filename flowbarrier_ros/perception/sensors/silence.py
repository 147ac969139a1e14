"""What a wide gap in a scan means: that things have gone, or that the sensor cannot see them."""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.field import Field
from ...maps.types import GridMap
from .reading import SOLID, FieldOfView, InView, Reading

VANISHED = "many of its returns vanished at once: is it covered?"
_NEVER_WORKED = "it has no returns from the map's walls: is it covered, or the robot elsewhere?"
WIDEST_BLIND_ZONE = 0.3  # m from the sensor within which a missing return may be its blind zone

_SECTOR = math.radians(5)
_ESTABLISHED = 0.75  # s between a point's first hit and its last; a passer-by's trail has less
JUST_SEEN = 1.5  # s
_TOUCHING = 0.04  # m from the map's obstacles at which a ray has met one
_STRIDES = 24
_AROUND = np.array([(x, y) for x in (-1, -0.5, 0, 0.5, 1) for y in (-1, -0.5, 0, 0.5, 1)])
_OCCUPIED = 100
_NEXT_TO_NOTHING = math.radians(15)  # of surfaces in view
_SURELY = 0.8  # of its range, and of its farthest return so far, within which it would see a wall
_OF_ITS_VIEW = 0.6  # that the walls must fill, for a sensor whose view is narrow
# The angle over which things must vanish for the sensor to count as covered.
_BEFORE_WALLS, _WITHOUT_MAP, _BEFORE_NOTHING = map(math.radians, (60, 90, 150))


class Silence(NamedTuple):
    covered: bool
    explained: np.ndarray  # for each point in view: its missing return is not to count against it

    @classmethod
    def of(
        cls,
        reading: Reading,
        points: np.ndarray,
        in_view: InView,
        last_usable: float,
        mapped: Field | None,
    ) -> "Silence":
        index, wedge, length = in_view
        explained, unheard = np.zeros(len(index), bool), np.flatnonzero(reading.silent[wedge])
        first, last = points["first"][index[unheard]], points["time"][index[unheard]]
        established = last - first >= _ESTABLISHED
        if not established.any():
            return cls(False, explained)
        unheard, recent = unheard[established], last[established] > last_usable - JUST_SEEN
        step = abs(reading.increment)
        sectors = (np.arange(len(reading.silent)) * (step / _SECTOR)).astype(int)
        own, length = sectors[wedge[unheard]], length[unheard]

        # A thing in the blind zone shadows all that lies behind it.
        near = own[length < WIDEST_BLIND_ZONE]
        shadowed = np.isin(own, [near - 1, near, near + 1])
        dark, where = np.unique(own, return_inverse=True)
        walled = _walled(reading, np.searchsorted(sectors, dark), mapped)[where]
        explained[unheard] = shadowed | walled

        all_silent = np.bincount(sectors, reading.silent) >= np.bincount(sectors) - 1
        vanished = recent & ~shadowed & (length < reading.reach) & all_silent[own]
        span, span_walled = (
            len(np.unique(own[some])) * max(_SECTOR, step) for some in (vanished, vanished & walled)
        )
        most = _WITHOUT_MAP if mapped is None else _BEFORE_NOTHING
        return cls(span > most or span_walled > _BEFORE_WALLS, explained)


class CoverCheck:
    """Whether one sensor's messages are those of a sensor that sees, whatever is remembered.

    One that shows next to nothing, or that has been `caught` as covered, must show the map's walls.
    """

    def __init__(self) -> None:
        self._worked, self.caught = FieldOfView(), False

    @property
    def proven(self) -> bool:
        return self._worked.farthest > 0

    def fault(self, reading: Reading, mapped: Field | None, grid: GridMap | None) -> str:
        """`mapped` is the distance to the map's obstacles, the `grid`'s unknown cells included."""
        angles, step = reading.increment * np.arange(len(reading.free)), abs(reading.increment)
        surfaces = ~reading.weak & (reading.free > 0)
        if sees := surfaces.sum() * step > _NEXT_TO_NOTHING:
            self._worked.add(angles[surfaces], float(reading.free[surfaces].max()))
        if sees and not self.caught:
            return ""
        expected, reach = (
            reading.weak & reading.watched,
            min(reading.reach, _SURELY * reading.range),
        )
        if self.proven:  # the rest may be masked, or beyond its true range
            expected &= self._worked.holds(angles)
            reach = min(reach, _SURELY * self._worked.farthest)
        stride = max(round(_SECTOR / step), 1)
        beams = stride * np.flatnonzero(expected[::stride])
        missed = _walled(reading._replace(reach=reach), beams, mapped, grid).sum() * stride * step
        if missed > min(_BEFORE_WALLS, _OF_ITS_VIEW * step * reading.watched.sum()):
            return VANISHED if self.proven else _NEVER_WORKED
        return VANISHED if self.caught and not (reading.hits["support"] >= SOLID).any() else ""


def _walled(
    reading: Reading, beams: np.ndarray, mapped: Field | None, grid: GridMap | None = None
) -> np.ndarray:
    """Whether each beam meets an obstacle of the map within the sensor's reach.

    With a `grid`, its unknown cells do not count as one.
    """
    if mapped is None:
        return np.zeros(len(beams), bool)
    direction = reading.origins[beams, 2] + reading.increment * beams
    start, way = reading.origins[beams, :2], np.c_[np.cos(direction), np.sin(direction)]
    length = np.zeros(len(beams))
    for _ in range(_STRIDES):
        gap = mapped.at(start + length[:, None] * way)
        going = (gap > _TOUCHING) & (length < reading.reach)
        if not going.any():
            break
        length += gap * going
    walled = (gap <= _TOUCHING) & (length < reading.reach)
    if grid is not None:
        around = (start + length[:, None] * way)[:, None] + (_TOUCHING + grid.resolution) * _AROUND
        walled &= (grid.at(around, outside=_OCCUPIED) > 0).any(axis=1)
    return np.asarray(walled)
