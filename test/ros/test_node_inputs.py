"""Failing and malformed inputs, through the real node. The tests share one controller."""

import math
import signal

import pytest
from node_rig import hall, running, stamp

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan
from std_srvs.srv import SetBool, Trigger

from flowbarrier_ros.maps.raster import to_grid
from flowbarrier_ros.ros.messages import NEWEST, write_grid


@pytest.fixture(scope="module")
def shared():
    with running({"control_rate": 100.0}) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    shared.reset()
    yield shared
    assert "Traceback" not in shared.log


def silent():
    return lambda message: None


def not_a_number():
    def spoil(message):
        message.pose.pose.position.x = math.nan
        return message

    return spoil


def infinite_speed():
    def spoil(message):
        message.twist.twist.linear.x = math.inf
        return message

    return spoil


def repeated():
    first = {}
    return lambda message: first.setdefault("message", message)


def restamped():
    first = {}

    def spoil(message):
        first.setdefault("message", message).header = message.header
        return first["message"]

    return spoil


def shifted(seconds):
    def spoil(message):
        message.header.stamp.sec += seconds
        return message

    return lambda: spoil


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (silent, "no fresh odometry"),
        (not_a_number, "pose is not finite"),
        (infinite_speed, "velocity is not finite"),
        (repeated, "no fresh odometry"),
        (restamped, "repeats one pose"),
        pytest.param(shifted(-5), "out of order", id="past"),
        pytest.param(shifted(5), "in the future", id="future"),
    ],
)
def test_bad_odometry_stops_the_robot_until_it_is_good_again(rig, fault, reason):
    rig.cruise()
    rig.spoil = fault()
    rig.wait_for("stale", reason)
    rig.wait_for_rest()
    assert rig.wait_for_report("stale", reason).level == DiagnosticStatus.ERROR
    rig.spoil = None
    rig.wait_for_cruise()
    rig.assert_bounded()


def test_old_samples_among_good_ones_are_ignored(rig):
    def spoil(message):
        if len(rig.poses) % 3 == 0:
            message.header.stamp, message.pose.pose.position.y = stamp(rig.now - 2), 2.0
        return message

    rig.spoil = spoil
    rig.reach(1.0, 0.0)
    assert max(abs(y) for _, y, _ in rig.poses) < 0.1


def test_odometry_is_taken_from_a_best_effort_publisher(rig):
    reliable, rig.odom = rig.odom, rig.node.create_publisher(Odometry, "odom", NEWEST)
    try:
        rig.reach(0.6, 0.0)
    finally:
        rig.odom = reliable
    assert math.dist(rig.base.pose[:2], (0.6, 0.0)) <= 0.1


def test_a_late_cycle_stops_the_robot_and_is_counted(rig):
    def missed():
        return next(int(v.value) for v in rig.wait_for_report().values if v.key == "missed cycles")

    rig.cruise()
    before = missed()
    rig.process.send_signal(signal.SIGSTOP)
    try:
        rig.run(0.6)
    finally:
        rig.process.send_signal(signal.SIGCONT)
    rig.wait_for("stale", "a cycle came")
    rig.wait(lambda: any(linear == 0 for _, linear, _ in rig.commands))
    rig.wait_for_cruise()
    rig.assert_bounded()
    assert missed() >= before + 50


def test_a_stop_that_falls_into_a_late_cycle_still_reaches_the_base(rig):
    rig.cruise()
    rig.call(Trigger, "cancel")
    rig.process.send_signal(signal.SIGSTOP)
    try:
        rig.run(0.6)
    finally:
        rig.process.send_signal(signal.SIGCONT)
    rig.wait_for_silence()
    assert rig.commands[-1][1:] == (0.0, 0.0)


def test_cancel_stops_the_robot_and_then_the_node_falls_silent(rig):
    rig.cruise()
    assert rig.call(Trigger, "cancel").success
    rig.wait_for_silence()
    assert rig.status == "idle" and rig.commands[-1][1:] == (0.0, 0.0)
    rig.assert_bounded()


def test_a_disabled_robot_stops_and_keeps_its_goal(rig):
    rig.cruise()
    assert rig.call(SetBool, "enable", data=False).success
    rig.wait_for_silence()
    assert rig.status.startswith("disabled") and rig.speed == 0
    assert rig.reports[-1].level == DiagnosticStatus.WARN
    assert rig.call(SetBool, "enable", data=True).success
    rig.wait_for_cruise()
    rig.assert_bounded()


def test_malformed_messages_are_refused_and_the_last_good_state_stays(rig):
    short, flat = (write_grid(to_grid(hall()), "map") for _ in range(2))
    short.data, flat.info.resolution = short.data[:-1], 0.0
    huge, goal = OccupancyGrid(), PoseStamped()
    huge.info.width = huge.info.height = 100_000
    goal.pose.position.x = math.nan
    rig.cruise()
    for publisher, message, words in [
        (rig.maps, short, ("on map", "cells, not")),
        (rig.maps, flat, ("on map", "resolution")),
        (rig.maps, huge, ("on map", "over the limit")),
        (rig.maps, OccupancyGrid(), ("on map", "empty")),
        (rig.goals, goal, ("on goal_pose", "not finite")),
        (rig.scans, LaserScan(), ("on scan", "at least two ranges")),
    ]:
        publisher.publish(message)
        assert rig.wait_for_report("navigating", *words).level == DiagnosticStatus.WARN
    rig.wait_for_cruise()
    for _ in range(30):
        rig.goals.publish(goal)
        rig.run(0.01)
    assert 1 <= rig.log.count("refused a message on goal_pose") <= 3
    rig.send_map(hall())


def test_an_unreachable_goal_is_reported_with_its_reason(rig):
    rig.send_goal(50.0, 0.0)
    assert rig.wait_for_report("unreachable", "off the map").level == DiagnosticStatus.ERROR
    assert rig.base.pose == (0.0, 0.0, 0.0)


def test_a_map_from_a_volatile_publisher_closes_the_way_in_mid_drive(rig):
    latched, rig.maps = rig.maps, rig.node.create_publisher(OccupancyGrid, "map", 1)
    try:
        rig.wait(rig.maps.get_subscription_count)
        rig.cruise()
        rig.send_map(hall((7.0, 0.0, 3.0)))
        rig.wait_for("unreachable")
        rig.wait_for_rest()
    finally:
        rig.maps = latched
        rig.send_map(hall())
    rig.wait_for_cruise()
    rig.assert_bounded()
