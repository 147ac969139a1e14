"""Things that move, as discs at constant velocities."""

from typing import NamedTuple

import numpy as np


class Tracks(NamedTuple):
    """`rows` has x, y, vx, vy, radius and veer at `time`, nearest first, in the odometry's frame.

    The veer is the speed at which a track may stray beyond `safety.stray_speed`.

    One with no velocity has walked and now stands. It is an obstacle in the memory too, but may be
    wider than what the lidar sees of it.
    """

    time: float
    rows: np.ndarray
    swerving: float = 0.0  # the share of the time in which they have lately been changing course
    traffic: bool = False  # whether a wide one, such as another robot, has lately been driving
    oncoming: bool = False  # whether any has lately come head-on

    @property
    def moving(self) -> np.ndarray:
        return self.rows[self.rows[:, 2:4].any(axis=1)]

    def at(self, time: float) -> "Tracks":
        rows = self.rows.copy()
        rows[:, :2] += (time - self.time) * rows[:, 2:4]
        return self._replace(time=time, rows=rows)


NO_TRACKS = Tracks(0.0, np.zeros((0, 6)))
