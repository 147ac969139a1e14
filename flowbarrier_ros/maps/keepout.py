"""The zones of a keep-out mask, as distance fields, and its graded costs."""

import math
from dataclasses import replace

import numpy as np
import scipy

from ..geometry.distance_transform import cell_distance
from ..geometry.field import Field
from ..geometry.pose import compose, relative
from .types import GridMap

_KEEP_OUT = 100  # the value of a cell
_COST_FACTOR = 4.0


def zone_cells(mask: GridMap, border: float) -> Field | None:
    """Whether each cell is in a zone, as far as `border` beyond them. None if there are none."""
    blocked, size = mask.cells == _KEEP_OUT, mask.resolution
    if not blocked.any():
        return None
    rows, columns = scipy.ndimage.find_objects(blocked.view(np.int8))[0]
    pad = math.ceil(border / size)
    corner = (columns.start - pad) * size, (rows.start - pad) * size, 0.0
    return Field(np.pad(blocked[rows, columns], pad), compose(mask.origin, corner), size)


def graded_speeds(mask: GridMap) -> Field | None:
    """The share of its speed that a route counts on in each cell. None if no cell is graded.

    As in NavFn, a cell just short of a zone costs five times as much as a free one.
    """
    grades = np.where((mask.cells > 0) & (mask.cells < _KEEP_OUT), mask.cells, 0)
    if not grades.any():
        return None
    shares = np.pad(1 / (1 + np.float32(_COST_FACTOR / _KEEP_OUT) * grades), 1, constant_values=1)
    corner = -mask.resolution / 2, -mask.resolution / 2, 0.0
    return Field(shares.astype(np.float32), compose(mask.origin, corner), mask.resolution)


def zone_distance(cells: Field) -> Field | None:
    """Signed."""
    return cell_distance(cells.values, cells.origin, cells.spacing) if cells.values.any() else None


def opened(cells: Field, way: np.ndarray, half_width: float) -> Field:
    """Without the cells near a way, which is given as points (n x 2) that lie close together."""
    values = cells.values.copy()
    for x, y in way.tolist():
        rows, columns = window = cells.window((x, y), half_width)
        column, row = cells.place(np.array((x, y))) - 0.5
        up, across = np.ogrid[rows, columns]
        apart = np.hypot(across - column, up - row) - math.sqrt(0.5)
        values[window] &= apart * cells.spacing > half_width
    return replace(cells, values=values)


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
        scipy.ndimage.affine_transform(other.values, matrix, offset, shape, order=1, mode="nearest")
    )
