"""Values on a square lattice that lies anywhere in the plane."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numba
import numpy as np

from ..native import Matrix, in_cycle, inlined
from .pose import IDENTITY, Point, Pose, compose, invert, transform

Results = Annotated[np.ndarray, numba.f8[::1]]
Window = tuple[slice, slice]  # rows and columns

FAR = 100.0  # m; the distance to an obstacle where there is none
INSIDE = 1.001  # nodes short of a lattice's end, so that a cell's far corners exist


class Lattice(NamedTuple):
    """A `Field` as compiled loops take it: rows x columns x channels, and where those lie."""

    values: Annotated[np.ndarray, numba.types.Array(numba.f4, 3, "C", readonly=True)]
    x: float
    y: float
    cos: float
    sin: float
    spacing: float


@dataclass(frozen=True, eq=False)
class Field:
    """`values[row, column]` belongs to the point (column, row) x `spacing` seen from `origin`."""

    values: np.ndarray
    origin: Pose
    spacing: float

    def place(self, points: np.ndarray) -> np.ndarray:
        """Points (..., 2) as fractional (column, row)."""
        return transform(invert(self.origin), np.asarray(points, float)) / self.spacing

    def point(self, places: np.ndarray) -> np.ndarray:
        """The inverse of `place`."""
        return transform(self.origin, np.asarray(places, float) * self.spacing)

    def window(self, centre: Point, reach: float) -> Window:
        """The nodes of a square round `centre`. Off the lattice it is the nearest two by two."""
        place, span = self.place(np.array(centre))[::-1], reach / self.spacing
        shape = np.array(self.values.shape[:2])
        low = np.clip(np.floor(place - span), 0, shape - 2).astype(int)
        high = np.clip(np.ceil(place + span) + 1, low + 2, shape).astype(int)
        return slice(low[0], high[0]), slice(low[1], high[1])

    def cut(self, window: Window) -> "Field":
        rows, columns = window
        corner = float(columns.start * self.spacing), float(rows.start * self.spacing), 0.0
        return Field(self.values[window], compose(self.origin, corner), self.spacing)

    def in_frame(self, frame: Pose) -> "Field":
        """The same field, seen from a frame in which its own lies at `frame`."""
        return Field(self.values, compose(frame, self.origin), self.spacing)

    def holds(self, points: np.ndarray) -> np.ndarray:
        place = self.place(points)
        return ((place >= 0) & (place <= np.array(self.values.shape[1::-1]) - 1)).all(axis=-1)

    def at(self, points: np.ndarray, channel: int = 0) -> np.ndarray:
        """The bilinear value at points (..., 2). Beyond the lattice its edge continues."""
        points = np.asarray(points, float)
        found = np.empty(points.shape[:-1])
        _read_all(self.lattice, points.reshape(-1, 2), channel, found.reshape(-1))
        return found

    @cached_property
    def lattice(self) -> Lattice:
        """The values are not copied, so they must never change."""
        values, (x, y, yaw) = np.atleast_3d(self.values), self.origin
        if min(values.shape[:2]) < 2:
            values = np.pad(values, ((0, 1), (0, 1), (0, 0)), "edge")
        values = np.ascontiguousarray(values, np.float32).view()
        values.setflags(write=False)
        return Lattice(values, *map(float, (x, y, math.cos(yaw), math.sin(yaw), self.spacing)))


EMPTY = Field(np.full((2, 2), FAR, np.float32), IDENTITY, 1e-3)  # the distance to no obstacle


@inlined
def split(place: float, nodes: int) -> tuple[int, float]:
    """The node before a place, and the share of the way to the next. Both nodes exist, even for a
    place that is not a number."""
    place = min(place, nodes - INSIDE) if place > 0 else 0.0
    return int(place), place - int(place)


@inlined
def read(lattice: Lattice, x: float, y: float, channel: int) -> float:
    """The bilinear value at a point."""
    values, x, y, scale = lattice.values, x - lattice.x, y - lattice.y, 1 / lattice.spacing
    column, across = split((lattice.cos * x + lattice.sin * y) * scale, values.shape[1])
    row, up = split((lattice.cos * y - lattice.sin * x) * scale, values.shape[0])
    below, above = np.float64(values[row, column, channel]), values[row + 1, column, channel]
    below += across * (values[row, column + 1, channel] - below)
    return below + up * (above + across * (values[row + 1, column + 1, channel] - above) - below)


@inlined
def read_direction(lattice: Lattice, x: float, y: float) -> tuple[float, float]:
    """The vector that a route has in its channels 1 and 2, turned off the lattice's axes."""
    along, across = read(lattice, x, y, 1), read(lattice, x, y, 2)
    return lattice.cos * along - lattice.sin * across, lattice.sin * along + lattice.cos * across


@in_cycle
def _read_all(lattice: Lattice, points: Matrix, channel: int, out: Results) -> None:
    for at in range(len(points)):
        out[at] = read(lattice, points[at, 0], points[at, 1], channel)
