"""From a task to bounded velocity commands, through the method."""

import math
from dataclasses import replace

from ..base.deadband import least_spin, slowest_turn
from ..base.estimator import Estimator
from ..base.identification.online import Submit
from ..base.limits import PERIOD, Bounds, Limits
from ..base.monitor import BaseMonitor
from ..base.ride import Ride
from ..base.shaping import Shaper
from ..base.uncertainty import Uncertainty
from ..causes import Cause
from ..config import Config
from ..control import Mode, Plan
from ..control.plan import integral
from ..geometry.body import Body
from ..geometry.pose import Pose
from ..native import clipped
from . import braking
from .certificate import Action, Certificate
from .dynamics import ACCELERATION, SPEED, STATES, TURN_RATE, Range
from .edging import Edging
from .method import CheckedMethod, Method
from .paper import PaperMethod
from .policy import Cycle
from .start import start_of_flow
from .task import Curve, Environment, Halt, Reference, Task, Turn, Velocity

CREEP = 0.1  # m/s, inside the margin

_ESCAPE = 1.5  # times the creep, up to which a plan may start inside the margin
_OVERSPEED = 1.25  # times the speed limit, above which it brakes at once
_EASING = 0.3  # s in which an edging robot comes up to its speed
_ROOM_TO_TURN = 0.04  # m, below which the rows may have to shift the robot as it turns
# Unproven brakes hold the robot back at this share of a corner's limit, and at this ψ_stop in m.
_AT_A_LIMIT, _CLOSE_CALL = 0.9, 0.1
_LEAST_ROOM = 0.03  # m
_SWERVE_OVER = 0.15  # rad/s
_ROUNDING = 1e-12  # m/s

Order = Task | Edging | Velocity | Curve | Turn | Halt | None


class MotionController:
    """The method plans the base's true motion. `output` holds the command that brings it about."""

    certificate: Certificate  # of that command

    def __init__(self, config: Config, submit: Submit) -> None:
        """`submit` runs a slow job, and gives its result to a callback."""
        self._config, self.monitor = config, BaseMonitor(config, submit)
        self._method: Method = (PaperMethod if config.method.as_printed else CheckedMethod)(config)
        self._fitted_for, self._shaper = config, Shaper(config.robot)
        self.output, self.reach = self._shaper.output, Body.of(config.robot).reach
        self.outside_limit = math.inf  # m/s, for reasons that lie outside the robot
        self.bounds = Bounds()  # unlike that one, these bound the commands
        self._turn_bound = math.inf  # as far as the turn rate has come down to theirs
        self._uncertainty = Uncertainty()
        self.restart(0.0)

    @property
    def estimator(self) -> Estimator:
        return self.monitor.estimator

    @property
    def horizon(self) -> float:
        return self._method.horizon

    @property
    def at_rest(self) -> bool:
        return self.output.linear == 0 and self.output.angular == 0

    @property
    def braking_delay(self) -> float:
        """The longest time from a decision to brake until the base does."""
        return self.estimator.response.delay + self.limits.response_time + self.limits.reaction_time

    @property
    def gentle(self) -> Limits:
        """The limits that the last cycle's plan was to keep."""
        return self.certificate.cycle.gentle

    @property
    def calm(self) -> Limits:
        """The limits of ordinary driving."""
        return self._calm

    @property
    def slowed_by(self) -> tuple[Cause, str]:
        """What holds its speed down, and the words for that if it is worth saying."""
        bounds, top = self.bounds, self.output.robot.max_speed
        if bounds.reason:
            return bounds.cause, bounds.reason
        cause, reason = self._uncertainty.slowdown
        if not reason and min(bounds.forwards, self.outside_limit) < top:
            return bounds.cause if bounds.forwards < top else Cause.LIMITED_VIEW, ""
        return cause, reason

    @property
    def closing(self) -> float:
        """The share of the body's room that the command covers in a second."""
        room = max(self.certificate.executed.h_s, 0.0) + self._config.safety.margin
        # Only a stated deadband counts. A fitted one may be the work of a frozen pose.
        speed, rate, robot = abs(self.output.linear), abs(self.output.angular), self.output.robot
        speed *= speed >= robot.min_speed
        rate *= bool(speed) or rate >= robot.min_turn_rate
        return (speed + self._arm * rate) / max(room, _LEAST_ROOM)

    def limit_for(self, speed: float) -> float:
        """In this direction. It is infinite while there is no reason to go slower than it can."""
        own = self._uncertainty.speed_limit(self.output.robot.max_speed)
        prudent = max(min(own, self.outside_limit), self.limits.least_speed)
        return min(prudent, self.bounds.backwards if speed < 0 else self.bounds.forwards)

    def reconfigure(self, config: Config) -> None:
        """Take up changed live parameters."""
        if config.robot != self._config.robot:
            self.monitor.reconfigure(config)
            self.reach = Body.of(config.robot).reach
        self._config, self.output.robot = config, config.robot

    def restart(self, time: float) -> None:
        """Take the base to be at rest, and keep only what has been learnt about it."""
        self.monitor.restart()
        self._take_up(Limits.of(self._fitted_for.robot, self.estimator.response), self._ride_now())
        self._method.reset(self._method.at_rest)
        x, still = [0.0] * len(STATES), (0.0, 0.0)
        cycle = Cycle(time, 0.0, x, [*still], still, self.limits, self._calm, Environment(), True)
        self.certificate = Certificate(*self._method.stop(cycle), cycle, Action.DRIVE)
        self.take_over(time, 0.0, 0.0)

    def follow(self, time: float, speed: float, turn_rate: float) -> None:
        """Keep up with a base that something else may be driving."""
        self.estimator.restart(time, speed, turn_rate)
        self.monitor.forget()

    def take_over(self, time: float, speed: float, turn_rate: float) -> None:
        """Start from such a base."""
        self.follow(time, speed, turn_rate)
        response, theta = self.estimator.response, self._method.at_rest.theta.copy()
        self.output.start_from(speed / response.speed.gain, turn_rate / response.turn.gain)
        theta[0, TURN_RATE] = turn_rate = self.output.angular * response.turn.gain
        self._method.reset(Plan(theta, 0.0))
        self.certificate = self.certificate._replace(control=[0.0, turn_rate])
        self._retune(time)

    def measure(self, stamp: float, pose: Pose, speed: float, turn_rate: float) -> None:
        if self.monitor.measure(stamp, pose, speed, turn_rate):
            self._retune(stamp)

    def expect_lateness(self, time: float, of_cycles: float, of_scans: float) -> None:
        """From now on, allow for cycles and for readings that come this many seconds late."""
        late = self._uncertainty.reaction_time
        if of_cycles != late.cycles or of_scans != late.sensors:
            late = late._replace(cycles=of_cycles, sensors=of_scans)
            self._uncertainty = self._uncertainty._replace(reaction_time=late)
            self._retune(time)

    def step(
        self,
        time: float,
        elapsed: float,
        environment: Environment,
        order: Order,
        reference: Reference | None,
        calm: bool,
    ) -> Certificate:
        """One cycle. With no `order` it stops. A `reference` takes the place of a task's route.

        It is `calm` as asked, unless it has to get out of its margin. A
        brisk turn is ended briskly too, or it would overshoot.
        """
        speed = self.output.linear
        if isinstance(order, Task) and abs(speed) > _OVERSPEED * self.limit_for(speed):
            order = None
        if isinstance(order, Halt) and (self._ride == Ride() or not self._method.checks):
            order = None
        self._follow_limits(time, elapsed)
        speeds = self._ramp_speed(elapsed, order)
        swerving = not self.gentle.calm and abs(self.output.angular) > _SWERVE_OVER
        calm &= not (swerving or self.certificate.inside_margin)
        cycle = self._cycle(time, elapsed, environment, speeds, calm)
        if isinstance(order, Task):
            result = self._method.drive(cycle, self._within_limits(order), reference)
            self.certificate = Certificate(*result, cycle, Action.DRIVE)
        elif isinstance(order, Edging):
            self.certificate = self._edge(cycle, order)
        elif isinstance(order, Velocity):
            self.certificate = self._steer(cycle, order)
        elif isinstance(order, Curve):
            self.certificate = self._steer(cycle, self._along(cycle, order))
        elif isinstance(order, Turn):
            self.certificate = self._steer(cycle, self._on_the_spot(order))
        elif isinstance(order, Halt):
            self.certificate = self._halt(cycle)
        else:
            self.certificate = self._brake(cycle)
        self._turn(elapsed, order)
        self.estimator.record(time, self.output.linear, self.output.angular)
        if not self.at_rest:
            self.monitor.command_rate.note(elapsed)
        return self.certificate

    @property
    def _creep(self) -> float:
        return max(self.limits.least_speed, CREEP)

    @property
    def _arm(self) -> float:
        """How far the outline moves in a turn of a radian. A disc's does not."""
        return self.reach * bool(self.output.robot.footprint)

    def _follow_limits(self, time: float, elapsed: float) -> None:
        """A limit that is lowered closes in no faster than the robot can slow down."""
        if self._fitted_for is not self._config:
            self._refit(time)
        if self._turn_bound != self.bounds.turn_rate:
            slowed = self._shaper.slowing_turn(self.estimator.response.turn, self.limits, elapsed)
            self._turn_bound = max(self.bounds.turn_rate, slowed)
            self._retune(time)

    def _refit(self, time: float) -> None:
        """Until the robot is below a new top speed, it needs the horizon of the old one."""
        config, old, last = self._config, self._fitted_for, self.certificate
        if abs(self.output.linear) > config.robot.max_speed:
            config = replace(config, robot=replace(config.robot, max_speed=old.robot.max_speed))
        if config.robot == old.robot and config.safety.margin == old.safety.margin:
            self._fitted_for = config
            return
        plan, self._fitted_for = self._method.refit(config, last.executed.plan), config
        self.certificate = last._replace(executed=last.executed._replace(plan=plan))
        self._retune(time)

    def _retune(self, time: float) -> None:
        """Bring the cycle's limits into line with what is known of the base and the computer."""
        monitor, response = self.monitor, self.estimator.response
        command, room = (self.output.linear, self.output.angular), self.certificate.executed.psi_m
        proven = monitor.braking.proven
        if monitor.braking.tests_turning(time, command, room, response.trailing):
            proven = proven._replace(angular=math.inf)
        tracking, late = monitor.tracking, self._uncertainty.reaction_time
        late = late._replace(base=tracking.reaction_time, link=monitor.command_rate.reaction_time)
        self._uncertainty = Uncertainty(late, tracking.error, proven)
        imposed = self._config.command_period, self._turn_bound, monitor.obedience.reliable
        limits = Limits.of(self._fitted_for.robot, response, self._uncertainty, *imposed)
        ride = self._ride_now()
        if limits != self.limits or ride != self._ride:
            self._take_up(limits, ride)

    def _ride_now(self) -> Ride:
        return Ride.of(self._fitted_for.robot, least_spin(self.estimator.response.turn))

    def _take_up(self, limits: Limits, ride: Ride) -> None:
        self.limits, self._ride = limits, ride
        self._calm, self._agile = self._ride.within(limits), self._ride.agile.within(limits)

    def _ramp_speed(self, elapsed: float, order: Order) -> Range:
        """Carry the commanded speed on as the last certificate has it. The result is its range."""
        last, axis = self.certificate, self.estimator.response.speed
        stopping = order is None and last.action is not Action.FOLLOW_OLD_PLAN
        brake = stopping or last.action is Action.BRAKE
        wanted = 0.0 if brake else self._planned_speed(elapsed)
        if self._method.checks and not brake:
            wanted = self._prudent(wanted)
        # On the spot, what is left of the last task's plan must not set the robot rolling.
        on_the_spot = isinstance(order, Task) and bool(order.on_the_spot)
        on_the_spot = on_the_spot and last.executed.psi_m > _ROOM_TO_TURN
        ordinary = isinstance(order, Task | Curve | Halt) and not last.brakes and last.holds
        ride = self._ride if ordinary else None
        return self._shaper.ramp(wanted, elapsed, axis, self.limits, self.bounds, ride, on_the_spot)

    def _prudent(self, wanted: float) -> float:
        """The planned speed, or less where the plan alone is not to be relied on."""
        last, speed = self.certificate, abs(self.output.linear)
        if last.obstructed and speed > _ESCAPE * self._creep:
            return 0.0  # the hope is that the brakes are better than they were found
        # Late cycles would overshoot the speed limit.
        most = max(self.limit_for(wanted) / self.estimator.response.speed.gain, speed)
        wanted = clipped(wanted, -most, most)
        return wanted if self.limits.proven or last.escapes else self._within_proven_braking(wanted)

    def _within_proven_braking(self, wanted: float) -> float:
        """The first time that unproven brakes hold the robot back, it tests them."""
        found, speed = self.certificate.executed, self.output.linear
        most = braking.fastest(self.limits.proven_deceleration, found.flow, found.clearances)
        most = max(min(most, self.bounds.unproven), self._creep)
        most /= self.estimator.response.speed.gain
        at_a_corner = abs(wanted) > _AT_A_LIMIT * self.outside_limit
        held_back = abs(wanted) > most or at_a_corner or found.psi_stop < _CLOSE_CALL
        may_jolt = self._ride.jerk == math.inf
        testing = self.monitor.braking.tests_brakes(speed, held_back and may_jolt)
        return 0.0 if testing else clipped(wanted, -most, most)

    def _planned_speed(self, elapsed: float) -> float:
        last, speed, axis = self.certificate, self.output.linear, self.estimator.response.speed
        theta, gamma = last.executed.plan
        change = last.control[ACCELERATION] * elapsed / axis.gain
        if last.action is Action.STEER:
            if 0 <= last.aim * speed < speed**2:  # as in a stop, with all the stated braking
                return last.aim
            most = abs(change) + _ROUNDING
            return clipped(last.aim, speed - most, speed + most)
        limit = self.limit_for(speed) if axis.least and last.mode is Mode.OPTIMAL else 0.0
        if self._shaper.traps(axis, limit, elapsed):  # the next plan is checked from there
            return speed + math.copysign(self.limits.max_acceleration * elapsed, speed)
        if last.keeps_to_plan:
            change = integral(theta[:, ACCELERATION], gamma, self.horizon, elapsed) / axis.gain
        against_the_base = speed * last.cycle.x[SPEED] < 0  # which still rolls on the other way
        return change if against_the_base else speed + change

    def _cycle(
        self, time: float, elapsed: float, environment: Environment, speeds: Range, calm: bool
    ) -> Cycle:
        response, command = self.estimator.response, (self.output.linear, self.output.angular)
        predicted, period = self.estimator.predict(time), self._config.command_period
        x, speeds = start_of_flow(
            predicted, response, self.limits.response_time, command, speeds, period
        )
        gentle = self._calm if calm else self._agile
        given = x, self.certificate.control, speeds, self.limits, gentle, environment
        return Cycle(time + response.delay, elapsed, *given, abs(x[SPEED]) <= _ESCAPE * self._creep)

    def _within_limits(self, task: Task) -> Task:
        least, limit = self.limits.least_speed, self._allowed(task.speed)
        if task.speed and not least <= abs(task.speed) <= limit:
            speed = math.copysign(min(max(abs(task.speed), least), limit), task.speed)
            task = task._replace(speed=speed)
        if task.paced and self.bounds.turn_rate < math.inf:  # its bends were paced for full turns
            share = min(self.bounds.forwards / self.limits.max_speed, 1.0)
            task = task._replace(paced=share or 1.0)
        return task

    def _allowed(self, speed: float) -> float:
        creep = self._creep if self.certificate.inside_margin else math.inf
        return min(self.limit_for(speed), creep)

    def _edge(self, cycle: Cycle, edging: Edging) -> Certificate:
        """Creep along a wall and away from it, by plans that are checked but not optimised."""
        speed = math.copysign(max(abs(edging.speed), self.limits.least_speed), edging.speed)
        for turn_rate, least in edging.choices(self.certificate.executed.h_s, cycle.x):
            plan = self._constant((speed - cycle.x[SPEED]) / _EASING, turn_rate)
            if result := self._method.attempt(cycle, plan, least):
                return Certificate(*result, cycle, Action.DRIVE)
        return self._brake(cycle)

    def _steer(self, cycle: Cycle, wanted: Velocity) -> Certificate:
        """Make for this command if a stop can follow. If not, keep the speed, or else lose it."""
        (speed, turn), last = self.estimator.response.axes, self.output.linear
        most = self._allowed(wanted.linear) / speed.gain
        aim = clipped(wanted.linear, -most, most)
        aims = [aim, last] if last * aim > 0 and abs(last) < abs(aim) else [aim]
        aims += [0.0] if aim and wanted.angular else []
        period = max(self._config.command_period, PERIOD + self.limits.hold)
        for choice in aims:
            change = speed.gain * (choice - last) / period
            controls = self.limits.bounded(change, turn.gain * wanted.angular, cycle.x[SPEED])
            if result := self._method.attempt(cycle, self._constant(*controls)):
                return Certificate(*result, cycle, Action.STEER, choice, refused=choice != aim)
        return self._brake(cycle)._replace(refused=True)

    def _along(self, cycle: Cycle, curve: Curve) -> Velocity:
        """The turn rate goes with the speed that the robot has, whatever holds that back."""
        speed, turn = self.estimator.response.axes
        most = self.limits.max_turn_rate / (abs(curve.curvature) + _ROUNDING)
        linear = clipped(curve.speed, -most, most) / speed.gain
        return Velocity(linear, curve.curvature * cycle.x[SPEED] / turn.gain)

    def _on_the_spot(self, order: Turn) -> Velocity:
        turn = self.estimator.response.turn
        rate = max(abs(order.rate), slowest_turn(turn) if least_spin(turn) else 0.0)
        return Velocity(0.0, math.copysign(rate, order.rate) / turn.gain)

    def _halt(self, cycle: Cycle) -> Certificate:
        period, gentle = max(cycle.elapsed, self._config.command_period), cycle.gentle
        turn_rate, step = cycle.last_control[TURN_RATE], gentle.max_turn_acceleration * period
        change = gentle.bounded(-cycle.x[SPEED] / period, 0.0, cycle.x[SPEED])[ACCELERATION]
        plan = self._constant(change, turn_rate - clipped(turn_rate, -step, step))
        result = not self.at_rest and self._method.attempt(cycle, plan)
        aim = self.output.linear + change * period / self.estimator.response.speed.gain
        aim *= aim * self.output.linear > _ROUNDING
        return Certificate(*result, cycle, Action.STEER, aim) if result else self._brake(cycle)

    def _constant(self, acceleration: float, turn_rate: float) -> Plan:
        return Plan(self._method.at_rest.theta + (acceleration, turn_rate), 0.0)

    def _brake(self, cycle: Cycle) -> Certificate:
        """Along the certified plan's path, or by whichever way to stop is certified."""
        last, then = self.certificate, self.certificate.cycle
        same_scene = cycle.environment is then.environment and cycle.limits is then.limits
        if last.action is Action.BRAKE and not cycle.x[SPEED] and cycle.x == then.x and same_scene:
            return last._replace(refused=False) if last.refused else last
        result = self._method.stop(cycle)
        # Only the old plan has γ > 0.
        action = Action.FOLLOW_OLD_PLAN if result.executed.plan.gamma > 0 else Action.BRAKE
        return Certificate(*result, cycle, action)

    def _turn(self, elapsed: float, order: Order) -> None:
        last, arm, ordinary = self.certificate, self._arm, isinstance(order, Task)
        stopped = last.brakes and not (self.output.linear or last.cycle.x[SPEED])
        spare = last.executed.h_s / (arm * self._config.command_period) if arm else math.inf
        planned = 0.0 if stopped else last.control[TURN_RATE]
        if ordinary and last.mode is Mode.OPTIMAL and (speed := abs(self.output.linear)):
            planned = clipped(planned, -self._ride.lateral / speed, self._ride.lateral / speed)
        turn, halting = self.estimator.response.turn, isinstance(order, Halt)
        self._shaper.turn(planned, elapsed, turn, self.limits, spare, halting)
