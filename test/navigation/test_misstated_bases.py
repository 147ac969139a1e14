"""Bases that are not what their parameters say, judged by the true plant."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from scenes import assert_arrives, circles, drive, room, three_rooms

from benchmarks import guard
from flowbarrier_ros import Config
from flowbarrier_ros.base.tracking import Tracking
from flowbarrier_ros.geometry.pose import wrap
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import ODOMETRY
from flowbarrier_ros.sim.sensors import Failure

HEAVY = {"robot.max_speed": 1.0, "robot.max_acceleration": 0.6, "control_rate": 100}
STRAIGHT_AT_A_DOOR, WITH_A_TURN = ((1, 4, 0), (7, 1.6, 1.5)), ((4.5, 3, 2), (7, 1, 0))
ON_THE_SPOT = (4.5, 3, 2), (4.5, 3, 0)
HALL = room(size=(30, 6))
BRISK = {"robot.response_time": 0.2, "robot.max_turn_acceleration": 7, "control_rate": 100}
NOISY = {"pose_noise": 0.005, "speed_noise": 0.01}


@pytest.mark.parametrize(
    ("task", "flaws", "found"),
    [
        (STRAIGHT_AT_A_DOOR, {"max_turn_acceleration": 0.7}, {"max_turn_acceleration": 0.7}),
        (WITH_A_TURN, {"max_turn_acceleration": 0.7, **NOISY}, {"max_turn_acceleration": 0.7}),
        (
            WITH_A_TURN,
            {"delay": 0.4, "response_time": 0.25, "twist_gain": 0.0},
            {"command_delay": 0.4, "response_time": 0.25},
        ),
        (WITH_A_TURN, {"max_acceleration": 0.2}, {"max_acceleration": 0.2}),
        (WITH_A_TURN, {"max_deceleration": 0.25}, {"max_deceleration": 0.25}),
        (WITH_A_TURN, {"turn_gain": 0.6}, {"turn_gain": 0.6}),
        (WITH_A_TURN, {"turn_gain": 1.4, "delay": 0.1}, {"turn_gain": 1.4, "command_delay": 0.1}),
        (ON_THE_SPOT, {"min_turn_rate": 0.4}, {"min_turn_rate": 0.4}),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_it_arrives_and_gives_the_lines_to_paste(task, flaws, found, caplog):
    run = drive(three_rooms(), *task, HEAVY, flaws=Flaws(**flaws))
    assert assert_arrives(run, task[1]).clearance.min() >= 0.05
    run.run(3, until=lambda _: False)
    pasted = Config().updated(yaml.safe_load(caplog.messages[-1].split("\n", 1)[1]))
    for name, value in found.items():
        assert run.navigator.measured_parameters[f"robot.{name}"] == pytest.approx(value, rel=0.15)
        assert pasted[f"robot.{name}"] == pytest.approx(value, rel=0.2)


@pytest.mark.parametrize("task", [STRAIGHT_AT_A_DOOR, WITH_A_TURN])
def test_a_link_that_queues_commands(task):
    run = drive(three_rooms(), *task, HEAVY | {"control_rate": 200}, flaws=Flaws(link_rate=100))
    assert assert_arrives(run, task[1]).clearance.min() >= 0.05
    found = run.navigator.measured_parameters
    assert found["robot.command_delay"] == pytest.approx(0.7, abs=0.05) and "command_rate" in found


@pytest.mark.parametrize("true", [0.03, 0.6])
def test_a_response_time_that_is_stated_threefold_wrong_and_more(true):
    run = drive(room(), (4, 3, 0), (5, 4, -2), BRISK, "jackal", flaws=Flaws(0.05, true))
    assert assert_arrives(run, (5, 4, -2))["t"][-1] < 12


@pytest.mark.parametrize("yaw", [-2.5, -2, -1.5, 3])
def test_a_sluggish_base_does_not_coast_out_of_the_goal_that_it_has_reached(yaw):
    run = drive(room(), (4, 3, 0), (5, 4, yaw), BRISK, "jackal", flaws=Flaws(0.05, 0.6))
    assert_arrives(run, (5, 4, yaw))
    run.run(3, until=lambda _: False)
    assert abs(wrap(run.base.pose[2] - yaw)) < run.navigator.config.goal.yaw_tolerance


def test_a_well_stated_base_is_never_doubted():
    stated = {"robot.command_delay": 0.1, "robot.response_time": 0.15}
    flaws, reasons = Flaws(0.1, 0.15, slip=0.02, **NOISY), set()
    run = drive(three_rooms(), *WITH_A_TURN, HEAVY | stated, flaws=flaws, odom_rate=20)
    run.run(30, until=lambda command: reasons.add(command.reason) or command.status == "reached")
    assert (run.record.status, reasons, run.navigator.measured_parameters) == ("reached", {""}, {})


def test_a_base_that_changes_slows_it_down_until_it_has_been_learnt():
    run, reasons = drive(HALL, (1, 3, 0), (29, 3), HEAVY), set()
    run.run(3)
    run.base.flaws = Flaws(delay=0.4)
    run.navigator.set_goal(29, 5)
    run.navigator.update({"robot.max_speed": 0.7})
    record = run.run(9, until=lambda command: reasons.add(command.reason))
    assert any("not following its commands" in reason for reason in reasons)
    assert record["linear"][record["t"] > 3].min() < 0.6
    assert (record.reason, record["linear"][-1]) == ("", pytest.approx(0.7, abs=0.02))


def test_a_bound_that_has_gone_is_given_up():
    run = drive(
        HALL, (1, 3, 0), (29, 3), HEAVY, flaws=Flaws(max_wheel_speed=0.5, wheel_separation=0.1)
    )
    run.run(6)
    assert run.navigator.measured_parameters == {"robot.max_speed": pytest.approx(0.5, abs=0.03)}
    run.base.flaws = Flaws()
    assert run.run(14)["speed"][-1] > 0.95 and not run.navigator.measured_parameters


@pytest.mark.parametrize("flaws", [Flaws(turn_gain=-1), Flaws(slip=2.0)], ids=["turn", "both"])
def test_a_base_that_is_wired_backwards_is_stopped_for_good_with_a_reason(flaws):
    run = drive(room(), (4, 3, 0), (7, 5), HEAVY, flaws=flaws)
    record = run.run(20)
    assert record.status == "stale" and "does not follow its commands: it moved" in record.reason
    assert "send a goal" in record.reason and record.length < 1.0
    assert not record["linear"][record["t"] > 17].any()
    run.base.flaws = Flaws()
    run.navigator.set_goal(7, 5)
    assert_arrives(run, (7, 5))


def test_odometry_that_stops_dead_at_speed_stops_the_robot_at_once():
    run = drive(HALL, (1, 3, 0), (29, 3), HEAVY, failure=Failure(ODOMETRY, "blind", 3, 6))
    before = run.run(3).length
    record = run.run(2.9)
    assert record.length - before < 1 / (2 * 0.6) + 0.35 and "one pose" in record.reason
    assert run.run(3).status == "navigating"


def test_a_base_that_is_halted_for_a_while_is_tried_again_by_a_centimetre_or_two():
    run = drive(room(), (1, 3, 0), (4, 3), {"control_rate": 100})
    run.run(2)
    run.base.flaws = Flaws(slip=1.0)
    record = run.run(8)
    assert 0 < record["linear"][record["t"] > 3].sum() / 100 < 0.04
    run.base.flaws = Flaws()
    assert_arrives(run, (4, 3))


def test_a_jump_of_the_clock_by_years_costs_the_fit_nothing():
    run = drive(HALL, (1, 3, 0), (3, 4), HEAVY)
    run.run(1)
    run.clock_offset, run.base.flaws = 1e9, Flaws(0.2)
    assert_arrives(run, (3, 4))


def test_late_scans_slow_it_down():
    run = drive(HALL, (1, 3, 0), (29, 3), HEAVY, lidar=Lidar(90))
    assert run.run(2.5)["linear"][-1] > 0.95
    run.lidar = replace(run.lidar, rate=2.1)
    record = run.run(3)
    assert record["linear"][-1] < 0.6 and "readings come late" in record.reason


@pytest.mark.parametrize("rate", [10, 30])
def test_commands_go_out_at_the_command_rate_and_keep_the_margin(rate):
    stated = HEAVY | {"control_rate": 200, "command_rate": rate}
    run = drive(three_rooms(), *WITH_A_TURN, stated, flaws=Flaws(link_rate=rate))
    record = assert_arrives(run, WITH_A_TURN[1])
    assert record.clearance.min() >= 0.05 and not run.navigator.measured_parameters
    gaps = np.diff(np.unique(record["issued"]))
    assert gaps.min() >= 1 / rate - 1e-9 and gaps.max() < 1 / rate + 0.005


@pytest.mark.parametrize(
    "stated",
    [
        {"max_deceleration": 0.25},
        {"max_deceleration": 2.0},
        {"min_speed": 0.12, "min_turn_rate": 0.5},
        {"max_wheel_speed": 0.9, "wheel_separation": 0.5},
        {"turn_gain": 0.6},
    ],
    ids=lambda stated: "+".join(stated),
)
def test_a_base_that_is_stated_as_it_is(stated):
    run = drive(three_rooms(), *WITH_A_TURN, HEAVY | {"robot": stated | {"smoothness": 0.0}})
    run.base.flaws = replace(run.base.flaws, max_deceleration=stated.get("max_deceleration", 0))
    record = assert_arrives(run, WITH_A_TURN[1])
    assert record.clearance.min() >= 0.05 and not run.navigator.measured_parameters
    assert record.acceleration.min() < -0.6 * run.navigator.config.robot.deceleration


@pytest.mark.parametrize("step", [-0.03, -0.008, 0.008])
@pytest.mark.parametrize("when", [1.3, 4.0, 5.3, 5.4], ids="at {} s".format)
def test_a_glitch_of_the_odometry_proves_nothing_of_the_brakes(when, step):
    robot, flaws = HEAVY | {"robot.max_acceleration": 1.0}, Flaws(max_deceleration=0.35)
    run = drive(room(), (1, 3, 0), (7.65, 3), robot, flaws=flaws)
    run.run(when)
    x, y, yaw = run.base.pose
    run.base.pose = x + step, y, yaw
    assert assert_arrives(run, (7.65, 3)).clearance.min() > 0.04
    assert run.navigator._controller.monitor.braking.proven.linear < 0.35 * 1.3


def test_a_glitch_of_the_odometry_proves_nothing_of_the_turning():
    run = drive(room(), (1, 3, 0), (7.65, 3), HEAVY)
    run.run(3)
    braking = run.navigator._controller.monitor.braking
    before, (x, y, yaw) = braking.proven.angular, run.base.pose
    run.base.pose = x, y, yaw + 0.01
    run.run(0.2)
    assert braking.proven.angular == before < np.inf


@pytest.mark.parametrize("refitted", [True, False])
def test_residuals_that_a_new_model_has_ended_do_not_hide_the_next_change(refitted):
    tracking = Tracking()
    for _ in range(10):
        tracking.weigh(0.1, 0.05, 0.04)
    if refitted:
        tracking.retimed(0.7)
    for _ in range(75):
        tracking.weigh(0.0, 0.0, 0.04)
    assert tracking.weigh(0.01, 0.01, 0.04) == refitted


def test_the_papers_preset_tests_no_brakes():
    run = drive(circles(), (1, 3, 0), (7, 3), preset="paper")
    run.run(4)
    assert not run.navigator._controller.monitor.braking.tests_brakes(1.0, due=False)
    assert run.navigator._controller.monitor.braking.tests_brakes(0.5, due=True)


@pytest.mark.parametrize("driven", [False, True], ids=["to a goal", "by a driver"])
@pytest.mark.parametrize("noise", [{}, NOISY, NOISY | {"twist_gain": 0.0}], ids=str)
def test_brakes_of_a_third_the_strength_are_allowed_for_before_the_first_stop(noise, driven):
    flaws, goal = Flaws(0.1, max_deceleration=0.2, **noise), None if driven else (7.65, 3)
    run = drive(room(), (1, 3, 0), goal, HEAVY | {"robot.command_delay": 0.1}, flaws=flaws)
    record = guard.driven(run, lambda _: (1.0, 0.0), 14) if driven else assert_arrives(run, goal)
    assert record["speed"].max() > 0.9 and record.clearance.min() > 0.04


def test_sound_brakes_are_tested_once_and_briefly_where_weak_ones_would_hold_it_back():
    run = drive(room(), (1, 3, 0), (7.65, 3), HEAVY)
    record = assert_arrives(run, (7.65, 3))
    early = (record.acceleration < -0.59) & (record["x"] < 6.5)
    assert 0.05 < np.ptp(record["t"][early]) < 0.3

    began = run.base.time
    run.navigator.set_goal(0.35, 3)
    record = assert_arrives(run, (0.35, 3))
    assert record["linear"][(record["t"] > began) & (abs(record["x"] - 3.5) < 2)].min() > 0.97


def test_a_base_that_is_always_a_little_off_is_not_slowed_down_at_every_bend():
    """Its turn rate overshoots in a way that no model of ours has."""
    run, slowed = drive(HALL, (1, 3, 0), None, HEAVY), []
    command, last = run.base.command, [0.0]

    def jumpy(linear, angular):
        last[0] += (angular - last[0]) / 10
        command(linear, angular + 0.5 * (angular - last[0]))

    run.base.command = jumpy
    for bend in range(8):
        guard.driven(run, lambda _, side=(-1) ** (bend + bend // 2): (0.5, 0.5 * side), 1)
        slowed.append(run.navigator._controller.limit_for(1.0) < 0.5)
    assert not any(slowed[4:])
