"""The robot stops within what its sensors watch, and knows when they watch nothing."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import LONG, assert_arrives, circles, drive, put, room, wall_with_door

from benchmarks import guard
from flowbarrier_ros import InputError
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import IDENTITY, placed, transform
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.sensors import Failure
from flowbarrier_ros.sim.truth import Truth

LIDAR = Lidar(360, noise=0.005)
FRONT = Lidar(240, math.pi, noise=0.005, mount=(0.3, 0, 0))
CAMERA = DepthCamera(80, 40, rate=5, mount=(0.15, 0, 0))
AISLE = room(size=(40, 2))
HEAVY = {"robot.max_speed": 2.4, "robot.max_acceleration": 0.4, "control_rate": 50}


def until_held(run):
    return run.run(30, lambda command: command.status == "waiting" and not command.linear)


@pytest.mark.parametrize("live", [False, True], ids=["from the start", "raised while running"])
def test_the_memory_reaches_as_far_as_a_long_stop(live):
    robot = HEAVY | ({"robot.max_speed": 0.15} if live else {})
    run = drive(AISLE, (1, 1, 0), (39, 1), robot, lidar=replace(LIDAR, range_max=25))
    put(run, (24, 1, 1, 2, 1))
    run.run(0.5)
    run.navigator.update({"robot.max_speed": 2.4})
    record = until_held(run)
    assert record["speed"].max() > 2.35 and record.clearance.min() > 0.05


@pytest.mark.parametrize("driver", [False, True], ids=["to a goal", "in guard mode"])
def test_a_short_lidar_slows_the_robot_and_it_says_why(driver):
    robot, lidar = HEAVY | {"robot.max_speed": 1.8}, replace(LIDAR, range_max=3.5)
    run = drive(AISLE, (1, 1, 0), None if driver else (39, 1), robot, lidar=lidar)
    put(run, (12, 1, 1, 2, 1))
    run.navigator.set_velocity(0.0, 1.8 * driver, 0.0)
    assert "the sensors cover only 3.5 m" in run.run(0.2).reason
    record = guard.driven(run, lambda _: (1.8, 0.0), 18) if driver else until_held(run)
    assert 1.2 < record["speed"].max() < 1.45 and record.clearance.min() > 0.05


@pytest.mark.parametrize("required", [False, True])
@pytest.mark.parametrize("phantoms", [0, 20])
def test_a_lidar_that_never_shows_the_maps_walls_is_not_believed(required, phantoms):
    lidar = replace(LIDAR, phantoms=phantoms)
    run = drive(room(size=(8, 4)), (1, 2, 0), (7, 2), {"lidar.required": required}, lidar=lidar)
    run.truth = Truth(circles(bounds=(-50, -50, 50, 50)))  # so that every beam reads +inf
    record = run.run(2)
    assert record.status == "stale" and "from scan" in record.reason and "walls" in record.reason
    assert record.length == 0


def test_a_lidar_with_nothing_in_range_on_the_map_either_is_believed():
    run = drive(circles(bounds=(-30, -30, 30, 30)), (0, 0, 0), (2, 0), lidar=LIDAR)
    assert_arrives(run, (2, 0))


@pytest.mark.parametrize(("ranges", "range_max"), [([2.0] * 90, 0.0), ([], 10.0)])
def test_a_lidar_whose_scans_are_all_refused_stops_the_robot(ranges, range_max):
    run = drive(room(), (1, 3, 0), (7, 3))
    for _ in range(10):
        with pytest.raises(InputError):
            geometry = -2, 0.05, 0.0, range_max
            run.navigator.observe_scan(run.base.time, (1, 3, 0), ranges, *geometry, sensor="front")
        record = run.run(0.1)
    assert record.status == "stale" and "from front: the scan needs" in record.reason
    assert record.length == 0


@pytest.mark.parametrize("mapped", [True, False])
def test_clearing_does_not_release_a_covered_lidar(mapped):
    failure = Failure("scan", "blind", 1.5, 5)
    run = drive(room(), (1, 3, 0), (7, 3), mapped=mapped, lidar=LIDAR, failure=failure)
    assert run.run(3).status == "stale"
    run.navigator.clear_obstacles()
    held = run.base.pose
    record = run.run(1.9)
    assert record.status == "stale" and "from scan" in record.reason and run.base.pose == held
    assert_arrives(run, (7, 3))


def test_clearing_releases_a_lidar_whose_obstacles_have_really_gone():
    hall, ring = (-30, -30, 30, 30), np.linspace(-1.3, 1.3, 14)
    run = drive(circles((-1, 2, 0.3), bounds=hall), (0, 0, 0), None, mapped=False, lidar=LIDAR)
    empty, things = run.truth, np.c_[2 * np.cos(ring), 2 * np.sin(ring), 0.3 + 0 * ring]
    run.truth = Truth(circles((-1, 2, 0.3), *things, bounds=hall))
    run.run(1.5)
    run.truth = empty
    assert run.run(1).status == "stale"
    run.navigator.clear_obstacles()
    run.navigator.set_goal(3, 0)
    assert_arrives(run, (3, 0))


def send_in_the_odometrys_frame(run):
    observe = run.navigator.observe_points
    run.navigator.observe_points = lambda t, pose, points, name: observe(
        t, IDENTITY, np.c_[transform(pose, points), points[:, 2]], name
    )


@pytest.mark.parametrize("offset", [12.0, 9e6])
def test_a_cloud_in_the_odometrys_frame_is_used(offset):
    world = circles(bounds=(offset - 1, offset - 3, offset + 7, offset + 3))
    goal = offset + 4, offset
    run = drive(world, (offset, offset, 0), goal, sensors=[CAMERA])
    put(run, (offset + 2, offset, 0.3, 0.4, 0.5))
    send_in_the_odometrys_frame(run)
    assert assert_arrives(run, goal).clearance.min() > 0.05


def test_a_scan_from_far_off_the_robot_is_a_failed_sensor():
    run = drive(room(size=(20, 6)), (12, 3, 0), (16, 3))
    for _ in range(10):
        run.navigator.observe_scan(run.base.time, IDENTITY, [2.0] * 90, -2, 0.05, 0.1, 10)
        record = run.run(0.1)
    assert record.status == "stale" and "12.4 m from the robot" in record.reason


def corner_speeds(run):
    corners = placed(run.record.poses, np.array(Body.of(run.navigator.config.robot).corners))
    return np.hypot(*np.diff(corners, axis=0).T).max(axis=0) * run.navigator.config.control_rate


def test_it_drives_out_into_space_that_it_has_seen_before_it_turns():
    run = drive(room(), (4, 3, 0), (1, 5), LONG, lidar=FRONT)
    put(run, (3.7, 2.55, 0.4, 0.2, 1))  # beside its tail
    assert assert_arrives(run, (1, 5), 20).clearance.min() > 0.05


def test_nose_in_at_a_wall_it_swings_into_unseen_space_slowly_and_says_so():
    run = drive(room(), (7.4, 3, 0), (2, 3), LONG, lidar=FRONT)
    record = run.run(20, lambda _: abs(run.base.pose[2]) > 1)
    assert abs(run.base.pose[2]) > 1 and corner_speeds(run).max() < 0.11
    assert "no sensor watches" in record.reason
    assert_arrives(run, (2, 3))


@pytest.mark.parametrize(("lidar", "fastest"), [(FRONT, 0.1), (Lidar(360, 6.26), 0.2)])
def test_it_backs_out_of_a_dead_end_at_the_blind_speed_unless_it_watches_behind(lidar, fastest):
    world = room((6.5, 0, 8, 2.6), (6.5, 3.4, 8, 6))
    run = drive(world, (7.3, 3, 0), (4, 3), LONG, lidar=lidar)
    assert -run.run(8)["speed"].min() == pytest.approx(fastest, abs=0.005)


def test_whoever_asks_to_back_up_may_do_so_faster():
    run = drive(room(), (4, 3, 0), None, lidar=FRONT)
    run.navigator.back_up(0.6, 0.2)
    assert -run.run(6)["speed"].min() == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize("asked", ["goal", "back up", "spin", "driver"])
def test_a_blind_speed_of_zero_keeps_everyone_out_of_unseen_space(asked):
    robot = LONG | {"safety.blind_speed": 0, "control_rate": 50}
    run = drive(room(), (7.4, 3, 0), None, robot, lidar=FRONT)
    put(run, (6.8, 3, 0.2, 0.6, 1), (7.1, 3.42, 0.3, 0.1, 1), (7.1, 2.58, 0.3, 0.1, 1))
    navigator = run.navigator
    {
        "goal": lambda: navigator.set_goal(2, 3),
        "back up": lambda: navigator.back_up(1, 0.1),
        "spin": lambda: navigator.spin(3),
        "driver": lambda: guard.driven(run, lambda _: (-0.2, 0.5), 3),
    }[asked]()
    record = run.run(12, lambda _: False)
    assert not record.contact and record["speed"].min() >= 0 and record.status != "reached"


def floor(door_x):
    """A lift's car from x = 5 to 6.6, with a door of 0.8 m at one end."""
    ends = [(x, 0, x + 0.1, 6) for x in (4.9, 6.6) if x != door_x]
    jambs = wall_with_door(0.8, door_x, 2.6)
    return room((5, 0, 6.6, 2.2), (5, 3.8, 6.6, 6), *ends, *jambs, size=(12, 6))


@pytest.mark.parametrize("first", ["map", "localisation"])
def test_the_walls_of_another_floor_are_forgotten_with_its_map(first):
    run = drive(floor(4.9), (3, 3, 0), (6.1, 3, 0), {"control_rate": 50}, sensors=[CAMERA])
    run.run(20)
    run.truth, navigator = Truth(floor(6.6)), run.navigator
    swaps = [
        lambda: navigator.set_map(replace(floor(6.6), origin=(20.0, 0.0, 0.0))),
        lambda: navigator.set_localization((20, 0, 0)),
    ]
    for swap in swaps[:: 1 if first == "map" else -1]:
        swap()
        run.run(0.4, lambda _: False)
    navigator.set_goal(29, 3)
    assert_arrives(run, (9, 3), 10)


def test_a_low_box_that_a_new_map_drops_is_still_avoided():
    camera = replace(CAMERA, rows=60, height=0.5)
    run = drive(room((4, 2.7, 4.3, 3.3)), (1.5, 3, 0), (3.68, 3, 0), sensors=[camera])
    run.truth = Truth(room())
    put(run, (4.15, 3, 0.3, 0.6, 0.15))
    run.run(20)
    run.navigator.set_map(room())
    run.run(0.5, lambda _: False)
    run.navigator.set_goal(6, 3)
    assert_arrives(run, (6, 3))


def test_the_shortest_sensor_sets_the_speed():
    camera, robot = DepthCamera(60, 60, range_max=3), HEAVY | {"robot.max_speed": 2}
    run = drive(AISLE, (1, 1, 0), (39, 1), robot, lidar=LIDAR, sensors=[camera])
    put(run, (12, 1, 0.8, 2, 0.15))
    assert run.run(13).clearance.min() > 0.05


def test_a_maps_unknown_cells_need_not_give_returns():
    hall = room(size=(24, 16))
    explored = room((0, 0, 24, 6.5), (0, 9.5, 24, 16), size=(24, 16), value=-1)
    run = drive(explored, (8, 8, 0), (10, 8), lidar=replace(LIDAR, range_max=3.5))
    run.truth = Truth(hall)
    assert_arrives(run, (10, 8))


def test_a_camera_that_shows_nothing_of_the_wall_before_it_is_not_believed():
    run = drive(room(), (7, 3, 0), (4, 3))
    for _ in range(5):
        run.navigator.observe_points(run.base.time, run.base.pose, np.zeros((0, 3)))
        record = run.run(0.1)
    assert record.status == "stale" and "from points" in record.reason and record.length == 0


def test_beams_that_are_masked_as_no_return_watch_nothing():
    lidar = Lidar(360, 6.266, noise=0.005, mount=(0.45, 0, 0))
    run = drive(room(), (7.2, 3, 0), (2, 3), LONG, lidar=lidar)
    observe, behind = run.navigator.observe_scan, np.abs(np.arange(360) - 179.5) > 90
    run.navigator.observe_scan = lambda t, pose, ranges, *rest: observe(
        t, pose, np.where(behind, np.inf, ranges), *rest
    )
    assert 0.1 < np.abs(run.run(4)["angular"]).max() < 0.2


def test_a_cloud_in_a_fixed_frame_does_not_watch_behind_once_the_robot_has_passed_its_origin():
    run = drive(circles(bounds=(-4, -3, 4, 3)), (-1, 0, 0), (0.8, 0), sensors=[CAMERA])
    send_in_the_odometrys_frame(run)
    assert_arrives(run, (0.8, 0))
    run.navigator.update({"safety.blind_speed": 0})
    run.navigator.back_up(0.5, 0.2)
    assert run.run(4).status == "stuck" and run.base.pose[0] > 0.7


def test_a_camera_covers_no_more_than_its_farthest_point():
    camera = DepthCamera(80, 120, range_max=3.8)
    run = drive(room(size=(40, 10)), (1, 5, 0), (39, 5), {"robot.max_speed": 3}, sensors=[camera])
    speed = run.run(4)["speed"].max()
    assert 3.5 < speed**2 / 2 + 0.5 * speed + 0.25 <= 3.81


@pytest.mark.parametrize("angle", [1.6, 2.2, 2.9])
def test_a_low_box_on_the_inside_of_a_bend_is_looked_for(angle):
    """On a circle of 1 m, the camera never has the body's inner edge in view."""
    robot = {"robot.max_speed": 1.0, "robot.max_deceleration": 0.35, "control_rate": 50}
    run = drive(room(size=(9, 8)), (4, 1, 0), None, robot, lidar=LIDAR, sensors=[CAMERA])
    around = np.linspace(0, 3.8, 60)
    run.navigator.set_path(np.c_[4 + np.sin(around), 2 - np.cos(around)])
    put(run, (4 + 0.72 * math.sin(angle), 2 - 0.72 * math.cos(angle), 0.2, 0.2, 0.15))
    record = run.run(25)
    assert record.status == "reached" and record.clearance.min() > 0.05
