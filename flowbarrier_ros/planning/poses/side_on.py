"""Whether a body stands along a wall inside its margin, where it can only edge out."""

from typing import NamedTuple

import numpy as np

from ...geometry.pose import Pose, compose, transform
from .room import Room

_STRIDE = 0.04  # m
_STEPS, _SHORT = 36, 4  # strides: the most that are looked at, and a short straight
_ROOM = 0.02  # m beyond the margin
_SAME_WALL = 0.03  # m
_LEAST_ALLOWANCE, _MOST_ALLOWANCE = 0.001, 0.006  # m


class SideOn(NamedTuple):
    """The body stands along an obstacle, too close to turn. The room is on the left at `side` 1."""

    side: float
    forwards: bool  # the better way to edge along it
    allowance: float  # m by which it may come nearer meanwhile


def side_on(room: Room, start: Pose, reverse: bool) -> SideOn | None:
    """Whether a polygon is inside its margin at one side, where no short straight leads out."""
    level = float(room(np.array(start)))
    if not room.body.corners or level >= 0:
        return None
    left, right = room(np.array([compose(start, (0, side * _STRIDE, 0)) for side in (1, -1)]))
    discs = np.array(room.body.discs)
    centres = transform(start, discs[:, :2] - room.pivot)
    gaps = [float((field.at(centres) - discs[:, 2]).min()) for field in room.fields]
    # Noise and its lattice bring a sensed wall nearer. Where the map has it too, the map is exact.
    gap = gaps[0] if gaps[0] - gaps[-1] < _SAME_WALL else min(gaps)
    allowance = min(gap / 2, _MOST_ALLOWANCE)  # so the discs touch nothing
    if min(left, right) > level - _STRIDE / 2 or allowance < _LEAST_ALLOWANCE:
        return None
    runs = []
    for stride in (_STRIDE, -_STRIDE)[: 1 + reverse]:
        along = room(np.array([compose(start, (stride * (i + 1), 0, 0)) for i in range(_STEPS)]))
        along = along[np.logical_and.accumulate(along >= level - allowance)]
        if (along[:_SHORT] > level + _ROOM / 2).any() and along.max() >= _ROOM:
            return None
        runs.append(len(along))
    return SideOn(1 if left > right else -1, runs[0] >= max(runs), allowance) if any(runs) else None
