"""A localiser that errs, clocks that differ, and things that come and go."""

import logging
import math

import numpy as np
import pytest
from scenes import assert_arrives, drive, put, room, three_rooms, wall_with_door

from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import compose, invert
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.localiser import Localiser
from flowbarrier_ros.sim.truth import Truth

LIDAR = Lidar(360, math.radians(359), noise=0.01)
BRISK = {"robot.max_speed": 1.0, "control_rate": 50, "command_rate": 50}
PILLARS = room(*[(x, y, x + 0.3, y + 0.3) for x in (2, 3.5, 5) for y in (1.5, 3, 4.5)])
RING = room((1.4, 1.4, 10.6, 9), size=(12, 10.4))
WEST, EAST, TROLLEY = (3, 0.7), (9, 0.7), (6.5, 0.7, 0.6, 1.0, 1)


def go(run, goal, duration=90):
    """The time that it takes."""
    began = run.base.time
    run.navigator.set_goal(*goal)
    run.step()
    record = run.run(duration)
    assert record.status == "reached" and not record.contact, record.reason
    return run.base.time - began


def wait(run, duration):
    run.gaps = lambda _: 0.1
    run.run(duration, lambda _: False)
    run.gaps = None


def test_the_simulated_localiser_corrects_the_pose_as_amcl_does():
    localiser, frames, poses = Localiser(error=0.1), [], []
    for step in range(20_000):
        poses.append((0.1 * step, 0.0, 0.0))
        frames.append(localiser.locate(poses[-1], poses[-1]))
    before, after = (
        np.array([compose(frame, pose)[:2] for frame, pose in zip(some, poses[1:], strict=True)])
        for some in (frames[:-1], frames[1:])
    )
    corrections = np.hypot(*(after - before).T)
    assert (corrections > 0).mean() == pytest.approx(1 / 3, abs=0.01)
    assert np.percentile(corrections[corrections > 0], (50, 95)) == pytest.approx(
        (0.015, 0.032), abs=0.004
    )
    assert np.std(after - np.array(poses)[1:, :2]) == pytest.approx(0.1, rel=0.25)


def test_drift_and_a_localiser_cost_little_time_and_leave_no_ghosts():
    goals, times = [(7, 5, 0), (1, 5, -2), (6.5, 1, 3), (1, 1, 1)], []
    for options in ({}, {"flaws": Flaws(drift=0.03), "localiser": Localiser(error=0.05)}):
        run = drive(
            PILLARS, (1, 1, 0), None, {"goal.position_tolerance": 0.2}, lidar=LIDAR, **options
        )
        times.append(sum(go(run, goal) for goal in goals))
    true = compose(run.base.pose, invert(run.base.odometry_pose))
    places = np.array([compose(true, (*point, 0)) for point in run.navigator.obstacles])
    assert times[1] < 1.08 * times[0]
    assert len(places) < 700 and run.truth.clearance(Body(0.0), places).max() < 0.2


@pytest.mark.parametrize("error", [(0, 0.15, 0), (0, -0.2, 0), (0.15, 0.15, 0), (0.2, 0, 0.02)])
def test_a_door_that_is_drawn_too_narrow_and_seen_beside_the_map_is_passed(error):
    run = drive(room(*wall_with_door(0.7, y=3.05)), (1.5, 2, 0), (6.5, 3.4), lidar=LIDAR)
    run.truth = Truth(room(*wall_with_door(0.8)))
    run.navigator.set_localization(error)
    record = run.run(25)
    assert record.status == "reached" and record.clearance.min() > 0.05
    assert math.dist(compose(error, run.base.pose)[:2], (6.5, 3.4)) < 0.1  # by the localiser


def test_a_goal_that_the_localiser_puts_in_a_wall_is_reached_by_the_scans():
    run = drive(room(), (5, 3, 0), (7.65, 3), lidar=LIDAR)
    run.navigator.set_localization((-0.3, 0, 0))
    assert assert_arrives(run, (7.65, 3), 20).clearance.min() > 0.04


def test_a_row_of_shelves_along_one_wall_does_not_move_the_map():
    run = drive(room(size=(8, 3)), (1, 1.5, 0), (7, 1.5), lidar=LIDAR)
    put(run, (4, 0.1, 8, 0.2, 1))
    assert_arrives(run, (7, 1.5))
    assert np.abs(run.navigator._world.aligned).max() < 0.02


def test_a_passage_that_is_shut_for_some_seconds_is_waited_for():
    run = drive(RING, (*WEST, 0), EAST, BRISK, lidar=LIDAR)
    put(run, TROLLEY)
    record = run.run(8)
    assert record.status == "waiting" and "the way round is 2" in record.reason
    put(run)
    assert assert_arrives(run, EAST, 12)["y"].max() < 1.4


@pytest.mark.parametrize(("timeout", "waits"), [(60, 26), (12, 12)])
def test_it_goes_round_after_as_long_as_that_loses_and_never_gives_up_instead(timeout, waits):
    run = drive(RING, (*WEST, 0), EAST, BRISK | {"goal.wait_timeout": timeout}, lidar=LIDAR)
    put(run, TROLLEY)
    record = assert_arrives(run, EAST, 90)
    assert record.statuses.count("waiting") / 50 == pytest.approx(waits, abs=3)


def test_a_blockage_out_of_view_is_remembered_for_two_minutes():
    run = drive(RING, (*WEST, 0), None, BRISK | {"goal.wait_timeout": 5}, lidar=LIDAR)
    put(run, TROLLEY)
    go(run, EAST)
    go(run, (11.3, 3))
    put(run)
    for pause, longest in ((30, 30), (100, 12)):
        wait(run, pause)
        run.navigator.set_goal(*WEST)
        run.step()
        assert longest - 6 < run.navigator.progress.distance < longest
        run.navigator.cancel()


def test_a_low_box_beside_the_robot_is_never_forgotten():
    run = drive(room(), (1, 3, 0), None, BRISK, lidar=LIDAR, sensors=[DepthCamera(32, 24, rate=3)])
    put(run, (3, 3.5, 0.3, 0.3, 0.15))
    go(run, (3, 2.9, -1.5))
    wait(run, 150)
    go(run, (3, 4.5))
    assert run.record.clearance.min() > 0.04


def test_it_keeps_to_one_side_of_a_bin_whichever_is_a_little_shorter_just_now():
    run = drive(room(), (1, 3, 0), (7, 3), lidar=LIDAR)
    sides = []
    for flicker in range(12):
        put(run, (4, 3 + 0.12 * (-1) ** flicker, 0.4, 0.6, 1))
        run.run(0.4)
        route = run.navigator.route
        sides.append(np.sign(route[np.abs(route[:, 0] - 4).argmin(), 1] - 3))
    assert abs(sum(sides)) == 12


@pytest.mark.parametrize("delay", [0.0, 0.1])
def test_odometry_whose_clock_is_behind_the_lidars_is_timed_by_the_scans(delay, caplog):
    times, robot = [], {"robot.command_delay": delay}
    for behind in (0.0, 0.2):
        flaws = Flaws(delay, clock_behind=behind)
        run = drive(three_rooms(), (1, 1, 0), (8, 5), robot, flaws=flaws, lidar=LIDAR, odom_rate=50)
        observe = run.navigator.observe_scan
        run.navigator.observe_scan = lambda t, _, *rest, run=run, observe=observe: observe(
            t, run.navigator.pose_at(t), *rest
        )
        with caplog.at_level(logging.WARNING):
            times.append(assert_arrives(run, (8, 5))["t"][-1])
        assert run.navigator.odometry_offset == pytest.approx(behind, abs=0.02)
    assert times[1] < 1.15 * times[0] and "behind the clock of scan" in caplog.text
    assert not run.navigator.measured_parameters


def test_odometry_that_only_comes_late_has_no_offset():
    run, sent = drive(three_rooms(), (1, 1, 0), (8, 5), lidar=LIDAR), []
    step = run.navigator.step

    def late(t, *odometry, stamp):
        sent.append((odometry, stamp))
        odometry, stamp = sent[max(len(sent) - 41, 0)]
        return step(t, *odometry, stamp=stamp)

    run.navigator.step = late
    assert_arrives(run, (8, 5))
    assert run.navigator.odometry_offset == 0
