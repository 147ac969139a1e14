"""`PointCloud2` topics. Clouds are large, so a thread unpacks them, one at a time."""

from collections.abc import Iterable
from functools import partial
from itertools import cycle, islice
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from ....geometry.pose import IDENTITY, compose
from ....navigation.navigator import Navigator
from ....worker import Worker
from ...endpoints import MatchedSubscription, PolledSubscription
from ...frames import Link
from . import point_cloud
from .feed import Arrival, Feed


class Clouds(Feed):
    kind = PointCloud2

    def __init__(self, node: Node, topics: str) -> None:
        super().__init__(node, topics)
        self._turns = cycle(self.subscriptions)
        self.decoder = Worker("flowbarrier-clouds", background=True)

    def due(self) -> Iterable[str]:
        self.decoder.poll()
        return () if self.decoder.busy else islice(self._turns, 1)

    def hand_over(self, arrival: Arrival, navigator: Navigator) -> None:
        def done(points: Any) -> None:
            arrival.heard(arrival.stamp)
            navigator.observe_points(arrival.stamp, pose, points, arrival.topic)

        if arrival.frame in (arrival.anchor[0], arrival.odometry.frame):
            timeout = navigator.config.safety.transform_timeout
            mount, pose = (
                Link(IDENTITY),
                arrival.frames.place(arrival.frame, arrival.anchor, timeout),
            )
        else:  # its frame rides on the robot
            mount = arrival.mount()
            pose = compose(navigator.pose_at(arrival.stamp), (*mount.pose[:2], 0.0))
        views = point_cloud.coordinates(arrival.message)
        self.decoder.submit(
            partial(point_cloud.levelled, views, mount.rotation, mount.height), done
        )

    def _subscribe(self, node: Node, topic: str) -> PolledSubscription:
        return MatchedSubscription(node, self.kind, topic)
