"""Rays against a map's true geometry."""

import math
from typing import Any

import numpy as np

from ..geometry.pose import invert, transform
from ..maps.types import CircleMap
from ..native import native
from .truth import Truth


def cast(truth: Truth, rays: np.ndarray, farthest: float) -> np.ndarray:
    """How far each ray (x, y, direction) goes. Beyond `farthest` it may be infinite."""
    world, ranges = truth.world, np.full(len(rays), np.inf)
    _cast_at_circles(truth.movers, np.zeros((0, 2)), rays, ranges)
    if isinstance(world, CircleMap):
        _cast_at_circles(np.array(world.circles, float), np.array(truth.wall), rays, ranges)
        return ranges
    places = transform(invert(world.origin), rays[:, :2]) / world.resolution + 1  # for the border
    on_grid = np.column_stack([places, rays[:, 2] - world.origin[2]])
    cells = np.full(len(rays), np.inf)
    _cast_at_cells(np.ascontiguousarray(truth.blocked), on_grid, farthest / world.resolution, cells)
    return np.minimum(ranges, cells * world.resolution)


@native("void(f8[:, :], f8[:, :], f8[:, :], f8[::1])")
def _cast_at_circles(circles: Any, wall: Any, rays: Any, ranges: Any) -> None:
    for ray in range(len(rays)):
        x, y, dx, dy = rays[ray, 0], rays[ray, 1], math.cos(rays[ray, 2]), math.sin(rays[ray, 2])
        for edge in range(len(wall)):
            out_x, out_y = wall[edge, 1] - wall[edge - 1, 1], wall[edge - 1, 0] - wall[edge, 0]
            approach = dx * out_x + dy * out_y
            if approach > 0:
                gap = (wall[edge, 0] - x) * out_x + (wall[edge, 1] - y) * out_y
                ranges[ray] = min(ranges[ray], gap / approach)
        for circle in range(len(circles)):
            to_x, to_y = circles[circle, 0] - x, circles[circle, 1] - y
            along, across = dx * to_x + dy * to_y, dx * to_y - dy * to_x
            if along > 0 and abs(across) <= circles[circle, 2]:
                depth = math.sqrt(circles[circle, 2] ** 2 - across**2)
                ranges[ray] = min(ranges[ray], along - depth)


@native("void(b1[:, ::1], f8[:, :], f8, f8[::1])")
def _cast_at_cells(blocked: Any, rays: Any, farthest: float, ranges: Any) -> None:
    """Each ray goes from one grid line to the next, until the cell behind that is blocked."""
    rows, columns = blocked.shape
    for ray in range(len(rays)):
        x, y = rays[ray, 0], rays[ray, 1]
        dx, dy = math.cos(rays[ray, 2]) + 1e-12, math.sin(rays[ray, 2]) + 1e-12
        column, row, length = math.floor(x), math.floor(y), 0.0
        while length <= farthest:
            to_column, to_row = (column + (dx > 0) - x) / dx, (row + (dy > 0) - y) / dy
            if to_column < to_row:
                column, length = column + (1 if dx > 0 else -1), to_column
            else:
                row, length = row + (1 if dy > 0 else -1), to_row
            if not (0 <= row < rows and 0 <= column < columns) or blocked[row, column]:
                ranges[ray] = length
                break
