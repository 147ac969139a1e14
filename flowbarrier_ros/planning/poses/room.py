"""The room that the body has beyond its margin, as the barrier will judge it at a low speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np

from ...geometry.body import Body
from ...geometry.field import Field, Lattice, read
from ...geometry.pose import Point, Pose
from ...native import Matrix, Writable, inlined, native, type_of
from ..routes.route import Target

AMPLE = 0.3  # m; more room than this counts as just so much

_ROUNDING = 0.002  # m that the barrier always keeps for its solver
_STRIDE = 0.03  # m that any part of the body moves between two looks, where it is tight
_OFFSETS = np.linspace(-1, 1, 9)


@dataclass(frozen=True)
class Room:
    """The `fields` are distances to obstacles. A pose is that of the body's `pivot`."""

    body: Body
    margin: float
    fields: Sequence[Field]
    pivot: Point = (0.0, 0.0)

    def __call__(self, poses: np.ndarray) -> np.ndarray:
        """At poses (..., 3)."""
        return self.along(poses, np.zeros(2))[0]

    def along(
        self, poses: np.ndarray, arcs: np.ndarray, needed: float = -math.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """The least on each arc after its pose, and that at its end.

        An arc is followed only as far as it has what is `needed`.
        """
        shape = np.broadcast_shapes(poses.shape[:-1], arcs.shape[:-1])
        rows = np.empty((*shape, 5))
        rows[..., :3], rows[..., 3:] = poses, arcs
        found = np.full((*shape, 2), AMPLE)
        for field, discs in zip(self.fields, self._discs, strict=True):
            _lower(field.lattice, discs, rows.reshape(-1, 5), needed, found.reshape(-1, 2))
        return found[..., 0], found[..., 1]

    def to_turn(self, places: np.ndarray) -> np.ndarray:
        """In a whole turn on the spot, at places (..., 2)."""
        room = np.full(places.shape[:-1], AMPLE)
        for field, discs in zip(self.fields, self._discs, strict=True):
            room = np.minimum(room, field.at(places) - _reach(discs))
        return room

    def fits_near(self, goal: Target) -> bool:
        return bool((self(poses_near(goal)) > 0).any())

    @cached_property
    def _discs(self) -> list[np.ndarray]:
        """For each field, with the margin and the error of its interpolation."""
        x, y, radius = (np.array(self.body.discs) + (*np.negative(self.pivot), self.margin)).T
        return [
            np.c_[x, y, np.sqrt(radius**2 + field.spacing**2 / 2) + _ROUNDING]
            for field in self.fields
        ]


def poses_near(goal: Target) -> np.ndarray:
    """A sample of those that would do for it (n x 3)."""
    dx, dy, turn = (a.ravel() for a in np.meshgrid(_OFFSETS, _OFFSETS, _OFFSETS[::2]))
    offsets = np.c_[dx * goal.near, dy * goal.near, turn * goal.near_yaw][np.hypot(dx, dy) <= 1]
    return np.asarray(offsets + (goal.x, goal.y, goal.yaw or 0.0))


@inlined
def _reach(discs: Matrix) -> float:
    reach = 0.0
    for at in range(len(discs)):
        reach = max(reach, math.hypot(discs[at, 0], discs[at, 1]) + discs[at, 2])
    return reach


@inlined
def _room_at(
    field: Lattice, discs: Matrix, pose: Pose, moved: float, least: np.ndarray, most: float
) -> float:
    """It is known to be at `most` so much. `least` has a bound for each disc from before the body
    `moved`, and those that cannot be the nearest are not looked up."""
    (x, y, yaw), room = pose, most
    cos, sin = math.cos(yaw), math.sin(yaw)
    for at in range(len(discs)):
        least[at] -= moved
        if least[at] < room:
            ahead, left = discs[at, 0], discs[at, 1]
            gap = read(field, x + cos * ahead - sin * left, y + sin * ahead + cos * left, 0)
            least[at] = gap - discs[at, 2]
            room = min(room, least[at])
    return room


@native(numba.void(*map(type_of, (Lattice, Matrix, Matrix, float, Writable))))
def _lower(field: Lattice, discs: Matrix, arcs: Matrix, needed: float, found: Writable) -> None:
    """Each row of `arcs` is a pose and an arc from it. With more room, the strides are longer."""
    reach, least = _reach(discs), np.empty(len(discs))
    for at in range(len(arcs)):
        x, y, yaw, length, turn = arcs[at, 0], arcs[at, 1], arcs[at, 2], arcs[at, 3], arcs[at, 4]
        room = read(field, x, y, 0) - reach
        if room - abs(length) > AMPLE:
            continue
        share, sweep, most = 0.0, abs(length) + reach * abs(turn) + 1e-9, AMPLE
        least[:] = -np.inf
        while share < 1 and found[at, 0] >= needed:
            step = min(max(_STRIDE, room / 2) / sweep, 1 - share)
            share += step + 1e-12
            half = share * turn / 2
            chord = share * length * (math.sin(half) / half if half else 1.0)
            pose = (
                x + chord * math.cos(yaw + half),
                y + chord * math.sin(yaw + half),
                yaw + 2 * half,
            )
            room = _room_at(
                field, discs, pose, step * sweep, least, min(most + step * sweep, AMPLE)
            )
            found[at, 0], most = min(found[at, 0], room), room
        found[at, 1] = min(found[at, 1], room)
