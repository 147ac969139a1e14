"""The space that any sensor has seen through, for a robot that may drive nowhere else."""

import math
from typing import Any

import numpy as np

from ...geometry.body import Body
from ...geometry.pose import Pose, invert, transform
from ...native import native
from ..sensors.reading import Reading

_SIDE = 4096  # cells; what falls off this square as the robot travels is forgotten
_SWEPT = 0.5  # m that a sensor may move during one message
_SEAM = 0.1  # cells by which wedges overlap, so that a moving sensor leaves none out between them


class FreeSpace:
    """Cells are counted from the origin of the odometry's frame."""

    def __init__(self, cell: float) -> None:
        self._cell, self._seen = cell, np.zeros((_SIDE, _SIDE), bool)
        self._corner: np.ndarray | None = None

    def add(self, reading: Reading) -> None:
        half = math.ceil((reading.free.max() + _SWEPT) / self._cell) + 2
        low = np.floor(reading.origins[0, :2] / self._cell).astype(int) - half
        origins = (reading.origins - (*(low + 0.5) * self._cell, 0)) / (self._cell, self._cell, 1)
        _fill(self.window(low, 2 * half), origins, reading.increment, reading.free / self._cell)

    def add_body(self, body: Body, pose: Pose, room: float) -> None:
        """The robot's own place is free, and so is `room` round it."""
        self._mark(body, pose, room, True)

    def forget_body(self, body: Body, pose: Pose) -> None:
        self._mark(body, pose, 0.0, False)

    def _mark(self, body: Body, pose: Pose, room: float, seen: bool) -> None:
        half = math.ceil((body.reach + room) / self._cell) + 1
        low = np.floor(np.divide(pose[:2], self._cell)).astype(int) - half
        window = self.window(low, 2 * half + 1)
        rows, columns = np.nonzero(window != seen)
        if len(rows):
            centres = (np.c_[columns, rows] + low + 0.5) * self._cell
            inside = body.distance(transform(invert(pose), centres)) <= room
            window[rows[inside], columns[inside]] = seen

    def holds(self, places: np.ndarray) -> np.ndarray:
        """Whether each of the places (n x 2) has been seen free."""
        assert self._corner is not None
        column, row = np.clip(np.floor(places / self._cell) - self._corner, 0, _SIDE - 1).T
        return np.asarray(self._seen[row.astype(int), column.astype(int)])

    def window(self, low: np.ndarray, side: int) -> np.ndarray:
        """A view of the square of cells from `low` (column, row) on."""
        centred = low + side // 2 - _SIDE // 2
        if self._corner is None:
            self._corner = centred
        if (low < self._corner).any() or (low + side > self._corner + _SIDE).any():
            dx, dy = np.clip(centred - self._corner, -_SIDE, _SIDE)
            moved = np.zeros((_SIDE, _SIDE), bool)
            moved[_overlap(-dy), _overlap(-dx)] = self._seen[_overlap(dy), _overlap(dx)]
            self._seen, self._corner = moved, centred
        column, row = low - self._corner
        return self._seen[row : row + side, column : column + side]


def _overlap(shift: int) -> slice:
    return slice(max(shift, 0), _SIDE + min(shift, 0))


@native("void(b1[:, :], f8[:, ::1], f8, f8[::1])")
def _fill(seen: Any, origins: Any, increment: float, free: Any) -> None:
    """Mark each cell whose centre lies in a wedge, taken as a triangle. Lengths are in cells."""
    side, beams = len(seen), len(free)
    for wedge in range(beams):
        if free[wedge] <= 0:
            continue
        # A wedge is widened to meet the next beam, which in a sweep leaves from another pose.
        x, y, first = origins[wedge, 0], origins[wedge, 1], origins[wedge, 2] + wedge * increment
        second = origins[min(wedge + 1, beams - 1), 2] + (wedge + 1) * increment
        if wedge == beams - 1:
            second = first + math.copysign(max(math.tau - wedge * abs(increment), 0.0), increment)
        xs = x, x + free[wedge] * math.cos(first), x + free[wedge] * math.cos(second)
        ys = y, y + free[wedge] * math.sin(first), y + free[wedge] * math.sin(second)
        slopes = (
            (xs[1] - xs[0]) / (ys[1] - ys[0]),
            (xs[2] - xs[1]) / (ys[2] - ys[1]),
            (xs[0] - xs[2]) / (ys[0] - ys[2]),
        )
        for row in range(max(math.ceil(min(ys)), 0), min(math.floor(max(ys)) + 1, side)):
            left, right = np.inf, -np.inf
            for edge in range(3):
                if (ys[edge] <= row) != (ys[(edge + 1) % 3] <= row):
                    crossing = xs[edge] + (row - ys[edge]) * slopes[edge]
                    left, right = min(left, crossing), max(right, crossing)
            if left <= right:
                for column in range(
                    max(math.ceil(left - _SEAM), 0), min(int(right + _SEAM) + 1, side)
                ):
                    seen[row, column] = True
