"""From a task to bounded velocity commands, through the method."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..control.cycle import FlowBarrier, Mode, Result
from ..control.plan import Plan, integral, resampled
from ..geometry.body import Body
from ..geometry.pose import Pose
from ..native import clipped
from .base_monitor import BaseMonitor
from .deadband import SpeedDeadband, least_turn_rate, nudged
from .edging import Edging
from .estimator import Estimator
from .governor import Governor
from .identification.online import Submit
from .limits import Bounds, Caution, Limits
from .problem import PERIOD, RobotModel, late_alphas, passes_for
from .response import Axis, Response
from .scene import Scene, Task
from .trust import Trust
from .unicycle import ACCELERATION
from .velocity_smoother import VelocitySmoother

CREEP = 0.1  # m/s, inside the margin

_ESCAPE = 1.5  # times the creep, up to which a plan may start inside the margin
_OVERSPEED = 1.25  # times the governor's speed limit, above which it brakes at once
_EASING = 0.3  # s in which an edging robot comes up to its speed
_ROOM_TO_TURN = 0.04  # m, below which the rows may have to shift the robot as it turns
_ON_THE_SPOT = 0.05  # m/s
_SLOWING, _LEAST_SLOWING = 0.1, 0.1  # s in which it comes down to a posted limit, and m/s²
_ROUNDING = 1e-12  # m/s


class Velocity(NamedTuple):
    """A command that is wanted as it is."""

    linear: float
    angular: float


class _Action(Enum):
    """What the last command began, and so how the speed has gone on since."""

    DRIVE = auto()
    STEER = auto()  # towards a `Velocity`
    BRAKE = auto()
    FOLLOW_OLD_PLAN = auto()  # to its stop, since no way to brake now was certified


class MotionController:
    """The method plans the base's true motion. `output` holds the command that brings it about."""

    result: Result
    _rested_in: object  # the inputs of the last cycle, if the robot stood in it

    def __init__(self, config: Config, scene: Scene, submit: Submit) -> None:
        """`submit` runs a slow job, and gives its result to a callback."""
        self._config, self._scene, self._printed = config, scene, config.method.as_printed
        self._period, self._submit = config.command_period, submit
        # The work of a cycle depends on the configured rate alone, so lateness never adds to it.
        self._updates = 1 if self._printed else max(1, round(self._period / PERIOD))
        self._build_method()
        self.output, self._caution, self._creep = VelocitySmoother(config.robot), Caution(), CREEP
        self.reach = Body.of(config.robot).reach
        self._arm = self.reach * bool(config.robot.footprint)
        self.outside_limit = math.inf  # m/s, for reasons that lie outside the robot
        self.bounds = Bounds()  # unlike that one, these bound the commands
        self._turn_bound = math.inf  # as far as the turn rate has come down to theirs
        self.refused, self._aim = False, 0.0  # whether the last `Velocity` was, and its speed
        self.trust = Trust(config.robot.command_delay)
        self._reset(0.0, Response.stated(config.robot))

    @property
    def at_rest(self) -> bool:
        return self.output.linear == 0 and self.output.angular == 0

    @property
    def inside_margin(self) -> bool:
        return self.result.executed.h_s < 0

    @property
    def speed_limit(self) -> float:
        """Forwards. It is infinite while there is no reason to go slower than the robot can."""
        return min(self._prudent_speed(), self.bounds.forwards)

    @property
    def reverse_limit(self) -> float:
        return min(self._prudent_speed(), self.bounds.backwards)

    @property
    def slowed_by(self) -> str:
        return self.bounds.reason or self._governor.reason

    def limit_for(self, speed: float) -> float:
        """The one of those two that holds in this direction."""
        return self.reverse_limit if speed < 0 else self.speed_limit

    def reconfigure(self, config: Config) -> None:
        """Take up changed live parameters."""
        if config.robot != self._config.robot:
            self.monitor.reconfigure(config)
        self._config, self.output.robot = config, config.robot

    def restart(self, time: float) -> None:
        """Take the base to be at rest, and keep only what has been learnt about it."""
        self._reset(time, self.monitor.settled)

    def _prudent_speed(self) -> float:
        trusted = self._governor.speed_limit(self.output.robot.max_speed)
        return max(min(trusted, self.outside_limit), self.limits.least_speed)

    def _build_method(self) -> None:
        """The horizon and the weights follow from the robot's limits."""
        passes = passes_for(self._config, self._period / self._updates, self._scene)
        self._model, self._method = passes.model, FlowBarrier(passes)
        self._built_for, self.horizon = self._config.robot, passes.settings.horizon
        self.limits, self._modelled_lag = Limits.of(self._built_for), self._built_for.response_time
        self._tuned_for: Response | None = None

    def _fit_method(self, time: float) -> None:
        """To changed limits, once the robot is within them: until then it needs the old horizon.

        Diffrax compiles again, and so waits until the robot stands.
        """
        too_fast = abs(self.output.linear) > self._config.robot.max_speed
        if too_fast or (self._config.method.engine == "diffrax" and not self.at_rest):
            return
        plan, horizon = self.result.executed.plan, self.horizon
        self._build_method()
        plan = resampled(plan, horizon, self.horizon)
        self._method.reset(plan)
        self.result = self.result._replace(executed=self.result.executed._replace(plan=plan))
        self._rested_in = None
        self._retune(time)

    def _reset(self, time: float, response: Response) -> None:
        self.estimator = Estimator(response)
        self.monitor = BaseMonitor(self._config, self.estimator, self.trust, self._submit)
        self._governor, self._action = Governor(self.monitor, self._period), _Action.DRIVE
        self._rested_in = None
        self._deadband = SpeedDeadband()
        self._method.reset()
        self.result = self._method.stop([0.0] * self._model.states, 0.0)
        self.take_over(time, 0.0, 0.0)

    def follow(self, time: float, speed: float, turn_rate: float) -> None:
        """Keep up with a base that something else may be driving."""
        self.estimator.restart(time, speed, turn_rate)
        self.monitor.forget()

    def take_over(self, time: float, speed: float, turn_rate: float) -> None:
        """Start from such a base."""
        self.follow(time, speed, turn_rate)
        response, theta = self.estimator.response, 0 * self.result.executed.plan.theta
        self.output.start_from(speed / response.speed.gain, turn_rate / response.turn.gain)
        self._s, theta[0, 1] = self.output.linear, self.output.angular * response.turn.gain
        self._method.reset(Plan(theta, 0.0))
        self._halting = False
        self._retune(time)

    def measure(self, stamp: float, pose: Pose, speed: float, turn_rate: float) -> None:
        if self._printed:
            self.estimator.measure(stamp, pose, (speed, turn_rate))
        elif self.monitor.measure(stamp, pose, speed, turn_rate):
            self._retune(stamp)

    def expect_lateness(self, time: float, of_cycles: float, of_scans: float) -> None:
        """From now on, certify each command for being held this much longer than a period."""
        governor = self._governor
        if not self._printed:
            governor.scan_lateness = of_scans
            if of_cycles != governor.cycle_lateness:
                governor.cycle_lateness = of_cycles
                self._retune(time)

    def drive(self, time: float, elapsed: float, task: Task) -> None:
        if self._must_brake(self.limit_for(self.output.linear)):
            return self.stop(time, elapsed)
        least, limit = self.limits.least_speed, self.limit_for(task.speed)
        limit = min(limit, self._creep) if self.inside_margin else limit
        if task.speed and not least <= abs(task.speed) <= limit:
            speed = math.copysign(min(max(abs(task.speed), least), limit), task.speed)
            task = task._replace(speed=speed)
        if task.paced and self.bounds.turn_rate < math.inf:  # its bends were paced for full turns
            task = task._replace(
                paced=min(self.bounds.forwards / self.limits.max_speed, 1.0) or 1.0
            )
        self._scene.task = task
        # On the spot, what is left of the last task's plan must not set the robot rolling.
        pinned = task.manual > 0 and not task.speed and self.result.executed.psi_m > _ROOM_TO_TURN
        x = self._state(time, elapsed, self._action is _Action.BRAKE, pinned)
        escape = abs(x[2]) <= _ESCAPE * self._creep
        self._action, self._rested_in = _Action.DRIVE, None
        self.result = self._method.step(x, elapsed, None, escape, self._updates)
        self._turn(time, elapsed, self.result.control[1])

    def edge(self, time: float, elapsed: float, edging: Edging) -> None:
        """Creep along a wall and away from it, by plans that are checked but not optimised."""
        x = self._state(time, elapsed, brake=self._action is _Action.BRAKE)
        speed = math.copysign(max(abs(edging.speed), self.limits.least_speed), edging.speed)
        for turn_rate, least in edging.choices(self.result.executed.h_s, x):
            theta = np.full_like(self.result.executed.plan.theta, turn_rate)
            theta[:, 0] = (speed - x[2]) / _EASING
            result = self._method.attempt(x, Plan(theta, 0.0), elapsed, least)
            if result is not None:
                self.result, self._action, self._rested_in = result, _Action.DRIVE, None
                return self._turn(time, elapsed, result.control[1])
        self._brake(time, elapsed, x)

    def steer(self, time: float, elapsed: float, wanted: Velocity) -> None:
        """Make for this command if a stop can follow. If not, keep the speed, or else lose it."""
        _, _, speed, turn = self.estimator.response
        x, last = self._state(time, elapsed, self._action is _Action.BRAKE), self.output.linear
        creep = self._creep if self.inside_margin else math.inf
        most = min(self.limit_for(wanted.linear), creep) / speed.gain
        aim, escape = clipped(wanted.linear, -most, most), abs(x[2]) <= _ESCAPE * self._creep
        aims = [aim, last] if last * aim > 0 and abs(last) < abs(aim) else [aim]
        aims += [0.0] if aim and wanted.angular else []
        for choice in aims:
            theta = np.full_like(self.result.executed.plan.theta, turn.gain * wanted.angular)
            theta[:, 0] = speed.gain * (choice - last) / self._period
            plan = Plan(self.limits.bounded(theta, x[2]), 0.0)
            if result := self._method.attempt(x, plan, elapsed, None, escape):
                self.result, self._action, self._rested_in = result, _Action.STEER, None
                self.refused, self._aim = choice != aim, choice
                return self._turn(time, elapsed, result.control[1])
        self.refused = True
        self._brake(time, elapsed, x)

    def stop(self, time: float, elapsed: float) -> None:
        """Brake along the certified plan's path, or by whichever way to stop is certified."""
        brake = self._action is not _Action.FOLLOW_OLD_PLAN
        self._brake(time, elapsed, self._state(time, elapsed, brake))

    def _must_brake(self, limit: float) -> bool:
        """A base that has surprised it into a stop with no certificate is brought right to rest,
        since the model that it would be steered by is still a guess."""
        speed = abs(self.output.linear)
        if self.trust.shaken and self._action is _Action.BRAKE:
            self._halting |= self.result.mode is Mode.SLACK
        self._halting &= speed > 0
        return self._halting or speed > _OVERSPEED * limit

    def _brake(self, time: float, elapsed: float, x: list[float]) -> None:
        inputs = x, self._scene.revision
        if inputs != self._rested_in:
            self.result = self._method.stop(x, elapsed)
        # Only the old plan has γ > 0.
        following = self.result.executed.plan.gamma > 0 and not self._printed
        self._action = _Action.FOLLOW_OLD_PLAN if following else _Action.BRAKE
        self._rested_in = inputs if self.at_rest and not following else None
        self._turn(time, elapsed, self.result.control[1] if self.output.linear or x[2] else 0.0)

    def _retune(self, time: float) -> None:
        """Bring the cycle's limits into line with what is known of the base and the computer."""
        command, response = (self.output.linear, self.output.angular), self.estimator.response
        caution = self._governor.caution(time, command, self.result.executed.psi_m)
        caution = caution._replace(turn_rate=self._turn_bound)
        unchanged = caution == self._caution and response is self._tuned_for
        if unchanged or not isinstance(self._model, RobotModel):
            return
        self._caution, self._tuned_for = caution, response
        self.limits = limits = Limits.of(self._built_for, response, caution)
        self._creep = max(limits.least_speed, CREEP)
        self._model.retune(limits)
        self._modelled_lag = self._model.limits.response_time
        self._method.set_alphas(*late_alphas(self._method.settings, self._governor.cycle_lateness))

    def _state(self, time: float, elapsed: float, brake: bool, pinned: bool = False) -> list[float]:
        """Ramp the commanded speed on over the time elapsed, and return the method's state."""
        delay, lag, speed, _ = self.estimator.response
        self._scene.time = time + delay
        if self._config.robot is not self._built_for:
            self._fit_method(time)
        if self._turn_bound != self.bounds.turn_rate:
            self._bound_turns(time, elapsed)
        self._advance_speed(elapsed, brake, speed.gain)
        robot = self.output.robot
        low, high = -robot.reverse_speed, robot.max_speed
        if robot is not self._built_for:
            low, high = max(low, -self._built_for.max_speed), min(high, self._built_for.max_speed)
        if speed.gain > 1 or speed.top < high:
            high = min(high / max(speed.gain, 1), self._caution.probe * speed.top)
            low = max(low / max(speed.gain, 1), -high)
        forwards, backwards = self.bounds.forwards / speed.gain, self.bounds.backwards / speed.gain
        low, high = max(low, -backwards), min(high, forwards)
        bound = backwards if self.output.linear < 0 else forwards
        if (excess := abs(self.output.linear) - bound) > 0:
            # In proportion, since the limit before a zone falls in steps.
            most = bound + max(excess - elapsed * (excess / _SLOWING + _LEAST_SLOWING), 0.0)
            self._s = clipped(self._s, -most, most)
        low, high = self.output.ramp(self._s, elapsed, *((0.0, 0.0) if pinned else (low, high)))
        self._s = self.output.linear  # what it has run past a limit would delay its return
        x, y, yaw, v, w = self.estimator.predict(time)
        if self._printed:
            self._scene.speed_limits = -math.inf, math.inf
            return [x, y, self._s, yaw]

        s, low, high = speed.gain * self._s, speed.gain * low, speed.gain * high
        if speed.fall < math.inf:
            # A base that brakes as hard as it can is planned for from its speed, not its command.
            rolling = math.copysign(max(abs(v) - speed.gain * speed.fall * lag, 0.0), v)
            if rolling and s / rolling < 1:
                self._s *= self._s * rolling > 0
                s, low, high = rolling, min(low, rolling), max(high, rolling)
        self._scene.speed_limits = low, high
        # A command that is held for a period acts like a ramp that is half a period late.
        ahead, turn = speed.gain * self.output.linear * self._period / 2, 0.0
        unmodelled = lag - self._modelled_lag if lag > self._modelled_lag else 0.0
        if unmodelled or self.estimator.ramps:
            # If no lag was stated, the cycle has no states for one. It then starts from where the
            # base will coast to.
            ahead, turn = ahead + unmodelled * v, unmodelled * w + self._ramped_turn(w)
        x, y, yaw = x + ahead * math.cos(yaw), y + ahead * math.sin(yaw), yaw + turn
        return [x, y, s, yaw, v, w][: self._model.states]

    def _bound_turns(self, time: float, elapsed: float) -> None:
        """A bound that is lowered during a turn closes in no faster than the turn can slow down."""
        turning = abs(self.output.angular) * self.estimator.response.turn.gain
        slowed = turning - self.limits.max_turn_acceleration * elapsed
        self._turn_bound = max(self.bounds.turn_rate, slowed)
        self._retune(time)

    def _advance_speed(self, elapsed: float, brake: bool, gain: float) -> None:
        last, result = self.output.linear, self.result
        braking, mode = self.limits.max_deceleration / gain, result.mode
        hurried = mode is Mode.SLACK and (self._halting or abs(last) > _ESCAPE * self._creep)
        if hurried and braking < (stated := self.output.robot.deceleration):
            # With no certified plan, the hope is that the brakes are better than they were found.
            brake, braking = True, stated
        if brake:
            slower = abs(last) - braking * elapsed
            self._s = math.copysign(slower, last) if slower > 0 else 0.0
        elif self._action is _Action.STEER:
            change = abs(result.control[0]) * elapsed / gain + _ROUNDING
            self._s = clipped(self._aim, last - change, last + change)
        elif self._printed or mode is Mode.BACKUP:
            self._s += result.control[0] * elapsed / gain
        else:
            self._s += integral(result.executed.plan, ACCELERATION, self.horizon, elapsed) / gain
            least = self.estimator.response.speed.least if mode is Mode.OPTIMAL else 0.0
            most = min(self.limit_for(last), self.output.robot.max_speed) / gain if least else 0.0
            # The next plan is checked from there.
            if self._deadband.traps(last, least, most, elapsed):
                self._s = last + math.copysign(self.limits.max_acceleration * elapsed, last)

    def _ramped_turn(self, turn_rate: float) -> float:
        """How far the base turns beyond its command while its ramp catches up."""
        _, lag, _, turn = self.estimator.response
        gap, twist = turn_rate - turn.gain * self.output.angular, turn.gain * turn.fall
        if twist == math.inf:
            return 0.0
        return math.copysign(max(abs(gap) - twist * lag, 0.0) ** 2 / (2 * twist), gap)

    def _out_of_deadband(self, turn_rate: float, turn: Axis) -> float:
        on_the_spot = abs(self.output.linear) < _ON_THE_SPOT + self.limits.least_speed
        least = least_turn_rate(turn, on_the_spot)
        # The plan was not checked with a nudge in it, so a polygon must have the room for one.
        needed = 2 * least * self._arm * self._period
        if least and not (needed and self.result.executed.h_s < needed):
            return nudged(turn_rate, least)
        return turn_rate

    def _turn(self, time: float, elapsed: float, planned: float) -> None:
        output, turn = self.output, self.estimator.response.turn
        wanted = planned / turn.gain
        if turn.least or turn.least_on_the_spot:
            wanted = self._out_of_deadband(wanted, turn)
        output.turn(wanted, elapsed)
        self.estimator.record(time, output.linear, output.angular)
        if output.linear or output.angular:
            self._governor.surge.note(elapsed)
