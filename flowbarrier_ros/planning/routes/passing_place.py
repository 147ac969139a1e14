"""A place to stand where something of the robot's own size can get past it."""

import math

import numpy as np
import scipy

from ...geometry.field import Field
from ...geometry.pose import Point, Pose, invert, transform
from .costmap import Size
from .marching import march

RANGE = 6.0  # m that the robot goes back for one

# m between the two's margins as they pass, and the m of way that this is worth.
_GAPS = (0.6, 2.5), (0.35, 2.5), (0.2, 2.5), (0.12, math.inf), (0.04, math.inf)
_OFF_THE_WALL = 0.04  # m beyond the margin, so that the robot can get there and turn
_ROUND_IT = 0.5  # m beyond the place that the robot takes, within which the other must get by
_ON_THE_LEFT = 1.0  # m of way that it is worth to keep right, as the other will
_STRIDE = 3  # one node in so many is tried
_MOST_TRIED = 1200
_RIM = 1.5  # nodes


def find_passing_place(
    distance: Field, without: Field, size: Size, start: Pose, other: Point
) -> Point | None:
    """The nearest that is no nearer to the `other`. The fields are with that and `without` it."""
    values, spacing = distance.values, distance.spacing
    if not distance.holds(np.array(start[:2])):
        return None
    column, row = np.rint(distance.place(np.array(start[:2]))).astype(int)
    seeds = np.full(values.shape, np.inf)
    seeds[row, column] = 0.0
    way = spacing * march(seeds, values > min(size.drive, values[row, column] - spacing / 2))

    fits = (way < RANGE) & (values > size.turn + _OFF_THE_WALL)
    nodes = np.argwhere(fits & (np.indices(fits.shape).sum(axis=0) % _STRIDE == 0))
    points = distance.point(nodes[:, ::-1])
    facing = *start[:2], math.atan2(other[1] - start[1], other[0] - start[0])
    ahead, left = transform(invert(facing), points).T
    costs = np.where(ahead < 2 * spacing, way[tuple(nodes.T)] + _ON_THE_LEFT * (left > 0), np.inf)
    order = np.argsort(costs)[: min(np.isfinite(costs).sum(), _MOST_TRIED)]

    passable = without.values > size.passable(spacing)
    turn = facing[2] - distance.origin[2]
    backwards = -math.sin(turn), -math.cos(turn)
    for gap, most in _GAPS:
        taken = (size.turn + size.drive + gap) / spacing
        for index in order[costs[order] < most]:
            if _lets_by(passable, nodes[index], backwards, taken, taken + _ROUND_IT / spacing):
                x, y = points[index].tolist()
                return x, y
    return None


def _lets_by(
    passable: np.ndarray, node: np.ndarray, backwards: Point, taken: float, round_it: float
) -> bool:
    """Whether, with a disc there taken, every way in still leads on to the space behind it."""
    low, high = np.maximum(node - math.ceil(round_it), 0), node + math.ceil(round_it) + 1
    near = passable[low[0] : high[0], low[1] : high[1]]
    rows, columns = np.indices(near.shape) + (low - node)[:, None, None]
    apart = np.hypot(rows, columns)
    regions = scipy.ndimage.label(near & (apart < round_it))[0]
    left_free = (regions == regions[tuple(node - low)]) & near & (apart > taken)
    behind = left_free & (rows * backwards[0] + columns * backwards[1] > taken / 2)
    ways_in = left_free & (apart > round_it - _RIM)
    return bool(behind.any()) and np.ptp(scipy.ndimage.label(left_free)[0][behind | ways_in]) == 0
