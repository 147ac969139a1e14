"""Nav2's filter masks and `speed_limit`, from their topics."""

from typing import Any

from nav_msgs.msg import OccupancyGrid

from ...config import Config
from ...errors import InputError
from ...navigation.navigator import Navigator
from .. import messages
from ..side_node import Call, SideNode

_KEEPOUT, _PERCENT, _ABSOLUTE = range(3)  # a `CostmapFilterInfo`'s type
_INFO_TOPICS = "keepout_costmap_filter_info", "speed_costmap_filter_info", "costmap_filter_info"


class ZoneInputs:
    """Masks are looked for under Nav2's usual names, until a filter's info says otherwise.

    `frames` has the frame of each mask that is in use. An empty one is a file's.
    """

    def __init__(self, node: SideNode, config: Config, has_nav2: bool) -> None:
        self._node = node
        files = {"keepout": config.map.keepout_file, "speed": config.map.speed_file}
        self._from_files = {name for name, file in files.items() if file}
        self.frames = dict.fromkeys(self._from_files, "")
        self._subscriptions: dict[str, Any] = {}
        self._listen("keepout_filter_mask", _KEEPOUT)
        self._listen("speed_filter_mask", _PERCENT)
        if has_nav2:
            from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit

            node.listen(SpeedLimit, "speed_limit", _speed_limit, 1)
            for topic in _INFO_TOPICS:
                node.listen(CostmapFilterInfo, topic, self._on_info, messages.LATCHED)

    def _on_info(self, info: Any) -> None:
        if info.type in (_KEEPOUT, _PERCENT, _ABSOLUTE):
            self._listen(info.filter_mask_topic, info.type, info.base, info.multiplier)

    def _listen(self, topic: str, kind: int, base: float = 100.0, multiplier: float = -1.0) -> None:
        def read(message: OccupancyGrid) -> Call:
            mask, frame = messages.read_grid(message), messages.frame_of(message.header.frame_id)

            def call(navigator: Navigator) -> None:
                if kind == _KEEPOUT:
                    navigator.set_keepout_mask(mask)
                else:
                    navigator.set_speed_mask(mask, base, multiplier, kind == _PERCENT)
                self.frames[name] = frame

            return call

        if (name := "keepout" if kind == _KEEPOUT else "speed") in self._from_files:
            return
        if not topic:
            raise InputError("it names no mask topic")
        old = self._subscriptions.get(name)
        self._subscriptions[name] = self._node.listen(OccupancyGrid, topic, read, messages.LATCHED)
        if old is not None:
            self._node.destroy_subscription(old)


def _speed_limit(message: Any) -> Call:
    def call(navigator: Navigator) -> None:
        unit = navigator.config.robot.max_speed / 100 if message.percentage else 1.0
        navigator.set_speed_limit(message.speed_limit * unit or None)

    return call
