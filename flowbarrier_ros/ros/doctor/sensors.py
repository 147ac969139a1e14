"""Whether the controller would get usable readings from each sensor."""

from collections.abc import Iterator
from dataclasses import replace

from ...geometry.body import Body
from ...geometry.pose import Pose, compose
from ...perception.sensors.reading import THINNEST, Blind, Reading
from ...perception.sensors.sonar import MOST_TILT
from ..controller.sensors.readers import from_above
from .findings import Finding, Verdict
from .observations import RANGE, SCAN, Observations, Stream
from .sensor_kinds import SENSOR_KINDS
from .timing import check_rate
from .topics import why_silent

_READ = 5  # of a sensor's last messages


def check_sensors(seen: Observations) -> Iterator[Finding]:
    for stream in seen.sensors:
        yield from _check_sensor(stream, seen)
    if seen.config.lidar.required and not seen.config.lidar.topics:
        cause = "lidar.required is set, but lidar.topics is empty"
        cure = "name a topic, or unset lidar.required"
        yield Finding(SENSOR_KINDS[SCAN].check, Verdict.PROBLEM, cause, cure)


def readings(stream: Stream, seen: Observations) -> list[tuple[Pose, Reading | Blind]]:
    """The last scans or echoes as the controller reads them, each with the odometry's pose."""
    config, mount, kind = seen.config, stream.mount, SENSOR_KINDS[stream.kind].model
    if kind is None or mount is None or mount.problem or not seen.odometry.heard:
        return []
    model, found = kind(Body.of(config.robot), THINNEST, lambda: config), []
    for arrival, _, scan in stream.heard[-_READ:]:
        robot = min(seen.odometry.heard, key=lambda one: abs(one.arrival - arrival)).content.pose
        scan = replace(from_above(scan, mount.upside_down), sensor=compose(robot, mount.pose))
        found.append((robot, model.read(scan, [robot], config.lidar.range)))
    return found


def _check_sensor(stream: Stream, seen: Observations) -> Iterator[Finding]:
    check, topic = SENSOR_KINDS[stream.kind].check, stream.topic
    if stream.silent:
        cause, cure = why_silent(stream, seen, "start its driver")
        if stream.kind != SCAN or seen.config.lidar.expected:
            yield Finding(check, Verdict.PROBLEM, cause, cure)
        else:
            blind = "" if any(one.heard for one in seen.sensors) else ", so it would drive blind"
            yield Finding(check, Verdict.WARNING, cause + blind, cure)
        return
    if stream.refusals:
        cause = f"messages on {topic} are refused: {stream.refusals[-1]}"
        verdict = Verdict.WARNING if stream.heard else Verdict.PROBLEM
        yield Finding(check, verdict, cause, "correct what its driver publishes")
    if not stream.heard:
        return
    yield check_rate(check, stream, seen)
    if stream.kind == RANGE and stream.mount and abs(stream.mount.tilt) > MOST_TILT:
        cause = f"{topic} points up or down, as a cliff sensor does"
        yield Finding(check, Verdict.PROBLEM, cause, "take it out of range.topics")
        return
    read = [reading for _, reading in readings(stream, seen)]
    causes = [reading.cause for reading in read if isinstance(reading, Blind)]
    if read and len(causes) == len(read):
        cure = "uncover it, and check its driver, its frame and the robot's outline"
        yield Finding(check, Verdict.PROBLEM, f"{topic} is not usable: {causes[-1]}", cure)
