"""Any map as an occupancy grid."""

import math

import numpy as np

from .types import CircleMap, GridMap, Map, check_size

_COARSE = 0.05  # m
_FINE = 0.025  # m
_SMALL_RADIUS = 0.2  # m
_MAX_FINE_CELLS = 2_000_000


def to_grid(world: Map, window: tuple[np.ndarray, np.ndarray] | None = None) -> GridMap:
    """A grid in which every cell that overlaps a circle or the wall is occupied.

    A ring of occupied cells shows the wall. With a `window`, given as its lowest and highest
    corner, only that part is drawn. A `GridMap` comes back as it is.
    """
    if isinstance(world, GridMap):
        return world
    xmin, ymin, xmax, ymax = world.bounds
    step = _resolution(world)
    width, height = (math.ceil(side / step - 1e-9) + 2 for side in (xmax - xmin, ymax - ymin))
    x_edges = xmin + step * np.arange(-1, width)
    y_edges = ymin + step * np.arange(-1, height)
    if window is not None:
        x_edges, y_edges = map(_covering, (x_edges, y_edges), *window)
    check_size(len(x_edges) - 1, len(y_edges) - 1)

    blocked = _beyond_wall(world, x_edges, y_edges)
    for x, y, radius in world.circles:
        columns, dx = _gaps(x_edges, x, radius)
        rows, dy = _gaps(y_edges, y, radius)
        blocked[rows, columns] |= np.hypot(dx, dy[:, None]) < radius
    return GridMap(blocked * np.int8(100), step, (float(x_edges[0]), float(y_edges[0]), 0.0))


def _covering(edges: np.ndarray, low: float, high: float) -> np.ndarray:
    """The edges of the cells from `low` to `high`, or of the nearest cell if there are none."""
    first, last = np.clip(np.searchsorted(edges, [low, high]), 1, len(edges) - 1)
    return edges[first - 1 : last + 1]


def _resolution(world: CircleMap) -> float:
    """Fields of thin posts have narrow gaps, which coarse cells would close."""
    xmin, ymin, xmax, ymax = world.bounds
    affordable = (xmax - xmin) * (ymax - ymin) <= _MAX_FINE_CELLS * _FINE**2
    return _FINE if affordable and (world.circles[:, 2] < _SMALL_RADIUS).any() else _COARSE


def _beyond_wall(world: CircleMap, x_edges: np.ndarray, y_edges: np.ndarray) -> np.ndarray:
    """The wall is convex and symmetric, so a cell is inside it if its farthest corner is."""
    low, high = np.array(world.bounds[:2]), np.array(world.bounds[2:])
    middle = (low + high) / 2
    dx, dy = (
        np.maximum(abs(edges[:-1] - centre), abs(edges[1:] - centre)) - 1e-9
        for edges, centre in zip((x_edges, y_edges), middle, strict=True)
    )
    wall = world.wall() - middle
    quadrant = wall[: len(wall) // 4 + 1] if world.corner_exponent else wall[:1]
    half_width = np.interp(dy, quadrant[:, 1], quadrant[:, 0], right=-1.0)
    return dx > half_width[:, None]


def _gaps(edges: np.ndarray, centre: float, radius: float) -> tuple[slice, np.ndarray]:
    """The cells along one axis within `radius` of `centre`, and how far each is from it."""
    first, last = np.searchsorted(edges, [centre - radius, centre + radius])
    cells = slice(max(first - 1, 0), last)
    return cells, np.clip(centre, edges[:-1][cells], edges[1:][cells]) - centre
