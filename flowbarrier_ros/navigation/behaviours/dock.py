"""Where a dock lies in the odometry's frame: by the map, until a detector has seen it."""

import math

from ...config import Docks
from ...geometry.pose import Pose, compose, relative, wrap
from ...planning.poses.legs import BACKWARDS

_SETTLING = 1.0  # s over which the localiser's corrections are spread
_LEAST_GAIN = 0.1  # of each detection
_SAME_DOCK = 0.5  # m from the expected place


class Dock:
    """Its `pose` is the robot's when docked, and the robot drives in in this `gear`."""

    def __init__(self, pose: Pose, gear: int) -> None:
        self.gear = gear
        self.expect(pose)

    @property
    def inwards(self) -> Pose:
        """The same place, facing into the dock."""
        return compose(self.pose, (0.0, 0.0, math.pi * (self.gear == BACKWARDS)))

    def expect(self, pose: Pose) -> None:
        """Begin anew."""
        self.pose, self._expected, self.detections = pose, pose, 0

    def follow_map(self, pose: Pose, elapsed: float) -> None:
        self._expected = pose
        if not self.detections:
            self._move_towards(pose, min(elapsed / _SETTLING, 1.0))

    def detect(self, seen: Pose, config: Docks) -> None:
        """Detectors differ in which axis points into the dock, so the nearest of four is taken."""
        turn = math.remainder(seen[2] - self._expected[2], math.pi / 2)
        offset = self.gear * config.detection_x, self.gear * config.detection_y, 0.0
        pose = compose((*seen[:2], self._expected[2] + turn), offset)
        if math.dist(pose[:2], self._expected[:2]) < _SAME_DOCK:
            self.detections += 1
            self._move_towards(pose, max(1 / self.detections, _LEAST_GAIN))

    def _move_towards(self, pose: Pose, share: float) -> None:
        x, y, turn = relative(self.pose, pose)
        self.pose = compose(self.pose, (share * x, share * y, share * wrap(turn)))
