"""A laser scan as it is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.pose import Pose, checked_pose
from ...input_limits import MOST_BEAMS, check_count

LONGEST_SWEEP = 2.0  # s


@dataclass(frozen=True, eq=False)
class Scan:
    """Beam i leaves at `angle_min` + i `angle_increment`, at `time` + i `time_increment`.

    Either increment may be negative. `sensor` is the pose at `time`.
    """

    time: float
    sensor: Pose
    ranges: np.ndarray
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    time_increment: float = 0.0
    noun, queued = "scan", 16  # what users call it, and how many may wait to be taken in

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
        check_count("beams", len(scan.ranges), MOST_BEAMS)
        if not 0 <= scan.range_min < scan.range_max:
            raise InputError(
                f"the scan needs 0 <= range_min < range_max, "
                f"not {scan.range_min:g} and {scan.range_max:g}"
            )
        if not abs(scan.sweep) <= LONGEST_SWEEP:
            raise InputError(
                f"the scan's time_increment makes its sweep last {scan.sweep:g} s, "
                f"and the limit is {LONGEST_SWEEP:g} s"
            )
        return scan

    @property
    def sweep(self) -> float:
        """The time from the first beam to the last."""
        return self.time_increment * (len(self.ranges) - 1)

    @property
    def angles(self) -> np.ndarray:
        return self.angle_min + self.angle_increment * np.arange(len(self.ranges))

    def returns(self, about: int) -> np.ndarray:
        """Of about so many evenly spread beams, those that hit something."""
        beams = np.arange(0, len(self.ranges), max(len(self.ranges) // about, 1))
        return beams[(self.ranges[beams] > self.range_min) & (self.ranges[beams] < self.range_max)]
