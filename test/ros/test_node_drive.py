"""Whole drives, with the controller and the simulator as two processes."""

import math
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from node_rig import PATIENCE, rclpy
from shared_maps import shared_map

# isort: split
from geometry_msgs.msg import PoseStamped
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Int32

from flowbarrier_ros import load_map
from flowbarrier_ros.command import ENDINGS, Status
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.ros.endpoints import PolledSubscription
from flowbarrier_ros.ros.frames import HAS_TF2
from flowbarrier_ros.ros.messages import LATCHED
from flowbarrier_ros.ros.observer import Observer
from flowbarrier_ros.sim.truth import Truth


@pytest.fixture(autouse=True)
def ros():
    loopback.isolate()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@contextmanager
def robot(namespace, map_file, start, values=None):
    """The map travels on its topic, and without `values` the robot is the default one."""
    world = {"map_file": str(map_file), "sim.start": " ".join(map(str, start))}
    observer, values = Observer(namespace), {"stamped_cmd_vel": True} | (values or {})
    with ExitStack() as stack:
        stack.callback(observer.destroy_node)
        stack.callback(loopback.stop, loopback.start("simulator", namespace, values | world))
        stack.callback(loopback.stop, loopback.start("controller", namespace, values))
        yield observer


def set_off(observer, goal):
    assert observer.wait(lambda: observer.ready, PATIENCE)
    observer.send_goal(goal)


def contacts(observer):
    """As the simulator has counted them."""
    topic = PolledSubscription.open(observer, Int32, "flowbarrier_simulator/contacts", LATCHED)
    counts = []

    def heard():
        counts.extend(iter(topic.take, None))
        return bool(counts)

    assert observer.wait(heard, PATIENCE)
    return counts[-1].data


def assert_arrives(observer, map_file, goal):
    record = observer.record
    observer.wait(lambda: bool(record.statuses) and record.status in ENDINGS, 2 * PATIENCE)
    assert record.status is Status.REACHED, record.reason
    assert math.dist(record.last[1][:2], goal[:2]) <= 0.1
    record.judge(Truth(load_map(map_file)), Body(0.2))
    assert np.abs(record.acceleration).max() <= 1 + 1e-3
    assert not record.contact and contacts(observer) == 0


def test_two_robots_in_two_namespaces_reach_goals_on_real_maps_and_leave_each_other_alone():
    depot, sandbox = shared_map("depot/depot.yaml"), shared_map("tb3_sandbox/tb3_sandbox.yaml")
    with (
        robot("/one", depot, (27.3, 1.8, 3.0)) as one,
        robot("/two", sandbox, (-0.5, -0.5, 0.5), {"map_file": str(sandbox)}) as two,
    ):
        assert two.wait(lambda: two.ready, PATIENCE)
        set_off(one, (26.3, 1.8))
        assert_arrives(one, depot, (26.3, 1.8))
        truth = PolledSubscription.open(two, PoseStamped, "flowbarrier_simulator/true_pose", 1)
        set_off(two, (0.55, 0.55, 0.0))
        assert_arrives(two, sandbox, (0.55, 0.55))
        place = truth.take().pose.position
        assert (place.x, place.y) == pytest.approx((0.55, 0.55), abs=0.1)
        assert np.array_equal(two.record.poses[0], (-0.5, -0.5, 0.5))


def test_two_dirty_lidars_and_a_camera_lead_round_a_low_box():
    box, goal = (1.7, 0.8, 1.9, 1.1, 0.15), (2.5, 1.0)
    values = {"lidar.topics": "front rear", "cloud.topics": "depth/points"}
    values |= {"sim.furniture": str(list(box)), "sim.camera_columns": 60, "sim.phantoms": 5}
    values |= {"sim.lidar_sweep": "backwards", "sim.lidar_stamps_end": True}
    with robot("/dirty", "indoor", (0.7, 1.0, 0.0), values) as observer:
        set_off(observer, goal)
        assert_arrives(observer, "indoor", goal)
    truth = Truth(load_map("indoor"), boxes=[box])
    assert truth.clearance(Body(0.2), observer.record.poses).min() > 0


@pytest.mark.skipif(not HAS_TF2, reason="needs tf2_ros, which only a ROS 2 install has")
def test_the_simulator_has_offset_lidars_a_filter_and_a_localiser_that_dies():
    values = {"lidar.topics": "front rear", "sim.lidar_mounts": "0.1 0.1 0.8 -0.1 -0.1 -2.4"}
    values |= {"sim.drift": 0.2, "sim.filtered_tf": True, "sim.localiser_lead": 1.0}
    values |= {"sim.failure": "localiser silent 15"}
    with robot("/filtered", "indoor", (1.0, 1.0, 0.0), values) as observer:
        set_off(observer, (2.0, 1.0))
        assert observer.wait(lambda: observer.latest.status is Status.REACHED, PATIENCE)
        assert observer.record.length == pytest.approx(1.2, abs=0.12)  # by the wheels
        assert observer.wait(
            lambda: "map and filtered/odom is frozen" in observer.latest.reason, PATIENCE
        )


def test_the_demo_drives_on_the_dense_map_and_draws_it(tmp_path):
    picture = tmp_path / "demo.png"
    command = [sys.executable, "-m", "flowbarrier_ros", "demo", "--timeout", "120"]
    command += [
        "--start",
        "4",
        "8",
        "0",
        "--set",
        "range.topics=sonar",
        "--set",
        "nav2.actions=spin",
    ]
    done = subprocess.run([*command, "--plot", picture], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "reached" in done.stdout and "no contact" in done.stdout
    assert "[WARN]" not in done.stderr
    assert picture.read_bytes().startswith(b"\x89PNG")
