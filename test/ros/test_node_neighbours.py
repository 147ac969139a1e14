"""The node beside other people's: a costmap, other publishers of `cmd_vel`, and a UTM frame."""

import array
from dataclasses import replace
from importlib.util import find_spec

import pytest
from node_rig import hall, ros_node, running

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Empty

from flowbarrier_ros.maps.raster import to_grid
from flowbarrier_ros.sim.base import Base

HAS_MAP_MSGS = find_spec("map_msgs") is not None


def test_another_publisher_of_cmd_vel_is_an_error_in_guard_mode():
    with running({"guard.only": True}) as rig, ros_node() as other:
        topic = f"{rig.node.get_namespace()}/cmd_vel"
        publisher = other.create_publisher(TwistStamped, topic, 1)
        report = rig.wait_for_report(f"bypassed by {other.get_namespace()}/rig")
        assert report.level == DiagnosticStatus.ERROR
        other.destroy_publisher(publisher)
        rig.wait(lambda: rig.wait_for_report().level == DiagnosticStatus.OK)


@pytest.mark.skipif(not HAS_MAP_MSGS, reason="needs map_msgs")
def test_a_costmaps_patches_change_the_map():
    from map_msgs.msg import OccupancyGridUpdate

    with running() as rig:
        patches = rig.node.create_publisher(OccupancyGridUpdate, "map_updates", 1)
        rig.wait(patches.get_subscription_count)
        rig.cruise()
        rows = len(to_grid(hall()).cells)
        wall = OccupancyGridUpdate(
            x=200, width=2, height=rows, data=array.array("b", [100] * 2 * rows)
        )
        patches.publish(wall)
        rig.wait_for("unreachable", "sealed off")
        wall.y = 1
        patches.publish(wall)
        rig.wait_for_report("refused a message on", "map_updates", "do not fit")


@pytest.mark.skipif(HAS_MAP_MSGS, reason="needs an install without map_msgs")
def test_a_map_whose_patches_cannot_be_read_stops_the_robot():
    with running() as rig:
        rig.node.create_publisher(Empty, "map_updates", 1)  # only that there is one is looked at
        rig.wait_for_report("stale", "map_msgs is not installed")


def test_it_drives_at_utm_coordinates():
    with running(world=replace(to_grid(hall()), origin=(1e7 - 2, 1e7 - 2.5, 0.0))) as rig:
        rig.base = Base((1e7, 1e7, 0.0))
        rig.reach(1e7 + 0.6, 1e7)
        assert rig.base.pose[0] - 1e7 == pytest.approx(0.6, abs=0.1)
