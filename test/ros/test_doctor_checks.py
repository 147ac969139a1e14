"""The doctor's verdicts on made-up observations, with no ROS."""

import math
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from flowbarrier_ros import Config, load_map
from flowbarrier_ros.geometry.pose import IDENTITY, compose, invert
from flowbarrier_ros.maps.types import UNKNOWN, GridMap
from flowbarrier_ros.perception.sensors.scan import Scan
from flowbarrier_ros.perception.sensors.sonar import Echo
from flowbarrier_ros.ros.doctor.checks import examine
from flowbarrier_ros.ros.doctor.findings import Finding, Verdict, report, stops_a_drive
from flowbarrier_ros.ros.doctor.observations import (
    CLOCK,
    CLOUD,
    GRID,
    ODOMETRY,
    RANGE,
    SCAN,
    TF,
    TWIST,
    TWIST_STAMPED,
    Controller,
    Endpoint,
    Heard,
    Observations,
    Stream,
    Transform,
)
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

OK, WARNING, PROBLEM, UNCHECKED = Verdict
NOW, DURATION = 1.8e9, 3.0
WORLD, POSE = load_map("indoor"), (1.0, 1.0, 0.3)
LIDAR = Lidar(noise=0.005)


def times(rate, late=0.002):
    return [(NOW + t, NOW + t - late) for t in np.arange(0, DURATION, 1 / rate).tolist()]


def odometry(rate=50, late=0.002, pose=POSE, speed=0.0):
    one = SimpleNamespace(pose=pose, speed=speed, turn_rate=0.0, frame="odom", base_frame="base")
    return [Heard(*when, one) for when in times(rate, late)]


def scans(rate=10, late=0.01, pose=POSE, truth=None, lidar=LIDAR, change=lambda ranges: ranges):
    ranges = change(lidar.scan(truth or Truth(WORLD), pose, np.random.default_rng(0)))
    geometry = lidar.angle_min, lidar.angle_increment, lidar.range_min, lidar.range_max
    return [Heard(a, s, Scan.checked(s, IDENTITY, ranges, *geometry)) for a, s in times(rate, late)]


@pytest.fixture
def seen():
    """A robot with nothing wrong."""
    return Observations(
        Config(),
        Stream("odom", "/odom", ODOMETRY, odometry()),
        Stream("map", "/map", GRID, [Heard(NOW, NOW)]),
        Stream("cmd_vel", "/cmd_vel", TWIST),
        [Stream("scan", "/scan", SCAN, scans(), frame="laser", mount=Transform())],
        began=NOW,
        ended=NOW + DURATION,
        nodes=["/base"],
        subscribers=[Endpoint("/cmd_vel", TWIST, "/base")],
        world=WORLD,
        anchor="map",
        localization=Transform(),
    )


def configure(seen, values):
    seen.config = seen.config.updated(values)


def said(seen, check, verdict):
    """All that a check says with this verdict, which must be its only one besides OK."""
    found = [one for one in examine(seen) if one.check == check]
    assert {one.verdict for one in found} - {OK} == {verdict} - {OK}, report(found)
    assert found and all(one.cure for one in found if one.verdict in (WARNING, PROBLEM))
    return " ".join(f"{one.text} {one.cure}" for one in found if one.verdict is verdict)


def problems(seen):
    return [one.check for one in examine(seen) if one.verdict is PROBLEM]


def test_a_sound_robot_passes_every_check(seen):
    findings = examine(seen)
    assert {one.verdict for one in findings} == {OK} and not stops_a_drive(findings)
    assert "50 Hz" in said(seen, "odometry", OK) and "base to laser" in said(seen, "transforms", OK)


def test_with_no_robot_it_says_what_it_could_not_check(seen):
    streams = (replace(one, heard=[]) for one in (seen.odometry, seen.grids, seen.commands))
    findings = examine(Observations(Config(), *streams, began=NOW, ended=NOW + DURATION))
    unchecked = {one.check for one in findings if one.verdict is UNCHECKED}
    assert unchecked == {"clocks", "transforms", "place", "scan on map"}
    assert "ROS_DOMAIN_ID" in findings[0].cure
    assert report(findings).endswith("4 problems would stop a drive. 4 checks could not be made.")


def test_warnings_and_unmade_checks_stop_nothing():
    findings = [Finding("a", WARNING, "cause", "this"), Finding("b", UNCHECKED, "no way")]
    lines = report(findings).splitlines()
    assert not stops_a_drive(findings) and lines[1].split() == ["cure:", "this"]
    assert lines[-1].endswith("would stop a drive. 1 warning. 1 check could not be made.")


@pytest.mark.parametrize(
    ("publisher", "words"),
    [
        (Endpoint("/wheel/odometry", ODOMETRY, "/n"), "-r odom:=/wheel/odometry"),
        (Endpoint("/r1/odom", ODOMETRY, "/n"), "--namespace /r1"),
        (Endpoint("/odom", TWIST, "/n"), "/n publishes Twist on /odom, not Odometry"),
        (Endpoint("/odom", ODOMETRY, "/n"), "/n advertises /odom, but no message came"),
        (Endpoint("/imu", "sensor_msgs/msg/Imu", "/n"), "start the base's driver"),
    ],
)
def test_silent_odometry_is_explained(seen, publisher, words):
    seen.odometry.heard, seen.localization, seen.publishers = [], None, [publisher]
    assert words in said(seen, "odometry", PROBLEM) and problems(seen) == ["odometry"]


def test_slow_odometry_is_judged_by_the_timeout(seen):
    seen.odometry.heard = odometry(rate=2)
    assert "safety.odom_timeout" in said(seen, "odometry", PROBLEM)
    configure(seen, {"safety.odom_timeout": 0.6})
    assert not problems(seen)


@pytest.mark.parametrize("lost", [slice(50, 75), slice(100, None)], ids=["pause", "end"])
def test_a_pause_is_found_whatever_the_mean_rate(seen, lost):
    del seen.odometry.heard[lost]
    assert "without pauses" in said(seen, "odometry", PROBLEM)


def test_one_message_within_its_timeout_gives_no_rate(seen):
    seen.odometry.heard = seen.odometry.heard[-1:]
    assert "--duration" in said(seen, "odometry", UNCHECKED)


@pytest.mark.parametrize(("speed", "words"), [(30.0, "impossible"), (0.3, "repeats one pose")])
def test_odometry_that_the_controller_distrusts(seen, speed, words):
    seen.odometry.heard = odometry(speed=speed)
    assert words in said(seen, "odometry", PROBLEM)


def test_stamps_that_stand_still_are_not_blamed_on_a_clock(seen):
    seen.odometry.heard = [one._replace(stamp=NOW - 9) for one in seen.odometry.heard]
    assert "do not advance" in said(seen, "odometry", PROBLEM) and problems(seen) == ["odometry"]


def test_two_sources_of_odometry(seen):
    seen.publishers = [Endpoint("/odom", ODOMETRY, node) for node in ("/wheels", "/ekf")]
    assert "/ekf, /wheels" in said(seen, "odometry", WARNING)


@pytest.mark.parametrize(
    ("late", "verdict", "words"),
    [
        (2.0, PROBLEM, "2.00 s behind"),
        (-2.0, PROBLEM, "2.00 s ahead"),
        (0.15, WARNING, "chrony"),
        (NOW - 60, PROBLEM, "time since it started"),
    ],
)
def test_a_clock_that_differs_is_named_once(seen, late, verdict, words):
    seen.odometry.heard = odometry(late=late)
    assert words in said(seen, "clocks", verdict) and said(seen, "odometry", OK)


def test_a_simulation_needs_use_sim_time(seen):
    seen.sensors[0].heard = scans(late=NOW - 60)
    seen.publishers = [Endpoint("/clock", CLOCK, "/gazebo")]
    assert "use_sim_time:=true" in said(seen, "clocks", PROBLEM) and problems(seen) == ["clocks"]


def test_use_sim_time_needs_a_running_clock(seen):
    seen.simulated, seen.ended = True, seen.began
    assert "nobody publishes /clock" in said(seen, "clocks", PROBLEM)
    seen.publishers = [Endpoint("/clock", CLOCK, "/gazebo")]
    assert "stands still" in said(seen, "clocks", PROBLEM) and said(seen, "odometry", UNCHECKED)


def test_a_scan_is_as_old_as_its_last_beam(seen):
    slow = scans(rate=4, late=0.26)
    seen.sensors[0].heard = slow
    assert "safety.scan_timeout" in said(seen, "lidar", PROBLEM)
    step = 0.25 / LIDAR.beams
    swept = [one._replace(content=replace(one.content, time_increment=step)) for one in slow]
    seen.sensors[0].heard = swept
    assert not problems(seen)


def test_only_the_default_lidar_may_be_absent_and_only_with_a_map(seen):
    seen.sensors = [Stream("scan", "/scan", SCAN)]
    assert "blind" in said(seen, "lidar", WARNING) and not problems(seen)
    assert problems(replace(seen, world=None)) == ["map"]
    configure(seen, {"lidar.required": True})
    assert problems(seen) == ["lidar"]


def test_a_named_sensor_must_be_there(seen):
    seen.sensors.append(Stream("points", "/points", CLOUD))
    seen.publishers = [Endpoint("/camera/depth/points", CLOUD, "/camera")]
    assert "/camera/depth/points: put it in cloud.topics" in said(seen, "cloud", PROBLEM)


def test_a_lidar_that_is_malformed_or_reads_nothing(seen):
    seen.sensors[0].heard = scans(change=lambda ranges: ranges * math.nan)
    assert "reads nothing" in said(seen, "lidar", PROBLEM) and said(seen, "scan on map", UNCHECKED)
    seen.sensors[0] = Stream("scan", "/scan", SCAN, refusals=["too few ranges"])
    assert "too few ranges" in said(seen, "lidar", PROBLEM)


def test_a_sonar_must_be_level(seen):
    heard = [Heard(a, s, Echo.checked(s, IDENTITY, 1.0, 0.3, 0.02, 3.0)) for a, s in times(10)]
    seen.sensors.append(Stream("sonar", "/sonar", RANGE, heard, frame="s", mount=Transform()))
    assert said(seen, "sonar", OK)
    seen.sensors[-1].mount = Transform(tilt=-1.0)
    assert "cliff" in said(seen, "sonar", PROBLEM)


def test_a_robot_with_a_lidar_needs_no_map(seen):
    seen.world, seen.grids.heard = None, []
    seen.publishers = [Endpoint("/map", GRID, "/server")]
    assert "transient local" in said(seen, "map", WARNING) and not problems(seen)


def test_patches_need_map_msgs(seen):
    seen.publishers = [Endpoint("/map_updates", "map_msgs/msg/OccupancyGridUpdate", "/costmap")]
    assert not problems(seen)
    assert "map_msgs" in said(replace(seen, reads_patches=False), "map", PROBLEM)


def test_missing_transforms(seen):
    seen.localization = Transform(problem="no transform between map and odom", unlinked=True)
    assert "2D Pose Estimate" in said(seen, "transforms", PROBLEM)
    assert said(seen, "scan on map", UNCHECKED)
    seen.sensors[0].mount = Transform(problem="no transform between base and laser", unlinked=True)
    assert "robot_state_publisher" in said(seen, "transforms", PROBLEM)
    seen.publishers = [Endpoint("/r1/tf", TF, "/r1/amcl")]
    assert "-r /tf:=/r1/tf" in said(seen, "transforms", PROBLEM)


def test_a_transform_that_is_there_but_unusable_keeps_the_controllers_cure(seen):
    seen.localization = Transform(problem="it is stamped in the future", cure="check the clocks")
    assert said(seen, "transforms", PROBLEM) == "it is stamped in the future check the clocks"


def test_the_scan_is_placed_by_the_localiser_and_the_mount(seen):
    frame, mount = (3.0, -1.0, 2.0), (0.1, -0.05, 0.5)
    seen.localization = Transform(frame)
    seen.odometry.heard = odometry(pose=compose(invert(frame), POSE))
    seen.sensors[0].heard = scans(pose=compose(POSE, mount), change=lambda ranges: ranges[::-1])
    seen.sensors[0].mount = Transform(mount, upside_down=True)
    assert said(seen, "scan on map", OK) and "(1.00, 1.00)" in said(seen, "place", OK)
    seen.sensors[0].mount = Transform(mount)
    assert said(seen, "scan on map", PROBLEM)


@pytest.mark.parametrize(
    ("error", "verdict"),
    [
        ((0.06, -0.05, 0.02), OK),
        ((0.25, 0.0, 0.0), WARNING),
        ((1.0, 0.0, 0.0), PROBLEM),
        ((0.0, 1.0, 0.0), PROBLEM),
        ((0.0, 0.0, 0.5), PROBLEM),
        ((0.0, 0.0, math.pi), PROBLEM),
    ],
)
def test_a_wrong_pose_shows_in_the_scan(seen, error, verdict):
    seen.odometry.heard = odometry(pose=tuple(np.add(POSE, error).tolist()))
    assert ("2D Pose Estimate" in said(seen, "scan on map", verdict)) == (verdict is not OK)


def test_furniture_is_no_wrong_pose(seen):
    def cluttered(ranges):
        return np.where(np.arange(len(ranges)) // 30 % 3 == 0, 0.6 * ranges, ranges)

    seen.sensors[0].heard = scans(change=cluttered)
    assert said(seen, "scan on map", OK)


def test_a_lidar_that_misses_the_walls(seen):
    seen.sensors[0].heard = scans(change=lambda ranges: ranges + math.inf)
    assert "is it covered" in said(seen, "scan on map", PROBLEM)


def test_the_robots_place(seen):
    seen.world = GridMap(np.zeros((80, 80), np.int8), 0.05, (0.77, -1.0, 0.0))  # 3 cm from its edge
    assert "safety.margin" in said(seen, "place", WARNING)
    seen.odometry.heard = odometry(pose=(-30.0, 0.0, 0.0))
    assert "off the map" in said(seen, "place", PROBLEM)


@pytest.mark.parametrize(("half", "verdict"), [(3, WARNING), (25, PROBLEM)])
def test_only_a_small_patch_of_unknown_space_can_be_left(seen, half, verdict):
    cells = np.zeros((80, 80), np.int8)
    cells[40 - half : 40 + half, 40 - half : 40 + half] = UNKNOWN
    seen.world = GridMap(cells, 0.05, (-1.0, -1.0, 0.0))
    assert "unknown space" in said(seen, "place", verdict)
    configure(seen, {"map.allow_unknown": True})
    assert said(seen, "place", OK)


@pytest.mark.parametrize(
    ("stamped", "kinds", "verdict", "words"),
    [
        (None, [TWIST_STAMPED], OK, "takes TwistStamped"),
        (True, [TWIST_STAMPED], OK, "takes TwistStamped"),
        (False, [TWIST_STAMPED], PROBLEM, "set stamped_cmd_vel to true"),
        (True, [TWIST], PROBLEM, "set stamped_cmd_vel to false"),
        (None, [TWIST, TWIST_STAMPED], WARNING, "set stamped_cmd_vel to true"),
        (None, ["std_msgs/msg/String"], PROBLEM, "takes String"),
    ],
)
def test_the_twist_type(seen, stamped, kinds, verdict, words):
    seen.stamped = stamped
    seen.subscribers = [Endpoint("/cmd_vel", kind, f"/n{n}") for n, kind in enumerate(kinds)]
    assert words in said(seen, "base", verdict)


def test_a_recorder_is_no_base(seen):
    recorder = Endpoint("/cmd_vel", TWIST, "/rosbag2_recorder", onlooker=True)
    seen.subscribers = [recorder, Endpoint("/drive/cmd_vel", TWIST_STAMPED, "/drive")]
    assert "cmd_vel_topic:=/drive/cmd_vel" in said(seen, "base", PROBLEM)


def test_commands_must_not_come_back_in(seen):
    assert "drive itself" in said(replace(seen, guard_topic="/cmd_vel"), "base", PROBLEM)


def test_another_publisher_stops_a_drive_if_it_sends_or_bypasses_the_guard(seen):
    seen.publishers = [Endpoint("/cmd_vel", TWIST, "/teleop")]
    assert "/teleop" in said(seen, "other drivers", WARNING)
    guarded = replace(seen, config=seen.config.updated({"guard.only": True}))
    assert "bypasses guard mode" in said(guarded, "other drivers", PROBLEM)
    seen.commands.heard = [Heard(NOW, NOW)]
    assert "/teleop" in said(seen, "other drivers", PROBLEM)


def test_the_controllers_own_commands_are_not_blamed_on_others(seen):
    seen.controller = Controller("/flowbarrier", {"guard.only": False}, statuses=["navigating"])
    seen.publishers = [Endpoint("/cmd_vel", TWIST, "/flowbarrier")]
    assert said(seen, "other drivers", OK)
    seen.publishers.append(Endpoint("/cmd_vel", TWIST, "/teleop"))
    seen.commands.heard = [Heard(NOW, NOW)]
    assert "may be the controller's" in said(seen, "other drivers", WARNING)
    seen.controller.statuses = ["fault: the control cycle failed"]  # it sends its stop then
    assert "may be the controller's" in said(seen, "other drivers", WARNING)
    seen.controller.statuses = ["idle"]
    assert said(seen, "other drivers", PROBLEM)


@pytest.mark.parametrize(
    ("statuses", "values", "verdict", "words"),
    [
        (["stale: no odometry yet", "idle"], {"use_sim_time": False}, OK, "says idle"),
        (["stale: no odometry yet"], {"use_sim_time": False}, PROBLEM, "no odometry yet"),
        (["disabled: enable it"], {"use_sim_time": False}, PROBLEM, "/flowbarrier/enable"),
        (["idle"], {"use_sim_time": True}, WARNING, "use_sim_time=True"),
        ([], {}, UNCHECKED, "could not be read"),
    ],
)
def test_a_running_controller(seen, statuses, values, verdict, words):
    seen.controller = Controller("/flowbarrier", values, statuses=statuses)
    assert words in said(seen, "controller", verdict)


def test_the_checks_need_neither_ros_nor_the_controller():
    code = "import sys, flowbarrier_ros.ros.doctor.checks; print(*sys.modules)"
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"rclpy", "jax", "flowbarrier_ros.navigation.navigator"} & set(found.stdout.split())
