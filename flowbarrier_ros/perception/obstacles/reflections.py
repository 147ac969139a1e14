"""Returns that seem to come from behind the map's walls, as a mirror's or a steel door's do."""

import math

import numpy as np

from ...geometry.field import Lattice, read
from ...geometry.pose import Point
from ...native import Matrix, in_cycle

_BEHIND = 0.3  # m
_STRIDE = 0.02  # m
_NEAR = 1.0  # m from the sensor, within which every return is believed


@in_cycle
def behind_walls(walls: Lattice, places: Matrix, sensor: Point) -> np.ndarray:
    """For places (n x 2): whether the way to each from the `sensor` leads through a wall."""
    behind = np.zeros(len(places), np.bool_)
    for at in range(len(places)):
        x, y = places[at, 0] - sensor[0], places[at, 1] - sensor[1]
        length, along = math.hypot(x, y), 0.0
        while length > _NEAR and along < length - _BEHIND and not behind[at]:
            gap = read(walls, sensor[0] + x * along / length, sensor[1] + y * along / length, 0)
            behind[at], along = gap < 0, along + max(gap, _STRIDE)
    return behind
