"""A way with headings, in the parts between which the robot stops."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..routes.line import lengths

FORWARDS, BACKWARDS = 1, -1

_STANDING = 1e-4  # m between two poses of a turn on the spot
_ABEAM = 0.3  # the cosine of a step's angle to its heading, below which it has no gear
_SHORTEST = 0.03  # m; a shorter run in the other gear is a planner's rounding


class Leg(NamedTuple):
    """Its `poses` (n x 3) have their heading unwrapped."""

    gear: int
    poses: np.ndarray

    @classmethod
    def along(cls, gear: int, points: np.ndarray) -> "Leg":
        x, y = gear * np.gradient(points, axis=0).T
        return cls(gear, np.c_[points, np.unwrap(np.arctan2(y, x))])


def runs_of(path: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """A path of poses (n x 3), cut at its cusps: each run's gear, and its rows.

    It runs backwards where its headings oppose its direction. Each step goes by the heading that it
    starts with, since the last one is the goal's. A heading of NaN keeps the gear.
    """
    steps, gear, gears = np.diff(path[:, :2], axis=0), FORWARDS, []
    sizes = np.hypot(*steps.T)
    ahead = steps[:, 0] * np.cos(path[:-1, 2]) + steps[:, 1] * np.sin(path[:-1, 2])
    for along, size in zip(ahead.tolist(), sizes.tolist(), strict=True):
        if size > _STANDING and abs(along) > _ABEAM * size:
            gear = int(math.copysign(1, along))
        gears.append(gear)
    way, runs, first = lengths(path[:, :2]), list[tuple[int, int]](), 0
    for gear, same in groupby(gears):
        last = first + len([*same])
        if way[last] - way[first] > _SHORTEST and (not runs or runs[-1][0] != gear):
            runs.append((gear, first if runs else 0))
        first = last
    ends = [first for _, first in runs[1:]] + [len(path) - 1]
    return [(gear, path[first : end + 1]) for (gear, first), end in zip(runs, ends, strict=False)]
