"""The obstacle memory: what all the sensors have seen, and the distance field round the robot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...config import Config
from ...geometry.body import Body
from ...geometry.distance_transform import cell_distance
from ...geometry.field import FAR, Field
from ...geometry.pose import IDENTITY, Pose, displacement, invert, transform
from ...maps.distance import SPACING
from ...maps.types import GridMap
from ..sensors.kinds import MODELS, Message
from ..sensors.reading import Blind, Reading, SensorModel
from ..sensors.silence import VANISHED, WIDEST_BLIND_ZONE, CoverCheck
from ..sensors.traction import SPINNING, Traction
from .coverage import CoverageMonitor, View
from .evidence import EvidenceLayer
from .forgetting import Fate, Odometer
from .free_space import FreeSpace
from .legs import BY_A_WALL, OVERHANG
from .load import part_of_load
from .movers import Movers
from .occlusion import blind_corners
from .reflections import behind_walls
from .scan_matching import ScanMatcher
from .sensed import Context, Observation, Sensed, Sighted
from .shadow import Shadows
from .walls import on_walls, recess

_MOST_CELLS = 240  # within a sensor's range
_START_ROOM = 0.07  # m beyond the margin
_LEAST_WINDOW = 2.5  # m
_CAMERA_HALF_VIEW = 0.6  # rad
_CLIP_SLACK = 0.1  # m
_ON_THE_MAP = 0.2  # m from its obstacles, which allows for a localiser's error
_LONGEST_RANGE = 20.0  # m
_IN_HAND = 1.2  # times the stopping distance, that the memory reaches
_CLOSE_BY = 1.0  # m beyond its margin, within which centimetres matter to the robot
_DRIVERS_TRY = 3.0  # s after which a driver may try wheels again that have spun
_SAME_ECHO = 0.05  # m
_STILL_A_LEG = 0.2  # of a point's `leg`
_TRAIL = 1.5  # s; what a track left before that may have been something that stands


@dataclass
class _Sensor:
    model: SensorModel
    layer: EvidenceLayer
    traction: Traction = field(default_factory=Traction)
    cover: CoverCheck = field(default_factory=CoverCheck)
    least_distance: float = 0.0
    noise: float = 0.0
    shadows: Shadows | None = None
    corners: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))


def memory_range(config: Config) -> float:
    """`lidar.range`, or more if a stop from the top speed takes that."""
    robot, safety = config.robot, config.safety
    reaction = safety.scan_timeout + robot.command_delay + robot.response_time
    stop = robot.max_speed * (reaction + robot.max_speed / (2 * robot.deceleration))
    needed = _IN_HAND * stop + Body.of(robot).reach + safety.margin
    return min(max(config.lidar.range, needed), _LONGEST_RANGE)


class ObstacleMemory:
    def __init__(self, config: Config) -> None:
        self._config, self._body = config, Body.of(config.robot)
        self._farthest = memory_range(config)
        self._cell = max(SPACING, config.lidar.range / _MOST_CELLS)
        self._coverage = CoverageMonitor(self._body)
        self._context: Context | None = None  # the last
        self._sensors: dict[tuple[str, type], _Sensor] = {}
        self._times: dict[str, float] = {}
        self._faults: dict[str, str] = {}
        self._free: FreeSpace | None = None
        self._newly_placed = True  # whether the body is where the free space has not had it
        self._robot: Pose | None = None
        self._odometer, self._movers = Odometer((0.0, 0.0)), Movers(self._body.reach)
        self._matcher = ScanMatcher()

    def reconfigure(self, config: Config) -> None:
        """The range never shrinks, since the robot may still be faster than its new limit."""
        if config is not self._config:
            self._config, self._farthest = config, max(self._farthest, memory_range(config))
            if (body := Body.of(config.robot)) != self._body:
                self._reshape(body)

    def clear(self) -> None:
        """Forget the obstacles, but not which space has been seen."""
        self._movers.clear()
        for sensor in self._sensors.values():
            sensor.layer.remove(np.s_[:])
            sensor.model.forget()
            if sensor.shadows:
                sensor.shadows.clear()

    def observe(self, observations: Sequence[Observation], context: Context) -> Sensed:
        last, self._context = self._context, context
        if not context.unseen_blocks:
            self._free, self._newly_placed = None, True
        for observation in observations:
            robot = self._take_in(observation, context)
        afresh = context.leg is None or last is None or context.leg != last.leg
        context, time = context.in_odometry(self._matcher.aligned), observations[-1].message.time
        if last and last.place != context.place and context.mapped:
            for sensor in self._sensors.values():
                sensor.layer.remap(context.mapped)
        sighted = [self._blocking(one, time, robot, afresh) for one in self._sensors.values()]
        x, y, confirmed, leg = (
            np.concatenate([one.points[name] for one in sighted])
            for name in ("x", "y", "time", "leg")
        )
        points, tracks = np.stack([x, y], axis=1), self._movers.tracks
        distance = self._distance(points, points[leg > _STILL_A_LEG], robot, context)
        coverage = self._coverage.coverage(robot)
        times, faults = dict(self._times), dict(self._faults)
        corners = np.concatenate([sensor.corners for sensor in self._sensors.values()])
        seen = points, confirmed, sighted, tracks, corners, self._matcher.aligned, context.leg
        return Sensed(distance, times, faults, coverage, self._body, *seen)

    def _reshape(self, body: Body) -> None:
        old, robot = self._body, self._robot or IDENTITY
        grown, shrunk = (
            one.distance(other.outline(self._cell)).max() > _START_ROOM
            for one, other in ((old, body), (body, old))
        )
        if shrunk and self._free is not None:  # the load may have been left there
            self._free.forget_body(old, robot)
        self._newly_placed |= grown or shrunk
        self._body, self._movers.tracker.reach = body, body.reach
        self._coverage.reshape(body)
        for sensor in self._sensors.values():
            sensor.model.reshape(body)
            places = np.c_[sensor.layer.points["x"], sensor.layer.points["y"]]
            gaps = body.distance(transform(invert(robot), places))
            sensor.layer.remove(part_of_load(places, gaps))

    def _move_to(self, robot: Pose) -> None:
        step, turn = displacement(self._robot or robot, robot)
        _, way, turned = self._odometer
        self._odometer = Odometer(robot[:2], way + step, turned + turn)
        self._robot = robot

    def _take_in(self, observation: Observation, context: Context) -> Pose:
        name, message, poses = observation
        robot, sensor = poses[-1 if message.sweep > 0 else 0], self._sensor(name, message)
        self._move_to(robot)
        time = message.time + max(message.sweep, 0.0)
        reading = sensor.model.read(message, poses, self._farthest)
        if isinstance(reading, Blind):
            clipped = self._fills_view(reading, robot[2] + sensor.model.facing)
            self._note(name, time, "" if clipped else reading.cause)
            return robot
        if sensor.model.sees_motion:
            attempt = time // _DRIVERS_TRY if context.driven else context.leg
            if sensor.traction.lost(time, reading, attempt, self._config.robot):
                self._note(name, time, SPINNING)
                return robot
            if context.mapped is not None:
                self._matcher.update(time, reading, robot, context.localization, context.mapped)
        context = context.in_odometry(self._matcher.aligned)
        if fault := sensor.cover.fault(reading, context.mapped, context.grid):
            if not sensor.cover.proven:  # its earlier scans were no better
                self._times.pop(name, None)
            self._note(name, time, fault)
            return robot
        if sensor.model.sees_motion:
            sensor.corners, sensor.noise = self._corners(reading, context), reading.noise
            reading = self._without_reflections(reading, context)
        if sensor.model.vague and self._explained(reading, sensor, context.mapped):
            reading = reading._replace(hits=reading.hits[:0])
        if sensor.model.sees_motion:
            moving = self._movers.follow(name, time, reading, robot, context.mapped)
        else:
            moving = self._movers.recognise(time, reading)
        if len(ids := self._movers.tracker.moving_ids):
            sensor.layer.remove_trails(ids, time - _TRAIL)
        reading = reading.within(self._farthest, ~moving)
        covered = not sensor.layer.update(reading, time, self._odometer, context.mapped)
        self._note(name, time, VANISHED if covered else "")
        sensor.cover.caught = covered
        if covered:
            return robot
        x, y, first = reading.origins[-1 if message.sweep > 0 else 0].tolist()
        beams = reading.increment, reading.watched, reading.range
        self._coverage.add(name, View(time, robot, (x, y, first), *beams, sensor.model.is_camera))
        if sensor.model.faces_only:
            sensor.shadows = sensor.shadows or Shadows(self._cell)
            others = [one.layer.points for one in self._sensors.values() if one is not sensor]
            sensor.shadows.update(reading, sensor.layer.points, others, context.mapped)
        blind_zone = max(reading.blind_zone, WIDEST_BLIND_ZONE)
        sensor.least_distance = math.dist(robot[:2], (x, y)) + blind_zone
        if context.unseen_blocks:
            # At the start, and with a new load, the robot's margin counts as free where it cannot
            # look, or it could never move.
            room = self._config.safety.margin + _START_ROOM if self._newly_placed else 0.0
            self._free, self._newly_placed = self._free or FreeSpace(self._cell), False
            self._free.add(reading)
            self._free.add_body(self._body, robot, room)
        return robot

    def _corners(self, reading: Reading, context: Context) -> np.ndarray:
        """In traffic the map's own count unasked, since there the robot drives past its sight."""
        if context.corners_wanted:
            return blind_corners(reading)
        if context.mapped is None or not self._movers.tracker.conduct.traffic:
            return np.zeros((0, 2))
        corners = blind_corners(reading)
        return corners[context.mapped.at(corners) < _ON_THE_MAP]

    def _without_reflections(self, reading: Reading, context: Context) -> Reading:
        """The map's walls hide what lies behind them, provided that the scans lie on the map."""
        if context.mapped is None or not self._matcher.certain:
            return reading
        behind = behind_walls(context.mapped.lattice, reading.places, reading.middle[:2])
        return reading._replace(hits=reading.hits.compress(~behind))

    def _explained(self, reading: Reading, sensor: _Sensor, mapped: Field | None) -> bool:
        """Whether the map or a sharper sensor has something from which this echo may have come."""
        if not len(places := reading.places):
            return False
        if mapped is not None and mapped.at(places).min() < _SAME_ECHO:
            return True
        known = [one.layer.points for one in self._sensors.values() if not one.model.vague]
        points = np.concatenate([sensor.layer.points[:0], *known])
        gaps = np.hypot(points["x"] - places[:, :1], points["y"] - places[:, 1:])
        return bool((gaps < _SAME_ECHO).any())

    def _note(self, sensor: str, time: float, fault: str) -> None:
        if fault:
            self._faults[sensor] = fault
        else:
            self._faults.pop(sensor, None)
            self._times[sensor] = max(time, self._times.get(sensor, -math.inf))

    def _fills_view(self, camera: Blind, direction: float) -> bool:
        """Whether remembered obstacles, too near to be seen, stand right across a camera's view."""
        points = np.concatenate([sensor.layer.points for sensor in self._sensors.values()])
        x, y = transform(invert((*camera.place, direction)), np.c_[points["x"], points["y"]]).T
        clipped = (x > 0) & (x < camera.near_clip + _CLIP_SLACK) & (np.abs(y) < 2 * x)
        bearings = np.arctan2(y, x)[clipped]
        thirds = np.histogram(bearings, 3, (-_CAMERA_HALF_VIEW, _CAMERA_HALF_VIEW))[0]
        return bool(camera.near_clip and thirds.all())

    def _sensor(self, name: str, message: Message) -> _Sensor:
        if (key := (name, type(message))) not in self._sensors:
            model = MODELS[type(message)](self._body, self._cell, lambda: self._config)
            self._sensors[key] = _Sensor(model, EvidenceLayer(self._cell, model.most_support))
        return self._sensors[key]

    def _blocking(self, sensor: _Sensor, time: float, robot: Pose, afresh: bool) -> Sighted:
        """A sensor's points that block, once those are dropped that the robot stands on."""
        points, reach = sensor.layer.points, self._body.reach
        x, y = points["x"], points["y"]
        near = np.flatnonzero((np.abs(x - robot[0]) < reach) & (np.abs(y - robot[1]) < reach))
        if len(near):
            gap = self._body.distance(transform(invert(robot), np.c_[x[near], y[near]]))
            sensor.layer.remove(near[gap < -self._cell])
            points = sensor.layer.points
        blocking, outdated = sensor.layer.sift(Fate.of(points, time, self._odometer, reach), afresh)
        if sensor.shadows:
            blocking = np.append(blocking, sensor.shadows.points)
            outdated = np.pad(outdated, (0, len(blocking) - len(outdated)))
        return Sighted(blocking, outdated, sensor.model.facing, sensor.least_distance)

    def _distance(
        self, points: np.ndarray, legs: np.ndarray, robot: Pose, context: Context
    ) -> Field:
        reach = min(max(context.reach + self._body.reach, _LEAST_WINDOW), self._farthest)
        half = math.ceil(reach / self._cell) + 3
        side, low = 2 * half + 1, np.floor(np.divide(robot[:2], self._cell)).astype(int) - half
        corner = float(low[0] * self._cell), float(low[1] * self._cell), 0.0
        blocked = np.full((side, side), context.unseen_blocks)
        if context.unseen_blocks:
            if self._free is not None:
                blocked = ~self._free.window(low, side)
            if context.exploring and context.grid is not None:
                self._unblock_known(blocked, corner, context.grid)
            blocked[[0, -1]] = blocked[:, [0, -1]] = True
        distance = cell_distance(
            self._mark(blocked.copy(), low, points), corner, self._cell, signed=False
        )
        if context.mapped is not None and self._matcher.aligned is not None:
            margin = self._config.safety.margin
            noise = max(sensor.noise for sensor in self._sensors.values())
            self._mark(blocked, low, points[~on_walls(points, context.mapped, noise, margin)])
            recess(distance, blocked, robot[:2], self._body.reach + margin + _CLOSE_BY, margin)
        if context.driven and context.mapped is not None:
            legs = legs[context.mapped.at(legs) > BY_A_WALL]
        if context.driven and len(legs):
            marked = self._mark(np.zeros_like(blocked), low, legs)
            to_legs = cell_distance(marked, corner, self._cell, signed=False)
            np.minimum(distance.values, to_legs.values - OVERHANG, out=distance.values)
        if not context.unseen_blocks:
            # A field's edge continues outwards, and must not carry an obstacle with it.
            distance.values[[0, -1]] = distance.values[:, [0, -1]] = FAR
        return distance

    def _mark(self, window: np.ndarray, low: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Set the cells of these points, in a square window whose first cell is `low`."""
        columns, rows = (np.floor(points[:, axis] / self._cell) - low[axis] for axis in (0, 1))
        inside = (np.minimum(columns, rows) >= 0) & (np.maximum(columns, rows) < len(window))
        window[rows[inside].astype(int), columns[inside].astype(int)] = True
        return window

    def _unblock_known(self, blocked: np.ndarray, corner: Pose, known: GridMap) -> None:
        """The map's own obstacles have a field of their own, so here all that it knows is free."""
        rows, columns = np.nonzero(blocked)
        centres = (np.stack([columns, rows], axis=1) + 0.5) * self._cell
        blocked[rows, columns] = known.at(transform(corner, centres)).view(np.uint8) > 100
