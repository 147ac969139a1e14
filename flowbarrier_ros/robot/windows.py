"""Distance fields in JAX. Only a window of each is passed, so no map changes an array's shape."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..control import xla
from ..geometry.field import EMPTY, INSIDE, Field
from ..geometry.pose import Point, compose, relative

_SIDE = 2000  # nodes
_SPARE, _LEAST_SPARE = 0.25, 2.0  # of the flow's reach, and m, that are driven before the next cut


class Placement(NamedTuple):
    """Where a window's first node lies, and how many there are."""

    x: float
    y: float
    cos: float
    sin: float
    spacing: float
    columns: float
    rows: float


class Window:
    """`values` and `placement` are what `distance` reads. They last until the next `cover`."""

    _centre: Point  # in the odometry's frame
    _radius: float

    def __init__(self) -> None:
        self._square = xla.aligned_square(_SIDE)
        self._cut(EMPTY, (0.0, 0.0), 0.0)

    def cover(self, field: Field, centre: Point, reach: float) -> None:
        """Hold all of the field that is within `reach` of `centre`."""
        if field is not self._field and field.values is self._field.values:  # it has been moved
            in_field = relative(self._field.origin, (*self._centre, 0.0))
            self._centre = compose(field.origin, in_field)[:2]
            self._place(field)
        if field is not self._field or math.dist(centre, self._centre) + reach > self._radius:
            self._cut(field, centre, reach)

    def _cut(self, field: Field, centre: Point, reach: float) -> None:
        """A window that would be too large takes every second or third node. The barrier allows
        for its spacing."""
        self._centre, self._radius = centre, reach + max(_SPARE * reach, _LEAST_SPARE)
        rows, columns = field.window(centre, self._radius)
        longest = max(rows.stop - rows.start, columns.stop - columns.start)
        self._stride = stride = math.ceil(longest / (_SIDE - 2))
        # Each cut takes the same nodes, so that the distances do not jump.
        row, column = rows.start - rows.start % stride, columns.start - columns.start % stride
        values = field.values[row : rows.stop, column : columns.stop]
        if values.shape == field.values.shape:
            self._radius = math.inf
        # A last row and column repeat the edge, which the stride may have stepped over.
        height, width = (inner := values[::stride, ::stride]).shape
        square, self._shape = self._square, (height + 1, width + 1)
        square[:height, :width], square[height, width] = inner, values[-1, -1]
        square[height, :width], square[:height, width] = values[-1, ::stride], values[::stride, -1]
        self.values = jax.device_put(square, xla.device(), may_alias=True)
        self._corner = column * field.spacing, row * field.spacing, 0.0
        self._place(field)

    def _place(self, field: Field) -> None:
        self._field, (x, y, yaw) = field, compose(field.origin, self._corner)
        size = self._stride * field.spacing, *self._shape[::-1]
        self.placement = np.array(Placement(x, y, math.cos(yaw), math.sin(yaw), *size))


def distance(values: Array, placement: Array, x: Array, y: Array) -> Array:
    """The bilinear value at a point. Beyond the window, its edge continues."""
    at = Placement(*placement)
    east, north = (x - at.x) / at.spacing, (y - at.y) / at.spacing
    column = lax.clamp(0.0, at.cos * east + at.sin * north, at.columns - INSIDE)
    row = lax.clamp(0.0, at.cos * north - at.sin * east, at.rows - INSIDE)
    node = row.astype(jnp.int32), column.astype(jnp.int32)
    cell = lax.dynamic_slice(values, node, (2, 2), allow_negative_indices=False).astype(float)
    below, above = cell[:, 0] + (column - node[1]) * (cell[:, 1] - cell[:, 0])
    return below + (row - node[0]) * (above - below)
