"""One cycle: check the inputs, decide, act and report. `states.py` has the states."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..base.uncertainty import OVERLOADED
from ..causes import Cause
from ..command import Command, Status
from ..incidents.recorder import Recorder
from ..perception.sensors.clock_offset import ClockOffset
from ..perception.sensors.scan import Scan
from ..robot.motion_controller import MotionController
from ..worker import Worker
from .behaviours.base import Decision
from .command_pacer import CommandPacer
from .emergency_stop import EmergencyStop
from .executor import Executor
from .ledger import Ledger, cause_of
from .odometry_check import OdometryCheck
from .preload import preload
from .states import STATES, Event, State, StateMachine
from .supervisor import IDLE, Supervisor
from .watchdogs import Clock, Lateness
from .world_model import WorldModel
from .yielding.giving_way import GivingWay

_log = logging.getLogger(__name__)

_LAST_ZEROS = 0.25  # s of zero commands before falling silent, in case one is lost
_LONGEST_ZERO = _LAST_ZEROS / 5  # s that one of them counts for, however late it comes
_FAULT_PAUSE = 0.5  # s at rest before trying again after a fault
_ROLLING = 0.08  # m/s or rad/s above which a base that is taken over counts as moving
_STARTED = 0.5  # s after the first cycle, by which a first goal would have begun
_LOAD_MEMORY = 8.0  # s
_MAY_BE_SLOWED = Status.NAVIGATING, Status.RECOVERING, Status.STUCK


class ControlLoop:
    def __init__(self, world: WorldModel, background: bool) -> None:
        config, self._world, self._background = world.config, world, background
        if background and (config.cloud.topics or config.guard.only):
            preload()  # their first readings need it
        self._fitter = Worker("flowbarrier-fitter", background)
        self.controller = MotionController(config, self._fitter.submit)
        self._giving_way = GivingWay(world, background)
        self.supervisor = Supervisor(world, self.controller, self._giving_way)
        self._executor = Executor(
            self.controller, world, self._giving_way, self.supervisor.blind_spots
        )
        self.clock, self._load = Clock(1 / config.control_rate), Lateness(_LOAD_MEMORY)
        self.odometry, self.recorder = OdometryCheck(), Recorder(config.control_rate)
        self._states, self._link = StateMachine(STATES), CommandPacer(config)
        self.clock_offset, self.ledger, self._cause = ClockOffset(), Ledger(), Cause.IDLE
        self._halt = IDLE  # what is said while halting
        self._emergency_stop: EmergencyStop | None = None  # the latest
        self._rested_for = math.inf
        self._command = self._report(IDLE, active=False)

    @property
    def faulted(self) -> bool:
        return self._states.state is State.FAULT

    @property
    def adrift(self) -> bool:
        """The robot moves with no estimate of its state."""
        return self.faulted and not self._rested_for

    def step(
        self,
        t: float,
        pose: Sequence[float] | None,
        speed: float,
        turn_rate: float,
        stamp: float | None,
        objection: str,
        pause: float,
    ) -> Command:
        """See `Navigator.step`."""
        clock, odometry, timeout = self.clock, self.odometry, self._world.config.safety.odom_timeout
        active = self._command.active
        elapsed, clock_error = clock.tick(t, timeout, 0.0 if active else pause)
        measured_at = clock.now if stamp is None else stamp + clock.offset
        pose = None if clock_error else pose  # its stamp would mean nothing
        newest, behind = odometry.stamp, self.clock_offset.seconds
        odometry.take(clock.now, measured_at + behind, pose, speed, turn_rate, timeout)
        if odometry.stamp > newest and odometry.pose is not None:
            self.clock_offset.odometry(clock.now, measured_at, odometry.pose)
        self.supervisor.tick(clock.now, t, elapsed)
        self._load.note(clock.now, clock.lateness)
        if self._link.holds(elapsed, urgent=bool(clock_error) or not active):
            return self._command._replace(active=False)
        try:
            if self._states.state is State.FAULT:
                command = self._after_fault(clock_error, objection, pause)
            else:
                command = self._cycle(clock_error, objection, pause)
        except Exception as error:  # whatever went wrong, the robot must still be stopped
            self._fail(error)
            command = self._brake_blind()
        self._command = command
        cause = Cause.FAULT if command.status is Status.FAULT else self._cause
        speed = self.controller.estimator.speed * bool(command.linear)  # at rest it is noise
        self.ledger.add(cause, self._link.held_for, speed)
        cycle = clock.now, odometry.stamp, odometry.pose, odometry.speed, odometry.turn_rate
        self.recorder.add((*cycle, command[:5]), command, self._world.localization)
        return command

    def time_odometry_by(self, sensor: str, scan: Scan) -> None:
        """What was learnt about the base with another offset was wrong."""
        if self.odometry.pose is not None and not self.faulted:
            time, before = scan.time + self.clock.offset, self.clock_offset.seconds
            with self._between_cycles():
                self.clock_offset.scan(sensor, time, scan, self.controller.estimator.pose_at(time))
                if self.clock_offset.seconds != before:
                    self.controller.monitor.unlearn()

    def take_in_readings(self) -> None:
        if self.odometry.pose is not None and not self.faulted:
            with self._between_cycles():
                self._world.update_memory(self.clock, self.controller.estimator.pose_at)

    def try_again(self) -> None:
        """Give a base or an odometry that was given up on another chance."""
        self.controller.monitor.obedience.try_again()
        if self.controller.at_rest:
            self.odometry.reset_stall()

    def close(self) -> None:
        self._giving_way.close()
        self._fitter.close()

    @contextmanager
    def _between_cycles(self) -> Iterator[None]:
        """If that work fails, the next step stops the robot and says why."""
        try:
            yield
        except Exception as error:
            self._fail(error)

    def _cycle(self, clock_error: str, objection: str, pause: float) -> Command:
        controller, odometry, world = self.controller, self.odometry, self._world
        now, elapsed, located = self.clock.now, self._link.held_for, odometry.pose is not None
        self._estimate(clock_error)
        elapsed = self._advance_state(elapsed, clock_error, pause)
        if located and world.sensors.present:
            world.update_memory(self.clock, controller.estimator.pose_at)

        halt = self._halt if clock_error or self._states.state is State.HALTING else None
        problem = self._input_problem(objection)
        decision = self.supervisor.decide(now, elapsed, located and not objection, halt, problem)
        decision = self._executor.execute(decision, now, elapsed)
        limit, slowed = controller.slowed_by
        self._cause = cause_of(decision, self._giving_way.active(now), limit)
        if self.supervisor.guard.in_charge and self._cause is Cause.NONE:
            self._cause = Cause.DRIVEN
        self.ledger.follow(self.supervisor.behaviours.behaviour, decision.status)
        if slowed and decision.status in _MAY_BE_SLOWED:
            decision = decision._replace(reason="; ".join(filter(None, [decision.reason, slowed])))

        linear, angular = controller.output.linear, controller.output.angular
        odometry.commanded(now, linear, angular, elapsed)
        odometry.closed_in(controller.closing * elapsed, controller.certificate.cycle.time)
        return self._report(decision, self._still_active(linear, angular, elapsed))

    def _estimate(self, clock_error: str) -> None:
        controller, odometry, now = self.controller, self.odometry, self.clock.now
        self._fitter.poll()
        if clock_error:
            controller.monitor.interrupt(now)
        if odometry.stamp > controller.estimator.stamp and odometry.pose is not None:
            controller.measure(odometry.stamp, odometry.pose, odometry.speed, odometry.turn_rate)
        controller.expect_lateness(now, self._load.expected, self._world.sensors.lateness.expected)

    def _advance_state(self, elapsed: float, clock_error: str, pause: float) -> float:
        """The result is the time over which this cycle's command may ramp."""
        states, wanted = self._states, self.supervisor.wants_to_move
        if states.state is State.STANDBY and not clock_error and self._follow_base(wanted):
            elapsed = 0.0  # the first command is the speed that the base already has
        elif states.state is State.STANDBY and pause and wanted:
            elapsed = min(elapsed, self.clock.period)  # the ramps start now, not before the pause
        if clock_error:
            states.fire(Event.CLOCK_ERROR)
            self._halt = Decision(None, Status.STALE, clock_error)
            return elapsed
        if states.state is State.HALTING and self._halted():
            states.fire(Event.AT_REST)
        states.fire(Event.GOAL if wanted else Event.NO_GOAL)
        if self._background and states.state is State.STANDBY and self.clock.now > _STARTED:
            preload()
        if states.state is State.RELEASING and not self._command.active:
            states.fire(Event.ZEROS_SENT)
        return elapsed

    def _halted(self) -> bool:
        """A base may have timed out in the gap, or kept its command. Only odometry can tell."""
        unsettled = abs(self.odometry.speed) > _ROLLING or self.controller.estimator.on_the_way
        return self._rested_for >= 2 * _FAULT_PAUSE if unsettled else self._rested_for > 0

    def _follow_base(self, wanted: bool) -> bool:
        """Keep up with a base that something else may drive. True if it is taken over rolling."""
        odometry, now = self.odometry, self.clock.now
        if odometry.problem(now, self._world.config.safety.odom_timeout):
            return False
        rolling = max(abs(odometry.speed), abs(odometry.turn_rate)) > _ROLLING
        velocities = odometry.speed * rolling, odometry.turn_rate * rolling
        if not wanted:
            self.controller.follow(now, *velocities)
            return False
        self.controller.take_over(now, *velocities)
        return rolling

    def _input_problem(self, objection: str) -> str:
        now = self.clock.now
        if (
            problem := self.odometry.problem(now, self._world.config.safety.odom_timeout)
            or objection
        ):
            return problem
        if problem := self._world.sensors.problem(now, self._load.expected > OVERLOADED):
            return problem
        problem = self.controller.monitor.obedience.problem
        return problem if problem and self.supervisor.wants_to_move else ""

    def _still_active(self, linear: float, angular: float, elapsed: float) -> bool:
        """Count the time at rest, and say whether commands should go on being sent."""
        if linear or angular:
            self._rested_for = 0.0
            return self._command.active or self.supervisor.wants_to_move
        self._rested_for = min(self._rested_for + min(elapsed, _LONGEST_ZERO), 2 * _FAULT_PAUSE)
        last_zeros = self._command.active and self._rested_for < _LAST_ZEROS
        return last_zeros or self.supervisor.wants_to_move

    def _report(self, decision: Decision, active: bool) -> Command:
        controller, found = self.controller, self.controller.certificate.executed
        (theta, gamma), h_s, psi_m, psi_t = found.plan, found.h_s, found.psi_m, found.psi_t
        if self.odometry.pose is None or not self._world.has_obstacles:
            psi_m = psi_t = h_s = math.inf
        elif found.psi_stop < psi_t:
            psi_t = found.psi_stop
        return Command(
            controller.output.linear,
            controller.output.angular,
            decision.status,
            decision.reason,
            active,
            theta,
            gamma,
            psi_m,
            psi_t,
            found.k,
            h_s,
            found.flow[:, :4],
            controller.certificate.mode._value_,  # `value` is many times slower
        )

    def _fail(self, error: Exception) -> None:
        reason = f"the control cycle failed: {type(error).__name__}: {error}"
        if reason != self._command.reason:
            _log.error(reason, exc_info=True)
        self._states.fire(Event.EXCEPTION)
        robot, horizon = self._world.config.robot, self.controller.horizon
        gain = self.controller.estimator.response.turn.gain
        self._emergency_stop = EmergencyStop(self._command, robot, gain, horizon, reason)
        self._rested_for = 0.0

    def _brake_blind(self) -> Command:
        assert self._emergency_stop is not None
        command = self._emergency_stop.step(elapsed := self._link.held_for)
        return command._replace(active=self._still_active(command.linear, command.angular, elapsed))

    def _after_fault(self, clock_error: str, objection: str, pause: float) -> Command:
        """Stop, rest, and then build again all that the failed cycle may have left half done."""
        if self._rested_for <= _FAULT_PAUSE:
            return self._brake_blind()
        self.controller.restart(self.clock.now)
        self._executor.restart()
        self._world.planner.restart()
        if (behaviour := self.supervisor.behaviours.behaviour) is not None:
            behaviour.restart()
        self._states.fire(Event.RESTARTED)
        return self._cycle(clock_error, objection, pause)
