"""The controller as its users see it: goals, maps and readings go in, and commands come out."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..causes import Cause, Statistics
from ..command import Command, Progress
from ..config import PARAMETERS, Config, flatten
from ..errors import ConfigError, InputError, MapError
from ..geometry.pose import IDENTITY, Pose, checked_pose, compose, finite, place_of, relative, wrap
from ..incidents.recorder import Incident
from ..maps.masks import SpeedZones, checked_mask, load_masks
from ..maps.types import CircleMap, GridMap, Map
from ..perception.sensors.cloud import Cloud
from ..perception.sensors.kinds import Message
from ..perception.sensors.scan import Scan
from ..perception.sensors.sonar import Echo
from ..planning.poses.legs import BACKWARDS, FORWARDS
from ..planning.routes.route import Route
from .control_loop import ControlLoop
from .onlooker import Onlooker
from .world_model import WorldModel

_REPEATED = 5.0  # s within which the same goal again is no new try
_RELOCATED = 0.25  # m of a jump in localisation, beyond which the route is planned again
_ELSEWHERE = 0.5  # m or rad, beyond which it is no mere correction


class Navigator:
    """Call `step` once a cycle. With `world=None` it drives on the lidar alone.

    By default it is deterministic, reads no clock, and does map, goal and scan work inside the
    calls. With `background`, worker threads do that work, no call waits for it, and `close`
    ends them.
    """

    def __init__(self, config: Config, world: Map | None = None, *, background: bool = False):
        self._world = WorldModel(config, background)
        keepout_mask, speed_mask = load_masks(config.map)
        if keepout_mask is not None:
            self._world.planner.set_keepout(keepout_mask)
        if world is not None:
            self._world.planner.set_map(_checked_map(world))
        self._loop = loop = ControlLoop(self._world, background)
        self._controller, self._supervisor, self._clock = (
            loop.controller,
            loop.supervisor,
            loop.clock,
        )
        self._behaviours, self._goal_sent = loop.supervisor.behaviours, -math.inf
        self.set_speed_mask(speed_mask)
        self.onlooker = Onlooker(self._world, loop)  # for the node; no part of the interface
        self.pause = 0.0  # s until the next step, if the caller rests while nothing is sent

    @property
    def config(self) -> Config:
        """The parameters that are in force. `update` changes them."""
        return self._world.config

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
        self._request(self._behaviours.drive_straight, distance, speed, BACKWARDS)

    def drive_ahead(self, distance: float, speed: float) -> None:
        """Drive straight forwards."""
        self._request(self._behaviours.drive_straight, distance, speed, FORWARDS)

    def dock(
        self, x: float, y: float, yaw: float, backwards: bool = False, *, navigate: bool = True
    ) -> None:
        """Drive into a dock. This is the robot's pose in it, in the map's frame.

        Without `navigate`, it is refused unless the robot is before the dock already.
        """
        pose = checked_pose("the docked pose", (x, y, yaw))
        self._request(self._behaviours.dock, pose, bool(backwards), navigate)

    def undock(self) -> None:
        """Drive straight out of a dock."""
        self._request(self._behaviours.undock)

    def observe_dock(self, pose: Sequence[float]) -> None:
        """Take in a detector's pose of the dock, in the frame of `step`."""
        self._behaviours.detect_dock(checked_pose("the detected dock", pose))

    def set_velocity(self, t: float, linear: float, angular: float) -> None:
        """Guard mode: what someone else asked for at time t. It goes before any goal."""
        self._behaviours.require_method("guard mode")
        guard = self._supervisor.guard
        anew = not guard.in_charge
        guard.ask((t, linear, angular))
        if anew and guard.driving:
            self._behaviours.interrupt()
            self._loop.try_again()

    @property
    def has_goal(self) -> bool:
        """Whether there is a goal that is neither reached nor given up."""
        return self._supervisor.has_goal

    @property
    def progress(self) -> Progress:
        """How far the latest goal, path, round or move has come."""
        behaviour, pose = self._behaviours.behaviour, self._pose_on_map
        if behaviour is None:
            return Progress()
        eta = 0.0 if behaviour.finished else behaviour.time_left(pose, self._supervisor.pace)
        return behaviour.progress(pose)._replace(eta=eta)

    @property
    def cause(self) -> Cause:
        """Why it is slow, is waiting or has failed, as of the last step."""
        return self._loop.ledger.cause

    @property
    def statistics(self) -> Statistics:
        """Goals, metres, and seconds by cause, since the start."""
        return self._loop.ledger.statistics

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
        self._supervisor.speed_limits.everywhere = math.inf if speed is None else float(speed)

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
        self._supervisor.speed_limits.set_zones(zones)

    def enable(self, enabled: bool) -> None:
        """While disabled the robot stops, and keeps its goal."""
        self._supervisor.enabled = enabled

    @property
    def enabled(self) -> bool:
        return self._supervisor.enabled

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
        self._world.set_localization(new, robot)
        jump = relative(compose(old, robot), compose(new, robot))
        if max(math.hypot(*jump[:2]), abs(wrap(jump[2]))) > _ELSEWHERE:
            self._world.relocations += 1
        if math.hypot(*jump[:2]) > _RELOCATED:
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
        shape = self._world.body, self.config.safety.margin
        self._controller.reconfigure(config)
        self._world.reconfigure(config)
        self._behaviours.reconfigure()
        if shape != (self._world.body, config.safety.margin):
            self._behaviours.world_changed()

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
        self._observe(sensor, Scan, t, pose, ranges, *geometry)

    def observe_points(
        self, t: float, pose: Sequence[float], points: Any, sensor: str = "points"
    ) -> None:
        """Take in points (n x 3): x and y as seen from the sensor's `pose`, z above the floor."""
        self._observe(sensor, Cloud, t, pose, points)

    def observe_range(
        self,
        t: float,
        pose: Sequence[float],
        range: float,
        field_of_view: float,
        min_range: float,
        max_range: float,
        sensor: str = "range",
    ) -> None:
        """Take in a sonar's reading. Its cone lies round the heading of the sensor's `pose`."""
        self._observe(sensor, Echo, t, pose, range, field_of_view, min_range, max_range)

    def clear_obstacles(self) -> None:
        """Forget what the sensors have seen. What is in view is back with their next message."""
        self._world.sensors.clear()

    def pose_at(self, t: float) -> Pose:
        """The robot's pose at a recent time, from odometry and the commands given."""
        if self._loop.faulted:
            return self._loop.odometry.pose or IDENTITY
        return self._controller.estimator.pose_at(t + self._clock.offset)

    @property
    def obstacles(self) -> np.ndarray:
        """The obstacle memory, as points (n x 2) in the frame of `step`."""
        sensed = self._world.sensors.sensed
        return np.zeros((0, 2)) if sensed is None else sensed.points

    @property
    def tracks(self) -> np.ndarray:
        """What moves, as rows of x, y, vx, vy and radius at the last step, in its frame."""
        return self._world.sensors.tracks.at(self._clock.now).moving[:, :5]

    @property
    def scan_age(self) -> float:
        """The age, at the last step, of the newest scan in the barrier."""
        return self._world.sensors.newest_age(self._clock.now)

    @property
    def sensor_ages(self) -> dict[str, float]:
        """The same for each sensor that has been heard, by its name."""
        return self._world.sensors.ages(self._clock.now)

    @property
    def measured_parameters(self) -> dict[str, float]:
        """The values to state, wherever the base has been found to differ from its parameters."""
        return dict(self._controller.monitor.advice.values)

    @property
    def odometry_offset(self) -> float:
        """The seconds by which the odometry's stamps have been found to be behind the lidar's."""
        return self._loop.clock_offset.seconds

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
        return self._loop.step(float(t), pose, speed, turn_rate, stamp, doubt, self.pause)

    def incident(self) -> Incident:
        """The last half minute of inputs, plans and commands. Its `save` writes them out."""
        recorder = self._loop.recorder
        return Incident(
            config=self.config,
            measured=self.measured_parameters,
            world=self._world.planner.map,
            goal=self._behaviours.end,
            obstacles=self.obstacles,
            clock_offset=self._clock.offset,
            cycles=list(recorder.cycles),
            plans=list(recorder.plans),
            readings={sensor: list(kept) for sensor, kept in recorder.readings.items()},
        )

    def close(self) -> None:
        self._world.close()
        self._loop.close()

    def _request(self, start: Callable[..., None], *arguments: Any) -> None:
        """A goal that is sent again and again is no decision by anyone to try once more."""
        before, now = self._behaviours.end, self._clock.now
        start(*arguments)
        if not before or self._behaviours.end != before or now > self._goal_sent + _REPEATED:
            self._loop.try_again()
        self._goal_sent = now

    @property
    def _pose_on_map(self) -> Pose:
        return compose(self._world.localization, self._controller.estimator.pose)

    def _observe(self, sensor: str, kind: type[Message], *fields: Any) -> None:
        if not isinstance(sensor, str):
            raise InputError(f"sensor must be a name, not {sensor!r}")
        try:
            message = kind.checked(*fields)
        except InputError as error:
            self._world.sensors.refuse(sensor, str(error), self._clock.now)
            raise
        self._loop.recorder.sense(sensor, message, self._clock.offset, self._clock.now)
        if type(message) is Scan:
            self._loop.time_odometry_by(sensor, message)
        if not self._loop.adrift:  # or there is no pose to place it by
            self._world.sensors.add(sensor, message, self._clock.now)
            self._loop.take_in_readings()


def _checked_map(world: Map) -> Map:
    if not isinstance(world, (GridMap, CircleMap)):
        raise MapError(f"the map must come from load_map, not be a {type(world).__name__}")
    return world
