"""`PointCloud2` topics. Clouds are large, so a thread unpacks them, one at a time."""

from collections.abc import Iterable
from functools import partial
from itertools import cycle, islice
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from ....geometry.pose import compose
from ....navigation.navigator import Navigator
from ....worker import Worker
from ...endpoints import MatchedSubscription, PolledSubscription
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

        robot, timeout = navigator.pose_at(arrival.stamp), navigator.config.safety.transform_timeout
        origin, mount = arrival.frames.place(
            arrival.frame, arrival.odometry, arrival.anchor, robot, timeout
        )
        pose = compose(origin, (*mount.pose[:2], 0.0))
        views = point_cloud.coordinates(arrival.message)
        self.decoder.submit(
            partial(point_cloud.levelled, views, mount.rotation, mount.height), done
        )

    def _subscribe(self, node: Node, topic: str) -> PolledSubscription:
        return MatchedSubscription(node, self.kind, topic)
