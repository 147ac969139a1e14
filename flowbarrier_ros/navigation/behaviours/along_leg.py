"""Driving one leg as it is given. The robot waits for what is in the way, and does not go round."""

from ...command import Progress, Status
from ...errors import Failure
from ...geometry.pose import Pose, compose
from ...planning.poses.legs import Leg
from ..pace import Pace
from ..world_model import WorldModel
from .base import Behaviour, Decision, Motion
from .leg_follower import LegFollower

_HELD_UP = 1.5  # s without getting on
_ASTRAY, _ACROSS = 0.5, 1.2  # m and rad
_IN_THE_WAY = "something is in the way, or that space is unseen"


class AlongLeg(Behaviour):
    """The leg is in the map's frame, unless a subclass has another."""

    def __init__(self, leg: Leg, world: WorldModel, top_speed: float) -> None:
        self._world, self._follower = world, LegFollower(leg, top_speed)
        self._outcome: Decision | None = None

    @property
    def finished(self) -> bool:
        return self._outcome is not None

    def progress(self, pose: Pose) -> Progress:
        progress = Progress(max(self._follower.left, 0.0))
        return self._outcome.concluding(progress) if self._outcome else progress

    def time_left(self, pose: Pose, pace: Pace) -> float:
        return self._follower.time_left(pace)

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        if self._outcome is not None:
            return self._outcome
        follower, longest = self._follower, self._world.config.goal.longest_wait
        order = follower.follow(motion, self._in_its_frame(motion.lagged), elapsed)
        if (aside := abs(follower.aside)) > _ASTRAY or abs(follower.off) > _ACROSS:
            off = abs(follower.off)
            return self._end(Status.STUCK, f"it is {aside:.1f} m and {off:.1f} rad off its line")
        if follower.finished:
            return self._end(Status.REACHED)
        if follower.held_for > longest:
            return self._end(Status.STUCK, f"waited {longest:g} s: {_IN_THE_WAY}")
        if follower.held_for > _HELD_UP:
            return Decision(order, Status.WAITING, _IN_THE_WAY, calm=True)
        return Decision(order, Status.NAVIGATING, calm=True)

    def reconfigure(self) -> None:
        """The limits come with each cycle."""

    def world_changed(self) -> None:
        """The leg stays as it is."""

    def interrupt(self) -> None:
        """The robot may be anywhere afterwards."""
        self._end(Status.STUCK, "broken off, because someone else began to drive")

    def restart(self) -> None:
        """It goes on from where it has come to rest."""

    def _in_its_frame(self, pose: Pose) -> Pose:
        return compose(self._world.aligned, pose)

    def _end(
        self, status: Status, reason: str = "", failure: Failure = Failure.NO_PROGRESS
    ) -> Decision:
        failed = None if status is Status.REACHED else failure
        self._outcome = self._outcome or Decision(None, status, reason, failed)
        return self._outcome
