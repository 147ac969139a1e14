"""The obstacle memory: what the lidar has seen free and seen occupied."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.body import Body
from ..geometry.distance_transform import cell_distance
from ..geometry.field import Field
from ..geometry.pose import Pose, invert, transform
from ..maps.distance import SPACING
from .scan import Scan

_UNSEEN, _FREE, _OCCUPIED = range(3)
# An occupied cell counts up for each scan whose beams pass on both sides but not through it.
_FORGOTTEN = _OCCUPIED + 30
_SIDE = 4096  # cells; what falls off this square as the robot travels is forgotten
_MOST_CELLS = 240  # from the sensor to the edge of the barrier's window
_BODY_RETURN = 0.01  # m outside the outline within which a return is the robot's own
_WIDEST_GAP = math.radians(2.5)  # of silent beams that their neighbours speak for
_SECTORS = 128
_START_ROOM = 0.07  # m beyond the margin


@dataclass(frozen=True, eq=False)
class Sensed:
    """The distance field round the sensor, and all remembered obstacles as points (n x 2)."""

    time: float
    distance: Field
    points: np.ndarray


class ObstacleMemory:
    def __init__(self, body: Body, margin: float, farthest: float) -> None:
        self._body, self._margin, self._farthest = body, margin, farthest
        self._size = max(SPACING, farthest / _MOST_CELLS)
        self._half = math.ceil(farthest / self._size) + 3
        self._cells = np.zeros((_SIDE, _SIDE), np.uint8)
        self._corner: np.ndarray | None = None  # of `_cells`, in cells from the frame's origin
        self._occupied = np.zeros((0, 2), int)  # likewise
        y, x = np.mgrid[-self._half : self._half + 1, -self._half : self._half + 1]
        self._sector = np.floor(np.arctan2(y, x) / math.tau * _SECTORS).astype(np.intp) % _SECTORS
        # The sensor may be anywhere in the middle cell, which blurs the bearings of near cells.
        radius = np.hypot(x, y)
        self._nearest = np.where(radius > _SECTORS / 8, (radius - 1) * self._size, -1).astype("f4")

    def observe(self, scans: list[tuple[Scan, Pose]], unseen_blocks: bool) -> Sensed:
        """Take in scans, each with the robot's pose at its time."""
        for scan, robot in scans:
            first = self._corner is None
            low = np.floor(np.divide(scan.sensor[:2], self._size)).astype(int) - self._half
            window = self._window(low)
            self._trace(window, low, scan, robot)
            self._stand(window, low, robot, first)
            outside = ((self._occupied < low) | (self._occupied >= low + len(window))).any(axis=1)
            rows, columns = np.divmod(np.flatnonzero(window >= _OCCUPIED), len(window))
            self._occupied = np.vstack([self._occupied[outside], np.c_[columns, rows] + low])

        blocked = window != _FREE if unseen_blocks else window >= _OCCUPIED
        if unseen_blocks:
            blocked[[0, -1]] = blocked[:, [0, -1]] = True
        corner = float(low[0] * self._size), float(low[1] * self._size), 0.0
        distance = cell_distance(blocked, corner, self._size, signed=False)
        if not unseen_blocks:
            # A field's edge continues outwards, and must not carry an obstacle with it.
            distance.values[[0, -1]] = distance.values[:, [0, -1]] = self._farthest
        return Sensed(scan.time, distance, (self._occupied + 0.5) * self._size)

    def _window(self, low: np.ndarray) -> np.ndarray:
        side = 2 * self._half + 1
        if self._corner is None:
            self._corner = low + self._half - _SIDE // 2
        if (low < self._corner).any() or (low + side > self._corner + _SIDE).any():
            corner = low + self._half - _SIDE // 2
            dx, dy = np.clip(corner - self._corner, -_SIDE, _SIDE)
            moved = np.zeros_like(self._cells)
            moved[_overlap(-dy), _overlap(-dx)] = self._cells[_overlap(dy), _overlap(dx)]
            self._cells, self._corner = moved, corner
            kept = ((self._occupied >= corner) & (self._occupied < corner + _SIDE)).all(axis=1)
            self._occupied = self._occupied[kept]
        column, row = low - self._corner
        return self._cells[row : row + side, column : column + side]

    def _trace(self, window: np.ndarray, low: np.ndarray, scan: Scan, robot: Pose) -> None:
        free, hit, ends = scan.read(self._farthest)
        own = hit & (self._body.distance(transform(invert(robot), ends)) < _BODY_RETURN)
        free[own], hit[own] = 0.0, False
        wedges = _wedges(free, hit, abs(scan.angle_increment))

        # Each cell that is not yet free looks up the wedge between two beams that it lies in.
        rows, columns = np.divmod(
            np.flatnonzero((window != _FREE) & self._within_reach(scan, wedges)), len(window)
        )
        x0, y0 = (low + 0.5) * self._size - scan.sensor[:2]
        dx = (columns * self._size + x0).astype(np.float32)
        dy = (rows * self._size + y0).astype(np.float32)
        turns = (np.arctan2(dy, dx) - (scan.sensor[2] + scan.angle_min) % math.tau) / math.tau
        turns *= math.copysign(1, scan.angle_increment)
        beam = (turns - np.floor(turns)) * (math.tau / abs(scan.angle_increment))
        distance = np.sqrt(dx * dx + dy * dy)
        beyond = wedges[np.minimum(beam.astype(np.int32), len(wedges) - 1)] - distance
        passed = np.flatnonzero(beyond > 0)
        rows, columns, beam, distance = (a[passed] for a in (rows, columns, beam, distance))
        # An obstacle goes only when the beams pass it by a whole cell, where the sensor can tell.
        # One that is thin enough to hide between two beams is given time to be seen again.
        gone = (beyond[passed] > self._size) & (distance > scan.range_min - self._size)
        pierced = np.abs(beam - np.rint(beam)) * abs(scan.angle_increment) * distance < self._size
        state = window[rows, columns]
        clear = (state == _UNSEEN) | (gone & (pierced | (state >= _FORGOTTEN)))
        window[rows, columns] = np.where(clear, _FREE, state + gone)

        cells = np.floor(ends[hit] / self._size).astype(int) - low
        cells = cells[((cells >= 0) & (cells < len(window))).all(axis=1)]
        window[cells[:, 1], cells[:, 0]] = _OCCUPIED

    def _within_reach(self, scan: Scan, wedges: np.ndarray) -> np.ndarray:
        """A cheap superset of the window's cells that a beam passes."""
        angles = scan.sensor[2] + scan.angle_min + scan.angle_increment * np.arange(len(wedges))
        reach = np.zeros(_SECTORS, np.float32)
        np.maximum.at(reach, np.floor(angles / math.tau * _SECTORS).astype(int) % _SECTORS, wedges)
        spread = 1 + math.ceil(
            max(1.5 * abs(scan.angle_increment), _WIDEST_GAP) / math.tau * _SECTORS
        )
        reach = np.max([np.roll(reach, shift) for shift in range(-spread, spread + 1)], axis=0)
        return self._nearest < reach.take(self._sector)

    def _stand(self, window: np.ndarray, low: np.ndarray, robot: Pose, first: bool) -> None:
        """The robot's own place is free. So, at the start, is its margin where it cannot look."""
        room = self._margin + _START_ROOM if first else 0.0
        centre = np.divide(robot[:2], self._size) - low
        span = (self._body.reach + room) / self._size + 1
        a, b = (np.clip(centre + side * span, 0, len(window)).astype(int) for side in (-1, 1))
        places = np.stack(np.meshgrid(np.arange(a[0], b[0]), np.arange(a[1], b[1])), axis=-1)
        gap = self._body.distance(transform(invert(robot), (places + low + 0.5) * self._size))
        patch = window[a[1] : b[1], a[0] : b[0]]
        patch[((patch == _UNSEEN) & (gap <= room)) | (gap < -self._size)] = _FREE


def _overlap(shift: int) -> slice:
    return slice(max(shift, 0), _SIDE + min(shift, 0))


def _wedges(free: np.ndarray, hit: np.ndarray, increment: float) -> np.ndarray:
    """How far the space between each beam and the next is free. The last entry is for all the
    directions past the last beam, which are unseen unless the scan goes right round."""
    index = np.arange(len(free))
    spoke = (free > 0) | hit
    before = np.maximum.accumulate(np.where(spoke, index, 0))
    after = np.minimum.accumulate(np.where(spoke, index, index[-1])[::-1])[::-1]
    narrow = (after - before) * increment <= _WIDEST_GAP
    free = np.where(narrow, np.minimum(free[before], free[after]), 0.0)
    closed = math.tau - index[-1] * increment < max(1.5 * increment, _WIDEST_GAP)
    return np.minimum(free, np.append(free[1:], free[0] * closed)).astype(np.float32)
