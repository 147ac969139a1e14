"""Telling a load from an obstacle, when the robot's outline has grown over what the sensors saw."""

import numpy as np
import scipy

_OVERHANG = 0.04  # m by which the returns of a load may lie outside the outline, for their noise
_LOOKED_AT = 0.3  # m round the outline
_CELL = 0.05  # m; the points in neighbouring cells belong to one thing


def part_of_load(points: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Whether each point (n x 2) is of a thing that lies wholly inside the outline.

    `gaps` are their signed distances from it. A thing that goes on outside is an obstacle.
    """
    carried, near = np.zeros(len(points), bool), gaps < _LOOKED_AT
    if not (gaps < 0).any():
        return carried
    cells = np.floor((points[near] - points[near].min(axis=0)) / _CELL).astype(int)
    taken = np.zeros(cells.max(axis=0) + 1, bool)
    taken[tuple(cells.T)] = True
    things, gaps = scipy.ndimage.label(taken, np.ones((3, 3)))[0][tuple(cells.T)], gaps[near]
    carried[near] = np.isin(things, np.setdiff1d(things[gaps < 0], things[gaps > _OVERHANG]))
    return carried
