"""Changing the outline, the margin and the accelerations of a robot that is at work."""

import math

import numpy as np
import pytest
from scenes import FAST, assert_arrives, drive, put, room, wall_with_door

from flowbarrier_ros.geometry.pose import transform
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar

CART = {"robot.footprint": "[[0.25, 0.4], [-0.9, 0.4], [-0.9, -0.4], [0.25, -0.4]]"}
CART_LEGS = np.array([(x, y) for x in (-0.45, -0.86) for y in (-0.36, 0.36)])
LIDAR = Lidar(field_of_view=math.tau, noise=0.01)


def two_doors():
    """Of 0.7 m at y = 1.35, and of 1.6 m at y = 4.5."""
    return room((4, 0, 4.1, 1), (4, 1.7, 4.1, 3.7), (4, 5.3, 4.1, 6))


def crossings(record):
    return record["y"][np.flatnonzero(np.diff(record["x"] > 4.05))].tolist()


@pytest.mark.parametrize("change", [CART, {"robot.radius": 0.4}, {"safety.margin": 0.2}])
def test_a_robot_that_has_grown_goes_back_by_the_wide_door(change):
    run = drive(two_doors(), (1.5, 1.35, 0), (6, 1.5), FAST)
    assert_arrives(run, (6, 1.5))
    run.navigator.update(change)
    run.navigator.set_goal(1.5, 1.35)
    there, back = crossings(record := assert_arrives(run, (1.5, 1.35)))
    assert there < 1.7 and back > 3.7
    assert record.clearance[record["y"] > 2].min() >= run.navigator.config.safety.margin


def test_the_route_changes_under_way():
    run = drive(two_doors(), (1, 1.35, 0), (7, 1.35), FAST)
    run.run(0.8)
    run.navigator.update({"robot.radius": 0.4})
    assert crossings(assert_arrives(run, (7, 1.35)))[0] > 3.7


def test_putting_the_load_down_opens_a_goal_that_was_refused():
    run = drive(room(*wall_with_door(0.7)), (2, 3, 0), (6, 3), FAST | CART)
    assert run.run(1).status == "unreachable"
    run.navigator.update({"robot.footprint": ""})
    assert_arrives(run, (6, 3))


@pytest.mark.parametrize("known_by", ["map", "lidar", "lidar alone"])
def test_an_outline_inside_an_obstacle_stops_the_robot_until_it_is_taken_back(known_by):
    wall = 1.0, 2.5, 3.0, 2.65
    world, lidar = (room(wall), None) if known_by == "map" else (room(), LIDAR)
    run = drive(world, (2, 3, 0), None, FAST, mapped=known_by != "lidar alone", lidar=lidar)
    if lidar:
        put(run, (2, 2.575, 2, 0.15, 1))
    run.run(0.5)
    run.navigator.update(CART)
    run.navigator.set_goal(5, 3)
    commands = [run.step() for _ in range(200)]
    run.navigator.set_velocity(run.base.time, 0.3, 0)
    commands += [run.step() for _ in range(40)]
    assert not any(command.linear or command.angular for command in commands)
    assert commands[-1].status == "stale" and "lies inside an obstacle" in commands[-1].reason
    run.navigator.update({"robot.footprint": ""})
    assert_arrives(run, (5, 3))


def test_it_goes_on_once_what_the_outline_reached_into_has_gone():
    run = drive(room(), (2, 3, 0), None, FAST, lidar=LIDAR)
    put(run, (2, 3.6, 1.5, 0.5, 1))
    run.run(0.5)
    run.navigator.update({"robot.radius": 0.45})
    run.navigator.set_goal(5, 3)
    assert [run.step() for _ in range(100)][-1].status == "stale"
    put(run)
    assert_arrives(run, (5, 3))


@pytest.mark.parametrize("mapped", [True, False])
def test_a_cart_that_the_lidar_sees_is_a_load_once_it_is_inside_the_outline(mapped):
    def pull(_=None):
        run.truth.movers = np.c_[transform(run.base.pose, CART_LEGS), np.full(4, 0.03)]

    run = drive(room(), (2, 3, 0), None, FAST, mapped=mapped, lidar=LIDAR)
    pull()
    run.run(1)
    assert (np.hypot(*(run.navigator.obstacles - (2, 3)).T) < 1).sum() > 4
    run.navigator.update(CART)
    run.navigator.set_goal(6, 4)
    record = run.run(12, lambda command: pull() or command.status == "reached")
    assert record.status == "reached" and not record.contact and "stale" not in record.statuses


def test_the_place_of_a_load_that_was_put_down_is_not_taken_as_free():
    run = drive(room(), (2, 3, 0), (3.5, 3), FAST | CART, mapped=False, lidar=Lidar())
    assert_arrives(run, (3.5, 3))
    run.navigator.update({"robot.footprint": ""})
    put(run, (run.base.pose[0] - 0.65, 3, 0.5, 0.7, 1))
    run.navigator.back_up(0.5, 0.2)
    record = run.run(8)
    assert record.status == "stuck" and run.truth.clearance(run._body, run.base.pose)[0] > 0.04


@pytest.mark.parametrize("also", [{}, {"robot.max_speed": 0.4}])
def test_weaker_brakes_are_planned_for_at_once(also):
    run = drive(room(size=(12, 3)), (1, 1.5, 0), (11.6, 1.5), FAST)
    assert run.run(20, lambda _: run.base.pose[0] > 7.5)["linear"][-1] > 1.4
    run.navigator.update({"robot.max_acceleration": 0.35} | also)
    run.base.flaws = Flaws(max_acceleration=0.35)
    since = len(run.record.statuses)
    record = run.run(40)
    assert record.status == "reached" and record.clearance.min() >= 0.05
    assert np.abs(record.acceleration[since:]).max() <= 0.35 + 1e-6


def test_guard_mode_keeps_the_new_margin():
    run = drive(room(), (6.5, 3, 0), None)
    run.navigator.update({"safety.margin": 0.4})
    record = run.run(5, lambda _: run.navigator.set_velocity(run.base.time, 0.5, 0))
    assert 0.4 <= record.clearance.min() < 0.5
