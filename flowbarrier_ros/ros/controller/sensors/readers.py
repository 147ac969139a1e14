"""Reading a `LaserScan` or a `Range`. The doctor does that too, without ROS or the navigator."""

from dataclasses import replace
from typing import Any

from ....geometry.pose import IDENTITY
from ....perception.sensors.scan import LONGEST_SWEEP, Scan
from ....perception.sensors.sonar import Echo


def read_scan(message: Any, stamp: float) -> Scan:
    """Some drivers work the time increment out from their last scan, however long ago that was."""
    step = message.time_increment
    step = step if abs(step) * len(message.ranges) < LONGEST_SWEEP else 0.0
    geometry = message.angle_min, message.angle_increment, message.range_min, message.range_max
    return Scan.checked(stamp, IDENTITY, message.ranges, *geometry, step)


def from_above(scan: Scan, upside_down: bool) -> Scan:
    """A lidar that hangs upside down turns the other way."""
    if not upside_down:
        return scan
    return replace(scan, angle_min=-scan.angle_min, angle_increment=-scan.angle_increment)


def cone_of(message: Any) -> tuple[float, float, float]:
    return message.field_of_view, message.min_range, message.max_range


def read_echo(message: Any, stamp: float) -> Scan:
    return Echo.checked(stamp, IDENTITY, message.range, *cone_of(message))
