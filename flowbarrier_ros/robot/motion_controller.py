"""From a task to bounded velocity commands, through the method."""

import math
from enum import Enum, auto

import numpy as np

from ..config import Config
from ..control.cycle import Mode, Result
from ..control.plan import Plan, integral
from ..control.xla import SLOW_PATH
from ..geometry.pose import Pose
from .base_monitor import BaseMonitor
from .edging import Edging
from .estimator import Estimator
from .identification.online import Submit
from .limits import CLEAR_OF_DEADBAND, Caution, Limits
from .problem import PERIOD, controller_for, with_limits
from .response import Response
from .scene import SceneWriter, Task

CREEP = 0.1  # m/s, inside the margin

_ESCAPE = 1.5  # times the creep, up to which a plan may start inside the margin
_HARMLESS_LATENESS = 0.02  # s
_BLIND_TRAVEL = 0.2  # m; however fast the robot, it covers less in the time that it cannot trust
_OVERSPEED = 1.25  # times the speed that this allows, above which it brakes at once
_UNTRIED_SPEED = 0.15  # m/s up to which it may turn more sharply than the base has shown
_TRIAL = 0.25  # s after the base should have answered, by which a sharp turn has been judged
_SHARP_TURN = 0.3  # rad/s
_PROBE = 1.12  # times a bound that was found, to see whether it still holds
_EASING = 0.3  # s in which an edging robot comes up to its speed
_ON_THE_SPOT = 0.05  # m/s
_WORTH_A_NUDGE = 0.2  # of the least turn rate


class _Action(Enum):
    """What the last command began, and so how the speed has gone on since."""

    DRIVE = auto()
    BRAKE = auto()
    FOLLOW_OLD_PLAN = auto()  # to its stop, since no way to brake now was certified


class MotionController:
    """Holds the last command, ramps the next one from it, and never exceeds the limits."""

    def __init__(self, config: Config, writer: SceneWriter, submit: Submit) -> None:
        """`submit` runs a slow job, and gives its result to a callback."""
        self.robot, self._writer, self._printed = config.robot, writer, config.method.as_printed
        self._period, self._submit = config.command_period, submit
        # The work of a cycle depends on the configured rate alone, so lateness never adds to it.
        self._updates = 1 if self._printed else max(1, round(self._period / PERIOD))
        self._method = controller_for(config, self._period / self._updates, writer.scene)
        self._stated = config, self._method.problem, self._method.settings
        self.horizon, self._limits = self._method.settings.horizon, Limits.of(config.robot)
        self._tuned_for: object = None
        self._escape_speed = _ESCAPE * CREEP
        self._lateness, self._scan_lateness, self._probe = 0.0, 0.0, 1.0
        fast = self._method.fused or config.method.engine == "diffrax"  # which is never fused
        self.warnings = [] if fast else [SLOW_PATH]
        self.reset(0.0, Response.stated(config.robot))

    @property
    def at_rest(self) -> bool:
        return self.linear == 0 and self.angular == 0

    @property
    def inside_margin(self) -> bool:
        return self.result.executed.h_s < 0

    def reset(self, time: float, response: Response) -> None:
        """Forget all else that has happened, and take the base to be at rest."""
        self.estimator = Estimator(response)
        self.monitor = BaseMonitor(self._stated[0], self.estimator, self._submit)
        self.linear = self.angular = self._s = 0.0
        self._action, self._sharp_until = _Action.DRIVE, -math.inf
        self._rested_in: object = None
        self._method.reset()
        self.result: Result = self._method.stop([0.0] * self._method.problem.states, 0.0)
        self.take_over(time, 0.0, 0.0)

    def follow(self, time: float, speed: float, turn_rate: float) -> None:
        """Keep up with a base that something else may be driving."""
        self.estimator.restart(time, speed, turn_rate)
        self.monitor.forget()

    def take_over(self, time: float, speed: float, turn_rate: float) -> None:
        """Start from such a base."""
        robot, response = self.robot, self.estimator.response
        linear, angular = speed / response.speed.gain, turn_rate / response.turn.gain
        self.linear = self._s = _clipped(linear, -robot.reverse_speed, robot.max_speed)
        self.angular = _clipped(angular, -robot.max_turn_rate, robot.max_turn_rate)
        self.follow(time, speed, turn_rate)
        theta = 0 * self.result.executed.plan.theta
        theta[0, 1] = self.angular * response.turn.gain
        self._method.reset(Plan(theta, 0.0))
        self._retune(time)

    def measure(self, stamp: float, pose: Pose, speed: float, turn_rate: float) -> None:
        if self._printed:
            self.estimator.measure(stamp, pose, (speed, turn_rate))
        elif self.monitor.measure(stamp, pose, speed, turn_rate):
            self._retune(stamp)

    def expect_lateness(self, time: float, of_cycles: float, of_scans: float) -> None:
        """From now on, certify each command for being held this much longer than a period."""
        if not self._printed:
            changed = of_cycles != self._lateness
            self._lateness, self._scan_lateness = of_cycles, of_scans
            if changed:
                self._retune(time)

    def drive(self, time: float, elapsed: float, task: Task) -> None:
        least = self._limits.least_speed
        limit = max(least, CREEP) if self.inside_margin else math.inf
        blind = self.monitor.doubt + self._scan_lateness
        if blind := blind + max(self._lateness - _HARMLESS_LATENESS, 0.0):
            allowed = max(1 / (1 / self.robot.max_speed + blind / _BLIND_TRAVEL), least)
            if abs(self.linear) > _OVERSPEED * allowed:
                return self.stop(time, elapsed)
            limit = min(limit, allowed)
        if abs(task.speed) > limit or 0 < abs(task.speed) < least:
            task = task._replace(
                speed=math.copysign(_clipped(abs(task.speed), least, limit), task.speed)
            )
        self._writer.set_task(task)
        x = self._state(time, elapsed, brake=self._action is _Action.BRAKE)
        escape = abs(x[2]) <= self._escape_speed
        self._action, self._rested_in = _Action.DRIVE, None
        self.result = self._method.step(x, elapsed, self._writer.scene, escape, self._updates)
        self._turn(time, elapsed, self.result.control[1])

    def edge(self, time: float, elapsed: float, edging: Edging) -> None:
        """Creep along a wall and away from it, by plans that are checked but not optimised."""
        x = self._state(time, elapsed, brake=self._action is _Action.BRAKE)
        speed = math.copysign(max(abs(edging.speed), self._limits.least_speed), edging.speed)
        theta = np.empty_like(self.result.executed.plan.theta)
        theta[:, 0] = (speed - x[2]) / _EASING
        for theta[:, 1], least in edging.choices(self.result.executed.h_s, x):
            plan = Plan(theta, 0.0)
            if result := self._method.attempt(x, plan, elapsed, self._writer.scene, least):
                self.result, self._action, self._rested_in = result, _Action.DRIVE, None
                return self._turn(time, elapsed, result.control[1])
        self._brake(time, elapsed, x)

    def stop(self, time: float, elapsed: float) -> None:
        """Brake along the certified plan's path, or by whichever way to stop is certified."""
        brake = self._action is not _Action.FOLLOW_OLD_PLAN
        self._brake(time, elapsed, self._state(time, elapsed, brake))

    def _brake(self, time: float, elapsed: float, x: list[float]) -> None:
        inputs = x, self._writer.revision
        if inputs != self._rested_in:
            self.result = self._method.stop(x, elapsed, self._writer.scene)
        # Only the old plan has γ > 0.
        following = self.result.executed.plan.gamma > 0 and not self._printed
        self._action = _Action.FOLLOW_OLD_PLAN if following else _Action.BRAKE
        self._rested_in = inputs if self.at_rest and not following else None
        self._turn(time, elapsed, self.result.control[1] if self.linear or x[2] else 0.0)

    def _retune(self, time: float) -> None:
        """Bring the cycle's limits into line with what is known of the base and the computer."""
        if self._printed:
            return
        monitor, response = self.monitor, self.estimator.response
        braking, turning = monitor.capability.allowed
        # A sharp turn from rest is the quickest way for a base to show what it can do.
        if abs(self.linear) < _UNTRIED_SPEED:
            sharp = abs(self.angular) > _SHARP_TURN
            self._sharp_until = time + response.trailing + _TRIAL if sharp else -math.inf
            turning = math.inf
        elif time < self._sharp_until:
            turning = math.inf
        held = self._lateness + max(self._period - _HARMLESS_LATENESS, 0.0)
        caution = Caution(monitor.doubt, held, turning, braking)
        if monitor.proven:
            caution = caution._replace(probe=_PROBE)
        self._probe = caution.probe
        if (caution, response, self._lateness) != self._tuned_for:
            self._tuned_for = caution, response, self._lateness
            config, problem, settings = self._stated
            self._limits = Limits.of(config.robot, response, caution)
            self._escape_speed = _ESCAPE * max(self._limits.least_speed, CREEP)
            self._s = self.linear  # what it has run past a speed limit would delay braking
            self._method.retune(*with_limits(problem, settings, self._limits, self._lateness))

    def _state(self, time: float, elapsed: float, brake: bool) -> list[float]:
        """Ramp the commanded speed on over the time elapsed, and return the method's state."""
        _, lag, speed, _ = self.estimator.response
        low, high = self._ramp(elapsed, brake, speed.gain)
        x, y, yaw, v, w = self.estimator.predict(time)
        s, low, high = speed.gain * self._s, speed.gain * low, speed.gain * high
        if speed.fall < math.inf:
            # A base that brakes as hard as it can is planned for from its speed, not its command.
            rolling = math.copysign(max(abs(v) - speed.gain * speed.fall * lag, 0.0), v)
            if rolling and s / rolling < 1:
                self._s *= self._s * rolling > 0
                s, low, high = rolling, min(low, rolling), max(high, rolling)
        self._writer.set_speed_limits(low, high)
        if not self._printed:
            # A command that is held for a period acts like a ramp that is half a period late.
            ahead, turn = speed.gain * self.linear * self._period / 2, 0.0
            if lag != self.robot.response_time or self.estimator.ramps:
                ahead += max(lag - self.robot.response_time, 0.0) * v
                turn = self._further_turn(w)
            x, y, yaw = x + ahead * math.cos(yaw), y + ahead * math.sin(yaw), yaw + turn
        return [x, y, s, yaw, v, w][: self._method.problem.states]

    def _ramp(self, elapsed: float, brake: bool, gain: float) -> tuple[float, float]:
        """Set `linear`, and return the range that it is kept in."""
        robot, last, (theta, gamma) = self.robot, self.linear, self.result.executed.plan
        braking = self._limits.max_deceleration / gain
        if (
            self.result.mode is Mode.SLACK
            and braking < robot.deceleration
            and abs(last) > self._escape_speed
        ):
            # With no certified plan, the hope is that the brakes are better than they were found.
            brake, braking = True, robot.deceleration
        if brake:
            slower = abs(last) - braking * elapsed
            self._s = math.copysign(slower, last) if slower > 0 else 0.0
        elif self._printed or self.result.mode is Mode.BACKUP:
            self._s += self.result.control[0] * elapsed / gain
        else:
            self._s += integral(theta[:, 0], self.horizon, gamma, elapsed) / gain
        if not math.isfinite(self._s):
            raise FloatingPointError("the planned acceleration is not finite")
        low, high = -robot.reverse_speed, robot.max_speed
        if gain > 1 or self.estimator.response.speed.top < high:
            high = min(high / max(gain, 1), self._probe * self.estimator.response.speed.top)
            low = max(low / max(gain, 1), -high)
        # A limit that was lowered while driving closes in no faster than the robot slows down.
        low, high = last if last < low else low, last if last > high else high
        up, down = robot.max_acceleration * elapsed, robot.deceleration * elapsed
        if up != down:  # through zero, the gentler of the two holds
            down = down if abs(last) >= down else max(abs(last), min(up, down))
            up, down = (up, down) if last >= 0 else (down, up)
        self.linear = _clipped(_clipped(self._s, last - down, last + up), low, high) + 0.0
        if robot.max_wheel_speed:
            turning = abs(self.angular) - (robot.max_turn_acceleration * elapsed or math.inf)
            left = robot.max_wheel_speed - max(turning, 0.0) * robot.wheel_separation / 2
            self.linear = _clipped(self.linear, -left, left)
            low, high = max(low, -robot.max_wheel_speed), min(high, robot.max_wheel_speed)
        if self._printed:
            self._s, low, high = self.linear, -math.inf, math.inf
        return low, high

    def _further_turn(self, turn_rate: float) -> float:
        """How much further the base will turn than the cycle's own model says.

        The cycle starts from there. Its shape was fixed at start-up, and knows only the stated lag.
        """
        _, lag, _, turn = self.estimator.response
        gap, twist = turn_rate - turn.gain * self.angular, turn.gain * turn.fall
        sharper = max(abs(gap) - twist * lag, 0.0) if twist < math.inf else 0.0
        return (lag - self.robot.response_time) * turn_rate + math.copysign(
            sharper**2 / twist / 2, gap
        )

    def _turn(self, time: float, elapsed: float, planned: float) -> None:
        robot, turn = self.robot, self.estimator.response.turn
        if not math.isfinite(planned):
            raise FloatingPointError("the planned turn rate is not finite")
        wanted, least, most = planned / turn.gain, turn.least, robot.max_turn_rate
        if abs(self.linear) < _ON_THE_SPOT + self._limits.least_speed:
            least = max(least, turn.least_on_the_spot)
        if _WORTH_A_NUDGE * least < abs(wanted) < CLEAR_OF_DEADBAND * least:
            wanted = math.copysign(CLEAR_OF_DEADBAND * least, wanted)
        if robot.max_wheel_speed:
            most = min(
                most, 2 * (robot.max_wheel_speed - abs(self.linear)) / robot.wheel_separation
            )
        if change := robot.max_turn_acceleration:
            change *= elapsed
            wanted = _clipped(wanted, self.angular - change, self.angular + change)
        self.angular = _clipped(wanted, -most, most)
        self.estimator.record(time, self.linear, self.angular)


def _clipped(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
