"""The bridge, RViz and rqt files against the topics of a running controller."""

import ast
import json
import os
import time

import pytest
import yaml

from flowbarrier_ros.config.resources import share_directory
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.sim.gazebo.bridge import bridge_entries

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2 or the ros extra")

LAYOUTS = share_directory() / "config"
RVIZ_TYPES = {
    "LaserScan": "sensor_msgs/msg/LaserScan",
    "Map": "nav_msgs/msg/OccupancyGrid",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
    "Odometry": "nav_msgs/msg/Odometry",
    "Path": "nav_msgs/msg/Path",
    "PointCloud2": "sensor_msgs/msg/PointCloud2",
    "Polygon": "geometry_msgs/msg/PolygonStamped",
    "SetGoal": "geometry_msgs/msg/PoseStamped",
    "SetInitialPose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


@pytest.fixture(scope="module")
def topics():
    """The controller's topics and their types, relative to its namespace."""
    loopback.isolate()
    namespace, context = f"/layouts_{os.getpid()}", rclpy.Context()
    context.init(args=[])
    node = rclpy.create_node("layouts", context=context)
    controller = loopback.start("controller", namespace, {})
    try:
        deadline = time.monotonic() + 120
        while not node.count_publishers(f"{namespace}/flowbarrier/status"):
            assert controller.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        found = None
        while found != (found := sorted(node.get_topic_names_and_types())):
            time.sleep(2.0)  # endpoints are discovered in no fixed order
    finally:
        loopback.stop(controller)
        node.destroy_node()
        context.shutdown()
    return {name.removeprefix(f"{namespace}/"): kind for name, (kind, *_) in found}


def test_the_bridge_has_the_controllers_types(topics):
    types = {e["topic_name"][1:]: e["ros_type_name"] for e in bridge_entries(False, True)}
    assert {name: topics[name] for name in ("cmd_vel", "odom", "scan")}.items() <= types.items()


def test_rviz_shows_the_controllers_topics_and_sends_its_goal(topics):
    manager = yaml.safe_load((LAYOUTS / "flowbarrier.rviz").read_text())["Visualization Manager"]
    topics = topics | {"initialpose": RVIZ_TYPES["SetInitialPose"]}  # AMCL's, in the namespace
    shown = {
        entry["Class"].removeprefix("rviz_default_plugins/"): topics[entry["Topic"]["Value"]]
        for entry in manager["Displays"] + manager["Tools"]
        if "Topic" in entry
    }
    assert shown == RVIZ_TYPES


def test_rqt_plots_every_scalar_and_shows_diagnostics(topics):
    def value(entry):
        assert entry["type"] == "repr"
        return ast.literal_eval(entry["repr"])

    layout = json.loads((LAYOUTS / "flowbarrier.perspective").read_text())
    manager = layout["groups"]["pluginmanager"]
    running = value(manager["keys"]["running-plugins"])
    plots = [manager["groups"][f"plugin__rqt_plot__Plot__{n}"] for n in running["rqt_plot/Plot"]]
    plotted = {name for plot in plots for name in value(plot["groups"]["plugin"]["keys"]["topics"])}
    scalars = [name for name, kind in topics.items() if kind == "std_msgs/msg/Float64"]
    first_knot = {f"/flowbarrier/theta/data[{index}]" for index in (0, 1)}
    assert plotted - first_knot == {f"/{n}/data" for n in scalars if n.startswith("flowbarrier/")}
    assert plotted >= first_knot and topics["flowbarrier/theta"] == "std_msgs/msg/Float64MultiArray"
    assert {"geometry", "state"} <= set(layout["groups"]["mainwindow"]["keys"])
    assert running["rqt_runtime_monitor/RuntimeMonitor"] == [1]
    assert topics["/diagnostics"] == "diagnostic_msgs/msg/DiagnosticArray"
