"""What a laser scan says of the space round it, following REP 117."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.pose import Pose, checked_pose


@dataclass(frozen=True, eq=False)
class Scan:
    """Beam i leaves `sensor` at `angle_min` + i `angle_increment`. That may be negative."""

    time: float
    sensor: Pose
    ranges: np.ndarray
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float

    @classmethod
    def checked(cls, time: float, sensor: Sequence[float], ranges: Any, *geometry: float) -> "Scan":
        pose = checked_pose("the scan's pose", sensor)
        try:
            scan = cls(float(time), pose, np.array(ranges, float), *map(float, geometry))
        except (TypeError, ValueError) as error:
            raise InputError(f"the scan needs numbers: {error}") from None
        if not math.isfinite(scan.time + scan.angle_min + scan.angle_increment):
            raise InputError("the scan's time and angles must be finite")
        if scan.ranges.ndim != 1 or len(scan.ranges) < 2 or scan.angle_increment == 0:
            raise InputError("the scan needs at least two ranges and an angle_increment besides 0")
        if not 0 <= scan.range_min < scan.range_max:
            raise InputError(
                f"the scan needs 0 <= range_min < range_max, "
                f"not {scan.range_min:g} and {scan.range_max:g}"
            )
        return scan

    @property
    def blind(self) -> bool:
        """Whether no beam says anything, as from a covered or broken sensor."""
        return not (self._measured() | np.isneginf(self.ranges)).any()

    def _measured(self) -> np.ndarray:
        return (self.ranges >= self.range_min) & (self.ranges > 0)

    def read(self, farthest: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each beam: how far it is free, whether it ends on something, and where it ends.

        +inf, and any reading from `range_max` up, is free as far as the sensor sees. -inf is an
        obstacle too close to measure, put at `range_min`. NaN, zero and other readings under
        `range_min` say nothing.
        """
        limit, too_close = min(self.range_max, farthest), np.isneginf(self.ranges)
        free = np.where(self._measured(), np.minimum(self.ranges, limit), 0.0)
        length = np.where(too_close, self.range_min, free)
        angle = self.sensor[2] + self.angle_min + self.angle_increment * np.arange(len(free))
        ends = self.sensor[:2] + length[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1)
        return free, too_close | ((free > 0) & (free < limit)), ends
