"""The controller's sensors: which have been heard, and the way of their messages."""

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from ....config import Config
from ....errors import InputError
from ....navigation.navigator import Navigator
from ....navigation.sensors import STILL_SENDING
from ... import messages
from ...endpoints import PolledSubscription
from ...frames import FrameError, Frames
from ...messages import Measurement
from .clouds import Clouds
from .feed import Arrival, Feed
from .ranges import Ranges
from .scans import Scans

Guard = Callable[[str, Callable[[Any], None], Any], None]

_SAME_READING = 0.001  # s


class SensorInputs:
    """`guarded` calls a function on a topic's message, and notes it if that is refused."""

    navigator: Navigator

    def __init__(self, node: Node, config: Config, frames: Frames, guarded: Guard) -> None:
        self._frames, self._guarded = frames, guarded
        self._scans, self._clouds = (
            Scans(node, config.lidar.topics),
            Clouds(node, config.cloud.topics),
        )
        self._feeds = self._scans, self._clouds, Ranges(node, config.range.topics)
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=64)  # measured, and received
        self._refused = "", 0.0
        awaited = self._feeds if config.lidar.named else self._feeds[1:]
        named = [topic for feed in awaited for topic in feed.subscriptions]
        self._problems = {topic: f"nothing on {topic} yet: check its driver" for topic in named}

    @property
    def problem(self) -> str:
        topic, until = self._refused
        if topic and time.monotonic() < until:
            return f"nothing usable on {topic} yet"
        return next(iter(self._problems.values())) if self._problems else ""

    @property
    def scans(self) -> list[PolledSubscription]:
        return list(self._scans.subscriptions.values())

    def take(self, odometry: Measurement | None, clock: Callable[[], float], anchor: str) -> None:
        """Take the newest message of each topic that is due. `anchor` is the map's frame."""
        timeout = self.navigator.config.safety.odom_timeout
        for feed in self._feeds:
            for topic in feed.due():
                if (message := feed.subscriptions[topic].take()) is None:
                    continue
                came = clock() - feed.subscriptions[topic].waited
                if odometry is None or abs(came - odometry.stamp) > timeout:
                    continue  # with no pose to place it by, it would draw obstacles where none are
                stamp = messages.seconds(message.header.stamp) or came
                placed_by = odometry, self._frames, anchor, partial(self._heard, topic, came)
                arrival = Arrival(topic, message, stamp, came, *placed_by)
                self._guarded(topic, partial(self._hand_over, feed), arrival)

    def pending(self, now: float) -> bool:
        """Whether a reading is on its way into the barrier. With clouds, one nearly always is."""
        newest = max((measured for measured, _ in self._arrivals), default=-math.inf)
        waiting = newest > now - self.navigator.scan_age + _SAME_READING
        return waiting or bool(self._clouds.subscriptions)

    def latency(self, now: float) -> float:
        """The time since the newest reading in the barrier reached the node."""
        measured = now - self.navigator.scan_age
        return now - min(self._arrivals, key=lambda times: abs(times[0] - measured))[1]

    def close(self) -> None:
        self._clouds.decoder.close()

    def _hand_over(self, feed: Feed, arrival: Arrival) -> None:
        try:
            feed.hand_over(arrival, self.navigator)
        except FrameError as error:
            self._problems[arrival.topic] = str(error)
        except InputError:
            if arrival.topic not in self.navigator.sensor_ages:  # or it times out as usual
                self._refused = arrival.topic, time.monotonic() + STILL_SENDING
            raise

    def _heard(self, topic: str, arrival: float, measured: float) -> None:
        self._arrivals.append((measured, arrival))
        self._problems.pop(topic, None)
        if self._refused[0] == topic:
            self._refused = "", 0.0
