"""Nav2's filter masks: where the robot must not go, and where it must go slowly."""

import math
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
from scipy import ndimage

from ..config import Config, MapRules
from ..errors import MapError
from ..geometry.distance_transform import cell_distance
from ..geometry.field import Field
from ..geometry.pose import compose, relative
from .map_file import load_map
from .types import GridMap

_KEEP_OUT = 100  # the value of a cell


def load_mask(source: str | PathLike[str]) -> GridMap:
    """By map_server's rules alone: no grey of a mask stands for unknown space."""
    return checked_mask(load_map(source, Config(map=MapRules(grey_is_free=True))), str(source))


def checked_mask(mask: object, name: str = "the mask") -> GridMap:
    if not isinstance(mask, GridMap):
        raise MapError(f"{name} must be a map with an image, not a {type(mask).__name__}")
    return mask


@dataclass(frozen=True, eq=False)
class SpeedZones:
    """A cell's limit is `base` + `multiplier` x its value, in m/s or in `percent` of the top speed.

    As in Nav2, there is none in a cell that is 0 or unknown, or whose limit comes to 0 or less.
    """

    mask: GridMap
    base: float = 100.0
    multiplier: float = -1.0
    percent: bool = True

    def __post_init__(self) -> None:
        if not math.isfinite(self.base + self.multiplier):
            raise MapError("a speed mask's base and multiplier must be finite")

    def limits_at(self, points: np.ndarray, top_speed: float) -> np.ndarray:
        """In m/s, for points (n x 2)."""
        cells = self.mask.cells
        places = np.floor(Field(cells, self.mask.origin, self.mask.resolution).place(points))
        inside = ((places >= 0) & (places < cells.shape[::-1])).all(axis=1)
        column, row = (places * inside[:, None]).astype(int).T
        values = cells[row, column].astype(float)
        limits = (self.base + self.multiplier * values) * (top_speed / 100 if self.percent else 1)
        return np.where(inside & (values > 0) & (limits > 0), limits, np.inf)


class Keepout:
    """The zones of a keep-out mask, numbered from 1. Its fields reach `border` beyond them."""

    def __init__(self, mask: GridMap, border: float) -> None:
        labels, self.count = ndimage.label(mask.cells == _KEEP_OUT, np.ones((3, 3)))
        rows, columns = (ndimage.find_objects(np.sign(labels)) or [np.s_[0:1, 0:1]])[0]
        pad, self._size = math.ceil(border / mask.resolution), mask.resolution
        corner = (columns.start - pad) * self._size, (rows.start - pad) * self._size, 0.0
        self._labels = np.pad(labels[rows, columns], pad)
        self._corner = compose(mask.origin, corner)

    def near(self, points: np.ndarray, radii: np.ndarray) -> list[int]:
        """The zones that these discs overlap."""
        cells, found = Field(self._labels, self._corner, self._size), set()
        for (x, y), radius in zip(points.tolist(), radii.tolist(), strict=True):
            window = cells.cut(cells.window((x, y), radius + self._size))
            centres = np.moveaxis(np.indices(window.values.shape)[::-1], 0, -1) + 0.5
            outside = np.maximum(np.abs(centres - window.place(np.array((x, y)))) - 0.5, 0)
            found |= set(window.values[np.hypot(*outside.T).T * self._size <= radius].tolist())
        return sorted(found - {0})

    def distance(self, zones: list[int]) -> Field | None:
        """The signed distance to some of the zones."""
        if not zones:
            return None
        return cell_distance(np.isin(self._labels, zones), self._corner, self._size)


def fenced(field: Field, zones: Field | None) -> Field:
    """A distance field with the zones as obstacles too."""
    if zones is None:
        return field
    return replace(field, values=np.minimum(field.values, on(field, zones)))


def on(lattice: Field, other: Field) -> np.ndarray:
    """The other field's values at this one's nodes."""
    x, y, turn = relative(other.origin, lattice.origin)
    cos, sin = math.cos(turn), math.sin(turn)
    matrix = np.array([[cos, sin], [-sin, cos]]) * lattice.spacing / other.spacing
    offset, shape = (y / other.spacing, x / other.spacing), lattice.values.shape
    return np.asarray(
        ndimage.affine_transform(other.values, matrix, offset, shape, order=1, mode="nearest")
    )
