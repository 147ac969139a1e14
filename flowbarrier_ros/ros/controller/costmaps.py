"""The obstacles as Nav2's costmaps, for RViz layouts that were made for Nav2."""

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from ...geometry.field import Field
from ...geometry.pose import compose
from ...maps.types import GridMap
from ...planning.routes.costmap import SPACING, Size
from ..endpoints import advertise
from ..messages import LATCHED, write_grid
from .inputs import Inputs

_PERIOD = 1.0  # s
_LETHAL, _INSCRIBED, _HIGHEST = 100, 99, 98  # as Nav2 publishes them


def costs(distance: Field, size: Size) -> GridMap:
    """The cost falls to 0 where routes no longer keep away from an obstacle."""
    stride = max(round(SPACING / distance.spacing), 1)
    values, spacing = distance.values[::stride, ::stride], stride * distance.spacing
    closeness = np.clip(1 - (values - size.drive) / size.comfort, 0, 1)
    cells = (_HIGHEST * closeness**2).astype(np.int8)
    cells[values < size.drive] = _INSCRIBED
    cells[values < spacing / 2] = _LETHAL
    return GridMap(cells, spacing, compose(distance.origin, (-spacing / 2, -spacing / 2, 0.0)))


class Costmaps:
    """The global one has the map and the zones, and the local one what the sensors have seen.

    Each is made only while it is heard, and is left to Nav2's own server where that runs.
    """

    def __init__(self, node: Node, inputs: Inputs) -> None:
        self._inputs, self._sent = inputs, dict[str, Field]()
        topics = {name: f"{name}/costmap" for name in inputs.navigator.config.costmaps}
        self._publishers = {
            name: advertise(inputs.side, OccupancyGrid, topic, LATCHED)
            for name, topic in topics.items()
            if node.resolve_topic_name(topic) != node.resolve_topic_name("map")  # or it would grow
        }
        if self._publishers:
            inputs.side.create_timer(_PERIOD, self._publish)

    def _publish(self) -> None:
        inputs, onlooker = self._inputs, self._inputs.navigator.onlooker
        sources = {
            "global_costmap": (onlooker.static.costmap, inputs.anchor),
            "local_costmap": (onlooker.sensed, inputs.odometry.frame if inputs.odometry else ""),
        }
        for name, publisher in self._publishers.items():
            field, frame = sources[name]
            due = frame and field is not self._sent.get(name) and publisher.get_subscription_count()
            if field and due and inputs.side.count_publishers(publisher.topic_name) == 1:
                self._sent[name] = field
                publisher.publish(write_grid(costs(field, onlooker.static.size), frame))
