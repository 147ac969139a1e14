"""Wheels that turn while the robot stands: the odometry moves on, and the scans stay the same."""

import math

import numpy as np

from ...config import Robot
from ...geometry.pose import Pose, displacement, relative, transform
from .jumps import jumped
from .reading import Reading

SPINNING = "it shows no motion while the odometry does: are the wheels spinning?"

_WAY, _TURN = 0.15, 0.2  # m and rad by the odometry, that a scan would surely show
_SAME, _DEVIATIONS = 0.02, 3.0  # m, and of the lidar's noise, between two readings of one range
_UNCHANGED = 0.8  # of the wedges, so that someone may walk by
_BETTER = 0.1  # of them, that standing must explain beyond what the odometry's motion does
_FEWEST = math.radians(60)  # of surfaces; less may be something that moves along
_BESIDE = np.arange(-2, 3)  # wedges, between whose ranges a slanting surface may lie
# A lidar that sees the floor from a sill also has the same scans, until the robot is off it.
_TRIES, _PAUSE = 3, 1.5  # and s between them


class Traction:
    """Along a plain corridor, both explain a scan alike, and nothing is concluded."""

    def __init__(self) -> None:
        self._first: Reading | None = None  # since which the ranges have been the same
        self._last: tuple[float, Pose] | None = None
        self._attempt: object = None
        self._lost_at, self._tries = math.inf, 0

    def lost(self, time: float, reading: Reading, attempt: object, robot: Robot) -> bool:
        """After its last try it stays so, until the scans change or there is another `attempt`."""
        first, last, self._last = self._first, self._last, (time, reading.middle)
        reset = last is None or jumped(last[1], reading.middle, time - last[0], robot)
        anew, self._attempt = self._tries and attempt != self._attempt, attempt
        same = 0.0 if first is None or reset or anew else _alike(first, reading)
        if first is None or same < _UNCHANGED:
            self._first, self._lost_at, self._tries = reading, math.inf, 0
        elif time > self._lost_at + _PAUSE and self._tries < _TRIES:
            self._first, self._lost_at = reading, math.inf
        elif self._lost_at == math.inf:
            way, turn = displacement(first.middle, reading.middle)
            if (way > _WAY or turn > _TURN) and same - _explained(first, reading) > _BETTER:
                self._lost_at, self._tries = time, self._tries + 1
        return self._lost_at < math.inf


def _surfaces(reading: Reading) -> np.ndarray:
    """Returns from beyond its sight all have the greatest range."""
    return np.flatnonzero(~reading.weak & (reading.free > 0) & (reading.free < reading.free.max()))


def _alike(first: Reading, reading: Reading) -> float:
    """The share of the first's surfaces that have the same range, if the lidar has not moved."""
    wedges = _surfaces(first)
    if len(first.free) != len(reading.free) or len(wedges) * abs(first.increment) < _FEWEST:
        return 0.0
    return _share(first.free[wedges], reading.free[wedges], reading.noise)


def _explained(first: Reading, reading: Reading) -> float:
    """The same, if it has moved as the odometry says. What it no longer shows does not count."""
    angles = first.increment * ((wedges := _surfaces(first)) + 0.5)
    places = first.free[wedges, None] * np.c_[np.cos(angles), np.sin(angles)]
    beams = transform(relative(reading.middle, first.middle), places) @ (1, 1j)
    turns = np.angle(beams) * math.copysign(1, reading.increment) % math.tau
    now = (turns / abs(reading.increment)).astype(int)
    shown = np.isin(now, _surfaces(reading))
    now, expected = now[shown], np.abs(beams[shown])
    around = np.take(reading.free, now[:, None] + _BESIDE, mode="clip")
    found = np.clip(expected, around.min(axis=1), around.max(axis=1))
    return _share(expected, found, reading.noise) if len(now) else 1.0


def _share(expected: np.ndarray, found: np.ndarray, noise: float) -> float:
    return float(np.mean(np.abs(expected - found) < _SAME + _DEVIATIONS * noise))
