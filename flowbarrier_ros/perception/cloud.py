"""A point cloud as it is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.pose import Pose, checked_pose


@dataclass(frozen=True, eq=False)
class Cloud:
    """`points` (n x 3) has x and y as seen from `sensor`, and z above the floor."""

    time: float
    sensor: Pose
    points: np.ndarray
    sweep = 0.0  # a cloud is taken as one instant

    @classmethod
    def checked(cls, time: float, sensor: Sequence[float], points: Any) -> "Cloud":
        """The points are copied, unless they are read-only and already as they are needed."""
        pose = checked_pose("the cloud's pose", sensor)
        try:
            with np.errstate(over="ignore"):
                own = np.asarray(points, np.float32, order="C")
            time = float(time)
        except (TypeError, ValueError) as error:
            raise InputError(f"the cloud needs numbers: {error}") from None
        if not math.isfinite(time):
            raise InputError("the cloud's time must be finite")
        if own.size and (own.ndim != 2 or own.shape[1] != 3):
            raise InputError(f"the cloud's points must be n x 3, not of shape {own.shape}")
        shared = own.flags.writeable and (own is points or own.base is not None)
        return cls(time, pose, (own.copy() if shared else own).reshape(-1, 3))
