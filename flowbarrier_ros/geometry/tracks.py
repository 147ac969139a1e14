"""Things that move, as discs at constant velocities."""

from typing import NamedTuple

import numpy as np

from .pose import Point

BODY = 0.27  # m, the least radius of a track: a person is wider than their legs
KIND = 6  # the column that has one of these: a pair of legs, a wide thing, and legs with no track
WALKER, CART, BYSTANDER = range(3)

_PRESSING = 1.5  # m


class Conduct(NamedTuple):
    """How the things round the robot have lately behaved."""

    swerving: float = 0.0  # the share of the time in which they have been changing course
    heeding: bool = False  # whether walkers go round the robot
    walkers: bool = False  # whether anyone has been tracked
    company: bool = False  # whether something has just come by that was surely no false track
    traffic: bool = False  # whether a wide thing, such as another robot, has been driving
    oncoming: bool = False  # whether anything has come head-on


class Tracks(NamedTuple):
    """`rows` has x, y, vx, vy, radius, veer and `KIND` at `time`, nearest first.

    They are in the odometry's frame. The veer is the speed at which a track may stray beyond
    `safety.stray_speed`.

    One with no velocity stands. It is an obstacle in the memory too, but may be
    wider than what the lidar sees of it.
    """

    time: float
    rows: np.ndarray
    conduct: Conduct = Conduct()

    @property
    def moving(self) -> np.ndarray:
        return self.rows[self.rows[:, 2:4].any(axis=1)]

    @property
    def tracked(self) -> np.ndarray:
        """Those that move, or have been seen to."""
        return self.rows[self.rows[:, KIND] != BYSTANDER]

    def press_on(self, place: Point, reach: float) -> bool:
        """Whether one is so near a robot of this `reach` that it may be what holds it."""
        return bool((np.hypot(*(self.rows[:, :2] - place).T) < reach + _PRESSING).any())

    def at(self, time: float) -> "Tracks":
        rows = self.rows.copy()
        rows[:, :2] += (time - self.time) * rows[:, 2:4]
        return self._replace(time=time, rows=rows)


NO_TRACKS = Tracks(0.0, np.zeros((0, KIND + 1)))
