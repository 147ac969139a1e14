"""Where a goal lies in the odometry's frame, when the localiser jitters and the scans differ."""

import math
from typing import NamedTuple

from ...geometry.pose import Point, Pose, compose, invert, relative, wrap
from ...planning.routes.route import Target

_GAIN = 0.15  # of each new localisation
_SETTLED = 1.0  # s after which a localisation that stands is believed
_JUMP = 3.0  # times the jitter, beyond which a localisation is believed at once
_MOST_JITTER = 0.1  # m
_MOST_WANDER = 0.15  # m, beyond which the localiser has corrected itself


class Aim(NamedTuple):
    pose: Pose
    ignored: float  # m from where the localiser has it ...
    aside: float  # ... and from where the scans have it, and so the route ends


class GoalFrame:
    """`pose` is that of the odometry's frame in the map's, by which the goal is judged.

    It is the localiser's, since that is what the user sees, unless that puts the goal out of reach.
    """

    def __init__(self, goal: Target, localization: Pose, aligned: Pose) -> None:
        self._goal, self._steady = goal, SteadyFrame(goal, localization)
        self.pose, self._aligned, self.by_scans = localization, aligned, False
        self._held: Point | None = None  # the goal's place in the odometry's frame

    @property
    def both(self) -> tuple[Pose, Pose]:
        return self.pose, self._aligned

    def update(self, localization: Pose, aligned: Pose, elapsed: float) -> None:
        self._steady.update(localization, elapsed)
        self.pose, self._aligned = aligned if self.by_scans else self._steady.pose, aligned
        if self._held and not self.by_scans:
            goal = *self._goal[:2], 0.0
            x, y, yaw = relative(self.pose, goal)
            if math.dist((x, y), self._held) > _MOST_WANDER:
                self._held = None
            elif (x, y) != self._held:
                self.pose = compose(goal, invert((*self._held, yaw)))

    def hold(self) -> None:
        """The robot has come near. From now on the localiser moves only the goal's heading.

        AMCL's estimate wanders as a robot turns on the spot, and the robot would circle after it.
        """
        self._held = relative(self.pose, (*self._goal[:2], 0.0))[:2]

    def aim(self, target: Pose, slack: float) -> Aim:
        """The end of the route, moved until it is within `slack` of where the localiser has it."""
        (x, y, yaw), (end_x, end_y, _) = (relative(frame, target) for frame in self.both)
        apart = math.hypot(end_x - x, end_y - y)
        share = slack / apart if apart > slack else 1.0
        place = x + share * (end_x - x), y + share * (end_y - y)
        return Aim((*place, yaw), share * apart, (1 - share) * apart)

    def stalled(self, robot: Pose, tolerance: float) -> None:
        """A stall between the goal's two places means that something is in the way of this one."""
        own, other = (relative(frame, (*self._goal[:2], 0.0))[:2] for frame in self.both)
        between = math.dist(robot[:2], other) < tolerance + math.dist(own, other)
        self.by_scans |= between and math.dist(robot[:2], own) > tolerance
        self.pose = self._aligned if self.by_scans else self.pose


class SteadyFrame:
    """The localisation, averaged at the goal for as long as it only jitters.

    Otherwise a tolerance that is no wider than the jitter could never be held for long enough.
    Jitter takes each change back with the next, while a true correction does not. So its variance
    is the mean product of two successive changes, with the sign turned.
    """

    def __init__(self, goal: Target, localization: Pose) -> None:
        self._goal, self._change = (goal.x, goal.y, 0.0), (0.0, 0.0)
        self._variance = self._stood_for = 0.0
        self.pose = self._latest = localization

    def update(self, localization: Pose, elapsed: float) -> None:
        if localization is self._latest:
            self._stood_for += elapsed
            self.pose = localization if self._stood_for > _SETTLED else self.pose
            return
        frames = self.pose, self._latest, localization
        steady, last, now = (relative(frame, self._goal) for frame in frames)
        self.pose = self._latest = localization
        x, y, turn = relative(steady, now)
        if x * x + y * y < _JUMP**2 * self._variance:
            steady = compose(steady, (_GAIN * x, _GAIN * y, _GAIN * wrap(turn)))
            self.pose = compose(self._goal, invert(steady))
        change = now[0] - last[0], now[1] - last[1]
        undone = -change[0] * self._change[0] - change[1] * self._change[1]
        self._variance += _GAIN * (
            min(max(undone, -(_MOST_JITTER**2)), _MOST_JITTER**2) - self._variance
        )
        self._change, self._stood_for = change, 0.0
