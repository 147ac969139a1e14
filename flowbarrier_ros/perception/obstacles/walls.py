"""Returns from walls that the map has in just the same place.

A return blocks its whole cell. That would bring a wall centimetres nearer than both the map and the
sensor have it, and its noise nearer still.
"""

import numpy as np

from ...geometry.distance_transform import cell_distance
from ...geometry.field import Field
from ...geometry.pose import Point

_ALIGNMENT, _DEVIATIONS = 0.005, 2.0  # m, and of the sensor's noise, by which a wall may seem off
_OFF = 0.5  # of the margin, at most


def on_walls(points: np.ndarray, walls: Field, noise: float, margin: float) -> np.ndarray:
    return walls.at(points) < min(_ALIGNMENT + _DEVIATIONS * noise, _OFF * margin)


def recess(distance: Field, others: np.ndarray, robot: Point, reach: float, margin: float) -> None:
    """Within `reach` of the robot, move all blocked cells back but the `others`.

    The map's own field then holds the robot off its walls. They are not dropped, since the map may
    be somewhere else after the localiser's next jump.
    """
    near = distance.cut(window := distance.window(robot, reach))
    height, width = near.values.shape
    blocked = others[window][: height - 1, : width - 1].copy()
    blocked[[0, -1]] = blocked[:, [0, -1]] = True  # for whatever lies beyond
    to_others = cell_distance(blocked, near.origin, near.spacing, signed=False).values
    depth = min(2 * near.spacing, margin)
    near.values[...] = np.clip(to_others, near.values, near.values + depth)
