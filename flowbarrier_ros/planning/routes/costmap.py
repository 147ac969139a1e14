"""The lattice that routes are planned on: each node's distance to obstacles, and its speed."""

import math
from dataclasses import dataclass

import numpy as np

from ...geometry.field import Field
from ...native import native

SPACING = 0.05  # m
SLACK = 0.03  # m beyond the margin that a passage must leave on each side
SLOWEST = 0.4  # of the speed in the open, with no room to spare

_COMFORT = 0.5  # m of room to spare below which the way counts as slower ...
_LEAST_COMFORT = 0.2  # ... or this and the robot's width, for one that is very small
_PINCH = 0.05  # m of room to spare, in a passage's middle, below which it counts as far slower
_PINCHED = 0.1  # of the speed, with none
_MOST_NODES = 12_000_000
_BORDER = 2.0  # m of unseen space round all that is known, to hope through
POINT_RADIUS = 0.01  # m


@dataclass(frozen=True)
class Size:
    """Room that the robot needs round its axle, margin included: to drive, and to turn."""

    drive: float
    turn: float

    def passable(self, spacing: float) -> float:
        """Nodes that block must lie close enough together that no way slips between them."""
        return max(self.drive + SLACK, 0.75 * spacing)

    @property
    def comfort(self) -> float:
        return min(_COMFORT, _LEAST_COMFORT + 2 * self.drive) + self.turn - self.drive


def coarsened(fine: Field) -> Field:
    """A distance field at `SPACING`, or as near to that as its size allows."""
    values = fine.values
    stride = max(SPACING / fine.spacing, math.sqrt(values.size / _MOST_NODES), 1.0)
    for _ in range(2):
        places = np.arange(0, len(values) - 1, stride)
        index, part = places.astype(int), (places % 1).astype(np.float32)[:, None]
        values = ((1 - part) * values[index] + part * values[index + 1]).T
    return Field(np.pad(np.ascontiguousarray(values), (0, 1)), fine.origin, fine.spacing * stride)


def open_space(points: np.ndarray, size: Size) -> Field:
    """A field with no obstacles that holds all these points, on the same nodes each time."""
    border = _BORDER + 2 * size.turn
    low = np.floor((points.min(axis=0) - border) / SPACING) * SPACING
    columns, rows = np.ceil((points.max(axis=0) + border - low) / SPACING).astype(int) + 1
    return Field(np.full((rows, columns), 1e3, np.float32), (low[0], low[1], 0.0), SPACING)


def with_points(base: Field, points: np.ndarray, size: Size) -> Field:
    """The field with point obstacles added, as far out from each as it affects the speed."""
    if not len(points):
        return base
    return _with(points, base, np.array(base.values), size.passable(base.spacing) + size.comfort)


def distance_to(points: np.ndarray, lattice: Field, reach: float) -> Field:
    """On the nodes of the `lattice`. Beyond `reach` it is just that."""
    return _with(points, lattice, np.full(lattice.values.shape, reach, np.float32), reach)


def _with(points: np.ndarray, lattice: Field, values: np.ndarray, reach: float) -> Field:
    squares, nodes = (
        np.full(values.shape, np.inf, np.float32),
        (reach + POINT_RADIUS) / lattice.spacing,
    )
    _add_points(lattice.place(points), nodes, lattice.spacing, squares, values)
    return Field(values, lattice.origin, lattice.spacing)


def speed_on(distance: Field, size: Size) -> np.ndarray:
    """Slower near obstacles, which keeps the way to the middle, and far slower where it pinches.

    It is zero where the robot cannot pass.
    """
    speed, passable = np.zeros(distance.values.shape, np.float32), size.passable(distance.spacing)
    _speed(np.pad(distance.values, 1, mode="edge"), passable, size.comfort, speed)
    return speed


@native("void(f8[:, ::1], f8, f8, f4[:, ::1], f4[:, ::1])")
def _add_points(
    places: np.ndarray, reach: float, spacing: float, squares: np.ndarray, out: np.ndarray
) -> None:
    rows, columns = out.shape
    for index in range(len(places)):
        x, y = places[index, 0], places[index, 1]
        first, end = max(int(x - reach), 0), min(int(x + reach) + 2, columns)
        across = np.float32(first - x)
        for row in range(max(int(y - reach), 0), min(int(y + reach) + 2, rows)):
            line, up = squares[row, first:], np.float32((row - y) * (row - y))
            for step in range(end - first):
                along = across + np.float32(step)
                line[step] = min(line[step], along * along + up)
    for row in range(rows):
        for column in range(columns):
            gap = math.sqrt(squares[row, column]) * spacing - POINT_RADIUS
            out[row, column] = min(out[row, column], gap)


@native("void(f4[:, ::1], f8, f8, f4[:, ::1])")
def _speed(distance: np.ndarray, passable: float, comfort: float, out: np.ndarray) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            spare = widest = distance[row + 1, column + 1] - passable
            if spare <= 0:
                continue
            for around in range(9 if spare < _PINCH else 0):
                widest = max(widest, distance[row + around // 3, column + around % 3] - passable)
            closeness = max(1 - spare / comfort, 0.0)
            pinch = min(_PINCHED + widest / _PINCH, 1.0)
            out[row, column] = (1 - (1 - SLOWEST) * closeness * closeness) * pinch
