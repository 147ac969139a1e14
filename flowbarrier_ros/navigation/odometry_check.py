"""Whether the odometry can be trusted."""

import math
from collections.abc import Sequence

from ..errors import InputError
from ..geometry.pose import Pose, wrap
from ..native import flushed

_FASTEST, _FASTEST_TURN = 20.0, 60.0  # m/s and rad/s, well beyond what a robot may be given
_BLIND_DISTANCE = 0.5  # m of `_motion` commanded while the pose never changed ...
_BLIND_TIME = 2.5  # s ... and for how long
_MOVING_SPEED, _MOVING_TURN_RATE = 0.05, 0.1  # m/s and rad/s at which a pose must change
_NO_DEAD_STOP = 0.15  # m/s of `_motion` from which no base stops between two poses
_BLIND_ROOM = 0.4  # of its room, that may be commanded while the pose never changes
_REPEATS = "it repeats one pose while reporting a speed"
_STOPPED_DEAD = "it stays at one pose; check it and the base's stop, then send a goal"
_OLD = "its stamps are old when it arrives; check use_sim_time and the clocks"
_FIRST_WAIT, _TRIES = 2.0, 5  # s after a dead stop; it doubles with each try
_TRY = 0.005  # m, before it brakes again


def _motion(linear: float, angular: float) -> float:
    """Four radians count as a metre."""
    return abs(linear) + abs(angular) / 4


class _DeadStop:
    """A pose that stands, with no twist, though the base was at speed or should be nearing a wall.

    Either the odometry has frozen, or the base has been halted. Only moving tells which, so the
    robot tries a few times, by a little.
    """

    def __init__(self) -> None:
        self.clear(0.0)

    def clear(self, speed: float) -> None:
        self._under_way, self.tries = speed > _NO_DEAD_STOP, 0
        self._next_try: float | None = None
        self.holding, self._tried = False, 0.0
        self._room_used, self._answer_due = 0.0, math.inf

    def commanded(self, speed: float, distance: float) -> None:
        self._under_way &= speed > _NO_DEAD_STOP
        self._tried += distance * (not self.holding)

    def closed_in(self, share: float, effective: float) -> None:
        if share:
            self._room_used += share
            self._answer_due = min(self._answer_due, effective)

    def holds(self, now: float, stamp: float) -> bool:
        """Call it for each sample with the same pose."""
        if self._next_try is None:
            if self._under_way or (self._room_used > _BLIND_ROOM and stamp > self._answer_due):
                self._next_try, self._tried = now + _FIRST_WAIT, 0.0
        elif self._tried > _TRY:
            self.tries, self._tried = self.tries + 1, 0.0
            self._next_try = now + _FIRST_WAIT * 2**self.tries if self.tries < _TRIES else math.inf
        self.holding = self._next_try is not None and now < self._next_try
        return self.holding


class OdometryCheck:
    """Picks out the odometry that is new and usable, and says when there has been none."""

    NO_MOTION = "the odometry shows no motion"

    def __init__(self) -> None:
        self.stamp = -math.inf
        self.speed = self.turn_rate = 0.0
        self.pose: Pose | None = None
        self._unchanged_since = self._commanded = 0.0
        self._dead_stop = _DeadStop()
        self._unusable = self._cause = ""
        self._spike: tuple[float, float] | None = None  # the yaw and turn rate passed over
        self._frozen = False  # it stays so when the robot stops, or it would set off blind again

    def take(
        self,
        now: float,
        stamp: float,
        pose: Sequence[float] | None,
        speed: float,
        turn_rate: float,
        timeout: float,
    ) -> None:
        """Keep this sample, if it is one to use."""
        if pose is None:
            return
        self._unusable = ""
        try:
            x, y, yaw = map(float, pose)
            speed, turn_rate = float(speed), float(turn_rate)
        except (TypeError, ValueError):
            raise InputError(f"odometry must be (x, y, yaw) and two numbers: {pose!r}") from None
        if not math.hypot(x, y, yaw, speed, turn_rate, stamp) < 1e12:
            self._unusable = "the odometry is not finite"
        elif abs(speed) > _FASTEST or abs(turn_rate) > _FASTEST_TURN:
            # Gazebo and the TurtleBot 3 send one spike of the turn rate when the heading wraps.
            self._spike = self._spike or (yaw, turn_rate)
            if abs(speed) > _FASTEST or self._spike != (yaw, turn_rate):
                self._unusable = "the odometry reports an impossible velocity"
        elif stamp > now + timeout:
            self._cause = "its stamps lie in the future; check use_sim_time and the clocks"
        elif stamp < self.stamp - 1e-6:
            self._cause = "its stamps are out of order"
        elif stamp > self.stamp + 1e-6:
            pose, self._spike = (x, y, yaw), None
            if pose != self.pose:
                last_x, last_y, last_yaw = self.pose or pose
                moved = _motion(math.hypot(x - last_x, y - last_y), wrap(yaw - last_yaw))
                self.reset_stall(moved / (stamp - self.stamp))
            elif abs(speed) > _MOVING_SPEED or abs(turn_rate) > _MOVING_TURN_RATE:
                self._cause = _REPEATS
                self._frozen |= now - self.stamp > timeout
                return
            elif not self._frozen and self._dead_stop.holds(now, stamp):
                self._commanded = 0.0
                return
            self.pose, self.speed, self.turn_rate = pose, flushed(speed), flushed(turn_rate)
            self.stamp = stamp if stamp < now else now
            self._cause = _OLD if now - stamp > timeout else ""

    def commanded(self, now: float, linear: float, angular: float, elapsed: float) -> None:
        if not self._commanded:
            self._unchanged_since = now
        speed = _motion(linear, angular)
        self._commanded += speed * elapsed
        self._dead_stop.commanded(speed, speed * elapsed)

    def closed_in(self, share: float, effective: float) -> None:
        """A command that is `effective` from then may use up this share of the robot's room.

        The base's model is no guide here, since it explains a frozen pose by a deadband.
        """
        self._dead_stop.closed_in(share, effective)

    def reset_stall(self, speed: float = 0.0) -> None:
        """Trust a pose that has stood still again."""
        self._commanded, self._frozen = 0.0, False
        self._dead_stop.clear(speed)

    def problem(self, now: float, timeout: float) -> str:
        if self._unusable:
            return self._unusable
        stale = now - self.stamp > timeout
        if self._dead_stop.holding and (stale or self._dead_stop.tries):
            return f"{self.NO_MOTION}: {_STOPPED_DEAD}"
        if stale:
            what = (
                "no odometry yet" if self.pose is None else f"no fresh odometry for {timeout:g} s"
            )
            cause = self._cause or ("its turn rate is impossible" if self._spike else "")
            return f"{what}: {cause or 'check the base driver and the odom topic'}"
        if self._frozen:
            return f"the odometry is frozen: {_REPEATS}"
        if self._commanded > _BLIND_DISTANCE and now - self._unchanged_since > _BLIND_TIME:
            return f"no progress: {self.NO_MOTION}, so its driver or the base is stalled"
        return ""
