"""One robot's goal, the health of its inputs, and its next command.

`states.py` has the states and their transitions.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..config import PARAMETERS, Config, flatten
from ..errors import ConfigError, InputError, MapError
from ..geometry.body import Body
from ..geometry.pose import IDENTITY, Pose, checked_pose, compose
from ..maps.masks import SpeedZones, checked_mask, load_mask
from ..maps.types import CircleMap, GridMap, Map
from ..perception.cloud import Cloud
from ..perception.scan import Scan
from ..planning.route import Route
from ..planning.worker import Worker
from ..robot.motion_controller import MotionController
from ..robot.scene import SceneWriter
from .avoidance import Avoidance
from .behaviour_server import BehaviourServer, finite, place_of
from .behaviours.base import Decision, Motion
from .behaviours.guard import Guard
from .command import Command, Progress, Status
from .command_pacer import CommandPacer
from .emergency_stop import EmergencyStop
from .executor import ZONES_PENDING, Executor
from .odometry_check import OdometryCheck
from .recorder import Incident, Recorder
from .speed_limits import SpeedLimits
from .states import STATES, Event, State, StateMachine
from .watchdogs import Clock, LoadMonitor
from .world_model import WorldModel

_log = logging.getLogger(__name__)

_LAST_ZEROS = 0.25  # s of zero commands before falling silent, in case one is lost
_LONGEST_ZERO = _LAST_ZEROS / 5  # s that one of them counts for, however late it comes
_FAULT_PAUSE = 0.5  # s at rest before trying again after a fault
_ROLLING = 0.08  # m/s or rad/s above which a base that is taken over counts as moving
_WORTH_SAYING = 0.05  # s of doubt or lateness
_REPEATED = 5.0  # s
_RELOCATED = 0.25  # m of a jump in localisation, beyond which the route is planned again

_IDLE = Decision(None, Status.IDLE)
_DISABLED = Decision(None, Status.DISABLED, "disabled: enable it to drive again")
_MAY_BE_SLOWED = Status.NAVIGATING, Status.RECOVERING, Status.STUCK


class Navigator:
    """Call `step` once a cycle. With `world=None` it drives on the lidar alone.

    By default it is deterministic, reads no clock, and does map, goal and scan work inside the
    calls. With `background`, worker threads do that work, no call waits for it, and `close`
    ends them.
    """

    def __init__(self, config: Config, world: Map | None = None, *, background: bool = False):
        self.config, writer = config, SceneWriter()
        self._world = WorldModel(config, writer, background)
        self._speed_limits = SpeedLimits(Body.of(config.robot).reach)
        if config.map.keepout_file:
            self._world.planner.set_keepout(load_mask(config.map.keepout_file))
        if config.map.speed_file:
            self.set_speed_mask(load_mask(config.map.speed_file))
        if world is not None:
            self._world.planner.set_map(_checked_map(world))
        self._fitter = Worker("flowbarrier-fitter", background)
        self._controller = MotionController(config, writer, self._fitter.submit)
        self._behaviours = BehaviourServer(config, self._world, self._controller)
        self._guard = Guard(config, self._world, self._controller)
        self._avoidance = Avoidance(config, self._world, writer, background)
        self._executor = Executor(self._controller, self._avoidance)
        self._clock, self._load = Clock(1 / config.control_rate), LoadMonitor()
        self._odometry = OdometryCheck()
        self._states, self._enabled = StateMachine(STATES), True
        self._halt = _IDLE  # what is said while halting
        self._emergency_stop: EmergencyStop | None = None  # the latest
        self._goal_sent, self._recorder = -math.inf, Recorder(config.control_rate)
        self._rested_for, self._link = math.inf, CommandPacer(config)
        self.pause = 0.0  # s until the next step, if the caller rests while nothing is sent
        self._command = self._report(_IDLE, active=False)

    def set_goal(self, x: float, y: float, yaw: float | None = None) -> None:
        """Drive to this pose in the map's frame. With no `yaw`, any final heading will do."""
        self._request(self._behaviours.go_to, place_of("the goal", (x, y, yaw)))

    def set_waypoints(self, poses: Sequence[Sequence[float]], stop: bool = False) -> None:
        """Drive through each (x, y) or (x, y, yaw) in order, or come to rest at each."""
        self._request(self._behaviours.visit, poses, stop)

    def set_path(self, points: Any) -> None:
        """Keep to these points: n x 2, or n x 3 whose last yaw is the final heading."""
        self._request(self._behaviours.follow, points)

    def spin(self, angle: float) -> None:
        """Turn on the spot by this angle, anticlockwise."""
        self._request(self._behaviours.spin, angle)

    def back_up(self, distance: float, speed: float) -> None:
        """Drive straight backwards."""
        self._request(self._behaviours.back_up, distance, speed)

    def set_velocity(self, t: float, linear: float, angular: float) -> None:
        """Guard mode: what someone else asked for at time t. It goes before any goal."""
        self._behaviours.require_method("guard mode")
        anew = not self._guard.in_charge
        self._guard.ask((t, linear, angular))
        if anew and self._guard.driving:
            self._behaviours.interrupt()
            self._try_again()

    @property
    def has_goal(self) -> bool:
        """Whether there is a goal that is neither reached nor given up."""
        behaviour = self._behaviours.behaviour
        return behaviour is not None and not behaviour.finished

    @property
    def progress(self) -> Progress:
        """How far the latest goal, path, round or move has come."""
        behaviour = self._behaviours.behaviour
        return Progress() if behaviour is None else behaviour.progress(self._pose_on_map)

    @property
    def route(self) -> np.ndarray:
        """The way that is left, as points (n x 2) in the map's frame."""
        route = self._world.planner.route
        return route.ahead(self._pose_on_map[:2]) if isinstance(route, Route) else np.zeros((0, 2))

    def cancel(self) -> None:
        """Drop the goal and stop."""
        self._behaviours.cancel()

    def set_speed_limit(self, speed: float | None) -> None:
        """In m/s, or None for no limit."""
        if speed is not None and finite("the speed limit", speed) <= 0:
            raise InputError(f"the speed limit must be above 0, or None for none, not {speed}")
        self._speed_limits.everywhere = math.inf if speed is None else float(speed)

    def set_keepout_mask(self, mask: GridMap | None) -> None:
        """Cells of 100 are walls. The mask is in the map's frame."""
        if self._world.planner.set_keepout(None if mask is None else checked_mask(mask)):
            self._behaviours.world_changed()

    def set_speed_mask(
        self,
        mask: GridMap | None,
        base: float = 100.0,
        multiplier: float = -1.0,
        percent: bool = True,
    ) -> None:
        """A cell's limit is `base` + `multiplier` x its value, in percent or else in m/s."""
        zones = None if mask is None else SpeedZones(checked_mask(mask), base, multiplier, percent)
        self._speed_limits.zones = zones

    def enable(self, enabled: bool) -> None:
        """While disabled the robot stops, and keeps its goal."""
        self._enabled = enabled

    def set_map(self, world: Map) -> None:
        """Use a new map. Until its fields are ready, the old ones stand."""
        if self._world.planner.set_map(_checked_map(world)):
            self._behaviours.world_changed()

    def set_localization(self, pose: Sequence[float]) -> None:
        """Where the frame of `step` and `observe_scan` lies in the map's: the same, unless set."""
        new, old = checked_pose("the localisation", pose), self._world.localization
        if new == old:
            return
        robot = self._controller.estimator.pose
        self._world.set_localization(new)
        if math.dist(compose(new, robot)[:2], compose(old, robot)[:2]) > _RELOCATED:
            self._world.planner.replan()
            self._behaviours.world_changed()

    def update(self, values: Mapping[str, Any]) -> None:
        """Change parameters while running. Those that are fixed at start-up are refused."""
        config = self.config.updated(values)
        for name in flatten(values):
            if not PARAMETERS[name].live and config[name] != self.config[name]:
                raise ConfigError(
                    f"{name} is fixed at start-up: restart the controller to change it"
                )
        self.config, self._controller.output.robot = config, config.robot
        self._world.reconfigure(config)
        self._behaviours.reconfigure(config)
        self._guard.config = config

    def observe_scan(
        self,
        t: float,
        pose: Sequence[float],
        ranges: Any,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        time_increment: float = 0.0,
        sensor: str = "scan",
    ) -> None:
        """Take in a scan whose first beam left at time t from the sensor's `pose`."""
        geometry = angle_min, angle_increment, range_min, range_max, time_increment
        self._observe(sensor, Scan.checked(t, pose, ranges, *geometry))

    def observe_points(
        self, t: float, pose: Sequence[float], points: Any, sensor: str = "points"
    ) -> None:
        """Take in points (n x 3): x and y as seen from the sensor's `pose`, z above the floor."""
        self._observe(sensor, Cloud.checked(t, pose, points))

    def clear_obstacles(self) -> None:
        """Forget what the sensors have seen. What is in view is back with their next message."""
        self._world.sensors.clear()

    def pose_at(self, t: float) -> Pose:
        """The robot's pose at a recent time, from odometry and the commands given."""
        if self._states.state is State.FAULT:
            return self._odometry.pose or IDENTITY
        return self._controller.estimator.pose_at(t + self._clock.offset)

    @property
    def obstacles(self) -> np.ndarray:
        """The obstacle memory, as points (n x 2) in the frame of `step`."""
        sensed = self._world.sensors.sensed
        return np.zeros((0, 2)) if sensed is None else sensed.points

    @property
    def tracks(self) -> np.ndarray:
        """What moves, as rows of x, y, vx, vy and radius at the last step, in its frame."""
        return self._world.sensors.tracks.at(self._clock.now).moving

    @property
    def scan_age(self) -> float:
        """The age, at the last step, of the newest scan in the barrier."""
        return self._world.sensors.newest_age(self._clock.now)

    @property
    def sensor_ages(self) -> dict[str, float]:
        """The same for each sensor that has been heard, by its name."""
        return self._world.sensors.ages(self._clock.now)

    @property
    def warnings(self) -> list[str]:
        """What a person should know, though it does not stop the robot."""
        return [*self._controller.warnings]

    @property
    def measured_parameters(self) -> dict[str, float]:
        """The values to state, wherever the base has been found to differ from its parameters."""
        return dict(self._controller.monitor.advice.values)

    def step(
        self,
        t: float,
        pose: Sequence[float] | None,
        speed: float,
        turn_rate: float,
        *,
        stamp: float | None = None,
        doubt: str = "",
    ) -> Command:
        """The command for time t, from odometry measured at `stamp` (by default t).

        `pose` is None while there is no odometry. A `doubt` stops the robot for that reason.
        """
        clock, timeout = self._clock, self.config.safety.odom_timeout
        pause = 0.0 if self._command.active else self.pause
        elapsed, clock_error = clock.tick(float(t), timeout, pause)
        measured_at = clock.now if stamp is None else stamp + clock.offset
        pose = None if clock_error else pose  # its stamp would mean nothing
        self._odometry.take(clock.now, measured_at, pose, speed, turn_rate, timeout)
        self._behaviours.tick(elapsed)
        self._guard.tick(clock.now, t, self.has_goal)
        self._load.note(clock.now, clock.lateness)
        if self._link.holds(elapsed, urgent=bool(clock_error) or not self._command.active):
            return self._command._replace(active=False)
        self._command = command = self._guarded_cycle(self._link.held_for, clock_error, doubt)
        odometry = self._odometry
        cycle = clock.now, odometry.stamp, odometry.pose, odometry.speed, odometry.turn_rate
        self._recorder.add((*cycle, command[:5]), command, self._world.localization)
        return command

    def incident(self) -> Incident:
        """The last half minute of inputs, plans and commands. Its `save` writes them out."""
        recorder, readings = self._recorder, self._recorder.readings.items()
        setting = (
            self.config,
            self.measured_parameters,
            self._world.planner.map,
            self._behaviours.end,
        )
        kept = list(recorder.cycles), list(recorder.plans), {n: list(r) for n, r in readings}
        return Incident(*setting, self.obstacles, self._clock.offset, *kept)

    def close(self) -> None:
        self._world.close()
        self._avoidance.close()
        self._fitter.close()

    def _request(self, start: Callable[..., None], *arguments: Any) -> None:
        """A goal that is sent again and again is no decision by anyone to try once more."""
        before, now = self._behaviours.end, self._clock.now
        start(*arguments)
        self._behaviours.tick(0.0)
        if not before or self._behaviours.end != before or now > self._goal_sent + _REPEATED:
            self._try_again()
        self._goal_sent = now

    def _try_again(self) -> None:
        self._controller.trust.try_again()
        if self._controller.at_rest:
            self._odometry.reset_stall()

    @property
    def _pose_on_map(self) -> Pose:
        return compose(self._world.localization, self._controller.estimator.pose)

    def _guarded_cycle(self, elapsed: float, clock_error: str, doubt: str) -> Command:
        try:
            if self._states.state is State.FAULT and self._rested_for > _FAULT_PAUSE:
                self._restart()
            if self._states.state is not State.FAULT:
                return self._cycle(elapsed, clock_error, doubt)
        except Exception as error:  # whatever went wrong, the robot must still be stopped
            self._fail(error)
        assert self._emergency_stop is not None
        command = self._emergency_stop.step(elapsed)
        active = self._still_active(command.linear, command.angular, elapsed)
        return command._replace(active=active)

    def _observe(self, sensor: str, message: Scan | Cloud) -> None:
        if not isinstance(sensor, str):
            raise InputError(f"sensor must be a name, not {sensor!r}")
        self._recorder.sense(sensor, message, self._clock.offset, self._clock.now)
        if self._states.state is State.FAULT and not self._rested_for:
            return  # there is no state estimate to place it by
        self._world.sensors.add(sensor, message, self._clock.now)
        if self._odometry.pose is not None and self._states.state is not State.FAULT:
            try:
                self._world.update_memory(self._clock, self._controller.estimator.pose_at)
            except Exception as error:  # the next step stops the robot, and says why
                self._fail(error)

    def _cycle(self, elapsed: float, clock_error: str, doubt: str) -> Command:
        controller, odometry, clock = self._controller, self._odometry, self._clock
        self._fitter.poll()
        if clock_error:
            controller.monitor.interrupt(clock.now)
        if odometry.stamp > controller.estimator.stamp and odometry.pose is not None:
            controller.measure(odometry.stamp, odometry.pose, odometry.speed, odometry.turn_rate)
        controller.expect_lateness(clock.now, self._load.lateness, self._world.sensors.lateness)
        state = self._states.state
        if state is State.STANDBY and not clock_error and self._follow_base():
            elapsed = 0.0  # the first command is the speed that the base already has
        elif state is State.STANDBY and self.pause and self._wanted:
            elapsed = min(elapsed, clock.period)  # the ramps start now, not before the pause
        if state is not State.ACTIVE or clock_error or not self._wanted:
            self._advance_state(clock_error)
        located = odometry.pose is not None
        if located and self._world.sensors.present:
            self._world.update_memory(clock, controller.estimator.pose_at)
        self._world.update_plans(
            clock.now, controller.estimator.pose if located and not doubt else None
        )

        localization = self._world.localization
        controller.posted_limit = self._speed_limits.limit(clock.now, controller, localization)
        decision = self._executor.execute(
            self._decide(elapsed, clock_error, doubt), clock.now, elapsed
        )
        if (slowed := self._slowed_by()) and decision.status in _MAY_BE_SLOWED:
            decision = decision._replace(reason="; ".join(filter(None, [decision.reason, slowed])))

        linear, angular = controller.output.linear, controller.output.angular
        odometry.commanded(clock.now, linear, angular, elapsed)
        return self._report(decision, self._still_active(linear, angular, elapsed))

    def _slowed_by(self) -> str:
        if self._load.overloaded:
            return self._load.REASON
        if self._controller.trust.doubt > _WORTH_SAYING:
            return self._controller.trust.SLOWED
        if self._controller.surge.under_way:
            return self._controller.surge.SLOWED
        return self._world.sensors.SLOWED if self._world.sensors.lateness > _WORTH_SAYING else ""

    def _follow_base(self) -> bool:
        """Keep up with a base that something else may drive. True if it is taken over rolling."""
        odometry, now = self._odometry, self._clock.now
        if odometry.problem(now, self.config.safety.odom_timeout):
            return False
        rolling = max(abs(odometry.speed), abs(odometry.turn_rate)) > _ROLLING
        velocities = odometry.speed * rolling, odometry.turn_rate * rolling
        if not self._wanted:
            self._controller.follow(now, *velocities)
            return False
        self._controller.take_over(now, *velocities)
        return rolling

    def _advance_state(self, clock_error: str) -> None:
        states = self._states
        if clock_error:
            states.fire(Event.CLOCK_ERROR)
            self._halt = Decision(None, Status.STALE, clock_error)
            return
        rolling = abs(self._odometry.speed) > _ROLLING and self._rested_for < 2 * _FAULT_PAUSE
        if states.state is State.HALTING and self._rested_for and not rolling:
            states.fire(Event.AT_REST)
        states.fire(Event.GOAL if self._wanted else Event.NO_GOAL)
        if states.state is State.RELEASING and not self._command.active:
            states.fire(Event.ZEROS_SENT)

    @property
    def _wanted(self) -> bool:
        return self._enabled and (self._guard.driving or self.has_goal)

    def _decide(self, elapsed: float, clock_error: str, doubt: str) -> Decision:
        if clock_error or self._states.state is State.HALTING:
            return self._halt
        if not self._enabled:
            return _DISABLED
        if problem := self._input_problem(doubt):
            return Decision(None, Status.STALE, problem)
        behaviour, guarding = self._behaviours.behaviour, self._guard.in_charge
        if behaviour is None and not guarding:
            return _IDLE
        if self._wanted and self._world.planner.zones_pending:
            return ZONES_PENDING
        controller, estimator = self._controller, self._controller.estimator
        by_poses = controller.monitor.velocities
        speed = max(abs(controller.output.linear), abs(estimator.speed), by_poses[0])
        turn_rate = max(abs(controller.output.angular), abs(estimator.turn_rate), by_poses[1])
        pose = estimator.predict(self._clock.now)[:3]
        commanded = not controller.at_rest or estimator.on_the_way
        room, giving_way = (
            controller.result.executed.h_s,
            self._avoidance.giving_way(self._clock.now),
        )
        motion = Motion(pose, speed, turn_rate, commanded, room, estimator.pose, giving_way)
        if guarding or behaviour is None:
            return self._guard.decide(motion, self.has_goal)
        return behaviour.decide(motion, elapsed)

    def _input_problem(self, doubt: str) -> str:
        now, sensors = self._clock.now, self._world.sensors
        if problem := self._odometry.problem(now, self.config.safety.odom_timeout) or doubt:
            return problem
        if problem := sensors.problem(now, self._load.overloaded):
            return problem
        if self._wanted and (problem := self._controller.trust.problem):
            return problem
        asked = self._behaviours.behaviour is not None or self._guard.driving
        if asked and not (sensors.present or self._world.planner.map):
            return "no map and no scan yet: set map_file, or publish on map or scan"
        return ""

    def _still_active(self, linear: float, angular: float, elapsed: float) -> bool:
        """Count the time at rest, and say whether commands should go on being sent."""
        if linear or angular:
            self._rested_for = 0.0
            return self._command.active or self._wanted
        self._rested_for = min(self._rested_for + min(elapsed, _LONGEST_ZERO), 2 * _FAULT_PAUSE)
        return self._wanted or (self._command.active and self._rested_for < _LAST_ZEROS)

    def _report(self, decision: Decision, active: bool) -> Command:
        controller, found = self._controller, self._controller.result.executed
        measured = self._odometry.pose is not None and self._world.has_obstacles
        return Command(
            controller.output.linear,
            controller.output.angular,
            decision.status,
            decision.reason,
            active,
            found.plan.theta,
            found.plan.gamma,
            found.psi_m if measured else math.inf,
            min(found.psi_t, found.psi_stop) if measured else math.inf,
            found.k,
            found.h_s if measured else math.inf,
            found.flow[:, :4],
            controller.result.mode.value,
        )

    def _fail(self, error: Exception) -> None:
        reason = f"the control cycle failed: {type(error).__name__}: {error}"
        if reason != self._command.reason:
            _log.error(reason, exc_info=True)
        self._states.fire(Event.EXCEPTION)
        robot, horizon = self.config.robot, self._controller.horizon
        gain = self._controller.estimator.response.turn.gain
        self._emergency_stop = EmergencyStop(self._command, robot, gain, horizon, reason)
        self._rested_for = 0.0

    def _restart(self) -> None:
        """Build again all that the failed cycle may have left half done."""
        self._controller.restart(self._clock.now)
        self._executor.restart()
        self._world.planner.restart()
        if self._behaviours.behaviour is not None:
            self._behaviours.behaviour.restart()
        self._states.fire(Event.RESTARTED)


def _checked_map(world: Map) -> Map:
    if not isinstance(world, (GridMap, CircleMap)):
        raise MapError(f"the map must come from load_map, not be a {type(world).__name__}")
    return world
