"""Guard mode, paths, masks and the route, through the real node."""

import math

import pytest
from node_rig import hall, running, stamp
from scenes import room

# isort: split
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Path

from flowbarrier_ros.ros import messages
from flowbarrier_ros.ros.controller.inputs import HAS_NAV2
from flowbarrier_ros.ros.endpoints import PolledSubscription
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth


@pytest.fixture(scope="module")
def shared():
    with running({"control_rate": 100.0}) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    shared.also.clear()
    shared.reset()
    return shared


def driver(rig, kind, age=0.0):
    publisher, message = rig.node.create_publisher(kind, "cmd_vel_in", 1), kind()
    getattr(message, "twist", message).linear.x = 0.3

    def publish():
        if kind is TwistStamped:
            message.header.stamp = stamp(rig.now - age)
        publisher.publish(message)

    rig.also.append(publish)
    return publisher


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_velocities_of_either_type_pass_until_they_end(rig, kind):
    publisher = driver(rig, kind)
    rig.wait(lambda: rig.speed == 0.3)
    rig.also.clear()
    rig.wait_for_rest()
    rig.wait_for_silence()
    rig.node.destroy_publisher(publisher)


def test_velocities_with_old_stamps_move_nothing_and_it_says_why(rig):
    publisher = driver(rig, TwistStamped, age=5.0)
    rig.wait_for_report("cmd_vel_in", "check use_sim_time")
    rig.also.clear()
    rig.node.destroy_publisher(publisher)
    assert rig.base.pose == (0.0, 0.0, 0.0)


def test_it_follows_the_path_topic_and_shows_its_route(rig):
    paths = rig.node.create_publisher(Path, "path", 1)
    routes = PolledSubscription.open(rig.node, Path, "flowbarrier/route", 50)
    message = Path(poses=[PoseStamped() for _ in range(3)])
    for entry, pose in zip(message.poses, [(0, 0, 0), (0.8, 0, 0), (0.8, 0.8, 1.5)], strict=True):
        messages.write_pose(entry.pose.position, entry.pose.orientation, pose)
    rig.wait(paths.get_subscription_count)
    paths.publish(message)
    rig.wait_for("reached")
    rig.run(1.2)
    assert min(math.dist(pose[:2], (0.8, 0)) for pose in rig.poses) < 0.15
    assert rig.base.pose == pytest.approx((0.8, 0.8, 1.5), abs=0.1)
    first, *_, last = iter(routes.take, None)
    assert first.header.frame_id == "map" and not last.poses
    assert first.poses[-1].pose.position.y == pytest.approx(0.8, abs=0.01)


def test_a_keep_out_mask_comes_from_its_topic_in_the_maps_frame(rig):
    masks = rig.node.create_publisher(OccupancyGrid, "keepout_filter_mask", messages.LATCHED)
    masks.publish(messages.write_grid(room((2, 0, 3, 2)), "elsewhere"))
    rig.wait_for("stale", "the keepout mask is in elsewhere")
    masks.publish(messages.write_grid(room((2, 0, 3, 2)), "map"))
    rig.send_goal(2.5, 1.0)
    rig.wait_for("unreachable", "keep-out zone")


def test_it_says_once_what_is_off_without_nav2s_messages(rig):
    assert rig.log.count("nav2_msgs is not installed") == (not HAS_NAV2)


def test_as_a_guard_alone_it_takes_no_goals_and_stops_at_what_the_lidar_sees():
    with running({"guard.only": True, "initial_goal": "0 1", "control_rate": 100.0}, None) as rig:
        rig.truth, rig.lidar = Truth(hall((21, 0, 20))), Lidar(noise=0.005)
        driver(rig, Twist)
        rig.wait_for("waiting", "in the way")
        assert rig.base.pose[0] > 0.6 and rig.least_gap() > 0.03
        assert not rig.goals.get_subscription_count()
