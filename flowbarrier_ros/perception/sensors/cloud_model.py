"""What a point cloud says, from a depth camera or a 3D lidar.

Points between two heights are obstacles. Every point, the floor's too, shows that the way to it
is empty, but only at the heights that the sensor sees there.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ...config import Config
from ...geometry.body import Body
from ...geometry.pose import Pose, relative, transform, wrap
from ...native import inlined, native
from .cloud import Cloud
from .floor import floor_slope
from .placement import Placement
from .reading import HIT, SOLID, THINNEST, Blind, FieldOfView, Reading, SensorModel, bridged, wedges

_BEAMS = 720  # directions that the points are sorted into
_STEP = math.tau / _BEAMS
_ANGLES = _STEP * (np.arange(_BEAMS) + 0.5) - math.pi
_INVALID = 0.03  # m; cameras put a pixel with no depth at their own origin
_OWN_RETURN = 0.03  # m outside the outline within which a return is the robot's own
_VEIL = 0.1  # m from both an edge and its background, beyond which a point between them is false
_NEAR_CLIP = 0.6  # m within which a depth camera may see nothing at all
_LOW = 0.3  # m; what reaches below this is in view wherever the floor is
_TALL = 0.35  # m
_FOOT = 0.2  # m; low points that lie closer than this before an obstacle may be its foot
_LEAST_HALF_VIEW, _LEAST_RANGE = 0.5, 2.0  # rad and m, that any camera is taken to have
_FLOOR_BEAMS = 20  # that must meet the floor for it to count as in view

_F = numba.f8
_POINTS = numba.types.Array(numba.float32, 2, "C", readonly=True)
_NEAREST, _FARTHEST, _FLOOR = range(3)  # the rows of `_sort`'s result
_X, _Y, _RANGE, _COUNT, _BOTTOM, _TOP = range(6)  # the columns of `_gather`'s


class CloudModel(SensorModel):
    most_support, is_camera = 12, True

    def __init__(self, body: Body, cell: float, config: Callable[[], Config]) -> None:
        self._body, self._cell, self._placement = body, cell, Placement()
        self._band = config().cloud.min_height, config().cloud.max_height
        self._view = FieldOfView()
        self._own: tuple[Pose, np.ndarray] | None = None  # a mount, and `_to_outline` for it
        self.forget()

    def reshape(self, body: Body) -> None:
        self._body, self._own = body, None

    def forget(self) -> None:
        self._sees_floor = False

    def read(self, cloud: Cloud, robot: list[Pose], farthest: float) -> Reading | Blind:
        placement, was_fixed = self._placement, self._placement.fixed
        placement.note(cloud.sensor, robot[0], self._body.reach)
        if placement.fixed and not was_fixed:  # what it has learnt of its view was wrong
            self._view, self._sees_floor = FieldOfView(), False
        cloud = cloud.seen_from(robot[0] if placement.fixed else cloud.sensor)
        points, mount = cloud.points, relative(robot[0], cloud.sensor)
        slope = np.array(floor_slope(points, self._band[0]))
        if not self._view.reach:
            self.facing = wrap(mount[2])
        beams = np.empty(len(points), np.int16)
        extents = np.array([[np.inf], [0.0], [np.inf]]).repeat(_BEAMS, axis=1)
        _sort(points, slope, *self._band, self._to_outline(mount), beams, extents)
        returned = extents[_FARTHEST] > 0
        floor = extents[_FLOOR][extents[_FLOOR] < extents[_NEAREST] - _FOOT]
        # A cloud that has been filtered down to its obstacles may well be empty.
        if not returned.any() and (len(points) or self._sees_floor):
            return Blind("it has no valid points", _NEAR_CLIP, cloud.sensor[:2])
        self._sees_floor |= len(floor) >= _FLOOR_BEAMS
        if returned.any():
            self._view.add(_ANGLES[returned], float(extents[_FARTHEST].max()))
            middle = np.angle(np.exp(1j * _ANGLES[self._view.holds(_ANGLES)]).sum())
            self.facing = wrap(mount[2] + float(middle))

        free, gap = bridged(np.minimum(extents[_NEAREST], extents[_FARTHEST]), returned, _STEP)
        if not self._sees_floor:
            # Such a sensor has no return from an empty place, nor a background behind a gone one.
            free[~returned & ~gap & self._view.holds(_ANGLES)] = self._view.reach
        clear = wedges(np.minimum(free, farthest), ~returned & ~gap, np.zeros(_BEAMS, bool), _STEP)
        origins = np.tile(np.add(cloud.sensor, (0, 0, _ANGLES[0])), (_BEAMS, 1))
        floor_from = float(np.median(floor)) if len(floor) >= _FLOOR_BEAMS else math.inf
        hits = self._hits(cloud, slope, beams, extents[_NEAREST], farthest)
        watched, sight = self._view.holds(_ANGLES), self._view.farthest
        if not self._sees_floor:  # so its points show little of where it looks
            watched, sight = (
                watched | (np.abs(_ANGLES) < _LEAST_HALF_VIEW),
                max(sight, _LEAST_RANGE),
            )
        zones = farthest, 0.0, floor_from
        return Reading(hits, origins, _STEP, *clear, *zones, watched, min(sight, farthest))

    def _to_outline(self, mount: Pose) -> np.ndarray:
        """Along each beam, how far the robot's own body reaches."""
        reach = self._body.reach + math.hypot(*mount[:2]) + _OWN_RETURN
        if self._own is None or math.dist(self._own[0], mount) > _INVALID / 3:
            lengths = np.arange(0, reach, _OWN_RETURN / 3)[:, None]
            ends = lengths[..., None] * np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
            inside = self._body.distance(transform(mount, ends)) < _OWN_RETURN
            own = np.logical_and.accumulate(inside, axis=0)
            self._own = mount, np.maximum((own * lengths).max(axis=0), _INVALID)
        return self._own[1]

    def _hits(
        self,
        cloud: Cloud,
        slope: np.ndarray,
        beams: np.ndarray,
        nearest: np.ndarray,
        farthest: float,
    ) -> np.ndarray:
        """One for each cell that holds obstacle points, at the nearest of them."""
        sides = np.roll(nearest, 2), np.roll(nearest, -2)
        veil = np.array([np.minimum(*sides) + _VEIL, np.maximum(*sides) - _VEIL])
        side = 2 * math.ceil(farthest / self._cell) + 4
        index, cells = np.zeros((side, side), np.int32), np.empty((min(len(beams), side**2), 6))
        given = cloud.points, slope, beams, veil, farthest, self._cell
        cells = cells[: _gather(*given, index, cells)]
        counts = np.append(0, cells[:, _COUNT])
        column, row = (np.floor(cells[:, :2] / self._cell).astype(int) + side // 2).T
        support = sum(
            counts[index[row + dy, column + dx]] for dy in (-1, 0, 1) for dx in (-1, 0, 1)
        )

        hits = np.zeros(len(cells), HIT)
        hits["x"], hits["y"] = transform(cloud.sensor, cells[:, :2]).T
        hits["support"], hits["width"] = np.minimum(support, SOLID), THINNEST
        # The edges of the view slope by at most 45°, so a thing stays in it as far as it is tall.
        still_in_view = np.maximum(
            cells[:, _RANGE] - (cells[:, _TOP] - cells[:, _BOTTOM]), _NEAR_CLIP
        )
        hits["check_from"] = np.minimum(cells[:, _RANGE], still_in_view)
        hits["low"] = cells[:, _BOTTOM] < _LOW
        hits["tall"] = cells[:, _TOP] > _TALL
        return hits


@inlined
def _bearing(y: float, x: float) -> float:
    """atan2 to within 0.1°, at a fifth of its cost."""
    ratio = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-30)
    angle = ratio * (math.pi / 4 + (1 - ratio) * (0.2447 + 0.0663 * ratio))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@inlined
def _levelled(points: Any, index: int, slope: Any) -> tuple[float, float, float]:
    x, y = np.float64(points[index, 0]), np.float64(points[index, 1])
    return x, y, points[index, 2] - slope[0] * x - slope[1] * y


@native(numba.void(_POINTS, _F[::1], _F, _F, _F[::1], numba.i2[::1], _F[:, ::1]))
def _sort(
    points: Any, slope: Any, low: float, high: float, own: Any, beams: Any, extents: Any
) -> None:
    """Each obstacle point's beam (else -1); each beam's nearest obstacle, floor and end."""
    for index in range(len(points)):
        x, y, z = _levelled(points, index, slope)
        length, beams[index] = math.sqrt(x * x + y * y), -1
        if not length + abs(z) < np.inf:
            continue
        beam = min(max(int((_bearing(y, x) + math.pi) * (1 / _STEP)), 0), _BEAMS - 1)
        if length <= own[beam]:
            continue
        extents[_FARTHEST, beam] = max(extents[_FARTHEST, beam], length)
        if z < low:
            extents[_FLOOR, beam] = min(extents[_FLOOR, beam], length)
        elif z <= high:
            extents[_NEAREST, beam], beams[index] = min(extents[_NEAREST, beam], length), beam


@native(numba.i8(_POINTS, _F[::1], numba.i2[::1], _F[:, ::1], _F, _F, numba.i4[:, ::1], _F[:, ::1]))
def _gather(
    points: Any,
    slope: Any,
    beams: Any,
    veil: Any,
    farthest: float,
    size: float,
    index: Any,
    cells: Any,
) -> int:
    """Fill `cells`, and `index` with each one's row plus one. The result is their number."""
    count, middle = 0, len(index) // 2
    for point in range(len(points)):
        beam = beams[point]
        if beam < 0:
            continue
        x, y, z = _levelled(points, point, slope)
        length = math.sqrt(x * x + y * y)
        if length >= farthest or veil[0, beam] < length < veil[1, beam]:
            continue
        row, column = math.floor(y / size) + middle, math.floor(x / size) + middle
        if not index[row, column]:
            cell = cells[count]
            cell[_RANGE], cell[_COUNT], cell[_BOTTOM], cell[_TOP] = np.inf, 0.0, z, z
            count += 1
            index[row, column] = count
        cell = cells[index[row, column] - 1]
        cell[_COUNT] += 1
        cell[_BOTTOM], cell[_TOP] = min(cell[_BOTTOM], z), max(cell[_TOP], z)
        if length < cell[_RANGE]:
            cell[_X], cell[_Y], cell[_RANGE] = x, y, length
    return count
