"""Docking and undocking, judged by the true plant."""

import math

import numpy as np
import pytest
from scenes import LAGGY, assert_arrives, circles, drive, put, room

from flowbarrier_ros import InputError
from flowbarrier_ros.geometry.pose import compose, relative
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.localiser import Localiser

BOX = {"robot.footprint": "[[0.55, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.55, -0.25]]"}
LIDAR = Lidar(field_of_view=math.tau, noise=0.01)
FACE, GAP = 3.85, 0.005  # a charger that is 15 cm deep stands at the wall
CHARGER = FACE, 1.3, 4.0, 1.7


def docked(end=0.2, backwards=False):
    return FACE - GAP - end, 1.5, math.pi * backwards


def before_a_charger(values=None, mapped=True, on_map=True, start=(2.2, 1.2, 0), **parts):
    world = room(*[CHARGER] * on_map, size=(4, 3))
    run = drive(world, start, None, values, mapped=mapped, **parts)
    if not on_map:
        put(run, (FACE + 0.075, 1.5, 0.15, 0.4, 1))
    return run


def detecting(run, seen, duration=60):
    """With a detector that has `seen` as the dock's true pose, ten times a second."""

    def detect(command):
        if not len(run.record.statuses) % 20:
            noisy = random.normal(relative(run.base.pose, seen(run)), (0.002, 0.002, 0.01))
            run.navigator.observe_dock(compose(run.base.odometry_pose, noisy))
        return not run.navigator.has_goal

    random = np.random.default_rng(0)
    return run.run(duration, detect)


def assert_docked(run, pose, retries=0):
    record = run.run(60)
    assert record.status == "reached", record.reason
    x, y, turn = relative(pose, run.base.pose)
    assert math.hypot(x, y) < 0.01 and abs(math.remainder(turn, math.tau)) < 0.02
    assert not record.contact and record.in_bounds(run.navigator.config)
    assert run.navigator.progress.recoveries == retries


@pytest.mark.parametrize(
    ("values", "pose", "backwards", "scene"),
    [
        ({}, docked(), False, {}),
        (BOX | LAGGY, docked(0.55), False, {"lidar": LIDAR, "on_map": False}),
        (BOX, docked(0.25, True), True, {"lidar": LIDAR, "mapped": False}),
    ],
)
def test_it_docks_and_undocks_on_certified_plans(values, pose, backwards, scene):
    run = before_a_charger(values, **scene)
    run.navigator.dock(*pose, backwards)
    assert_docked(run, pose)
    run.navigator.undock()
    record = run.run(20)
    out = compose(pose, (0.7 if backwards else -0.7, 0, 0))
    assert record.status == "reached" and math.dist(run.base.pose[:2], out[:2]) < 0.02
    in_the_lane = np.array(record.statuses)[record["x"] > out[0] + 0.1]
    assert "recovering" not in in_the_lane and not record.contact


def test_the_maps_outer_wall_may_be_the_dock():
    run = drive(room(size=(4, 3)), (3.1, 1.5, 0), None)
    run.navigator.dock(*(pose := (3.795, 1.5, 0)))
    assert_docked(run, pose)


def test_a_round_post_of_a_circle_map_may_be_the_dock():
    run = drive(circles((3, 3, 0.15)), (1.9, 3, 0), None)
    run.navigator.dock(*(pose := (2.645, 3, 0)))
    assert_docked(run, pose)


@pytest.mark.parametrize("turned", [0, math.pi / 2, math.pi])
def test_a_detector_corrects_the_localiser_whichever_axis_it_points_with(turned):
    values = {"dock.detection_x": -0.205, "dock.detection_required": True}
    flaws, localiser = Flaws(drift=0.02), Localiser(error=0.03, seed=3)
    run = before_a_charger(values, start=(2.7, 1.5, 0), flaws=flaws, localiser=localiser)
    run.navigator.dock(*docked())
    detecting(run, lambda _: (FACE, 1.5, turned))
    assert_docked(run, docked())


def test_a_missed_approach_is_tried_again():
    def seen(run):
        told = run.base.pose[0] > docked()[0] - 0.12 or run.navigator.progress.recoveries
        return compose(docked(), (0, 0 if told else 0.07, 0))

    run = before_a_charger(start=(2.9, 1.5, 0))
    run.navigator.dock(*docked())
    detecting(run, seen)
    assert_docked(run, docked(), retries=1)


def test_it_gives_up_after_its_retries():
    def seen(run):
        return compose(docked(), (0, 0.07 * (run.base.pose[0] > docked()[0] - 0.12), 0))

    run = before_a_charger({"dock.retries": 0}, start=(2.9, 1.5, 0))
    run.navigator.dock(*docked())
    record = detecting(run, seen)
    assert record.status == "stuck" and "missed the dock" in record.reason and not record.contact


def test_a_detection_that_is_required_is_waited_for_and_another_docks_does_not_count():
    run = before_a_charger({"dock.detection_required": True}, start=(2.9, 1.5, 0))
    run.navigator.dock(*docked())
    record = detecting(run, lambda _: compose(docked(), (0, 0.8, 0)))
    assert record.status == "stuck" and "not detected" in record.reason
    assert record["x"].max() < 3


@pytest.mark.parametrize("thing", [(FACE - 0.05, 1.6, 0.1, 0.1, 1), (3.6, 1.76, 0.1, 0.1, 1)])
def test_anything_else_in_the_way_keeps_its_margin(thing):
    run = before_a_charger(start=(2.9, 1.5, 0), lidar=LIDAR)
    put(run, thing)
    run.navigator.dock(*docked())
    record = run.run(20, lambda command: command.status == "waiting")
    assert record.status == "waiting" and record.clearance.min() >= 0.05
    put(run)
    assert_docked(run, docked())


def test_the_waiver_ends_with_the_docking():
    run = before_a_charger(start=(2.9, 1.5, 0))
    run.navigator.dock(*docked())
    run.run(20, lambda _: run.base.pose[0] > 3.45)
    record = run.run(4, lambda _: run.navigator.set_velocity(run.base.time, 0.2, 0))
    assert record.clearance.min() >= 0.05
    assert run.run(2).status == "stuck" and "someone else" in record.reason


@pytest.mark.parametrize("pose", [(0.7, 1.5, 0), (3.4, 1.5, math.pi)])
def test_a_robot_that_is_moved_meanwhile_gets_no_waiver(pose):
    run = before_a_charger(start=(2.9, 1.5, 0))
    run.navigator.dock(*docked())
    run.run(20, lambda _: run.base.pose[0] > 3.3)
    run.navigator.enable(False)
    run.run(1)
    run.base.pose = pose
    run.run(1)
    run.navigator.enable(True)
    assert run.run(3).status == "stuck" and run.base.pose == pytest.approx(pose, abs=0.001)


def test_it_undocks_by_the_way_that_it_came_whatever_was_asked_since():
    run = before_a_charger(start=(2.9, 1.5, math.pi))
    run.navigator.dock(*docked(backwards=True), backwards=True)
    assert_docked(run, docked(backwards=True))
    run.navigator.dock(2, 2, 0)
    run.navigator.undock()
    assert run.run(15).status == "reached" and run.base.pose[0] < 3 and not run.record.contact


def test_docking_again_changes_nothing_and_a_goal_leads_out():
    run = before_a_charger(start=(2.9, 1.5, 0))
    run.navigator.dock(*docked())
    assert_docked(run, docked())
    run.navigator.dock(*docked())
    assert not run.navigator.has_goal
    run.navigator.set_goal(2, 2)
    assert_arrives(run, (2, 2))


def test_a_robot_that_starts_in_its_dock_leaves_as_the_parameter_says():
    run = before_a_charger({"dock.backwards": True}, start=docked(backwards=True))
    run.navigator.undock()
    assert run.run(15).status == "reached" and run.base.pose[0] < 3 and not run.record.contact


def test_what_cannot_be_done_is_refused_with_the_cause():
    run = before_a_charger({"robot.max_reverse_speed": 0}, start=(1, 1.5, 0))
    run.step()
    for request, cause in (
        (lambda robot: robot.dock(*docked(), True), "bans docking backwards"),
        (lambda robot: robot.undock(), "bans undocking"),
        (lambda robot: robot.dock(1, 2, math.nan), "the docked pose"),
        (lambda robot: robot.dock(*docked(), navigate=False), "2.6 m away"),
    ):
        with pytest.raises(InputError, match=cause):
            request(run.navigator)
    run.navigator.dock(0.3, 1.5, 0)
    assert "the pose before the dock" in run.run(1).reason


@pytest.mark.parametrize("least", [0.05, 0.1])
def test_a_base_with_a_deadband_does_not_stop_short(least):
    run = before_a_charger(BOX | {"robot.min_speed": least, "robot.max_acceleration": 0.5})
    run.navigator.dock(*docked(0.55))
    record = run.run(60)
    assert record.status == "reached" and not run.navigator.progress.recoveries
    assert math.dist(run.base.pose[:2], docked(0.55)[:2]) < 0.01 and not record.contact
