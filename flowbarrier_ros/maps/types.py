"""The two kinds of map: an occupancy grid, and circles inside a wall."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import MapError
from ..geometry.pose import compose, invert, transform

MAX_CELLS = 50_000_000
MAX_SIDE = 5000.0  # m
UNKNOWN = -1


def check_size(width: int, height: int) -> None:
    """Refuse a grid that is empty or too large. Call it before allocating the cells."""
    if width < 1 or height < 1:
        raise MapError(f"the grid is empty: {width} x {height} cells")
    if width * height > MAX_CELLS or (width + 3) * (height + 3) > 1.2 * MAX_CELLS:
        raise MapError(
            f"{width} x {height} cells is over the limit of {MAX_CELLS // 10**6} million: "
            "crop the map or save it at a coarser resolution"
        )


@dataclass(frozen=True, eq=False)
class GridMap:
    """An occupancy grid as in `nav_msgs/OccupancyGrid`.

    `cells[row, column]` is int8: 0 to 100, or -1 for unknown. Row 0 is the bottom one, and
    `origin` is the pose (x, y, yaw) of its first cell's outer corner. All outside the grid blocks.
    """

    cells: np.ndarray
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if self.cells.ndim != 2 or self.cells.dtype != np.int8:
            raise MapError("cells must be a two-dimensional array of int8")
        check_size(self.cells.shape[1], self.cells.shape[0])
        if not 1e-3 <= self.resolution <= 10:
            raise MapError(f"resolution must be from 0.001 to 10 m, not {self.resolution:g}")
        if len(self.origin) != 3 or not all(map(math.isfinite, self.origin)):
            raise MapError(f"origin must be three finite numbers, not {list(self.origin)}")

    def padded(self, border: float) -> "GridMap":
        """The grid with a border of unknown cells, or as it is if that would make it too large."""
        count = math.ceil(border / self.resolution)
        if math.prod(side + 2 * count for side in self.cells.shape) > MAX_CELLS:
            return self
        origin = compose(self.origin, (-count * self.resolution, -count * self.resolution, 0.0))
        return GridMap(np.pad(self.cells, count, constant_values=UNKNOWN), self.resolution, origin)

    def at(self, points: np.ndarray, outside: int = UNKNOWN) -> np.ndarray:
        """The values of the cells that hold points (..., 2)."""
        places = np.floor(transform(invert(self.origin), points) / self.resolution)
        inside = ((places >= 0) & (places < self.cells.shape[::-1])).all(axis=-1)
        places = (places * inside[..., None]).astype(int)
        return np.where(inside, self.cells[places[..., 1], places[..., 0]], np.int8(outside))

    def blocked(self, occupied_threshold: int = 50, allow_unknown: bool = False) -> np.ndarray:
        """The cells that a robot must not touch. Values outside 0 to 100 count as unknown."""
        if allow_unknown:
            return (self.cells >= occupied_threshold) & (self.cells <= 100)
        return self.cells.view(np.uint8) >= occupied_threshold


@dataclass(frozen=True, eq=False)
class CircleMap:
    """Rows of (x, y, radius) inside a wall at `bounds` = (xmin, ymin, xmax, ymax).

    With a `corner_exponent` e the wall is the superellipse |x/a|^e + |y/b|^e = 1 in the bounds.
    """

    circles: np.ndarray
    bounds: tuple[float, float, float, float]
    corner_exponent: float | None = None

    def __post_init__(self) -> None:
        if self.circles.ndim != 2 or self.circles.shape[1] != 3:
            raise MapError("circles must be rows of [x, y, radius]")
        bad = ~np.isfinite(self.circles).all(axis=1) | ~(self.circles[:, 2] > 0)
        if bad.any():
            row = int(bad.argmax())
            raise MapError(
                f"circle {row + 1} needs finite numbers and a radius above 0, "
                f"not {self.circles[row].tolist()}"
            )
        xmin, ymin, xmax, ymax = self.bounds
        if not (0 < xmax - xmin <= MAX_SIDE and 0 < ymax - ymin <= MAX_SIDE):
            raise MapError(
                f"bounds must be [xmin, ymin, xmax, ymax] with sides above 0 and at most "
                f"{MAX_SIDE:g} m, not {list(self.bounds)}"
            )
        if self.corner_exponent is not None and not 2 <= self.corner_exponent <= 1000:
            raise MapError(f"corner_exponent must be from 2 to 1000, not {self.corner_exponent}")

    def wall(self, edges_per_corner: int = 24) -> np.ndarray:
        """The wall's vertices, anticlockwise. A rounded wall's polygon lies just inside it."""
        low, high = np.array(self.bounds[:2], float), np.array(self.bounds[2:], float)
        if self.corner_exponent is None:
            unit = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
        else:
            # Vertices evenly spaced in the direction of the normal crowd where the wall bends.
            normal = np.linspace(0, math.pi / 2, edges_per_corner + 1)[1:-1] - math.pi / 4
            normal = math.pi / 4 * (1 + np.sin(2 * normal))
            arc = np.stack([np.cos(normal), np.sin(normal)], 1) ** (1 / (self.corner_exponent - 1))
            arc /= np.linalg.norm(arc, self.corner_exponent, axis=1, keepdims=True)
            arc = np.vstack([[1.0, 0.0], arc])
            left = np.stack([-arc[:, 1], arc[:, 0]], 1)
            unit = np.vstack([arc, left, -arc, -left])
        return (low + high) / 2 + unit * (high - low) / 2


Map = GridMap | CircleMap


def same_map(a: Map, b: Map) -> bool:
    return type(a) is type(b) and all(map(np.array_equal, vars(a).values(), vars(b).values()))


def frozen(world: Map) -> Map:
    """The map with an array that its owner cannot edit afterwards."""
    if isinstance(world, CircleMap):
        return replace(world, circles=world.circles.copy())
    return replace(world, cells=world.cells.copy()) if world.cells.flags.writeable else world
