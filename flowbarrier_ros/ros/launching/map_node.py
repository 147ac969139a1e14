"""The `flowbarrier_map` node. It shows RViz a map file, circle maps included."""

from typing import Any

from nav_msgs.msg import OccupancyGrid

from ...config import PARAMETERS, Config
from ...maps.map_file import load_map
from ...maps.raster import to_grid
from ..messages import LATCHED, write_grid
from ..parameters import ConfiguredNode
from .plans import MAP_PARAMETERS, SHOWN_MAP

_SIGNAL_CHECK = 0.2  # s


class MapNode(ConfiguredNode):
    def __init__(self) -> None:
        super().__init__("flowbarrier_map", {name: PARAMETERS[name] for name in MAP_PARAMETERS})
        config = Config().updated(self.given)
        grid = write_grid(to_grid(load_map(config.map_file, config)), config.map_frame)
        self.create_publisher(OccupancyGrid, SHOWN_MAP, LATCHED).publish(grid)

    def spin_once(self, executor: Any) -> None:
        executor.spin_once(_SIGNAL_CHECK)

    def hold(self, cause: str) -> bool:
        return True
