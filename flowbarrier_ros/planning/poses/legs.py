"""A way with headings, in the parts between which the robot stops."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..routes.line import lengths

FORWARDS, ON_THE_SPOT, BACKWARDS = 1, 0, -1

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
    steps = np.diff(path[:, :2], axis=0)
    sizes, way = np.hypot(*steps.T), lengths(path[:, :2])
    ahead = steps[:, 0] * np.cos(path[:-1, 2]) + steps[:, 1] * np.sin(path[:-1, 2])
    telling = np.flatnonzero((sizes > _STANDING) & (np.abs(ahead) > _ABEAM * sizes))
    firsts = telling[np.diff(np.sign(ahead[telling]), prepend=0) != 0]
    firsts = firsts[np.diff(way[firsts], append=way[-1]) > _SHORTEST]
    gears = np.sign(ahead[firsts]).astype(int)
    changes = np.diff(gears, prepend=0) != 0
    cuts = [0, *firsts[changes][1:].tolist(), len(path) - 1]
    spans = zip(gears[changes].tolist(), pairwise(cuts), strict=False)
    return [(gear, path[first : last + 1]) for gear, (first, last) in spans]
