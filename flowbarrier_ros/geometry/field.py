"""Values on a square lattice that lies anywhere in the plane."""

from dataclasses import dataclass

import numpy as np

from .pose import Point, Pose, compose, invert, transform

Window = tuple[slice, slice]  # rows and columns

FAR = 100.0  # m; the distance to an obstacle where there is none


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

    def holds(self, points: np.ndarray) -> np.ndarray:
        place = self.place(points)
        return ((place >= 0) & (place <= np.array(self.values.shape[1::-1]) - 1)).all(axis=-1)

    def at(self, points: np.ndarray, channel: int | None = None) -> np.ndarray:
        """The bilinear value at points (..., 2). Beyond the lattice its edge continues."""
        values = self.values if channel is None else self.values[..., channel]
        place = np.clip(self.place(points), 0, np.array(values.shape[::-1]) - 1.001)
        column, row = place[..., 0].astype(int), place[..., 1].astype(int)
        across, up = place[..., 0] - column, place[..., 1] - row
        below = values[row, column] * (1 - across) + values[row, column + 1] * across
        above = values[row + 1, column] * (1 - across) + values[row + 1, column + 1] * across
        return below * (1 - up) + above * up
