"""Tracks as RViz markers: a disc for each, and an arrow to where it will be in a second."""

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

_COLOUR = ColorRGBA(r=0.6, g=0.2, b=0.7, a=0.7)
_HEIGHT, _SHAFT, _HEAD = 0.1, 0.04, 0.12  # m
_LIFETIME = 1  # s, so that none outlives the node


class TrackMarkers:
    """Markers are slow to build in Python, so they are used again."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._pairs: list[tuple[Marker, Marker]] = []
        self._clear = Marker(header=header, ns="old", action=Marker.DELETEALL)

    def of(self, tracks: np.ndarray) -> MarkerArray:
        while len(self._pairs) < len(tracks):
            self._pairs.append((self._marker("body", Marker.CYLINDER), self._arrow()))
        markers = [self._clear]
        for (x, y, vx, vy, radius), (body, arrow) in zip(
            tracks.tolist(), self._pairs, strict=False
        ):
            body.pose.position.x, body.pose.position.y = x, y
            body.scale.x = body.scale.y = 2 * radius
            start, end = arrow.points
            start.x, start.y, end.x, end.y = x, y, x + vx, y + vy
            markers += body, arrow
        return MarkerArray(markers=markers)

    def _arrow(self) -> Marker:
        arrow = self._marker("velocity", Marker.ARROW)
        arrow.points = [Point(z=_HEIGHT), Point(z=_HEIGHT)]
        arrow.scale.x, arrow.scale.y = _SHAFT, _HEAD
        return arrow

    def _marker(self, name: str, kind: int) -> Marker:
        marker = Marker(header=self._header, ns=name, id=len(self._pairs), type=kind, color=_COLOUR)
        marker.scale.z, marker.lifetime.sec = _HEIGHT, _LIFETIME
        return marker
