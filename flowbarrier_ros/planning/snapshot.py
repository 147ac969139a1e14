"""The robot and what it has sensed, as the planner's worker is given them."""

from collections.abc import Callable
from typing import NamedTuple

from ..geometry.field import Field
from ..geometry.pose import IDENTITY, Point, Pose, compose, invert, relative, transform
from .routes.route import Target
from .sightings import Sightings


class Snapshot(NamedTuple):
    """All of it is in a frame that lies at `frame` in the map's. The localiser has that at
    `localization`, before the scans' correction.

    `sensed` is the barrier's distance to the obstacles in `seen`, and to any unseen space that
    blocks. Where a turn would sweep space that no sensor has lately seen, `unseen` works out the
    distance to that.
    """

    pose: Pose
    frame: Pose
    localization: Pose
    moving: bool = False  # and not just turning on the spot
    pivot: Point = (0.0, 0.0)  # the point of the body about which it turns
    seen: Sightings | None = None
    sensed: Field | None = None
    unseen: Callable[[], Field] | None = None
    manoeuvring: bool = False

    def on_the_map(self) -> "Snapshot":
        frame, seen, unseen = self.frame, self.seen, self.unseen
        return self._replace(
            pose=compose(frame, self.pose),
            frame=IDENTITY,
            localization=compose(self.localization, invert(frame)),
            seen=seen and seen._replace(points=transform(frame, seen.points)),
            sensed=self.sensed and self.sensed.in_frame(frame),
            unseen=unseen and (lambda: unseen().in_frame(frame)),
        )

    def placed(self, goal: Target) -> Target:
        """Where on the map the robot is when the localiser has it at this goal."""
        at = relative(self.localization, (goal.x, goal.y, goal.yaw or 0.0))
        x, y, yaw = compose(self.frame, at)
        return goal._replace(x=x, y=y, yaw=None if goal.yaw is None else yaw)
