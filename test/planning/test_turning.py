"""Routes that know the heading at their start and at their goal."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import assert_arrives, circles, drive, room

from flowbarrier_ros.config import MapRules, Robot
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.field import Field
from flowbarrier_ros.geometry.pose import compose, transform
from flowbarrier_ros.planning.planner import Planner
from flowbarrier_ros.planning.routes.route import Target
from flowbarrier_ros.planning.routes.turning import Ring, Turning, rings_for, slow_down
from flowbarrier_ros.planning.sightings import Sightings


def route(start, goal, radius, frame=(0.0, 0.0, 0.0), seen=None):
    """Round a block that leaves 0.2 m more room above it than below."""
    planner = Planner(Body(0.2), 0.05, MapRules(), None)
    planner.set_map(replace(room((4, 3.9, 8, 5.9), size=(12, 10)), origin=frame))
    start, goal = compose(frame, start), compose(frame, goal)
    arguments = start[:2], Target(*goal, 0.07, 0.07), seen, Turning(start[2], radius)
    return planner.plan(*arguments), planner.repair(*arguments)


@pytest.mark.parametrize("frame", [(0.0, 0.0, 0.0), (5.0, -3.0, 2.0)])
@pytest.mark.parametrize(
    ("leaving", "arriving", "radius", "side"),
    [(0, 0, 1.5, 6.2), (-2, 0, 1.5, 3.6), (0, 2, 1.5, 3.6), (0, -2, 1.5, 6.2), (-2, 2, 0.1, 6.2)],
)
def test_the_route_takes_the_side_that_suits_the_headings(frame, leaving, arriving, radius, side):
    line = route((2, 5, leaving), (10, 5, arriving), radius, frame)[0].line
    assert np.hypot(*(line - transform(frame, np.array([6.0, side]))).T).min() < 0.8


@pytest.mark.parametrize(("bearing", "turn"), [(0, 0), (1, 0), (2, 0.8), (-3, 1.8)])
def test_crossing_a_ring_takes_as_long_as_the_rest_of_the_turn(bearing, turn):
    lattice = Field(speed := np.ones((201, 201)), (-5.0, -5.0, 0.0), 0.05)
    slow_down(speed, lattice, [Ring((0.0, 0.0), 0.0, 2.0)])
    ray = np.linspace(0, 4, 401)[:, None] * (math.cos(bearing), math.sin(bearing))
    assert np.trapezoid(1 / lattice.at(ray), dx=0.01) == pytest.approx(4 + 2 * turn, abs=0.02)


def test_a_mended_route_keeps_its_rings():
    nothing = Sightings(np.zeros((0, 2)), np.zeros(0), np.zeros(0), 0.0, 3.5)
    planned, repaired = route((2, 5, -2), (10, 5, 0), 1.5, seen=nothing)
    assert repaired is not planned
    assert repaired.field.at(np.array([2, 5]), 0) == pytest.approx(
        planned.field.at(np.array([2, 5]), 0), abs=0.02
    )
    np.testing.assert_allclose(repaired.line[:40], planned.line[:40], atol=0.05)


def test_short_ways_and_nimble_robots_have_no_rings():
    assert not rings_for(Turning(0.0, 2.0), (0, 0), (0.5, 0), 3.0)
    assert not rings_for(
        Turning.of(Robot(max_speed=0.22, max_turn_rate=2.8), 0.0), (0, 0), (9, 0), 3.0
    )
    assert len(rings_for(Turning(0.0, 2.0), (0, 0), (9, 0), None)) == 1


def test_a_fast_robot_comes_into_a_goal_that_faces_it_with_little_left_to_turn():
    goal = 16, 6, 2.5
    world = circles(bounds=(0, 0, 20, 12))
    record = assert_arrives(drive(world, (2, 6, 0), goal, preset="unicycle"), goal)
    assert record["yaw"][record["speed"] > 0.3][-1] > 1.8
