"""The `flowbarrier_map` node. It shows RViz a map file, circle maps included."""

import signal
import sys

from ...config import PARAMETERS, Config
from ...errors import InputError
from ...maps.map_file import load_map
from ...maps.raster import to_grid
from ..program import MISSING_ROS, has_ros
from .plans import SHOWN_MAP


def main() -> int:
    if not has_ros():
        print(f"flowbarrier_map: {MISSING_ROS}", file=sys.stderr)
        return 2
    import rclpy
    from nav_msgs.msg import OccupancyGrid
    from rclpy.signals import SignalHandlerOptions

    from ..messages import LATCHED, write_grid
    from ..parameters import declare

    # Ctrl-C can come twice, from the terminal and from launch, so it is noted rather than raised.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(
        "flowbarrier_map", automatically_declare_parameters_from_overrides=True
    )
    try:
        names = "map_file", "map_frame", "map.grey_is_free"
        config = Config().updated(declare(node, {name: PARAMETERS[name] for name in names}))
        grid = write_grid(to_grid(load_map(config.map_file, config)), config.map_frame)
    except InputError as error:
        print(f"flowbarrier_map: {error}", file=sys.stderr)
        return 2
    node.create_publisher(OccupancyGrid, SHOWN_MAP, LATCHED).publish(grid)
    while not signals:
        rclpy.spin_once(node, timeout_sec=0.2)
    node.destroy_node()
    rclpy.shutdown()
    return 0
