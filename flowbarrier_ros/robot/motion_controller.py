"""From a task to bounded velocity commands, through the method."""

import math

from ..config import Config
from ..control.cycle import Mode, Result
from ..control.plan import Plan, control_at
from . import braking
from .estimator import Estimator
from .problem import PERIOD, controller_for
from .scene import SceneWriter

_REPEATS = 20  # most updates of the plan in one cycle, for a caller that steps slowly


class Driver:
    """Holds the last command, ramps the next one from it, and never exceeds the limits."""

    def __init__(self, config: Config, writer: SceneWriter) -> None:
        robot = config.robot
        self.robot, self._writer, self._printed = robot, writer, config.method.as_printed
        self._held_for = period = 1 / config.control_rate
        self._period = period if self._printed else period / max(1, round(period / PERIOD))
        self._method = controller_for(config, self._period, writer.scene)
        self.estimator = Estimator(robot.command_delay, robot.response_time)
        self.linear = self.angular = self._s = 0.0
        self._braking = self._held_to_plan = False
        self.result: Result = self._method.stop([0.0] * self._method.problem.states, 0.0)

    @property
    def at_rest(self) -> bool:
        return self.linear == 0 and self.angular == 0

    def take_over(self, time: float, speed: float, turn_rate: float) -> None:
        """Start from a base that something else has been driving."""
        robot = self.robot
        self.linear = self._s = min(max(speed, -robot.reverse_speed), robot.max_speed)
        self.angular = min(max(turn_rate, -robot.max_turn_rate), robot.max_turn_rate)
        self.estimator.restart(time, speed, turn_rate)
        theta = 0 * self.result.executed.plan.theta
        theta[0, 1] = self.angular
        self._method.reset(Plan(theta, 0.0))

    def drive(self, time: float, elapsed: float, escape: bool) -> None:
        x = self._state(time, elapsed, brake=self._braking)
        self._braking = self._held_to_plan = False
        repeats = 1 if self._printed else min(int(self._held_for / self._period + 0.5), _REPEATS)
        self.result = self._method.step(x, elapsed, self._writer.scene, escape, repeats)
        self._turn(time, elapsed, self.result.control[1])

    def stop(self, time: float, elapsed: float) -> None:
        """Brake along the certified plan's path, or by whichever way to stop is certified."""
        x = self._state(time, elapsed, brake=not self._held_to_plan)
        self.result = self._method.stop(x, elapsed, self._writer.scene)
        # Only the old plan has γ > 0, and it is chosen only if no way to brake now is certified.
        self._held_to_plan = self.result.executed.plan.gamma > 0 and not self._printed
        self._braking = not self._held_to_plan
        self._turn(time, elapsed, self.result.control[1] if self.linear else 0.0)

    def stop_blind(self, time: float, elapsed: float, last: tuple[float, float]) -> None:
        """Brake from the `last` command along the last plan's path, without the compiled cycle."""
        plan, horizon = self.result.executed.plan, self._method.settings.horizon
        speed, self.angular = last
        self.linear = self._s = self._slowed(speed, elapsed)
        plan = Plan(plan.theta, min(plan.gamma + elapsed, horizon))
        plan = next(braking.stops(self.robot, horizon, self._s, (-math.inf, math.inf), plan, 0.0))
        self.result.executed.plan, self._braking, self._held_to_plan = plan, True, False
        self._method.reset(plan)
        self.estimator.predict(time)
        self._turn(time, elapsed, float(plan.theta[0, 1]) if self.linear else 0.0)

    def _slowed(self, speed: float, elapsed: float) -> float:
        slower = abs(speed) - self.robot.max_acceleration * elapsed
        return math.copysign(slower, speed) if slower > 0 else 0.0

    def _state(self, time: float, elapsed: float, brake: bool) -> list[float]:
        """Ramp the commanded speed on over the time elapsed, and return the method's state."""
        robot, (theta, gamma) = self.robot, self.result.executed.plan
        if brake:
            self._s = self._slowed(self.linear, elapsed)
        elif self._printed or self.result.mode is Mode.BACKUP:
            self._s += self.result.control[0] * elapsed
        else:
            horizon = self._method.settings.horizon
            self._s += control_at(theta, horizon, gamma + elapsed / 2)[0] * elapsed
        # A limit that was lowered while driving closes in no faster than the robot slows down.
        low, high = min(-robot.reverse_speed, self.linear), max(robot.max_speed, self.linear)
        change = robot.max_acceleration * elapsed
        linear = min(max(self._s, low, self.linear - change), high, self.linear + change) + 0.0
        if not math.isfinite(linear):
            raise FloatingPointError("the planned acceleration is not finite")
        self.linear = linear
        if self._printed:
            self._s, low, high = linear, -math.inf, math.inf
        self._writer.set_speed_limits(low, high)

        x, y, yaw, speed, turn_rate = self.estimator.predict(time)
        if not self._printed:
            # A command that is held for a period acts like a ramp that is half a period late.
            self._held_for += 0.1 * (min(elapsed, 2 * self._held_for + PERIOD) - self._held_for)
            held = linear * self._held_for / 2
            x, y = x + held * math.cos(yaw), y + held * math.sin(yaw)
        state = [x, y, self._s, yaw, speed, turn_rate]
        return state[: self._method.problem.states]

    def _turn(self, time: float, elapsed: float, wanted: float) -> None:
        robot = self.robot
        if not math.isfinite(wanted):
            raise FloatingPointError("the planned turn rate is not finite")
        if change := robot.max_turn_acceleration:
            change *= elapsed
            wanted = min(max(wanted, self.angular - change), self.angular + change)
        self.angular = min(max(wanted, -robot.max_turn_rate), robot.max_turn_rate)
        self.estimator.record(time, self.linear, self.angular)
