import math

import numpy as np
import pytest
from scenes import (
    FAST,
    LAGGY,
    assert_arrives,
    circles,
    drive,
    room,
    wall_with_door,
)

from flowbarrier_ros import ConfigError, InputError, load_map
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.truth import Truth


@pytest.mark.parametrize(
    ("name", "preset", "start", "goal"),
    [
        ("dense", "unicycle", (-8, -8, 0), (8, 8, 0)),
        ("indoor", "default", (1, 1, 0), (11, 7, 0)),
        ("indoor", "turtlebot3", (1, 1, 3), (11, 7, -2)),
        ("indoor", "jackal", (11, 7, 0), (1, 1, 1)),
    ],
)
def test_presets_cross_the_shipped_maps_certified_all_the_way(name, preset, start, goal):
    run = drive(load_map(name), start, goal, preset=preset)
    record = assert_arrives(run, goal, 150)
    assert min(record["psi_m"].min(), record["psi_t"].min(), record["k"].min()) >= 0
    assert record.clearance.min() >= run.navigator.config.safety.margin


@pytest.mark.parametrize("heading", [math.pi / 2, -math.pi / 2, math.pi])
def test_turns_on_the_spot_for_a_goal_abeam_or_behind(heading):
    record = assert_arrives(drive(room(), (2, 3, heading), (6, 3)), (6, 3))
    assert record["linear"].min() > -0.02
    assert np.abs(record["y"] - 3).max() < 0.2


def test_never_reverses_when_that_is_banned():
    run = drive(room(), (0.3, 3, math.pi), (2, 3, math.pi), {"robot.max_reverse_speed": 0})
    assert assert_arrives(run, (2, 3, math.pi))["linear"].min() == 0


def test_takes_a_door_through_its_middle():
    record = assert_arrives(drive(room(*wall_with_door(0.9)), (1, 1, 0), (7, 1)), (7, 1))
    assert record["y"][np.argmax(record["x"] > 4.05)] == pytest.approx(3.45, abs=0.07)


@pytest.mark.parametrize("yaw", [0.0, 0.3, math.pi / 4])
def test_passes_a_door_with_twelve_centimetres_to_spare_however_the_map_lies(yaw):
    world = GridMap(room(*wall_with_door(0.64), resolution=0.02).cells, 0.02, (0, 0, yaw))
    start, goal = (complex(x, 1) * np.exp(1j * yaw) for x in (2, 6))
    goal = goal.real, goal.imag
    assert_arrives(drive(world, (start.real, start.imag, 0), goal, FAST), goal)


def test_leaves_a_dead_end():
    world = room((2, 2, 5, 2.1), (2, 3, 5, 3.1), (5, 2, 5.1, 3.1))
    assert_arrives(drive(world, (4.5, 2.55, 0), (6, 2.5, 0)), (6, 2.5, 0))


def test_an_obstacle_exactly_in_line_does_not_split_the_choice():
    assert_arrives(drive(circles((4, 3, 0.8)), (1, 3, 0), (7, 3), FAST), (7, 3))


@pytest.mark.parametrize("goal", [(10, 3), (10, 3, 0)])
def test_does_not_weave_on_the_way_to_a_goal_straight_ahead(goal):
    record = assert_arrives(drive(room(size=(12, 6)), (1, 3, 0), goal, FAST), goal)
    assert np.abs(record["angular"]).max() < 0.1


def test_curves_into_a_turned_goal_once_and_does_not_overshoot_or_dither():
    run = drive(room(size=(12, 6)), (1, 3, 0), (10, 3, 1.5), FAST)
    record = assert_arrives(run, (10, 3, 1.5))
    turns = np.sign(record["angular"][np.abs(record["angular"]) > 0.01])
    assert np.count_nonzero(np.diff(turns)) == 1
    assert record["x"].max() < 10.03
    assert record["yaw"].max() < 1.55
    after = [run.step() for _ in range(200)]
    assert all(c.status == "reached" and c.linear == c.angular == 0 for c in after)
    assert not after[-1].active


def test_a_goal_at_the_start_is_reached_without_moving():
    record = assert_arrives(drive(room(), (2, 2, 1), (2, 2, 1)), (2, 2, 1))
    assert record.length == 0


def test_a_goal_by_a_wall_is_met_within_its_tolerance():
    assert_arrives(drive(room(), (2, 2, 0), (7.76, 2)), (7.76, 2))


def test_a_new_goal_is_taken_in_mid_drive():
    run = drive(room(), (1, 1, 0), (7, 1), FAST)
    run.run(2)
    run.navigator.set_goal(7, 4, 2)
    record = assert_arrives(run, (7, 4, 2))
    assert record["linear"][400:600].min() > 0.3


def test_a_new_map_leads_to_a_detour_or_a_stop_and_then_on():
    run = drive(room(), (1, 1, 0), (7, 1), FAST)
    run.run(1.5)
    for boxes, status in [([(4, 0, 4.1, 6)], "unreachable"), (wall_with_door(1.0), "reached")]:
        run.truth = Truth(room(*boxes))
        run.navigator.set_map(run.truth.world)
        record = run.run(30)
        assert record.status == status
    assert not record.contact
    assert record.in_bounds(run.navigator.config)


@pytest.mark.parametrize(
    ("goal", "reason"),
    [
        ((7, 5), "sealed off"),
        ((2.5, 4.5), "inside an obstacle"),
        ((20, 1), "off the map"),
        ((3.05, 4.5), "too close"),
    ],
)
def test_says_at_once_why_a_goal_is_unreachable(goal, reason):
    command = drive(room((6, 0, 6.05, 6), (2, 4, 3, 5)), (1, 1, 0), goal).step()
    assert command.status == "unreachable"
    assert reason in command.reason
    assert command.linear == command.angular == 0


def test_a_point_robot_does_not_slip_through_a_thin_diagonal_wall():
    world = GridMap(100 * np.eye(200, dtype=np.int8), 0.02)
    assert drive(world, (3, 1, 0), (1, 3), preset="unicycle").step().status == "unreachable"


def test_unknown_space_blocks_unless_allowed():
    world = room((4, 0, 5, 6), value=-1)
    assert drive(world, (1, 1, 0), (7, 1)).step().status == "unreachable"
    assert_arrives(drive(world, (1, 1, 0), (7, 1), {"map.allow_unknown": True}), (7, 1))


@pytest.mark.parametrize("reverse", [0.0, 0.2])
@pytest.mark.parametrize("heading", [0, math.pi / 2, math.pi, -2.5])
@pytest.mark.parametrize("x", [1.23, 1.15, 0.98])
def test_creeps_out_of_its_margin_without_going_deeper(x, heading, reverse):
    run = drive(room((0, 0, 1, 6)), (x, 3, heading), (2, 4), {"robot.max_reverse_speed": reverse})
    record = run.run(40)
    assert "recovering" in record.statuses
    assert record.status == "reached"
    assert record.clearance.min() > record.clearance[0] - 0.002
    assert np.abs(record["linear"][record.clearance < 0.04]).max() < 0.16


def test_reports_no_progress():
    held = Flaws(slip=1.0, pose_noise=0.001)
    record = drive(room(), (1, 1, 0), (7, 1), {"goal.progress_timeout": 3}, flaws=held).run(10)
    assert record.status == "stuck"
    assert "no progress for 3 s" in record.reason
    assert record["t"][-1] < 4


@pytest.mark.parametrize("factor", [0.75, 1.25])
@pytest.mark.parametrize("odom_rate", [10, 200])
def test_a_late_sluggish_noisy_base_arrives(factor, odom_rate):
    flaws = Flaws(0.1 * factor, 0.2 * factor, 0.03, 4.0, 0.03, 0.005, 0.01)
    world, goal = room(*wall_with_door(0.7)), (7.6, 1, 2)
    assert_arrives(drive(world, (1, 1, 2), goal, LAGGY, flaws=flaws, odom_rate=odom_rate), goal)


@pytest.mark.parametrize("rate", [20, 1000])
def test_other_control_rates(rate):
    run = drive(room(*wall_with_door(0.8)), (2, 1, 0), (6, 1, 0), FAST | {"control_rate": rate})
    assert assert_arrives(run, (6, 1, 0))["t"][-1] < 12


def test_the_diffrax_engine_drives_the_same_way():
    records = [
        drive(room((3, 0, 3.5, 1.2)), (1, 1, 0), (5, 1), {"method.engine": engine}).run(2)
        for engine in ("unicycle", "diffrax")
    ]
    np.testing.assert_allclose(records[0].poses, records[1].poses, atol=2e-3)


def test_is_deterministic():
    first, second = (drive(load_map("indoor"), (1, 1, 0), (11, 7), FAST).run(5) for _ in range(2))
    np.testing.assert_array_equal(first.poses, second.poses)


def test_a_lowered_speed_limit_is_met_by_braking():
    run = drive(room(), (1, 1, 0), (7, 1), FAST)
    run.run(1.5)
    config = run.navigator.config
    run.navigator.update({"robot.max_speed": 0.3})
    record = run.run(2)
    assert record["linear"][-1] == pytest.approx(0.3, abs=0.01)
    assert record.in_bounds(config)
    with pytest.raises(ConfigError, match="robot.turn_gain is fixed at start-up"):
        run.navigator.update({"robot.turn_gain": 0.5})


@pytest.mark.parametrize("goal", [(math.nan, 0), (0, 1e300), (0, 0, math.inf), ("here", 0)])
def test_a_bad_goal_is_refused_and_the_old_one_stays(goal):
    run = drive(room(), (1, 1, 0), (2, 1))
    with pytest.raises(InputError, match="the goal"):
        run.navigator.set_goal(*goal)
    assert_arrives(run, (2, 1))


def test_a_map_that_was_edited_in_place_is_new():
    world = room()
    run = drive(world, (1, 1, 0), (7, 1))
    run.step()
    world.cells[:, 80] = 100
    run.navigator.set_map(world)
    assert run.step().status == "unreachable"


def test_a_reached_goal_that_is_sent_again_stays_reached():
    run = drive(room(), (1, 1, 0), (2, 1))
    run.run(10)
    for _ in range(100):
        run.navigator.set_goal(2, 1)
        assert run.step().status == "reached"


def test_a_caller_that_steps_at_ten_hertz_still_arrives():
    run = drive(room(*wall_with_door(0.9)), (1, 1, 0), (7, 1), FAST, gaps=lambda _: 0.1)
    assert_arrives(run, (7, 1))


@pytest.mark.parametrize("distance", [0.12, 0.18, 0.3])
def test_a_strong_but_sluggish_base_makes_a_short_move(distance):
    overrides = LAGGY | {"robot.max_acceleration": 3.0, "robot.response_time": 0.3}
    flaws, goal = Flaws(0.1, 0.3, deadband=0.03), (2 + distance, 2, 1)
    assert_arrives(drive(room(), (2, 2, 0), goal, overrides, flaws=flaws), goal, 8)


@pytest.mark.parametrize(("seed", "x", "heading"), [(14, 1.224, 3.62), (24, 1.225, 3.32)])
def test_a_noisy_pose_does_not_pin_it_inside_its_margin(seed, x, heading):
    robot = {"robot.max_speed": 1, "robot.max_acceleration": 1.5, "robot.max_reverse_speed": 0}
    options = {"flaws": Flaws(pose_noise=0.003, speed_noise=0.01), "seed": seed, "odom_rate": 20}
    record = drive(room((0, 0, 1, 6)), (x, 3, heading), (2, 4), robot, **options).run(15)
    assert record.status == "reached" and record.clearance.min() > record.clearance[0] - 0.005
