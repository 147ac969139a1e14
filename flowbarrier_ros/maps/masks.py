"""Nav2's filter masks as files, and the speed limits that a mask stands for."""

import math
from dataclasses import dataclass
from os import PathLike

import numpy as np

from ..config import Config, MapRules
from ..errors import MapError
from ..geometry.field import Field
from .map_file import load_map
from .types import GridMap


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
