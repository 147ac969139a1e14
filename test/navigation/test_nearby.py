"""Goals that are blocked, with `goal.nearby`."""

import math

import numpy as np
import pytest
from scenes import FAST, LONG, assert_arrives, drive, put, room

from flowbarrier_ros.sim.lidar import Lidar

NEARBY = FAST | {"goal.nearby": 0.8}
CRATE, GOAL = (4.8, 2.8, 5.2, 3.2), (5.1, 3.0)


def assert_stops_beside(run, goal, least):
    record = run.run(40)
    assert record.status == "reached" and "the goal is blocked" in record.reason
    assert least < math.dist(run.base.pose[:2], goal[:2]) <= run.navigator.config.goal.nearby
    assert not record.contact


@pytest.mark.parametrize("by", ["map", "zone", "lidar", "lidar alone"])
def test_it_stops_beside_a_blocked_goal(by):
    lidar = Lidar(noise=0.01) if "lidar" in by else None
    world = room(CRATE) if by == "map" else room()
    run = drive(world, (2, 3, 0), GOAL, NEARBY, mapped=by != "lidar alone", lidar=lidar)
    if lidar:
        put(run, (5, 3, 0.4, 0.4, 1))
    if by == "zone":
        run.navigator.set_keepout_mask(room(CRATE))
    assert_stops_beside(run, GOAL, 0.35)


def test_that_is_the_nearest_place_and_has_the_goals_heading():
    run = drive(room(CRATE), (2, 3, 0), (*GOAL, 2.0), NEARBY | {"goal.position_tolerance": 0.03})
    assert_stops_beside(run, GOAL, 0.35)
    assert math.dist(run.base.pose[:2], GOAL) < 0.52
    assert abs(math.remainder(run.base.pose[2] - 2.0, math.tau)) < 0.1


def test_a_long_body_stops_where_it_fits_with_that_heading():
    run = drive(room(), (4, 3, 0), (7.6, 3, 0), NEARBY | LONG)
    assert_stops_beside(run, (7.6, 3), 0.1)


def test_a_wide_tolerance_does_not_take_it_beyond_nearby():
    values = {"goal.nearby": 0.55, "goal.position_tolerance": 0.25}
    assert_stops_beside(drive(room(CRATE), (7, 3, 3), GOAL, FAST | values), GOAL, 0.35)


@pytest.mark.parametrize("way", ["set_waypoints", "set_path"])
def test_so_does_a_course_that_ends_there(way):
    run = drive(room(CRATE), (2, 3, 0), None, NEARBY)
    getattr(run.navigator, way)([(2, 3), (3.5, 3), GOAL])
    assert_stops_beside(run, GOAL, 0.35)


def test_a_goal_with_no_room_within_nearby_is_refused():
    record = drive(room(CRATE), (2, 3, 0), GOAL, {"goal.nearby": 0.3}).run(1)
    assert record.status == "unreachable" and "inside an obstacle" in record.reason


def test_it_goes_to_the_goal_itself_if_that_is_freed_meanwhile():
    run = drive(room(), (1.5, 3, 0), GOAL, NEARBY, lidar=Lidar(noise=0.01))
    put(run, (5.2, 3, 0.4, 0.4, 1))
    run.run(1)
    assert 0.3 < np.linalg.norm(run.navigator.route[-1] - GOAL) < 0.8
    put(run)
    assert not assert_arrives(run, GOAL).reason


def test_the_same_goal_again_is_a_new_try():
    run = drive(room(), (3, 3, 0), GOAL, NEARBY, lidar=Lidar(noise=0.01))
    put(run, (5, 3, 0.4, 0.4, 1))
    assert_stops_beside(run, GOAL, 0.35)
    put(run)
    run.run(1, lambda _: False)
    run.navigator.set_goal(*GOAL)
    assert_arrives(run, GOAL)


def test_so_it_does_if_only_the_way_in_was_closed():
    world = room((4, 0, 4.1, 2.6), (4, 3.4, 4.1, 6))
    run = drive(world, (1, 3, 0), goal := (4.45, 3), NEARBY | {"goal.nearby": 1.0}, lidar=Lidar())
    put(run, (4, 3, 0.1, 0.8, 1))
    run.run(0.8)
    assert run.navigator.route[-1, 0] < 4
    put(run)
    assert not assert_arrives(run, goal).reason


def test_lowering_it_under_way_gives_no_false_arrival():
    run = drive(room(CRATE), (2, 3, 0), None, NEARBY | {"goal.progress_timeout": 2})
    run.navigator.set_waypoints([(3, 3), GOAL])
    run.run(0.5)
    run.navigator.update({"goal.nearby": 0.3})
    assert run.run(20).status in ("stuck", "unreachable")
