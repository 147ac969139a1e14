"""Ordinary driving is calm, keeps the user's bounds and keeps to its lane."""

import math

import numpy as np
import pytest
from scenes import FAST, assert_arrives, drive, put, room, three_rooms

from flowbarrier_ros import ConfigError, load_config
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar

LIDAR = Lidar(360, math.radians(359), noise=0.01)
BOUNDED = {"robot.max_jerk": 1.0, "robot.max_lateral_acceleration": 0.3}
START, GOAL = (1, 1, 0), (8, 5, math.pi)


def turn_acceleration(record):
    return np.sqrt(np.mean((np.diff(record["angular"]) / np.diff(record["t"])) ** 2))


def jerk(record):
    return np.abs(np.diff(record["linear"], 2)) / np.diff(record["t"])[1:] ** 2


def test_smoothness_trades_time_for_a_calm_ride():
    records = [
        assert_arrives(drive(three_rooms(), START, GOAL, {"robot.smoothness": calm}), GOAL)
        for calm in (0.0, 0.5, 1.0)
    ]
    quick, usual, calmest = map(turn_acceleration, records)
    assert calmest < 0.7 * usual and usual < min(0.6, quick / 2)
    assert records[0]["t"][-1] < records[1]["t"][-1] < records[2]["t"][-1]


@pytest.mark.parametrize("smoothness", [0.5, 0.65, 1.0])
def test_a_calm_robot_that_turns_the_wrong_way_at_first_still_turns_round(smoothness):
    robot = {"robot.smoothness": smoothness, "robot.max_turn_rate": 1.9}
    run = drive(room(), (3, 3, 0), (3, 3, -1.0), robot)
    run.run(1.0)
    run.navigator.set_goal(3, 3, 2.2)
    assert run.run(10).status == "reached"


@pytest.mark.parametrize(
    ("robot", "options"),
    [({}, {}), ({"robot.max_speed": 1.0}, {"lidar": LIDAR}), ({"robot.smoothness": 0.0}, {})],
    ids=["default", "faster, with a lidar", "with no smoothness"],
)
def test_commands_keep_the_jerk_and_the_lateral_acceleration_round_corners(robot, options):
    free, bounded = (
        assert_arrives(drive(three_rooms(), START, GOAL, robot | bounds, **options), GOAL)
        for bounds in ({}, BOUNDED)
    )
    assert jerk(bounded).max() <= 1 + 1e-6 < jerk(free).max()
    assert np.abs(bounded["linear"] * bounded["angular"]).max() <= 0.3 + 1e-9
    assert bounded["t"][-1] <= 1.35 * free["t"][-1]


def test_a_safety_stop_exceeds_the_jerk():
    run = drive(room(size=(12, 3)), (1, 1.5, 0), (11, 1.5), FAST | BOUNDED, lidar=LIDAR)
    run.run(10, lambda command: command.linear > 1.45)
    put(run, (run.base.pose[0] + 1.5, 1.5, 0.4, 3, 1))
    record = run.run(3)
    assert jerk(record).max() > 10 and record.clearance.min() > 0.04 and not run.base.speed


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("least", [0.15, 0.7])
def test_a_base_that_cannot_turn_slowly_neither_spins_nor_stalls(least, stated):
    robot, flaws = {"robot.min_turn_rate": least * stated}, Flaws(0.1, 0.2, min_turn_rate=least)
    run = drive(room(), (2, 3, 2.5), (4, 3, -1.5), robot, "turtlebot3", flaws=flaws)
    assert np.abs(np.diff(assert_arrives(run, (4, 3, -1.5), 25)["yaw"])).sum() < 6


def test_the_ride_can_change_on_the_way():
    run = drive(three_rooms(), START, GOAL)
    run.run(3)
    run.navigator.update(BOUNDED | {"robot.max_lateral_acceleration": 0.1})
    since = len(run.run(2)["t"])
    record = assert_arrives(run, GOAL)
    assert np.abs(record["linear"] * record["angular"])[since:].max() <= 0.1 + 1e-9


@pytest.mark.parametrize("name", BOUNDED)
def test_a_bound_that_would_hardly_let_it_move_is_refused(name):
    with pytest.raises(ConfigError, match=f"{name} must be 0, or at least"):
        load_config("default", {name: 0.01})


@pytest.mark.parametrize("options", [{}, {"lidar": LIDAR}], ids=["map", "lidar"])
def test_it_does_not_follow_the_bumps_of_a_ragged_corridor(options):
    random, places = np.random.default_rng(0), np.arange(0, 15.5, 0.5)
    bumps = [(x, 0, x + 0.3, random.uniform(0.05, 0.25)) for x in places]
    bumps += [(x + 0.2, 1.6 - random.uniform(0.05, 0.25), x + 0.5, 1.6) for x in places]
    run = drive(room(*bumps, size=(16, 1.6)), (1, 0.8, 0), (15, 0.8), **options)
    turn_rates = assert_arrives(run, (15, 0.8))["angular"]
    assert np.count_nonzero(np.diff(np.sign(turn_rates[np.abs(turn_rates) > 0.01]))) <= 5


@pytest.mark.parametrize(("keep", "lane"), [("right", 0.6), ("middle", 1.2), ("left", 1.8)])
@pytest.mark.parametrize("eastwards", [True, False])
def test_it_keeps_to_its_side_of_a_corridor_and_still_takes_the_door(keep, lane, eastwards):
    world = room((9, 0, 9.1, 0.8), (9, 1.6, 9.1, 2.4), size=(18, 2.4))
    start, goal = ((1, 1.2, 0), (17, 1.2)) if eastwards else ((17, 1.2, math.pi), (1, 1.2))
    robot = {"route.keep": keep, "robot.max_speed": 1.0, "control_rate": 100}
    record = assert_arrives(drive(world, start, goal, robot, lidar=LIDAR), goal)
    clear_of_all = np.abs(np.abs(record["x"] - 9) - 4) < 1.5
    assert record["y"][clear_of_all] == pytest.approx(lane if eastwards else 2.4 - lane, abs=0.15)


@pytest.mark.parametrize("mapped", [True, False])
@pytest.mark.parametrize(("grade", "avoided"), [(2, False), (80, True)])
def test_a_graded_patch_of_the_mask_is_gone_round_if_it_costs_more(grade, avoided, mapped):
    run = drive(room(), (1, 3, 0), (7, 3), mapped=mapped, lidar=None if mapped else LIDAR)
    run.navigator.set_keepout_mask(room((3, 2, 5, 4), value=grade))
    record = assert_arrives(run, (7, 3))
    assert (np.abs(record["y"] - 3)[np.abs(record["x"] - 4) < 0.5].min() > 0.9) == avoided


def test_a_graded_band_with_no_way_round_is_crossed_to_a_goal_in_it():
    run = drive(room(), (1, 3, 0), (6, 3))
    run.navigator.set_keepout_mask(room((3, 0, 8, 6), value=99))
    assert assert_arrives(run, (6, 3))["t"][-1] < 13


def test_waypoints_keep_to_a_lane_that_is_drawn_on_the_mask():
    cells = np.full((120, 160), 60, np.int8)
    cells[16:32] = 0
    run = drive(room(), (1, 2, 0), None)
    run.navigator.set_keepout_mask(GridMap(cells, 0.05))
    run.navigator.set_waypoints([(7, 2), (7, 3)])
    record = assert_arrives(run, (7, 3))
    assert record["y"][np.abs(record["x"] - 4) < 1].max() < 1.7


@pytest.mark.parametrize("own_ramp", [0.0, 0.7])
def test_a_base_with_a_deadband_and_a_slow_ramp_settles_on_its_heading(own_ramp):
    robot = {"robot.min_turn_rate": 0.4, "robot.max_turn_acceleration": 0.7}
    flaws = Flaws(min_turn_rate=0.4, max_turn_acceleration=own_ramp)
    run = drive(room(), (3, 3, 0), (3, 3, 1.5), robot, flaws=flaws)
    assert assert_arrives(run, (3, 3, 1.5))["t"][-1] < 8
