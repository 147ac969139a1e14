"""A localiser that errs as real ones do."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.pose import Pose, compose, invert, relative

_UPDATE_DISTANCE, _UPDATE_TURN = 0.25, 0.2  # m and rad; AMCL's defaults in Nav2
_STEP = np.array([0.011, 0.011, 0.01])  # m and rad by which an update changes the error, as a rule
_YAW_ERROR = 0.015  # rad
_JITTER_SHARES = np.array([1, 1, 1 / 3])


@dataclass
class Localiser:
    """Both errors are standard deviations along each axis, in m.

    The `error` is like AMCL's. The pose is corrected only once the robot has moved, and each
    correction keeps most of the last one's error. The `jitter` is new each time.
    """

    jitter: float = 0.0
    rate: float = 5.0  # Hz
    seed: int = 0
    error: float = 0.0
    name = "localiser"

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)
        self._spread = np.array([self.error, self.error, min(_YAW_ERROR, self.error)])
        self._off = self._spread * (self._random.normal(size=3) if self.error else 0.0)
        self._updated_at: Pose | None = None  # by the odometry
        self._frame: Pose

    def locate(self, true: Pose, odometry: Pose) -> Pose:
        """Where the odometry's frame lies in the map's, from the robot's pose in each."""
        if self.error and self._updated_at is not None:
            x, y, turn = relative(self._updated_at, odometry)
            if math.hypot(x, y) < _UPDATE_DISTANCE and abs(turn) < _UPDATE_TURN:
                return self._frame
            kept = np.maximum(1 - (_STEP / self._spread) ** 2 / 2, 0.0)
            self._off = self._random.normal(kept * self._off, self._spread * np.sqrt(1 - kept**2))
        x, y, yaw = self._random.normal(true + self._off, self.jitter * _JITTER_SHARES).tolist()
        self._updated_at, self._frame = odometry, compose((x, y, yaw), invert(odometry))
        return self._frame
