"""Inputs in different frames, through the real node and the real tf2."""

import math
import time
from contextlib import suppress

import numpy as np
import pytest
from node_rig import hall, ros_node, running, stamp

tf2_ros = pytest.importorskip("tf2_ros", reason="needs tf2_ros, which only a ROS 2 install has")

from geometry_msgs.msg import TransformStamped  # noqa: E402
from sensor_msgs.msg import PointCloud2  # noqa: E402

from flowbarrier_ros.geometry.pose import compose, invert, transform, wrap  # noqa: E402
from flowbarrier_ros.ros.endpoints import PolledSubscription  # noqa: E402
from flowbarrier_ros.ros.frames import FrameError, Frames  # noqa: E402
from flowbarrier_ros.ros.messages import Measurement, write_cloud, write_pose  # noqa: E402
from flowbarrier_ros.sim.lidar import Lidar  # noqa: E402
from flowbarrier_ros.sim.truth import Truth  # noqa: E402

ODOM = (3.0, -1.0, 2.0)  # in the map's frame
DOCK = (1.0, 1.0, -math.pi / 2)
MOUNT = (0.12, -0.06, 0.5)
POST = (1.3, 0.2, 0.25)


def link(parent, child, pose, time=0.0, upside_down=False):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, stamp(time)
    rotation = message.transform.rotation
    write_pose(message.transform.translation, rotation, pose)
    if upside_down:
        rotation.x, rotation.y, rotation.z, rotation.w = rotation.w, rotation.z, 0.0, 0.0
    return message


def localise(rig):
    """Put the odometry in a frame of its own, and publish where that lies in the map's."""
    rig.odom_frame, rig.localization = "odom", ODOM
    moving, fixed = (
        tf2_ros.TransformBroadcaster(rig.node),
        tf2_ros.StaticTransformBroadcaster(rig.node),
    )
    fixed.sendTransform(
        [link("map", "dock", DOCK), link("base_link", "laser", MOUNT, upside_down=True)]
    )
    rig.also = [lambda: moving.sendTransform(link("map", "odom", rig.localization, rig.now))]


def assert_at(rig, pose):
    assert math.dist(rig.base.pose[:2], pose[:2]) <= 0.1
    assert abs(wrap(rig.base.pose[2] - pose[2])) <= 0.1


def first_obstacles(rig):
    """The points (n x 3) of the first message on `~/obstacles` that has any."""
    clouds, seen = PolledSubscription.open(rig.node, PointCloud2, "flowbarrier/obstacles", 1), []
    rig.wait(lambda: seen.append(clouds.take()) or (seen[-1] and seen[-1].width))
    return np.frombuffer(seen[-1].data, np.float32).reshape(-1, 3)


@pytest.fixture(scope="module")
def shared():
    with running() as rig:
        localise(rig)
        yield rig


@pytest.fixture
def rig(shared):
    shared.reset()
    return shared


@pytest.mark.parametrize("frame", ["map", "odom", "dock"])
def test_a_goal_in_any_frame_is_reached(rig, frame):
    origin = {"map": (0.0, 0.0, 0.0), "odom": rig.localization, "dock": DOCK}[frame]
    rig.reach(*compose(invert(origin), (0.8, 0.2, 0.5)), frame)
    assert_at(rig, (0.8, 0.2, 0.5))


def test_a_jump_of_the_localisation_is_not_read_as_speed(rig):
    rig.send_goal(3.0, 0.0)
    rig.wait_for_cruise()
    jump = (0.4, 0.6, 0.3)
    rig.localization, rig.base.pose = compose(jump, rig.localization), compose(jump, rig.base.pose)
    rig.wait_for("reached")
    assert_at(rig, (3.0, 0.0, 0.0))
    rig.assert_bounded()


def test_a_frozen_transform_stops_the_robot_until_it_moves_again(rig):
    rig.cruise()
    sending, rig.also = rig.also, []
    try:
        rig.wait_for("stale", "map and odom", "frozen")
        rig.wait_for_rest()
    finally:
        rig.also = sending
    rig.wait_for_cruise()
    rig.assert_bounded()


def filter_odometry(rig, filtered=(-1.0, 0.5, 0.3)):
    """Have tf's odom lie at this pose in the map, which is not where the wheels' does."""
    localise(rig)
    broadcaster = tf2_ros.TransformBroadcaster(rig.node)

    def send():
        pose = compose(invert(filtered), rig.base.pose)
        links = link("map", "odom", filtered, rig.now), link("odom", "base_link", pose, rig.now)
        broadcaster.sendTransform(list(links))

    rig.also = [send]
    return filtered


def test_the_robots_place_is_tfs_where_a_filter_disagrees_with_the_wheels():
    with running() as rig:
        filter_odometry(rig)
        rig.wait_for("idle")
        rig.reach(1.5, 0.5, 1.0)
        assert_at(rig, (1.5, 0.5, 1.0))


def test_a_cloud_in_the_odometrys_frame_lies_where_tf_has_that():
    with running({"cloud.topics": ["depth"]}) as rig:
        post = np.array([[1.5, 0.5]])
        in_odom = transform(invert(filter_odometry(rig)), post)
        message, publisher = PointCloud2(), rig.node.create_publisher(PointCloud2, "depth", 1)
        message.header.frame_id = "odom"
        write_cloud(message, np.append(in_odom, 0.4).reshape(1, 1, 3))
        rig.also.append(lambda: publisher.publish(message))
        by_the_wheels = first_obstacles(rig)[:1, :2]
        np.testing.assert_allclose(transform(ODOM, by_the_wheels), post, atol=0.03)


def test_nothing_in_the_maps_frame_is_placed_before_the_robot_is_localised():
    with ros_node() as node:
        frames, origin = Frames(node), (0.0, 0.0, 0.0)
        odometry = frames.take_odometry(Measurement(1.0, origin, 0.0, 0.0, "odom", "base_link"))
        with pytest.raises(FrameError, match="between map and odom"):
            frames.place("map", odometry, "map", origin, 1.0)


def test_a_cloud_in_an_optical_frame_is_cut_by_its_height_above_the_floor():
    with running({"cloud.topics": ["depth"]}) as rig:
        rig.wait_for("stale", "nothing on depth yet")
        mount = link("base_link", "optical", (0.1, 0.0, 0.0))
        mount.transform.translation.z, rotation = 0.5, mount.transform.rotation
        rotation.x, rotation.y, rotation.z, rotation.w = -0.5, 0.5, -0.5, 0.5
        fixed = tf2_ros.StaticTransformBroadcaster(rig.node)
        fixed.sendTransform(mount)
        message, publisher = PointCloud2(), rig.node.create_publisher(PointCloud2, "depth", 1)
        message.header.frame_id = "optical"
        write_cloud(message, np.array([[[0.3, 0.5, 1.0], [-0.4, 0.2, 2.0], [0.0, -2.0, 3.0]]]))
        rig.also = [lambda: publisher.publish(message)]
        np.testing.assert_allclose(first_obstacles(rig), [(2.1, 0.4, 0)], atol=1e-3)


def test_a_missing_transform_stops_the_robot_and_names_both_frames(rig):
    rig.cruise()
    rig.send_goal(1.0, 0.0, frame="nowhere")
    rig.wait_for("stale", "no transform between map and nowhere")
    rig.wait_for_rest()
    rig.assert_bounded()


def test_a_goal_that_comes_before_the_map_ends_up_in_the_maps_frame():
    with running({"initial_goal": "0.8 0.2 0.5"}, world=None) as rig:
        localise(rig)
        rig.wait_for("stale", "no map")
        rig.send_map(hall())
        rig.wait_for("reached")
        assert_at(rig, (0.8, 0.2, 0.5))


def test_an_offset_upside_down_lidar_sees_things_where_they_are_across_a_jump_in_time():
    with running({"use_sim_time": True}) as rig:
        localise(rig)
        rig.clock, rig.pace, rig.truth = 1000.0, 1.0, Truth(hall(POST))
        rig.lidar, rig.lidar_frame, rig.upside_down = Lidar(mount=MOUNT), "laser", True
        points = transform(ODOM, first_obstacles(rig)[:, :2])
        off_post = np.abs(np.hypot(*(points - POST[:2]).T) - POST[2])
        off_wall = np.minimum(np.abs(np.abs(points[:, 1]) - 2.5), np.abs(points[:, 0] + 2))
        assert (off_post < 0.05).sum() > 10 and np.minimum(off_post, off_wall).max() < 0.05

        rig.clock = 1.0
        rig.wait_for_report()
        rig.reach(2.5, 0.0)
        assert rig.least_gap() > 0


def test_a_mount_outlasts_a_jump_in_time_and_a_transform_from_the_future():
    def until_linked(parent, child):
        deadline = time.monotonic() + 10
        while time.monotonic() < deadline:
            moving.sendTransform(link("map", "odom", ODOM, 2000.0))
            frames.update(1000.0)
            with suppress(FrameError):
                return frames.mount(parent, child).pose
            time.sleep(0.02)

    with ros_node() as node:
        frames, moving = Frames(node), tf2_ros.TransformBroadcaster(node)
        fixed = tf2_ros.StaticTransformBroadcaster(node)
        fixed.sendTransform(link("base_link", "laser", MOUNT))
        assert until_linked("base_link", "laser") == pytest.approx(MOUNT)
        frames.update(1.0)
        assert frames.mount("base_link", "laser").pose == pytest.approx(MOUNT)

        assert until_linked("map", "odom") == pytest.approx(ODOM)
        with pytest.raises(FrameError, match="in the future"):
            frames.lookup("map", "odom", 1.0)
        assert frames.mount("base_link", "laser").pose == pytest.approx(MOUNT)


def test_a_dead_localiser_is_noticed_though_it_dated_its_transform_ahead(rig):
    sending, broadcaster = rig.also, tf2_ros.TransformBroadcaster(rig.node)
    rig.also = [
        lambda: broadcaster.sendTransform(link("map", "odom", rig.localization, rig.now + 4))
    ]
    rig.cruise()
    rig.also, died = [], rig.now
    try:
        rig.wait_for("stale", "map and odom", "frozen")
        assert rig.now < died + 4  # when its stamp is still in the future
    finally:
        rig.also = sending
