"""Nav2's filter masks as files, and the speed limits that a mask stands for."""

import logging
import math
from dataclasses import dataclass
from os import PathLike

import numpy as np

from ..config import Config, MapRules
from ..errors import MapError
from .map_file import load_map
from .types import GridMap

_log = logging.getLogger(__name__)

_FREE, _FULL = 0, 100  # the values of a cell
_NO_KEEPOUT = "paint keep-out zones in opaque black, since a colour counts only by its brightness"
_NO_SPEED = (
    "paint speed zones in opaque grey, since white and black both mean no limit, and set "
    "`mode: scale`, `free_thresh: 0` and `occupied_thresh: 1`, since trinary mode has no greys"
)


def load_masks(rules: MapRules) -> tuple[GridMap | None, GridMap | None]:
    """The keep-out and the speed mask. Whoever names a file counts on zones, so it needs one."""
    return (
        _keepout_mask(rules.keepout_file) if rules.keepout_file else None,
        _speed_mask(rules.speed_file) if rules.speed_file else None,
    )


def _keepout_mask(file: str) -> GridMap:
    mask = load_mask(file)
    zones, faint = (np.count_nonzero(c) for c in (mask.cells > _FREE, mask.cells < _FREE))
    cause = f"{faint} painted cells are transparent or too light for occupied_thresh"
    if not zones:
        cause = cause if faint else "all its cells are free"
        raise MapError(
            f"{file}: the mask has no keep-out zone: {cause}; {_NO_KEEPOUT}, "
            "or unset map.keepout_file"
        )
    if faint:
        _log.warning("%s: %s, so the robot may drive there; %s", file, cause, _NO_KEEPOUT)
    return mask


def _speed_mask(file: str) -> GridMap:
    mask = load_mask(file)
    if not ((mask.cells > _FREE) & (mask.cells < _FULL)).any():
        raise MapError(
            f"{file}: the mask has no speed zone: no cell is between {_FREE} and {_FULL}; "
            f"{_NO_SPEED}; or unset map.speed_file"
        )
    return mask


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

    As in Nav2, there is none in a cell that is 0, or whose limit comes to 0 or less. An unknown
    cell, like a place off the mask, sets none and lifts none.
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
        return self.limits_of(self.mask.at(points), top_speed)

    def limits_of(self, cells: np.ndarray, top_speed: float) -> np.ndarray:
        """In m/s, for the values of cells."""
        values = cells.astype(float)
        limits = (self.base + self.multiplier * values) * (top_speed / 100 if self.percent else 1)
        return np.where((values > 0) & (limits > 0), limits, np.inf)
