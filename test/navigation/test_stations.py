"""Poses beside walls, and ways that only some headings fit through."""

import math

import numpy as np
import pytest
from scenes import LONG, assert_arrives, drive, put, room

from benchmarks.stations import LIDAR, cusps
from flowbarrier_ros.sim.base import Flaws

BOX = {
    "robot.footprint": "[[0.55, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.55, -0.25]]",
    "robot.max_speed": 0.8,
    "robot.max_acceleration": 0.5,
    "robot.command_delay": 0.04,
    "robot.response_time": 0.15,
    "goal.position_tolerance": 0.02,
    "goal.yaw_tolerance": 0.035,
    "control_rate": 50,
}
NOSE = BOX | {
    "robot.footprint": "[[1.05, 0.25], [-0.05, 0.25], [-0.05, -0.25], [1.05, -0.25]]",
    "robot.max_reverse_speed": 0,
}
AISLE, START, SIDE_ON = room(size=(10, 3)), (1, 1.5, 0), (6.5, 0.37, 0)
BAY = room((0, 0, 5.6, 1.2), (6.4, 0, 10, 1.2), size=(10, 4.2))
DOOR = room((0, 3, 4, 3.1), (5, 3, 10, 3.1), size=(10, 7))
CORRIDOR = room((0, 0, 8, 2.6), (0, 3.4, 8, 6))
QUARTER = math.pi / 2


def assert_parks(run, goal, seconds, most_cusps):
    record = assert_arrives(run, goal, seconds)
    assert cusps(record["speed"]) <= most_cusps and record.clearance.min() >= 0.05
    assert run.navigator.progress.recoveries == 0
    return record


@pytest.mark.parametrize(
    ("goal", "seconds", "most_cusps"),
    [
        (SIDE_ON, 20, 0),
        ((6.5, 0.37, math.pi), 30, 1),
        ((6.5, 0.37, QUARTER), 30, 1),
        ((6.5, 0.33, 0), 30, 0),
    ],
    ids=["side-on", "facing back", "tail", "at 8 cm"],
)
def test_it_parks_at_a_wall_with_a_noisy_lidar(goal, seconds, most_cusps):
    assert_parks(drive(AISLE, START, goal, BOX, lidar=LIDAR), goal, seconds, most_cusps)


def test_it_turns_outside_a_bay_and_backs_in():
    goal = 6, 0.4, QUARTER
    record = assert_parks(drive(BAY, (1, 2.7, 0), goal, BOX), goal, 30, 1)
    assert (record["speed"][record["y"] < 1.2] <= 0).all()


@pytest.mark.parametrize("start", [(1, 2.5, 0), (2.8, 2.6, 0), (7.5, 2.55, math.pi)])
def test_a_body_that_never_reverses_swings_wide_for_a_door(start):
    goal = 4.5, 5.5, QUARTER
    assert assert_parks(drive(DOOR, start, goal, NOSE), goal, 30, 0)["linear"].min() >= 0


def test_an_axle_may_end_nearer_to_the_wall_than_a_route_passes():
    robot, goal = NOSE | {"robot.max_reverse_speed": 0.2}, (4, 0.15, QUARTER)
    assert_parks(drive(AISLE, START, goal, robot), goal, 30, 1)


def test_it_goes_from_one_station_to_the_next():
    goal = 7, 2.67, math.pi
    assert_parks(drive(AISLE, (3, 0.33, 0), goal, BOX, lidar=LIDAR), goal, 40, 2)


@pytest.mark.parametrize("pivot", [0.08, -0.08])
@pytest.mark.parametrize("outline", [{}, {"robot.footprint": ""}], ids=["long", "round"])
def test_a_skid_steer_arrives_with_a_half_turn(pivot, outline):
    goal = 4, 1.5, math.pi
    run = drive(AISLE, START, goal, BOX | outline, flaws=Flaws(0.04, 0.15, pivot=pivot))
    assert np.abs(np.diff(assert_arrives(run, goal, 30)["yaw"])).sum() < 2.5 * math.pi


def test_a_noisy_base_is_not_taken_for_a_skid_steer():
    run = drive(room(), (4, 3, 0), None, flaws=Flaws(pose_noise=0.005))
    run.navigator.spin(6)
    run.run(6, lambda _: any(run.navigator._controller.monitor.pivot.place))
    assert run.base.pose[2] > 5.9


def test_a_heading_that_it_has_no_room_to_turn_into_is_refused_at_once():
    command = drive(CORRIDOR, (2, 3, 0), (4, 3, math.pi), LONG).step()
    assert command.status == "unreachable" and "no room to turn into" in command.reason


def elbow(*more):
    """A corridor of 0.75 m with a right angle, between two halls that a long way also joins."""
    blocks = (2, 0, 8, 1.5), (2, 2.25, 4, 5), (4.75, 1.5, 8, 5), (2, 5, 2.1, 7.5)
    return room(*blocks, *more, size=(8, 9))


def test_a_bend_that_the_body_cannot_take_is_never_chosen():
    goal = 4.35, 6.3
    record = assert_arrives(drive(elbow(), (1, 1.85, 0), goal, LONG | {"control_rate": 50}), goal)
    assert record["x"][record["y"] < 5].max() < 2 and "recovering" not in record.statuses


def test_where_that_is_the_only_way_the_refusal_names_it():
    command = drive(elbow((2, 7.5, 2.1, 9)), (1, 1.85, 0), (4.35, 6.3), LONG).step()
    assert command.status == "unreachable" and "no room to turn at (4." in command.reason


def test_with_a_lidar_too_the_way_round_such_a_bend_is_searched_before_it_moves():
    run = drive(elbow(), (1, 1.85, 0), None, LONG, lidar=LIDAR)
    run.run(0.3)
    run.navigator.set_goal(3.5, 5.37, 0)
    assert run.step().status == "navigating" and run.navigator._world.planner.manoeuvres


@pytest.mark.parametrize("shape", [{"robot.radius": 0.25}, LONG], ids=["round", "long"])
def test_it_squeezes_through_where_no_route_has_room_to_spare(shape):
    world, goal = room((4, 0, 4.5, 2.7), (4, 3.35, 4.5, 6)), (6.5, 2)
    run = drive(world, (2, 2, 0), goal, shape | {"control_rate": 50}, lidar=LIDAR)
    assert assert_arrives(run, goal).clearance.min() >= 0.05


def test_it_goes_round_what_turns_up_on_its_manoeuvre():
    run = drive(AISLE, START, SIDE_ON, BOX, lidar=LIDAR)
    run.run(3)
    put(run, (4.8, 0.55, 0.3, 0.3, 1))
    assert assert_arrives(run, SIDE_ON).clearance.min() >= 0.05


def test_it_waits_for_what_stands_where_its_nose_would_be():
    run = drive(AISLE, (4, 1.5, 0), SIDE_ON, BOX, lidar=LIDAR)
    put(run, (7.1, 0.3, 0.2, 0.3, 1))
    record = run.run(30, lambda _: False)
    assert record.status == "waiting" and "a sensor sees something" in record.reason
    put(run)
    assert_arrives(run, SIDE_ON)


def test_a_station_is_judged_by_its_wall_and_not_by_the_localiser():
    run = drive(AISLE, START, SIDE_ON, BOX, lidar=LIDAR)
    run.navigator.set_localization((0, 0.1, 0))
    assert_arrives(run, SIDE_ON)


def test_a_path_may_end_at_a_station():
    run = drive(AISLE, START, None, BOX)
    run.navigator.set_path([START, (3, 1.5, 0), SIDE_ON])
    assert_parks(run, SIDE_ON, 30, 1)


def test_it_parks_with_no_map():
    goal = 5, 0.42, 0
    assert_arrives(drive(AISLE, START, goal, BOX, mapped=False, lidar=LIDAR), goal)


def test_the_margin_holds_from_a_thing_that_stands_just_off_a_mapped_wall():
    run = drive(room(), (7, 3, 0), None, lidar=LIDAR)
    put(run, (7.98, 3, 0.04, 0.3, 1))
    for _ in range(80):
        run.navigator.set_velocity(run.base.time, 0.3, 0.0)
        record = run.run(0.05)
    assert 0.05 <= record.clearance.min() < 0.15


@pytest.mark.parametrize(
    ("start", "goal"),
    [((15, 1.5, 0), (1.5, 1.5, 0)), (START, (15, 1.5, math.pi))],
    ids=["out", "in"],
)
def test_it_backs_all_the_way_down_a_long_aisle(start, goal):
    world, robot = (
        room((3, 0, 16, 1.05), (3, 1.95, 16, 3), size=(16, 3)),
        {"robot.max_reverse_speed": 0.6},
    )
    assert_parks(drive(world, start, goal, BOX | robot), goal, 70, 3)


def test_a_zone_that_is_too_near_to_stop_for_does_not_send_it_into_the_wall():
    run = drive(AISLE, START, SIDE_ON, BOX)
    run.run(9, lambda _: run.base.pose[0] > 4.1)
    run.navigator.set_keepout_mask(room((5, 0, 5.6, 1), size=(10, 3)))
    record = run.run(4)
    assert "recovering" in record.statuses and record.clearance.min() >= 0.05


def test_a_zone_on_the_goal_ends_a_manoeuvre():
    run = drive(AISLE, START, SIDE_ON, BOX)
    run.run(3)
    run.navigator.set_keepout_mask(room((6.2, 0, 7.5, 1), size=(10, 3)))
    assert run.run(3).status == "unreachable"
