"""The `map` topic, and the patches that a costmap sends on `map_updates` after its first grid."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from ...config import Config
from ...errors import MapError
from ...maps.types import GridMap
from ...navigation.navigator import Navigator
from .. import messages
from ..frames import HAS_TF2
from .map_patches import PATCHES_CURE, patches_of, why_unread

try:
    from map_msgs.msg import OccupancyGridUpdate
except ImportError:
    OccupancyGridUpdate = None

Subscribe = Callable[[type, str, Callable[[Any], None], Any], Any]

_QUEUED_PATCHES = 50
_FROZEN = 3.0  # s without a whole grid, from a publisher whose patches cannot be read
_LOOK_PERIOD = 0.5  # s


class MapInput:
    """`frame` is that of the map in use, if there is one."""

    navigator: Navigator

    def __init__(self, node: Node, config: Config, subscribe: Subscribe) -> None:
        # Without tf2 there can be only one frame, so a map that names none is taken to be in it.
        self.default_frame = config.map_frame if HAS_TF2 else ""
        self.frame = self.default_frame if config.map_file else ""
        self.received, self._looked = -math.inf, -math.inf
        self._node, self._patches = node, patches_of(node.resolve_topic_name("map"))
        self._grid: GridMap | None = None
        self._stamp, self._patched_elsewhere = 0.0, False
        self.subscriptions = []
        if not config.map_file:
            # Only a latched subscription gets a map that was sent before it, and only a volatile
            # one matches a volatile publisher.
            for qos in (messages.LATCHED, 1):
                self.subscriptions.append(subscribe(OccupancyGrid, "map", self._on_grid, qos))
            if OccupancyGridUpdate:
                patches = OccupancyGridUpdate, self._patches, self._on_patch, _QUEUED_PATCHES
                self.subscriptions.append(subscribe(*patches))

    def problem(self) -> str:
        """Whether the map may have changed unheard."""
        if OccupancyGridUpdate or self._grid is None:
            return ""
        if (now := time.monotonic()) > self._looked + _LOOK_PERIOD:
            self._looked = now
            self._patched_elsewhere = self._node.count_publishers(self._patches) > 0
        if not self._patched_elsewhere or now < self.received + _FROZEN:
            return ""
        return f"{why_unread(self._patches)}: {PATCHES_CURE}"

    def _on_grid(self, message: OccupancyGrid) -> None:
        self._use(messages.read_grid(message))
        self.frame = messages.frame_of(message.header.frame_id) or self.default_frame
        self._stamp = messages.seconds(message.header.stamp)

    def _on_patch(self, patch: Any) -> None:
        if self._grid is None or 0 < messages.seconds(patch.header.stamp) < self._stamp:
            return  # the grid that is to come, or that has overtaken it, is newer
        cells = self._grid.cells.copy()
        part = cells[patch.y : patch.y + patch.height, patch.x : patch.x + patch.width]
        fits = min(patch.x, patch.y) >= 0 and part.shape == (patch.height, patch.width)
        if not fits or len(patch.data) != part.size:
            raise MapError("its cells do not fit its size, or the map")
        part[:] = np.frombuffer(patch.data, np.int8).reshape(part.shape)
        cells.flags.writeable = False  # which spares the navigator a copy
        self._use(replace(self._grid, cells=cells))

    def _use(self, grid: GridMap) -> None:
        self.navigator.set_map(grid)
        self._grid, self.received = grid, time.monotonic()
