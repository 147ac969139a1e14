"""What the obstacle memory need not keep.

What the map explains is not remembered, and the rest grows uncertain with time and travel. Neither
applies to what is near the robot, where it may be too close or too low to be seen again.
"""

from typing import NamedTuple

import numpy as np

from ...geometry.pose import Point

NEAR = 2.5  # m beyond the robot's reach

_ON_THE_MAP = 0.1  # m from its obstacles, within which the map explains a tall thing ...
_AT_THE_FOOT = 0.04  # ... and a low one
_DRIFT = 0.03  # of the odometry's way and turn, by which it may be off
_LIFETIME, _LIFE_DISTANCE = 120.0, 100.0  # s and m of travel


class Odometer(NamedTuple):
    """Where the robot is, and how far it has gone and turned altogether."""

    place: Point
    way: float = 0.0
    turn: float = 0.0


class Fate(NamedTuple):
    """For each point."""

    explained: np.ndarray  # the map places it better than the odometry now does
    outdated: np.ndarray  # it may well have gone

    @classmethod
    def of(cls, points: np.ndarray, time: float, odometer: Odometer, reach: float) -> "Fate":
        """The `points` are of `evidence.POINT`."""
        apart = np.hypot(points["x"] - odometer.place[0], points["y"] - odometer.place[1])
        way, tall, far = odometer.way - points["odometer"], points["tall"] > 0, apart > reach + NEAR
        drift = _DRIFT * (way + apart * (odometer.turn - points["turned"]))
        mapped = explained_by_map(points) & (far | (tall & (drift > points["off_map"])))
        old = (time - points["time"] > _LIFETIME) | (way > _LIFE_DISTANCE)
        return cls(mapped, old & far)


def explained_by_map(points: np.ndarray) -> np.ndarray:
    return np.asarray(points["off_map"] < np.where(points["tall"] > 0, _ON_THE_MAP, _AT_THE_FOOT))
