"""What a way costs, in metres of driving straight ahead in the open."""

import math
from dataclasses import dataclass

import numpy as np

from .arcs import advanced, biarcs
from .room import AMPLE, Room

LEAST_ROOM = 0.005  # m that a way keeps, for the error with which it is followed
DIP = 0.002  # m of its room that a body may lose, where it stands with less than that

_BACKWARDS = 2.0  # times the length
_TURNING = 0.4  # m a radian
_STEERING = 0.1  # m for each 1/m by which the curvature jumps; the robot slows down for that
_STOP, _CUSP = 0.7, 0.8  # m for a change of gear, and more if either is reverse
_SQUEEZE, _AT_LEAST = 0.06, 0.02  # m: with the room r, a metre adds the first over r + the second


@dataclass(frozen=True)
class Effort:
    """It is infinite for what the body may not do. No way has less room than the `floor`.

    A search takes `greed` times its estimate of the rest: more is quicker, and finds worse ways.
    """

    room: Room
    reverses: bool
    floor: float = LEAST_ROOM
    greed: float = 1.0

    def of(
        self, poses: np.ndarray, arcs: np.ndarray, rooms: np.ndarray, sense: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of arcs from poses that have such `rooms`, and the room where they lead.

        With a `sense` of -1 they end at the poses, and lead back in time.
        """
        least, last = self.room.along(poses, sense * arcs, self.floor)
        cost = self.within(arcs, (squeeze(least) + squeeze(last)) / 2)
        fits = least >= np.clip(rooms - DIP, self.floor, LEAST_ROOM)
        return np.where(fits, cost, math.inf), last

    def of_links(
        self, starts: np.ndarray, ends: np.ndarray, rooms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of the biarcs between poses (n x 3), and those. `rooms` are the least at either end."""
        links, gentle = biarcs(starts, ends)
        cost, tried = np.full(len(links), math.inf), links[gentle]
        poses = np.stack([starts[gentle], advanced(starts[gentle], tried[:, 0])], axis=1)
        cost[gentle] = self.of(poses, tried, rooms[gentle, None])[0].sum(axis=1)
        return cost + of_joints(links[:, 0], links[:, 1]), links

    def within(self, arcs: np.ndarray, squeezed: np.ndarray) -> np.ndarray:
        """With a `squeeze`, which counts for the way of the body's farthest part."""
        swept = np.abs(arcs[..., 0]) + self.room.body.reach * np.abs(arcs[..., 1])
        return np.asarray(self.plain(arcs) + swept * squeezed)

    def plain(self, arcs: np.ndarray) -> np.ndarray:
        """In the open."""
        length, backwards = np.abs(arcs[..., 0]), arcs[..., 0] < 0
        length[backwards] *= _BACKWARDS if self.reverses else math.inf
        return np.asarray(length + _TURNING * np.abs(arcs[..., 1]))


def squeeze(room: np.ndarray) -> np.ndarray:
    """What a metre costs more with so little room: the robot is slow, and an error may stop it."""
    return np.asarray(_SQUEEZE * (1 / (np.maximum(room, 0) + _AT_LEAST) - 1 / (AMPLE + _AT_LEAST)))


def of_joints(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """What it costs to go from one arc on to another, unless either is rest."""
    gears = np.sign(before[..., 0]), np.sign(after[..., 0])
    bends = [one[..., 1] / np.where(one[..., 0], one[..., 0], math.inf) for one in (before, after)]
    stop = _STOP + _CUSP * (np.minimum(*gears) < 0)
    cost = np.where(gears[0] == gears[1], _STEERING * np.abs(bends[0] - bends[1]), stop)
    return np.asarray(cost * (before.any(axis=-1) & after.any(axis=-1)))
