"""A point cloud as it is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.pose import Pose, checked_pose, relative, transform
from ...input_limits import MOST_POINTS, check_count


@dataclass(frozen=True, eq=False)
class Cloud:
    """`points` (n x 3) has x and y as seen from `sensor`, and z above the floor."""

    time: float
    sensor: Pose
    points: np.ndarray
    sweep = 0.0  # a cloud is taken as one instant
    noun, queued = "cloud", 1

    @classmethod
    def checked(cls, time: float, sensor: Sequence[float], points: Any) -> "Cloud":
        """The points are copied, unless they are read-only and already as they are needed."""
        pose = checked_pose("the cloud's pose", sensor)
        try:
            own = np.asarray(points)
            own = np.asarray(own, np.float32 if own.dtype == np.float32 else float, order="C")
            time = float(time)
        except (TypeError, ValueError) as error:
            raise InputError(f"the cloud needs numbers: {error}") from None
        if not math.isfinite(time):
            raise InputError("the cloud's time must be finite")
        if own.size and (own.ndim != 2 or own.shape[1] != 3):
            raise InputError(f"the cloud's points must be n x 3, not of shape {own.shape}")
        check_count("points", len(own), MOST_POINTS)
        shared = own.flags.writeable and (own is points or own.base is not None)
        return cls(time, pose, (own.copy() if shared else own).reshape(-1, 3))

    def seen_from(self, sensor: Pose) -> "Cloud":
        """The same points as a sensor there would give them, in single precision."""
        with np.errstate(invalid="ignore", over="ignore"):
            points = self.points
            if sensor != self.sensor:
                places = transform(relative(sensor, self.sensor), points[:, :2].astype(float))
                points = np.c_[places, points[:, 2]]
            return Cloud(self.time, sensor, points.astype(np.float32, copy=False))
