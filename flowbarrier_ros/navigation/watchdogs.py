"""Whether the clock, the computer and the odometry can be trusted."""

import math
from collections import deque
from collections.abc import Sequence

from ..errors import InputError
from ..geometry.pose import Pose
from ..robot.estimator import flushed

_FASTEST = 20.0  # m/s, twice what a robot may be given
_BLIND_DISTANCE = 0.5  # m, or a quarter of the radians, commanded while the pose never changed ...
_BLIND_TIME = 2.5  # s ... and for how long
_MOVING_SPEED, _MOVING_TURN_RATE = 0.05, 0.1  # m/s and rad/s at which a pose must change
_NO_DEAD_STOP = 0.15  # m/s from which no base stops between two poses
_LATEST_CYCLE = 3  # periods that a cycle may always take, whatever the timeout
_LATENESS_STEP = 0.005  # s; the rows' buffer takes up less than this
_OVERLOADED = 0.05  # s of lateness
_SPELL = 0.5  # s
_RECENT_SPELLS, _REMEMBERED_SPELLS = 2, 16
_REPEATS = "it repeats one pose while the robot should be moving"
_OLD = "its stamps are old when it arrives; check use_sim_time and the clocks"


class Clock:
    """Turns the caller's times into a time of its own that only goes forward."""

    def __init__(self, period: float) -> None:
        self.period = period
        self._last: float | None = None
        self._repeats = 0
        self.now = self.lateness = 0.0
        self.offset = 0.0  # own time less the caller's

    def tick(self, time: float, timeout: float) -> tuple[float, str]:
        """The time elapsed, and what is wrong with the clock, if anything is."""
        if not math.isfinite(time):
            raise InputError(f"t must be finite, not {time}")
        last, self._last = self._last, time
        if last is None:
            self.offset = -time
            return 0.0, ""
        elapsed, problem, patience = time - last, "", max(timeout, _LATEST_CYCLE * self.period)
        self._repeats = 0 if elapsed else self._repeats + 1
        if elapsed < 0:
            elapsed, problem = self.period, f"the clock jumped back by {-elapsed:.3g} s"
        elif self._repeats * self.period > patience:
            elapsed, problem = self.period, "the clock has stopped: check /clock and use_sim_time"
        elif elapsed > patience:
            problem = f"a cycle came {elapsed:.3g} s after the last: overload, or a clock jump"
        self.lateness = (elapsed if elapsed < patience else patience) - self.period
        self.now += elapsed
        self.offset = self.now - time
        return elapsed, problem


class LoadMonitor:
    """How late the next cycle may come, going by the last ones.

    One late cycle is forgotten after a second. What has happened twice within eight seconds is
    expected to happen again.
    """

    REASON = "slowed down, because the computer is overloaded and cycles come late"

    def __init__(self) -> None:
        self._spells = deque([0.0] * _REMEMBERED_SPELLS, _REMEMBERED_SPELLS)  # the worst of each
        self._spell_ends = self.lateness = 0.0

    @property
    def overloaded(self) -> bool:
        return self.lateness > _OVERLOADED

    def note(self, now: float, late: float) -> None:
        spells = self._spells
        if now >= self._spell_ends:
            self._spell_ends = now + _SPELL
            spells.appendleft(0.0)
        elif late < spells[0] + _LATENESS_STEP:
            return
        spells[0] = max(late / _LATENESS_STEP + 1e-6, 0) // 1 * _LATENESS_STEP
        self.lateness = max(*list(spells)[: 1 + _RECENT_SPELLS], sorted(spells)[-2])


class OdometryCheck:
    """Picks out the odometry that is new and usable, and says when there has been none."""

    def __init__(self) -> None:
        self.stamp = -math.inf
        self.speed = self.turn_rate = 0.0
        self.pose: Pose | None = None
        self._unchanged_since = self._commanded = self._told = 0.0
        self._under_way = False
        self._unusable = self._doubt = ""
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
        self._unusable = ""
        if pose is None:
            return
        try:
            x, y, yaw = pose
            x, y, yaw, speed, turn_rate = (
                float(x),
                float(y),
                float(yaw),
                float(speed),
                float(turn_rate),
            )
        except (TypeError, ValueError):
            raise InputError(f"odometry must be (x, y, yaw) and two numbers: {pose!r}") from None
        if not abs(x) + abs(y) + abs(yaw) + abs(speed) + abs(turn_rate) + abs(stamp) < 1e12:
            self._unusable = "the odometry is not finite"
        elif abs(speed) > _FASTEST or abs(turn_rate) > 3 * _FASTEST:
            self._unusable = "the odometry reports an impossible velocity"
        elif stamp > now + timeout:
            self._doubt = "its stamps lie in the future; check use_sim_time and the clocks"
        elif stamp < self.stamp - 1e-6:
            self._doubt = "its stamps are out of order"
        elif stamp > self.stamp + 1e-6:
            pose = x, y, yaw
            if pose != self.pose:
                moved = math.dist(pose[:2], (self.pose or pose)[:2])
                self._under_way = moved > _NO_DEAD_STOP * (stamp - self.stamp)
                self.reset_stall()
            elif self._should_move(speed, turn_rate):
                self._doubt = _REPEATS
                self._frozen |= now - self.stamp > timeout
                return
            self.pose, self.speed, self.turn_rate = pose, flushed(speed), flushed(turn_rate)
            self.stamp = min(stamp, now)
            self._doubt = _OLD if now - stamp > timeout else ""

    def _should_move(self, speed: float, turn_rate: float) -> bool:
        """By its own twist; or because it was under way, and was not told to stop."""
        if abs(speed) > _MOVING_SPEED or abs(turn_rate) > _MOVING_TURN_RATE:
            return True
        self._under_way &= self._told > _NO_DEAD_STOP
        return self._under_way or self._frozen

    def commanded(self, now: float, linear: float, angular: float, elapsed: float) -> None:
        if not self._commanded:
            self._unchanged_since = now
        self._told = abs(linear)
        self._commanded += (abs(linear) + abs(angular) / 4) * elapsed

    def reset_stall(self) -> None:
        """Trust a pose that has stood still again."""
        self._commanded, self._frozen = 0.0, False

    def problem(self, now: float, timeout: float) -> str:
        if self._unusable:
            return self._unusable
        if now - self.stamp > timeout:
            what = (
                "no odometry yet" if self.pose is None else f"no fresh odometry for {timeout:g} s"
            )
            return f"{what}: {self._doubt or 'check the base driver and the odom topic'}"
        if self._frozen:
            return f"the odometry is frozen: {_REPEATS}"
        if self._commanded > _BLIND_DISTANCE and now - self._unchanged_since > _BLIND_TIME:
            return "no progress: the odometry shows no motion, so its driver or the base is stalled"
        return ""
