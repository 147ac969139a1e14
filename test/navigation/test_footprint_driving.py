import math

import pytest
from scenes import LONG, assert_arrives, drive, room, wall_with_door

from flowbarrier_ros.sim.base import Flaws

OFF_CENTRE = {"robot.footprint": "[[0.7, 0.25], [-0.2, 0.25], [-0.2, -0.25], [0.7, -0.25]]"}
TAIL = {"robot.footprint": "[[0.2, 0.25], [-0.7, 0.25], [-0.7, -0.25], [0.2, -0.25]]"}
FORKS = {
    "robot.footprint": "[[0.6, 0.25], [-0.3, 0.25], [-0.3, -0.25], [0.6, -0.25], [0.6, -0.15], "
    "[0.1, -0.15], [0.1, 0.15], [0.6, 0.15]]"
}


@pytest.mark.parametrize(
    "shape", [LONG, OFF_CENTRE, TAIL, FORKS], ids=["long", "nose", "tail", "forks"]
)
@pytest.mark.parametrize(
    ("start", "goal"),
    [((1.5, 3.4, 0), (6.5, 3.4)), ((3, 1, 1.57), (5.2, 1, -1.57)), ((2, 5, 3), (7, 1))],
)
def test_a_long_robot_passes_a_door_narrower_than_its_length(shape, start, goal):
    record = assert_arrives(drive(room(*wall_with_door(0.75)), start, goal, shape), goal, 90)
    assert record.clearance.min() >= 0.05


@pytest.mark.parametrize("yaw", [math.pi, -math.pi / 2 + 0.2, -2.5])
def test_turns_to_the_last_heading_by_the_side_that_has_room(yaw):
    world = room((0, 0, 8, 1))
    run = drive(world, (1.5, 1.5, 0), (4, 1.5, yaw), TAIL)
    assert_arrives(run, (4, 1.5, yaw), 90)


def test_makes_room_elsewhere_to_end_facing_back_along_a_corridor():
    world = room((4, 0, 8, 2.6), (4, 3.4, 8, 6))
    assert_arrives(drive(world, (2, 3, 0), (4.4, 3, math.pi), LONG), (4.4, 3, math.pi), 90)


def test_a_base_that_cannot_turn_slowly_does_not_swing_about_a_manoeuvres_heading():
    base = {"command_delay": 0.15, "min_turn_rate": 0.48, "max_turn_acceleration": 0.7}
    stated = {"robot": base | {"turn_gain": 0.65, "smoothness": 0.0}, "control_rate": 100}
    run = drive(room((0, 0, 8, 1)), (2.5, 1.4, 0), (4, 1.4, math.pi), TAIL | stated)
    assert_arrives(run, (4, 1.4, math.pi), 35)


def test_backs_out_of_a_dead_end_too_narrow_to_turn_in():
    world = room((4, 0, 8, 2.6), (4, 3.4, 8, 6))
    assert_arrives(drive(world, (6, 3, 0), (1.5, 3), LONG), (1.5, 3), 90)


def test_a_heading_that_does_not_fit_is_unreachable():
    command = drive(room((0, 0, 8, 1)), (1.5, 2, 0), (4, 1.4, math.pi / 2), TAIL).step()
    assert command.status == "unreachable"
    assert "heading" in command.reason


def test_a_nose_inside_the_margin_backs_away():
    run = drive(room(), (7.53, 3, 0), (5, 3), LONG)
    record = assert_arrives(run, (5, 3))
    assert record.clearance.min() > record.clearance[0] - 0.002


@pytest.mark.parametrize("noise", [0.0, 0.005])
@pytest.mark.parametrize("start", [(4, 0.285, 0), (7.52, 3, 0), (7.46, 3, 0.3), (0.48, 0.29, 0)])
def test_never_works_its_way_deeper_into_the_margin(start, noise):
    run = drive(room(), start, (2, 2), LONG, flaws=Flaws(pose_noise=noise))
    record = run.run(6)
    assert record.clearance.min() > record.clearance[0] - 0.002 - 3 * noise
