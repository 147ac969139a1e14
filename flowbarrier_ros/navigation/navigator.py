"""One robot's goal, the health of its inputs, and its next command."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..config import PARAMETERS, Config, flatten
from ..errors import ConfigError, MapError
from ..geometry.pose import Pose, checked_pose, compose
from ..maps.types import CircleMap, GridMap, Map
from ..perception.scan import Scan
from ..planning.worker import WorkerError
from ..robot.motion_controller import Driver
from ..robot.scene import SceneWriter, Task
from .behaviours.goal import CREEP, Motion, Order, Pursuit, target_for
from .command import Command, Status
from .watchdogs import Clock, OdometryCheck
from .world_model import Surroundings

_log = logging.getLogger(__name__)

_LAST_ZEROS = 0.25  # s of zero commands before falling silent, in case one is lost
_FAULT_PAUSE = 0.5  # s at rest before trying again after a fault
_ROLLING = 0.08  # m/s or rad/s above which a base that is taken over counts as moving


class Navigator:
    """Call `step` once a cycle. With `world=None` it drives on the lidar alone.

    By default it is deterministic, reads no clock, and does map, goal and scan work inside the
    calls. With `background`, worker processes do that work, no call waits for it, and `close`
    ends them.
    """

    def __init__(self, config: Config, world: Map | None = None, *, background: bool = False):
        self.config = config
        self._writer = SceneWriter()
        self._world = Surroundings(config, self._writer, background)
        self._pursuit: Pursuit | None = None
        if world is not None:
            self.set_map(world)
        self._driver = Driver(config, self._writer)
        self._clock, self._odometry = Clock(1 / config.control_rate), OdometryCheck()
        self._task: Task | None = None
        self._enabled, self._active, self._has_lidar = True, False, config.lidar.required
        self._held: Order | None = None  # a stop that must run its course
        self._rested_for = math.inf
        self._early_scans: list[Scan] = []
        self._driver.take_over(0.0, 0.0, 0.0)

    def set_goal(self, x: float, y: float, yaw: float | None = None) -> None:
        """Drive to this pose in the map's frame. With no `yaw`, any final heading will do."""
        x, y, heading = checked_pose("the goal", (x, y, 0.0 if yaw is None else yaw))
        goal = target_for(self.config, x, y, None if yaw is None else heading)
        old = self._pursuit
        if old is not None and old.goal == goal and old.stands(self._driver.estimator.pose):
            return
        self._world.set_goal(goal)
        self._pursuit = Pursuit(self.config, goal, self._world)
        if self._driver.at_rest:
            self._odometry.forgive()

    @property
    def has_goal(self) -> bool:
        """Whether there is a goal that is neither reached nor given up."""
        return self._pursuit is not None and not self._pursuit.over

    def cancel(self) -> None:
        """Drop the goal and stop."""
        self._pursuit = None
        self._world.set_goal(None)

    def enable(self, enabled: bool) -> None:
        """While disabled the robot stops, and keeps its goal."""
        self._enabled = enabled

    def set_map(self, world: Map) -> None:
        """Use a new map. Until its fields are ready, the old ones stand."""
        if not isinstance(world, (GridMap, CircleMap)):
            raise MapError(f"the map must come from load_map, not be a {type(world).__name__}")
        if self._world.set_map(world):
            self._world.prepare_map()
            self._retry()

    def set_localization(self, pose: Sequence[float]) -> None:
        """Where the frame of `step` and `observe_scan` lies in the map's: the same, unless set."""
        new, old = checked_pose("the localisation", pose), self._world.localization
        if new == old:
            return
        robot = self._driver.estimator.pose
        self._world.set_localization(new)
        if math.dist(compose(new, robot)[:2], compose(old, robot)[:2]) > 0.25:
            self._world.replan()
            self._retry()

    def update(self, values: Mapping[str, Any]) -> None:
        """Change parameters while running. Those that are compiled into the cycle are refused."""
        config = self.config.updated(values)
        for name in flatten(values):
            if not PARAMETERS[name].live and config[name] != self.config[name]:
                raise ConfigError(
                    f"{name} is fixed at start-up: restart the controller to change it"
                )
        self.config, self._driver.robot = config, config.robot
        if self._pursuit is not None:
            self._pursuit.refresh(config)

    def observe_scan(
        self,
        t: float,
        pose: Sequence[float],
        ranges: Any,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
    ) -> None:
        """Take in a scan made at time t from the sensor's `pose`."""
        geometry = angle_min, angle_increment, range_min, range_max
        scan = Scan.checked(t, pose, ranges, *geometry)
        self._has_lidar = True
        if scan.blind:
            return
        if self._odometry.stamp == -math.inf:
            self._early_scans = [*self._early_scans[-15:], scan]
        else:
            self._add_scans([scan])

    def pose_at(self, t: float) -> Pose:
        """The robot's pose at a recent time, from odometry and the commands given."""
        return self._driver.estimator.pose_at(t + self._clock.offset)

    @property
    def obstacles(self) -> np.ndarray:
        """The obstacle memory, as points (n x 2) in the frame of `step`."""
        return np.zeros((0, 2)) if self._world.sensed is None else self._world.sensed.points

    @property
    def scan_age(self) -> float:
        """The age, at the last step, of the newest scan in the barrier."""
        return self._clock.now - self._world.sensed.time if self._world.sensed else math.inf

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
        clock, driver, timeout = self._clock, self._driver, self.config.safety.odom_timeout
        elapsed, clock_problem = clock.tick(float(t), max(timeout, 3 / self.config.control_rate))
        measured_at = clock.now if stamp is None else stamp + clock.offset
        pose = None if clock_problem else pose  # its stamp would mean nothing
        fresh = self._odometry.take(clock.now, measured_at, pose, speed, turn_rate, timeout)
        if clock_problem:
            self._hold(Status.STALE, clock_problem)
        last = driver.linear, driver.angular
        try:
            order = self._cycle(fresh, elapsed, doubt)
        except Exception as error:  # whatever went wrong, the robot must still be stopped
            reason = f"the control cycle failed: {type(error).__name__}: {error}"
            if self._held is None or self._held.reason != reason:
                _log.error(reason, exc_info=True)
            order = self._hold(Status.FAULT, reason)
            driver.stop_blind(clock.now, elapsed, last)
        return self._report(order, elapsed)

    def close(self) -> None:
        self._world.close()

    def _cycle(self, fresh: Pose | None, elapsed: float, doubt: str) -> Order:
        driver, odometry, now = self._driver, self._odometry, self._clock.now
        if fresh is not None:
            driver.estimator.measure(odometry.stamp, fresh, odometry.speed, odometry.turn_rate)
        if not self._active and not odometry.problem(now, self.config.safety.odom_timeout):
            # While this is silent something else may be driving the base.
            rolling = max(abs(odometry.speed), abs(odometry.turn_rate)) > _ROLLING
            velocities = odometry.speed * rolling, odometry.turn_rate * rolling
            driver.estimator.restart(now, *velocities)
            if self._wanted():
                driver.take_over(now, *velocities)
                elapsed *= not rolling
        order = self._order(elapsed, doubt)
        task = order.task
        if order.status is Status.PLANNING and self._task is not None and not self._task.manual:
            task = self._task  # the old route carries the robot until the new one is ready
        self._task = task
        if task is None:
            driver.stop(now, elapsed)
            return order

        inside = driver.result.executed.h_s < 0
        if inside:
            task = task._replace(speed=min(max(task.speed, -CREEP), CREEP))
        self._writer.set_task(task)
        driver.drive(now, elapsed, escape=abs(driver.linear) <= 1.5 * CREEP)
        if driver.result.executed.h_s < 0:
            return Order(task, Status.RECOVERING, "inside the safety margin: creeping out")
        if driver.result.executed.worst < 0:
            return Order(task, Status.RECOVERING, "no plan is certified: too little room to stop")
        return order

    def _wanted(self) -> bool:
        return self._enabled and self.has_goal

    def _order(self, elapsed: float, doubt: str) -> Order:
        driver, odometry, now = self._driver, self._odometry, self._clock.now
        located = odometry.stamp > -math.inf
        try:
            if located and self._has_lidar:
                self._add_scans(self._early_scans)
            self._world.update_plans(now, driver.estimator.pose if located and not doubt else None)
        except WorkerError as error:
            self._hold(Status.FAULT, str(error))
        if self._held is not None:
            pause = _FAULT_PAUSE if self._held.status is Status.FAULT else 0.0
            if self._rested_for <= pause or self._world.restarting:
                return self._held
            self._held = None
        if not self._enabled:
            return Order(None, Status.DISABLED, "disabled: enable it to drive again")
        if problem := self._problem(doubt, odometry_only=self._pursuit is None):
            return Order(None, Status.STALE, problem)
        if self._pursuit is None:
            return Order(None, Status.IDLE)
        speed = max(abs(driver.linear), abs(driver.estimator.speed))
        turn_rate = max(abs(driver.angular), abs(driver.estimator.turn_rate))
        pose = driver.estimator.predict(now)[:3]
        return self._pursuit.order(Motion(pose, speed, turn_rate, not driver.at_rest), elapsed)

    def _problem(self, doubt: str, odometry_only: bool) -> str:
        safety = self.config.safety
        if problem := self._odometry.problem(self._clock.now, safety.odom_timeout) or doubt:
            return problem
        if self._has_lidar and self.scan_age > safety.scan_timeout:
            return f"no usable scan for {safety.scan_timeout:g} s: check the lidar and its stamps"
        if not (odometry_only or self._has_lidar or self._world.map):
            return "no map and no scan yet: set map_file, or publish on map or scan"
        return ""

    def _add_scans(self, scans: list[Scan]) -> None:
        for scan in scans:
            time = scan.time + self._clock.offset
            if -1.0 < (self._clock.now - time) / self.config.safety.scan_timeout < 1.0:
                self._world.add_scan(scan, time)
        self._early_scans = []
        try:
            self._world.update_memory(self._driver.estimator.pose_at)
        except WorkerError as error:
            self._hold(Status.FAULT, str(error))

    def _hold(self, status: Status, reason: str) -> Order:
        """Stop, and stay stopped at least until the robot is at rest."""
        self._held, self._task = Order(None, status, reason), None
        self._rested_for = -1e-9
        return self._held

    def _retry(self) -> None:
        if self._pursuit is not None:
            self._pursuit.retry()

    def _report(self, order: Order, elapsed: float) -> Command:
        driver = self._driver
        self._odometry.commanded(self._clock.now, driver.linear * elapsed, driver.angular * elapsed)
        # One late cycle is not a long rest: the zeros still have to go out.
        rested = self._rested_for + min(elapsed, _LAST_ZEROS / 5)
        self._rested_for = rested if driver.at_rest else 0.0
        self._active = self._wanted() or (self._active and self._rested_for < _LAST_ZEROS)
        found = driver.result.executed
        return Command(
            driver.linear,
            driver.angular,
            order.status,
            order.reason,
            self._active,
            found.plan.theta,
            found.plan.gamma,
            found.psi_m,
            found.psi_t,
            found.k,
            found.h_s,
            found["flow"][:, :4],
            driver.result.mode.value,
        )
