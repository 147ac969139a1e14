"""A map's obstacles as boxes."""

import math
from typing import NamedTuple

import numpy as np

from ...config import MapRules
from ...geometry.pose import compose
from ...maps.types import GridMap


class Box(NamedTuple):
    x: float
    y: float
    yaw: float
    length: float
    width: float


def cell_boxes(grid: GridMap, rules: MapRules) -> list[Box]:
    """Boxes that cover the blocked cells exactly, and a ring of cells round the grid."""
    blocked = grid.blocked(rules.occupied_threshold, rules.allow_unknown)
    blocked = np.pad(blocked, 1, constant_values=True)
    left, size, boxes = blocked.copy(), grid.resolution, []
    for row, cells in enumerate(left):
        runs = np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2)
        for first, last in runs.tolist():
            # Growing through cells that are covered already keeps a wall whole at a junction.
            top = row + 1
            while top < len(blocked) and blocked[top, first:last].all():
                top += 1
            left[row:top, first:last] = False
            centre = ((first + last) / 2 - 1) * size, ((row + top) / 2 - 1) * size, 0.0
            boxes.append(
                Box(*compose(grid.origin, centre), (last - first) * size, (top - row) * size)
            )
    return boxes


def edge_boxes(corners: np.ndarray, thickness: float) -> list[Box]:
    """A box along each edge of a polygon: outside it, or inside for a negative thickness."""
    starts = corners @ (1, 1j)
    edges = np.roll(starts, -1) - starts
    anticlockwise = ((starts - starts[0]).conj() * edges).imag.sum() > 0
    boxes = []
    for start, edge in zip(starts.tolist(), edges.tolist(), strict=True):
        if abs(edge) > 1e-6:
            outward = edge / abs(edge) * (-1j if anticlockwise else 1j)
            centre = start + edge / 2 + outward * thickness / 2
            yaw = math.atan2(edge.imag, edge.real)
            boxes.append(Box(centre.real, centre.imag, yaw, abs(edge), abs(thickness)))
    return boxes
