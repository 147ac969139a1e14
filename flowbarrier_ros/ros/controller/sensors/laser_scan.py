"""Reading a `LaserScan`. The doctor does that too, without loading the navigator."""

from sensor_msgs.msg import LaserScan

from ....geometry.pose import IDENTITY
from ....perception.sensors.scan import LONGEST_SWEEP, Scan


def read_scan(message: LaserScan, stamp: float) -> Scan:
    """Some drivers work the time increment out from their last scan, however long ago that was."""
    step = message.time_increment
    step = step if abs(step) * len(message.ranges) < LONGEST_SWEEP else 0.0
    geometry = message.angle_min, message.angle_increment, message.range_min, message.range_max
    return Scan.checked(stamp, IDENTITY, message.ranges, *geometry, step)
