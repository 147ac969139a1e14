"""`LaserScan` topics."""

from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from ....geometry.pose import compose
from ....navigation.navigator import Navigator
from ....perception.sensors.sweep import SweepClock
from .feed import Arrival, Feed
from .readers import from_above, read_scan


class Scans(Feed):
    kind = LaserScan

    def __init__(self, node: Node, topics: str) -> None:
        super().__init__(node, topics)
        self._sweeps = {topic: SweepClock() for topic in self.subscriptions}

    def hand_over(self, arrival: Arrival, navigator: Navigator) -> None:
        scan, mount = read_scan(arrival.message, arrival.stamp), arrival.mount()
        scan = from_above(scan, mount.upside_down)
        scan = self._sweeps[arrival.topic].corrected(
            scan, arrival.time, lambda when: compose(navigator.pose_at(when), mount.pose)
        )
        geometry = scan.angle_min, scan.angle_increment, scan.range_min, scan.range_max
        arrival.heard(scan.time + max(scan.sweep, 0.0))
        navigator.observe_scan(
            scan.time, scan.sensor, scan.ranges, *geometry, scan.time_increment, arrival.topic
        )
