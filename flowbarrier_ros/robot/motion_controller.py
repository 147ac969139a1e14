"""From a task to bounded velocity commands, through the method."""

import math
from enum import Enum, auto

from ..config import Config
from ..control.cycle import Mode, Result
from ..control.plan import Plan, integral
from ..control.xla import SLOW_PATH
from .estimator import Estimator
from .problem import PERIOD, controller_for, with_lateness
from .scene import SceneWriter, Task

CREEP = 0.1  # m/s, inside the margin

_ESCAPE_SPEED = 1.5 * CREEP  # m/s up to which a plan may start inside the margin
_HARMLESS_LATENESS = 0.02  # s
_BLIND_TRAVEL = 0.2  # m; however fast the robot, it covers less in one late cycle
_OVERSPEED = 1.25  # times the speed that lateness allows, above which it brakes at once


class _Action(Enum):
    """What the last command began, and so how the speed has gone on since."""

    DRIVE = auto()
    BRAKE = auto()
    FOLLOW_OLD_PLAN = auto()  # to its stop, since no way to brake now was certified


class MotionController:
    """Holds the last command, ramps the next one from it, and never exceeds the limits."""

    def __init__(self, config: Config, writer: SceneWriter) -> None:
        self.robot, self._writer, self._printed = config.robot, writer, config.method.as_printed
        self._period = 1 / config.control_rate
        # The work of a cycle depends on the configured rate alone, so lateness never adds to it.
        self._updates = 1 if self._printed else max(1, round(self._period / PERIOD))
        self._method = controller_for(config, self._period / self._updates, writer.scene)
        self._on_time = self._method.problem, self._method.settings
        self.horizon, self._lateness = self._method.settings.horizon, 0.0
        fast = self._method.fused or config.method.engine == "diffrax"  # which is never fused
        self.warnings = [] if fast else [SLOW_PATH]
        self.reset(0.0)

    @property
    def at_rest(self) -> bool:
        return self.linear == 0 and self.angular == 0

    @property
    def inside_margin(self) -> bool:
        return self.result.executed.h_s < 0

    def reset(self, time: float) -> None:
        """Forget all that has happened, and take the base to be at rest."""
        self.estimator = Estimator(self.robot.command_delay, self.robot.response_time)
        self.linear = self.angular = self._s = 0.0
        self._action = _Action.DRIVE
        self._rested_in: object = None
        self._method.reset()
        self.result: Result = self._method.stop([0.0] * self._method.problem.states, 0.0)
        self.take_over(time, 0.0, 0.0)

    def take_over(self, time: float, speed: float, turn_rate: float) -> None:
        """Start from a base that something else has been driving."""
        robot = self.robot
        self.linear = self._s = _clipped(speed, -robot.reverse_speed, robot.max_speed)
        self.angular = _clipped(turn_rate, -robot.max_turn_rate, robot.max_turn_rate)
        self.estimator.restart(time, speed, turn_rate)
        theta = 0 * self.result.executed.plan.theta
        theta[0, 1] = self.angular
        self._method.reset(Plan(theta, 0.0))

    def expect_lateness(self, lateness: float) -> None:
        """From now on, certify each command for being held this much longer than a period."""
        if lateness != self._lateness and not self._printed:
            self._lateness = lateness
            self._method.retune(*with_lateness(*self._on_time, lateness))

    def drive(self, time: float, elapsed: float, task: Task) -> None:
        limit = CREEP if self.inside_margin else math.inf
        if self._lateness > _HARMLESS_LATENESS:
            pace = 1 / self.robot.max_speed + (self._lateness - _HARMLESS_LATENESS) / _BLIND_TRAVEL
            if abs(self.linear) * pace > _OVERSPEED:
                return self.stop(time, elapsed)
            limit = min(limit, 1 / pace)
        if abs(task.speed) > limit:
            task = task._replace(speed=math.copysign(limit, task.speed))
        self._writer.set_task(task)
        escape = abs(self.linear) <= _ESCAPE_SPEED
        x = self._state(time, elapsed, brake=self._action is _Action.BRAKE)
        self._action, self._rested_in = _Action.DRIVE, None
        self.result = self._method.step(x, elapsed, self._writer.scene, escape, self._updates)
        self._turn(time, elapsed, self.result.control[1])

    def stop(self, time: float, elapsed: float) -> None:
        """Brake along the certified plan's path, or by whichever way to stop is certified."""
        x = self._state(time, elapsed, brake=self._action is not _Action.FOLLOW_OLD_PLAN)
        inputs = x, self._writer.revision
        if inputs != self._rested_in:
            self.result = self._method.stop(x, elapsed, self._writer.scene)
        # Only the old plan has γ > 0.
        following = self.result.executed.plan.gamma > 0 and not self._printed
        self._action = _Action.FOLLOW_OLD_PLAN if following else _Action.BRAKE
        self._rested_in = inputs if self.at_rest and not following else None
        self._turn(time, elapsed, self.result.control[1] if self.linear else 0.0)

    def _state(self, time: float, elapsed: float, brake: bool) -> list[float]:
        """Ramp the commanded speed on over the time elapsed, and return the method's state."""
        robot, (theta, gamma) = self.robot, self.result.executed.plan
        change = robot.max_acceleration * elapsed
        if brake:
            slower = abs(self.linear) - change
            self._s = math.copysign(slower, self.linear) if slower > 0 else 0.0
        elif self._printed or self.result.mode is Mode.BACKUP:
            self._s += self.result.control[0] * elapsed
        else:
            self._s += integral(theta[:, 0], self.horizon, gamma, elapsed)
        if not math.isfinite(self._s):
            raise FloatingPointError("the planned acceleration is not finite")
        # A limit that was lowered while driving closes in no faster than the robot slows down.
        last, low, high = self.linear, -robot.reverse_speed, robot.max_speed
        low, high = last if last < low else low, last if last > high else high
        linear = _clipped(_clipped(self._s, last - change, last + change), low, high) + 0.0
        self.linear = linear
        if self._printed:
            self._s, low, high = linear, -math.inf, math.inf
        self._writer.set_speed_limits(low, high)

        x, y, yaw, speed, turn_rate = self.estimator.predict(time)
        if not self._printed:
            # A command that is held for a period acts like a ramp that is half a period late.
            held = linear * self._period / 2
            x, y = x + held * math.cos(yaw), y + held * math.sin(yaw)
        state = [x, y, self._s, yaw, speed, turn_rate]
        return state[: self._method.problem.states]

    def _turn(self, time: float, elapsed: float, wanted: float) -> None:
        robot = self.robot
        if not math.isfinite(wanted):
            raise FloatingPointError("the planned turn rate is not finite")
        if change := robot.max_turn_acceleration:
            change *= elapsed
            wanted = _clipped(wanted, self.angular - change, self.angular + change)
        self.angular = _clipped(wanted, -robot.max_turn_rate, robot.max_turn_rate)
        self.estimator.record(time, self.linear, self.angular)


def _clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
