"""Signed distance to a map's obstacles, exact or low at every node and never high."""

import math

import numpy as np

from ..config import MapRules
from ..geometry.distance_transform import cell_distance
from ..geometry.field import Field
from ..geometry.pose import compose
from .types import CircleMap, GridMap, Map

SPACING = 0.025  # m
_COARSE = 0.035  # m; interpolation shaves up to half a spacing off the middle of a passage
_MOST_NODES = 16_000_000  # beyond this a map's lattice is not made finer than it must be
_FARTHEST = 8.0  # m; larger distances from circles are cut to this


def distance_field(world: Map, rules: MapRules, soft: float | None = None) -> Field:
    """The map's field. With `soft`, a circle map gives the paper's soft minimum of that ρ."""
    if isinstance(world, CircleMap):
        return _of_circles(world, soft)
    return _of_grid(world, rules)


def _of_grid(grid: GridMap, rules: MapRules) -> Field:
    blocked = grid.blocked(rules.occupied_threshold, rules.allow_unknown)
    rows, columns = np.flatnonzero(~blocked.all(axis=1)), np.flatnonzero(~blocked.all(axis=0))
    if not len(rows):
        return Field(np.zeros((2, 2), np.float32), grid.origin, grid.resolution)
    blocked = blocked[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    room = int(math.sqrt(_MOST_NODES / blocked.size))
    split = max(1, min(math.ceil(grid.resolution / _COARSE), room))
    size = grid.resolution / split
    blocked = np.pad(blocked.repeat(split, axis=0).repeat(split, axis=1), 1, constant_values=True)
    corner = float(columns[0] * split - 1) * size, float(rows[0] * split - 1) * size, 0.0
    return cell_distance(blocked, compose(grid.origin, corner), size)


def _of_circles(world: CircleMap, soft: float | None) -> Field:
    xmin, ymin, xmax, ymax = world.bounds
    spacing = max(SPACING, math.sqrt((xmax - xmin) * (ymax - ymin) / _MOST_NODES))
    border = 1.0 if soft else 2 * spacing
    x = np.arange(xmin - border, xmax + border + spacing, spacing)
    y = np.arange(ymin - border, ymax + border + spacing, spacing)
    if soft:
        values = _printed_wall(world, x, y[:, None])
    else:
        values = np.minimum(_wall(world, x, y), _FARTHEST)
    # Many circles lie close together, so each needs to be drawn only a little way out.
    farthest = _FARTHEST if len(world.circles) < 20 else _FARTHEST / 3
    if not soft:
        np.minimum(values, farthest, out=values)
    for cx, cy, radius in world.circles:
        span = (_FARTHEST if soft else farthest) + radius
        columns = slice(*np.searchsorted(x, (cx - span, cx + span)))
        rows = slice(*np.searchsorted(y, (cy - span, cy + span)))
        dx, dy = (x[columns] - cx).astype(np.float32), (y[rows] - cy).astype(np.float32)
        distance = np.sqrt(dx**2 + dy[:, None] ** 2) - np.float32(radius)
        window = values[rows, columns]
        if soft:
            window[...] = -np.logaddexp(-soft * window, -soft * distance) / soft
        else:
            np.minimum(window, distance, out=window)
    return Field(values.astype(np.float32), (float(x[0]), float(y[0]), 0.0), spacing)


def _wall(world: CircleMap, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Inside a convex polygon, the distance to it is the least distance to an edge's line."""
    corners = world.wall()
    values = np.full((len(y), len(x)), np.inf, np.float32)
    for (ax, ay), (ex, ey) in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        length = math.hypot(ex, ey)
        by_row, by_column = ex / length * (y - ay), ey / length * (x - ax)
        line = by_row.astype(np.float32)[:, None] - by_column.astype(np.float32)
        np.minimum(values, line, out=values)
    return values


def _printed_wall(world: CircleMap, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """a - (|x|^e + |y|^e)^(1/e), stretched to the bounds."""
    xmin, ymin, xmax, ymax = world.bounds
    a, b = (xmax - xmin) / 2, (ymax - ymin) / 2
    u, v = np.broadcast_arrays(np.abs(x - xmin - a) / a, np.abs(y - ymin - b) / b)
    return min(a, b) * (1 - np.linalg.norm([u, v], world.corner_exponent or np.inf, axis=0))
