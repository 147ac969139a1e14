"""The exact Euclidean distance transform (Felzenszwalb and Huttenlocher, 2012).

The `edt` package's holds Python's lock, and SciPy's takes several times the time and memory.
"""

import math

import numpy as np

from ..native import native
from .field import Field
from .pose import Pose

_NONE = 1e5  # cells; stands for the distance where nothing is blocked


def cell_distance(blocked: np.ndarray, corner: Pose, size: float, signed: bool = True) -> Field:
    """Distance to the edges of blocked square cells, on the lattice of the cells' corners.

    The nearest point of such cells to a corner is another corner, so the transform is exact.
    """
    values = _corner_distance(blocked, size)
    if signed and not blocked.all():
        values -= _corner_distance(~blocked, size)
    return Field(values, corner, size)


def _corner_distance(cells: np.ndarray, size: float) -> np.ndarray:
    rows, columns = cells.shape
    values = np.empty((rows + 1, columns + 1), np.float32)
    padded = np.zeros((rows + 2, columns + 2), bool)
    padded[1:-1, 1:-1] = cells
    _transform(padded, size, values, np.empty((3, columns + 2)))
    return values


@native("void(b1[:, ::1], f8, f4[:, ::1], f8[:, ::1])")
def _transform(cells: np.ndarray, size: float, out: np.ndarray, work: np.ndarray) -> None:
    rows, columns = out.shape
    # Along each column, the distance to the nearest corner of a blocked cell.
    for row in range(rows):
        below, above, here, before = cells[row], cells[row + 1], out[row], out[max(row - 1, 0)]
        for column in range(columns):
            touches = below[column] | below[column + 1] | above[column] | above[column + 1]
            further = before[column] + np.float32(1) if row else np.float32(_NONE)
            here[column] = np.float32(0) if touches else further
    for row in range(rows - 2, -1, -1):
        here, after = out[row], out[row + 1]
        for column in range(columns):
            here[column] = min(here[column], after[column] + np.float32(1))

    # Along each row, the lower envelope of the parabolas that those distances stand for.
    apex, offset, start = work[0], work[1], work[2]
    for row in range(rows):
        here, last = out[row], -1
        for column in range(columns):
            if here[column] >= _NONE:
                continue
            level, crossing = np.float64(here[column]) ** 2 + column * column, -np.inf
            while last >= 0:
                rise, run = level - offset[last], 2 * (column - apex[last])
                if rise > start[last] * run:
                    crossing = rise / run
                    break
                last -= 1
            last += 1
            apex[last], offset[last], start[last] = column, level, crossing
        start[last + 1], lowest = np.inf, 0
        for column in range(columns if last >= 0 else 0):
            while start[lowest + 1] < column:
                lowest += 1
            here[column] = column * (column - 2 * apex[lowest]) + offset[lowest]
        for column in range(columns):
            here[column] = (math.sqrt(here[column]) if last >= 0 else _NONE) * size
