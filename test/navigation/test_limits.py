"""Limits that change while the robot runs, and inputs at and beyond the stated ones."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scenes import FAST, assert_arrives, drive, room, wall_with_door

from flowbarrier_ros import InputError, Navigator, input_limits, load_config
from flowbarrier_ros.geometry.pose import compose, invert
from flowbarrier_ros.planning.planner import Planner
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import People

HALL = room(size=(20, 6))
WEAK = {"robot.max_acceleration": 0.3, "control_rate": 50}


def test_a_top_speed_that_is_raised_live_is_as_if_given_at_the_start():
    given, raised = (
        drive(HALL, (1, 3, 0), None, WEAK | {"robot.max_speed": speed}) for speed in (1.5, 0.15)
    )
    for run in (given, raised):
        run.navigator.update({"robot.max_speed": 1.5})
        run.navigator.set_goal(18, 4)
        assert_arrives(run, (18, 4))
    np.testing.assert_allclose(raised.record.poses, given.record.poses, atol=1e-6)


def test_a_top_speed_that_is_lowered_at_speed_leaves_every_plan_certified():
    run = drive(HALL, (1, 3, 0), (18, 3), WEAK | {"robot.max_speed": 1.5})
    run.run(6)
    run.navigator.update({"robot.max_speed": 0.15})
    record = run.run(7)
    assert set(record.statuses) == {"navigating"} and run.base.speed == pytest.approx(
        0.15, abs=0.01
    )


def test_a_stop_that_does_not_fit_into_the_horizon_fails_the_check():
    far_off = People.from_keyframes([np.array([(0, 9, 5.7), (40, 49, 5.7)])], 40)
    robot = WEAK | {"robot.max_speed": 1.5, "method.horizon": 2.0}
    run = drive(room(size=(60, 30)), (7, 10, 0), (55, 10), robot, lidar=Lidar(), people=far_off)
    commands = [run.step() for _ in range(500)]
    certified = [one for one in commands[100:] if one.status == "navigating"]
    assert certified and len(run.navigator.tracks)
    for command in certified:
        way = np.hypot(*np.diff(command.flow[:, :2], axis=0).T).sum()
        assert command.linear**2 / (2 * 0.3) < way + 0.05


def test_a_speed_zone_cuts_the_turn_rate_by_the_same_share():
    body = {"robot.footprint": [[0.5, 0.3], [-0.5, 0.3], [-0.5, -0.3], [0.5, -0.3]]}
    run = drive(room(), (4, 3, 0), (3, 3, math.pi), body | {"control_rate": 50})
    run.navigator.set_speed_mask(room((0, 0, 8, 6), value=80))
    record = assert_arrives(run, (3, 3, math.pi))
    assert np.abs(record["angular"]).max() == pytest.approx(0.2 * 1.5)


def test_a_limit_just_above_the_deadband_is_kept():
    run = drive(room(), (1, 3, 0), (2.5, 3), {"robot.min_speed": 0.13})
    run.navigator.set_speed_limit(0.15)
    assert assert_arrives(run, (2.5, 3))["linear"].max() <= 0.15


def test_under_a_limit_inside_the_deadband_the_robot_stands_and_says_why():
    run = drive(room(), (1, 3, 0), (2.5, 3), {"robot.min_speed": 0.13})
    run.navigator.set_speed_limit(0.1)
    record = run.run(2)
    assert not record["linear"].any() and "below robot.min_speed" in record.reason


@pytest.mark.parametrize(("opens_at", "status"), [(8, "reached"), (25, "unreachable")])
def test_maps_that_keep_coming_do_not_keep_an_unreachable_goal_open(opens_at, status):
    run = drive(room(*wall_with_door(0.0)), (3, 3.4, 0), (5, 3.4), {"control_rate": 20})
    for second in range(opens_at):
        run.navigator.set_map(room(*wall_with_door(0.0), (0, 0, 0.05 * (second + 1), 0.1)))
        run.run(1, lambda _: False)
    run.navigator.set_map(room(*wall_with_door(0.8)))
    assert run.run(10, lambda _: False).status == status


@pytest.mark.parametrize(
    "call",
    [
        lambda n: n.observe_scan(0, (0, 0, 0), np.ones(input_limits.MOST_BEAMS + 1), 0, 1e-4, 0, 9),
        lambda n: n.observe_points(0, (0, 0, 0), np.zeros((input_limits.MOST_POINTS + 1, 3), "f4")),
        lambda n: n.set_waypoints([(1, 1)] * (input_limits.MOST_WAYPOINTS + 1), stop=True),
        lambda n: n.set_path(np.zeros((input_limits.MOST_PATH_POINTS + 1, 2))),
        lambda n: n.set_path([(0, 0), (input_limits.LONGEST_COURSE + 1, 0)]),
        lambda n: n.step(1.7e18, (0, 0, 0), 0, 0),
    ],
    ids=["beams", "points", "waypoints", "a path's points", "a path's length", "time"],
)
def test_input_past_a_limit_is_refused_with_that_limit(call):
    with pytest.raises(InputError, match=r"(over|longer than|at most) (the limit of )?1?\d"):
        call(Navigator(load_config("default")))


def test_the_largest_jump_of_the_clock_leaves_the_robot_driving():
    run = drive(room(), (1, 3, 0), (3, 3), lidar=Lidar(180))
    run.run(0.5)
    run.clock_offset = 0.99 * input_limits.LATEST_TIME
    run.run(1.0, lambda _: False)
    assert run.run(10).status == "reached"


@pytest.mark.parametrize("kind", ["waypoints", "path", "stops"])
def test_a_first_point_400_km_away_takes_little_memory(kind):
    run = drive(room(), (1, 3, 0), None, mapped=False, lidar=Lidar(180))
    far = [(4e5, 3), (4e5 + 1, 3)]
    run.run(0.2)
    tracemalloc.start()
    run.navigator.set_path(far) if kind == "path" else run.navigator.set_waypoints(
        far, kind == "stops"
    )
    record, peak = run.run(0.2), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6 and ("over 10000 m" in record.reason) == (kind == "waypoints")


def test_waypoints_that_are_cancelled_are_planned_no_further(monkeypatch):
    run, legs, leg = drive(room(), (1, 3, 0), None), [], Planner.leg

    def cancelling(*arguments):
        legs.append(run.navigator.cancel())
        return leg(*arguments)

    monkeypatch.setattr(Planner, "leg", cancelling)
    run.navigator.set_waypoints([(2 + n % 4, 2 + n % 3) for n in range(25)])
    assert run.run(0.1).status == "idle" and len(legs) == 1


@pytest.mark.parametrize("in_utm", ["map and odometry", "map alone"])
def test_utm_coordinates_work(in_utm):
    corner = (1e7 - 4, 1e7 - 3, 0.0)
    world = replace(room(*wall_with_door(0.8)), origin=corner)
    start, goal = compose(corner, (1, 3, 0)), compose(corner, (7, 3, 1))
    run = drive(world, start, goal, FAST, lidar=Lidar(360, noise=0.005))
    if in_utm == "map alone":
        frame = compose(corner, (1, 3, 0.8))
        local = replace(world, origin=compose(invert(frame), corner))
        run = drive(local, (0, 0, -0.8), None, FAST, lidar=run.lidar)
        run.navigator.set_map(world)
        run.navigator.set_localization(frame)
        run.navigator.set_goal(*goal)
        goal = compose(invert(frame), goal)
    assert_arrives(run, goal, 15)


def test_a_path_is_kept_under_a_limit_that_cuts_the_turn_rate():
    bend = np.linspace(-math.pi / 2, math.pi / 2, 20)
    path = np.vstack([(2, 2), np.c_[3 + 0.2 * np.cos(bend), 2.2 + 0.2 * np.sin(bend)], (2, 2.4)])
    run = drive(room(), (2, 2, 0), None, {"robot.max_speed": 1.5, "control_rate": 50})
    run.navigator.set_speed_limit(0.3)
    run.navigator.set_path(path)
    places = shapely.points(assert_arrives(run, path[-1]).poses[:, :2])
    assert shapely.distance(shapely.LineString(path), places).max() < 0.1
