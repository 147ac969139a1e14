"""Spinning on the spot and driving straight: as they are asked for, or not at all."""

import math
from abc import abstractmethod

from ...command import Progress, Status
from ...errors import Failure
from ...geometry.pose import Pose, relative
from ...robot.motion_controller import MotionController
from ...robot.task import Velocity
from ..pace import Pace
from .base import Behaviour, Decision, Motion

_PATIENCE = 2.0  # s without getting on, before it gives up
_APPROACH = 3.0  # 1/s at which the rest of the way is taken up, at most
_HOLD = 2.0  # 1/s, the same for the heading of a straight move

_SETTLING = Decision(None, Status.NAVIGATING)


class _Move(Behaviour):
    """Along one coordinate, in the odometry's frame, from wherever the robot has come to rest."""

    literal = True
    _tolerance: float
    _blocked: str

    def __init__(self, length: float, controller: MotionController) -> None:
        self._length, self._controller = length, controller
        self._start: Pose | None = None
        self._done = self._best = self._held_for = 0.0
        self._there, self._outcome = False, _SETTLING

    @property
    def finished(self) -> bool:
        return self._outcome is not _SETTLING

    def progress(self, pose: Pose) -> Progress:
        return self._outcome.concluding(Progress(travelled=self._done))

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        if self.finished or (self._start is None and motion.commanded):
            return self._outcome
        self._start = self._start or motion.pose
        moved, estimator = relative(self._start, motion.pose), self._controller.estimator
        self._done, rate = self._measure(moved, estimator.speed, estimator.turn_rate)
        left = self._length - self._done - rate * estimator.response.response_time
        self._there |= left < self._tolerance
        if self._there:
            self._outcome = Decision(None, Status.REACHED) if motion.at_rest else _SETTLING
            return self._outcome
        if self._done > self._best + self._tolerance:
            self._best, self._held_for = self._done, 0.0
        self._held_for += elapsed
        if self._held_for > _PATIENCE + estimator.response.trailing:
            self._outcome = Decision(None, Status.STUCK, self._blocked, Failure.COLLISION_AHEAD)
            return self._outcome
        return Decision(self._velocity(left, moved), Status.NAVIGATING)

    def reconfigure(self) -> None:
        """The limits are the controller's."""

    def world_changed(self) -> None:
        """The map's frame plays no part."""

    def interrupt(self) -> None:
        self._break_off("broken off, because someone else began to drive")

    def restart(self) -> None:
        self._break_off("broken off by a fault")

    def _break_off(self, reason: str) -> None:
        if self._start is not None and not self.finished:
            self._outcome = Decision(None, Status.STUCK, reason, Failure.NO_PROGRESS)

    def _slowing(self, left: float, deceleration: float) -> float:
        approach = 1 / (1 / _APPROACH + 2 * self._controller.estimator.response.response_time)
        return min(math.sqrt(deceleration * left), approach * (left + 2 * self._tolerance))

    @abstractmethod
    def _measure(self, moved: Pose, speed: float, turn_rate: float) -> tuple[float, float]:
        """How far it has come, and how fast it goes on."""

    @abstractmethod
    def _velocity(self, left: float, moved: Pose) -> Velocity: ...


class Spin(_Move):
    _tolerance, _blocked = 0.01, "there is no room to spin"  # rad

    def __init__(self, angle: float, controller: MotionController) -> None:
        super().__init__(abs(angle), controller)
        self._side = math.copysign(1.0, angle)

    def time_left(self, pose: Pose, pace: Pace) -> float:
        brisk = pace._replace(limits=self._controller.limits)
        return brisk.turn(self._side * max(self._length - self._done, 0.0), pose)

    def _measure(self, moved: Pose, speed: float, turn_rate: float) -> tuple[float, float]:
        return self._side * moved[2], self._side * turn_rate

    def _velocity(self, left: float, moved: Pose) -> Velocity:
        rate = self._slowing(left, self._controller.limits.max_turn_acceleration)
        turn = self._controller.estimator.response.turn
        return Velocity(0.0, self._side * max(rate / turn.gain, turn.least_on_the_spot))


class Straight(_Move):
    """Backwards if the `speed` is negative."""

    _tolerance = 0.004  # m

    def __init__(self, distance: float, speed: float, controller: MotionController) -> None:
        super().__init__(distance, controller)
        self._gear, self._speed = math.copysign(1.0, speed), abs(speed)
        where = "behind" if speed < 0 else "ahead"
        self._blocked = f"something is in the way {where}, or that space is unseen"

    def time_left(self, pose: Pose, pace: Pace) -> float:
        limits = self._controller.limits
        top = min(self._speed, limits.reverse_speed if self._gear < 0 else limits.max_speed)
        return pace._replace(limits=limits).straight(self._length - self._done, top, pose)

    def _measure(self, moved: Pose, speed: float, turn_rate: float) -> tuple[float, float]:
        return self._gear * moved[0], self._gear * speed

    def _velocity(self, left: float, moved: Pose) -> Velocity:
        limits = self._controller.limits
        speed = min(self._speed, self._slowing(left, limits.max_deceleration))
        return Velocity(self._gear * max(speed, limits.least_speed), -_HOLD * moved[2])
