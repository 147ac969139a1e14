"""Fast marching, and mending a route near the robot."""

import math

import numpy as np
import pytest
from scenes import room, wall_with_door
from scipy import ndimage

from flowbarrier_ros.config import MapRules
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.planning.planner import Planner
from flowbarrier_ros.planning.routes.marching import connected, descent, march
from flowbarrier_ros.planning.routes.route import NoRoute, Target
from flowbarrier_ros.planning.sightings import Sightings


def test_marching_gives_distances_round_a_wall_and_none_behind_one():
    seeds, speed = np.full((201, 201), np.inf), np.full((201, 201), 0.5)
    seeds[100, 20], speed[50:151, 100], speed[:, 190] = 0, 0, 0
    time = march(seeds, speed)
    assert time[100, 80] == pytest.approx(120) and time[180, 80] == pytest.approx(200, rel=0.02)
    assert time[100, 180] == pytest.approx(4 * math.hypot(80, 51), rel=0.025)
    assert np.isinf(time[:, 190:]).all()


def test_the_way_leads_downhill_and_from_a_blocked_node_to_the_nearest_free_one():
    seeds, speed = np.full((60, 60), np.inf), np.ones((60, 60))
    seeds[30, 5], speed[:, 50:] = 0, 0
    field = descent(march(seeds, speed), speed, 0.05, 0.05)
    np.testing.assert_allclose(field[50, 25], (0.05 * 28.3, -0.707, -0.707), atol=0.06)
    np.testing.assert_allclose(field[30, 58], (0.05 * 53, -1, 0), atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_connected_region_is_the_one_that_scipy_labels(seed):
    passable = (np.random.default_rng(seed).random((70, 50)) < 0.6).T
    labels, node = ndimage.label(passable)[0], tuple(np.argwhere(passable)[400 * seed].tolist())
    np.testing.assert_array_equal(connected(passable, node), labels == labels[node])


def planner_on(world):
    planner = Planner(Body(0.2), 0.05, MapRules(), None)
    planner.set_map(world)
    return planner


def seen(*points):
    return Sightings(np.array(points, float).reshape(-1, 2), *np.zeros((2, len(points))), 0.0, 3.5)


def test_a_mended_route_is_the_one_that_marching_the_whole_map_gives():
    planner, goal = planner_on(room(size=(40, 20))), Target(38, 10, None, 0.07, 0.07)
    post = seen(*[(4, y) for y in np.arange(9.7, 10.4, 0.05)])
    planner.plan((2, 10), goal, seen())
    repaired = planner.repair((2, 10), goal, post)
    assert planner.marched == 0 and planner.repair((2.1, 10), goal, post) is repaired
    whole, places = planner.plan((2, 10), goal, post), np.array([[2, 10], [3, 10.3], [4, 9]])
    assert planner.marched > 300_000
    for channel in range(3):
        found, expected = (route.field.at(places, channel) for route in (repaired, whole))
        np.testing.assert_allclose(found, expected, atol=0.03)


def test_a_closed_door_needs_the_whole_map_and_leads_to_another_way_or_to_none():
    door = seen(*[(4.05, y) for y in np.arange(3, 3.9, 0.05)])
    for walls, has_way in [
        (wall_with_door(0.9), True),
        ([*wall_with_door(0.9), (4, 6, 4.1, 12)], False),
    ]:
        planner, goal = planner_on(room(*walls, size=(14, 12))), Target(12, 3, None, 0.07, 0.07)
        assert planner.plan((3, 3.4), goal, seen()).field.at(np.array([3, 3.4]), 1) > 0.9
        route = planner.repair((3, 3.4), goal, door)
        assert planner.marched and isinstance(route, NoRoute) != has_way
        assert route.field.at(np.array([3, 3.4]), 2) > 0.7 if has_way else route.blockage[0] == 4.05


@pytest.mark.parametrize("side", [-1, 1])
def test_with_no_map_the_route_follows_a_robot_that_is_driven_far_off_it(side):
    planner, goal = Planner(Body(0.2), 0.05, MapRules(), None), Target(6, 0, None, 0.1, 0.1)
    planner.plan((0, 0), goal, seen())
    for off in np.arange(0, 6, 0.2):
        line = planner.repair((1, side * off), goal, seen()).line
        assert np.hypot(*np.diff(line, axis=0).T).max() < 0.3
