"""Nav2's footprint topics, on which a robot says that it has taken on a load or put one down."""

from functools import partial

import numpy as np
import scipy
from geometry_msgs.msg import Polygon
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...config.footprint import parse_footprint
from ...errors import InputError
from ...geometry.body import Body
from ...navigation.navigator import Navigator
from ..side_node import Call, SideNode

_TOPICS = "footprint", "local_costmap/footprint", "global_costmap/footprint"
_DIGITS = 4  # the message has single precision
_SPACING, _ROUNDING = 0.02, 0.001  # m


class FootprintInput:
    """Each topic's latest counts, and an outline that holds them all becomes `robot.footprint`."""

    def __init__(self, main: Node, side: SideNode) -> None:
        self._main = main
        self._latest: dict[str, Body] = {}
        for topic in _TOPICS:
            side.listen(Polygon, topic, partial(self._read, topic), 1)

    def _read(self, topic: str, message: Polygon) -> Call:
        rows = [(round(point.x, _DIGITS), round(point.y, _DIGITS)) for point in message.points]
        if not (corners := parse_footprint(rows)):
            raise InputError("it has no corners")
        self._latest[topic] = Body(0.0, tuple(corners))
        body = _holding([*self._latest.values()])
        body.discs  # noqa: B018  # they are slow to find, so that is done on this thread
        return partial(self._set, body)

    def _set(self, body: Body, navigator: Navigator) -> None:
        if body.corners != navigator.config.robot.corners:
            text = str([list(corner) for corner in body.corners])
            self._main.set_parameters([Parameter("robot.footprint", value=text)])


def _holding(bodies: list[Body]) -> Body:
    """The one that holds the others, or else their convex hull."""
    outlines = np.vstack([body.outline(_SPACING) for body in bodies])
    for body in bodies:
        if body.distance(outlines).max() < _ROUNDING:
            return body
    corners = np.vstack([body.corners for body in bodies])
    return Body(0.0, tuple(parse_footprint(corners[scipy.spatial.ConvexHull(corners).vertices])))
