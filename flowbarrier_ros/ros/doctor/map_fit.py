"""Whether the robot and its scans lie on the map where the localiser puts them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...geometry.body import Body
from ...geometry.field import Field
from ...geometry.pose import Pose, compose, displacement, invert, transform
from ...maps.distance import distance_field
from ...maps.raster import to_grid
from ...maps.types import UNKNOWN, GridMap
from ...perception.obstacles.scan_matching import ScanMatcher
from ...perception.sensors.reading import SOLID, Reading
from ...perception.sensors.silence import CoverCheck
from ...planning.routes.costmap import SLACK, SPACING, coarsened
from ...planning.routes.route import region_of
from ...planning.routes.static_layer import StaticLayer
from .findings import Finding, Verdict
from .observations import SCAN, Observations, Stream
from .sensors import readings
from .transforms import SET_POSE

_PLACE, _FIT = "place", "scan on map"
_FEWEST_RETURNS = 30
_ON_A_WALL = 0.1  # m
_BEYOND = 0.3  # m before its return, up to which a beam must have met no wall
_FINEST_STEP = 0.025  # m along a beam
_MOST_THROUGH = 0.25  # of the beams; glass and opened doors let some through
_FAR_OFF, _FAR_TURNED = 0.2, 0.07  # m and rad of correction that earn a warning
_RELOCALISE = f"{SET_POSE}. If the pose is right, check the lidar's mount, and that this is the map"


def check_fit(seen: Observations) -> Iterator[Finding]:
    if seen.world is None or seen.localization is None or seen.localization.problem:
        lacking = "a map" if seen.world is None else "odometry, and its transform to the map"
        yield from (
            Finding(one, Verdict.UNCHECKED, f"it needs {lacking}") for one in (_PLACE, _FIT)
        )
        return
    walls, localization = distance_field(seen.world, seen.config.map), seen.localization.pose
    yield _check_place(seen, walls, compose(localization, seen.odometry.heard[-1].content.pose))
    if not (lidars := [one for one in seen.sensors if one.kind == SCAN]):
        yield Finding(_FIT, Verdict.UNCHECKED, "it needs a lidar")
    for stream in lidars:
        yield _check_scan(stream, seen, walls, to_grid(seen.world), localization)


def _check_place(seen: Observations, walls: Field, pose: Pose) -> Finding:
    """The controller works its way out of a small obstacle, if there is room close by."""
    config, axle, body = seen.config, np.array(pose[:2]), Body.of(seen.config.robot)
    robot = f"the robot at ({pose[0]:.2f}, {pose[1]:.2f})"
    if not walls.holds(axle):
        exploring = config.map.allow_unknown and any(one.heard for one in seen.sensors)
        verdict = Verdict.WARNING if exploring and _unknown(seen, axle) else Verdict.PROBLEM
        return Finding(_PLACE, verdict, f"{robot} is off the map's free space", SET_POSE)
    size = StaticLayer(body, config.safety.margin).size
    squeezed = replace(size, drive=size.drive - SLACK - SPACING / 2)  # the planner's last resort
    if region_of(coarsened(walls), squeezed, pose[:2]) is None:
        cause = f"{robot} has no room to move, for the map's obstacles or its unknown space"
        cure = f"{SET_POSE}. If the pose is right, move the robot, or set map.allow_unknown"
        return Finding(_PLACE, Verdict.PROBLEM, cause, cure)
    gap = float(walls.at(transform(pose, body.interior(SPACING))).min())
    if gap < config.safety.margin:
        where = "within safety.margin of" if gap > 0 else "on"
        cause = f"{robot} is {where} the map's obstacles or its unknown space"
        return Finding(_PLACE, Verdict.WARNING, cause, "start it in the open, or correct its pose")
    return Finding(_PLACE, Verdict.OK, f"{robot} is {gap:.2f} m from the map's obstacles")


def _unknown(seen: Observations, points: np.ndarray) -> np.ndarray:
    if isinstance(seen.world, GridMap):
        return np.asarray(seen.world.at(points) == UNKNOWN)
    return np.zeros(points.shape[:-1], bool)


def _check_scan(
    stream: Stream, seen: Observations, walls: Field, grid: GridMap, localization: Pose
) -> Finding:
    topic, rules, matcher = stream.topic, seen.config.map, ScanMatcher()
    usable = [(pose, one) for pose, one in readings(stream, seen) if isinstance(one, Reading)]
    if not usable:
        return Finding(
            _FIT, Verdict.UNCHECKED, f"it needs usable scans on {topic}, and their mount"
        )
    for number, (robot, reading) in enumerate(usable):
        solid = reading.hits["support"] >= SOLID
        if rules.allow_unknown:  # the map says nothing of those returns
            solid &= ~_unknown(seen, transform(localization, reading.places))
        reading = reading._replace(hits=reading.hits[solid])
        matcher.update(number, reading, robot, localization, walls)
    aligned = matcher.aligned or localization
    back = invert(aligned)
    there = GridMap(grid.cells, grid.resolution, compose(back, grid.origin))
    if fault := CoverCheck().fault(reading, walls.in_frame(back), there):
        return Finding(_FIT, Verdict.PROBLEM, f"{topic}: {fault}", f"uncover it, or {SET_POSE}")
    if len(reading.hits) < _FEWEST_RETURNS:
        return Finding(_FIT, Verdict.UNCHECKED, f"{topic} has too few returns here to tell")

    on_walls = np.mean(np.abs(walls.at(transform(aligned, reading.places))) < _ON_A_WALL)
    through = _through_walls(reading, there, rules.occupied_threshold)
    shares = f"{on_walls:.0%} of its returns are on walls, and {through:.0%} are behind one"
    if not reading.hits["tall"].any() and through <= _MOST_THROUGH:  # the matcher takes only those
        return Finding(_FIT, Verdict.UNCHECKED, f"{topic} is too narrow to be matched: {shares}")
    if not matcher.certain or through > _MOST_THROUGH:
        cause = f"{topic} does not lie on the map: {shares}"
        return Finding(_FIT, Verdict.PROBLEM, cause, _RELOCALISE)
    shift, turn = displacement(compose(localization, robot), compose(aligned, robot))
    text = f"{topic} fits with the pose moved by {shift:.2f} m and {math.degrees(turn):.1f} degrees"
    if shift > _FAR_OFF or turn > _FAR_TURNED:
        return Finding(_FIT, Verdict.WARNING, text, _RELOCALISE)
    return Finding(_FIT, Verdict.OK, f"{text}: {on_walls:.0%} of its returns are on walls")


def _through_walls(reading: Reading, grid: GridMap, occupied: int) -> float:
    """The share of the beams that cross one, which furniture cannot cause."""
    sensor = np.array(reading.middle[:2])
    rays = reading.places - sensor
    lengths = np.hypot(*rays.T)[:, None]
    steps = np.arange(_BEYOND, lengths.max(), max(grid.resolution, _FINEST_STEP))
    points = sensor + (rays / lengths)[:, None] * steps[:, None]
    return float(((grid.at(points) >= occupied) & (steps < lengths - _BEYOND)).any(axis=1).mean())
