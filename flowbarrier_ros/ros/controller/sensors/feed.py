"""What all kinds of sensor messages have in common on their way to the navigator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from rclpy.node import Node

from ....navigation.navigator import Navigator
from ... import messages
from ...endpoints import PolledSubscription
from ...frames import Frames, Link
from ...messages import NEWEST, Measurement


class Arrival(NamedTuple):
    """A message, and all that it is placed by."""

    topic: str
    message: Any
    stamp: float
    time: float  # at which it reached the node
    odometry: Measurement
    frames: Frames
    anchor: str  # the map's frame
    heard: Callable[[float], None]  # is told when it was measured, once it has proved usable

    @property
    def frame(self) -> str:
        return messages.frame_of(self.message.header.frame_id)

    def mount(self) -> Link:
        return self.frames.mount(self.odometry.base_frame, self.frame)


class Feed(ABC):
    """The topics of one `kind` of message."""

    kind: type

    def __init__(self, node: Node, topics: str) -> None:
        self.subscriptions = {topic: self._subscribe(node, topic) for topic in topics.split()}

    def due(self) -> Iterable[str]:
        """The topics whose newest message is to be taken now."""
        return self.subscriptions

    @abstractmethod
    def hand_over(self, arrival: Arrival, navigator: Navigator) -> None: ...

    def _subscribe(self, node: Node, topic: str) -> PolledSubscription:
        return PolledSubscription.open(node, self.kind, topic, NEWEST)
