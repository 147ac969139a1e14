"""The lidar, and frames where tf2 is absent, through the real node."""

import math
from dataclasses import replace

import numpy as np
import pytest
from node_rig import hall, running

# isort: split
from sensor_msgs.msg import PointCloud2, Range
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from flowbarrier_ros.ros.endpoints import PolledSubscription, advertise
from flowbarrier_ros.ros.frames import HAS_TF2
from flowbarrier_ros.ros.messages import write_cloud
from flowbarrier_ros.sim.base import Base
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

POST = (1.3, 0.05, 0.25)
LIDAR = Lidar(noise=0.002)
without_tf2 = pytest.mark.skipif(HAS_TF2, reason="needs an install without tf2_ros")


@pytest.fixture(scope="module")
def shared():
    with running({"control_rate": 100.0}) as rig:
        rig.truth, rig.lidar = Truth(hall(POST)), LIDAR
        yield rig


@pytest.fixture
def rig(shared):
    shared.lidar, shared.lidar_frame, shared.odom_frame = LIDAR, "base_link", "map"
    shared.reset()
    shared.call(Trigger, "clear_obstacles")  # a scan may have been misplaced by that jump
    shared.wait(lambda: shared.status == "idle")
    shared.wait(lambda: any(v.key == "scan age (s)" and v.value != "none" for v in values(shared)))
    return shared


def values(rig):
    return rig.reports[-1].values if rig.reports else []


def test_it_goes_round_what_the_map_lacks_and_shows_it(rig):
    clouds = PolledSubscription.open(rig.node, PointCloud2, "flowbarrier/obstacles", 1)
    rig.reach(2.5, 0.0)
    assert rig.least_gap() > 0
    points = np.frombuffer(clouds.take().data, np.float32).reshape(-1, 3)
    assert (np.abs(np.hypot(*(points[:, :2] - POST[:2]).T) - POST[2]) < 0.05).sum() > 10


def test_diagnostics_give_the_time_from_a_scans_arrival_to_the_barrier(rig):
    def latency():
        return next(v.value for v in rig.wait_for_report().values if v.key == "scan latency (s)")

    seen = []
    rig.wait(lambda: seen.append(latency()) or seen[-1] != "none")
    assert float(seen[-1]) > 0


def test_a_stale_scan_stops_the_robot_until_scans_return(rig):
    rig.cruise()
    rig.lidar = None
    rig.wait_for("stale", "scan")
    rig.wait_for_rest()
    rig.lidar = LIDAR
    rig.wait_for_cruise()
    rig.assert_bounded()


def test_the_service_clears_what_is_out_of_view(rig):
    def behind():
        got = []
        rig.wait(lambda: got.append(clouds.take()) or got[-1] is not None)
        x, y, _ = np.frombuffer(got[-1].data, np.float32).reshape(-1, 3).T
        return (np.hypot(x + 1, y) < 0.3).any()

    clouds = PolledSubscription.open(rig.node, PointCloud2, "flowbarrier/obstacles", 1)
    rig.truth, rig.lidar = Truth(hall(POST, (-1, 0, 0.2))), replace(LIDAR, field_of_view=math.tau)
    rig.wait(behind)
    rig.truth, rig.lidar = Truth(hall(POST)), LIDAR
    assert rig.call(Trigger, "clear_obstacles").success
    rig.wait(lambda: not behind())


@without_tf2
def test_a_scan_in_another_frame_needs_tf2(rig):
    rig.lidar_frame = "laser"
    assert rig.wait_for_report("stale", "base_link and laser", "tf2_ros is not installed")


@without_tf2
def test_odometry_in_another_frame_needs_tf2(rig):
    rig.odom_frame = "odom"
    assert rig.wait_for_report("stale", "map and odom", "tf2_ros is not installed")


@without_tf2
def test_a_goal_in_another_frame_needs_tf2(rig):
    rig.send_goal(0.0, 1.0, frame="dock")
    rig.wait_for_report("stale", "map and dock", "tf2_ros is not installed")
    assert rig.base.pose == (0.0, 0.0, 0.0)


def test_it_drives_on_the_lidar_alone():
    with running(world=None) as rig:
        rig.truth = Truth(hall(POST))
        rig.send_goal(2.5, 0.0)
        rig.wait_for("stale", "no map and no scan")
        rig.lidar = LIDAR
        rig.wait_for("reached")
        assert rig.least_gap() > 0 and math.dist(rig.base.pose[:2], (2.5, 0.0)) <= 0.1
        rig.assert_bounded()


def test_what_moves_is_shown_as_markers(rig):
    markers = PolledSubscription.open(rig.node, MarkerArray, "flowbarrier/tracks", 1)
    began, bodies = rig.now, []

    def shown():
        rig.truth.movers = np.array([[0.6, -1.2 + 0.6 * ((rig.now - began) % 4), 0.15]])
        if (message := markers.take()) is not None:
            bodies[:] = [marker for marker in message.markers if marker.ns == "body"]
        return bool(bodies)

    try:
        rig.wait(shown)
    finally:
        rig.truth.movers = np.zeros((0, 3))
    assert bodies[0].header.frame_id == "map"
    assert bodies[0].pose.position.x == pytest.approx(0.6, abs=0.2)


@without_tf2
@pytest.mark.parametrize(
    ("field", "frames"), [("child_frame_id", "base_link and laser"), ("frame_id", "map and odom")]
)
def test_odometry_that_names_no_frame_does_not_make_every_frame_the_same(rig, field, frames):
    def spoil(message):
        setattr(message if field == "child_frame_id" else message.header, field, "")
        return message

    rig.spoil, rig.lidar_frame = spoil, "laser"
    assert rig.wait_for_report("stale", frames, "empty frame_id or child_frame_id")


def test_a_lidar_whose_scans_are_all_refused_stops_a_robot_that_has_a_map():
    with running() as rig:
        rig.lidar = replace(LIDAR, range_max=0.0)
        rig.wait_for_report("stale", "nothing usable on scan", "range_min < range_max")
        rig.send_goal(2.5, 0.0)
        rig.run(0.5)
        assert rig.base.pose == (0.0, 0.0, 0.0)


def test_a_cloud_in_the_odometrys_frame_is_used_far_from_its_origin():
    y, z = np.meshgrid(np.linspace(-2.5, 2.5, 200), np.linspace(0.1, 1, 10))
    wall = PointCloud2()
    wall.header.frame_id = "map"
    write_cloud(wall, np.dstack([np.full(y.shape, 12.5), y, z]))
    with running({"cloud.topics": "points"}) as rig:
        rig.base, clouds = (
            Base((11.0, 0.0, 0.0)),
            rig.node.create_publisher(PointCloud2, "points", 1),
        )
        rig.also.append(lambda: clouds.publish(wall))
        rig.send_goal(13.3, 0.0)
        rig.wait_for("waiting", "in the way at (12.5")


def test_a_sonar_is_waited_for_and_then_read():
    def ping():
        sonar.publish(echo)
        return clouds.take()

    with running({"range.topics": "sonar"}) as rig:
        sonar = advertise(rig.node, Range, "sonar", 1)
        clouds = PolledSubscription.open(rig.node, PointCloud2, "flowbarrier/obstacles", 1)
        echo = Range(field_of_view=0.4, min_range=0.05, max_range=2.0, range=0.75)
        echo.header.frame_id = "base_link"
        rig.wait_for("stale", "nothing on sonar")
        seen = []
        rig.wait(lambda: seen.append(ping()) or (seen[-1] and seen[-1].width))
        x, y, _ = np.frombuffer(seen[-1].data, np.float32).reshape(-1, 3).T
        assert np.hypot(x, y) == pytest.approx(0.75, abs=0.01)
