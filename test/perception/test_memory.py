import math

import numpy as np
import pytest

from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.perception.memory import ObstacleMemory
from flowbarrier_ros.perception.scan import Scan

HERE = (0.0, 0.0, 0.0)


def look(memory, ranges, pose=HERE, angles=(-0.5, 0.01), limits=(0.3, 5.0), unseen_blocks=True):
    scan = Scan.checked(0.0, pose, np.broadcast_to(ranges, 101), *angles, *limits)
    return memory.observe([(scan, pose)], unseen_blocks)


@pytest.fixture
def memory():
    return ObstacleMemory(Body(0.2), 0.05, 6.0)


def room_at(sensed, x, y=0.0):
    return float(sensed.distance.at(np.array([x, y])))


@pytest.mark.parametrize(
    ("reading", "free", "obstacle"),
    [
        (3.0, True, 3.0),
        (math.inf, True, None),
        (7.0, True, None),
        (-math.inf, False, 0.3),
        (math.nan, False, None),
        (0.0, False, None),
        (0.25, False, None),
        (-1.0, False, None),
    ],
)
def test_readings_follow_rep_117(memory, reading, free, obstacle):
    sensed = look(memory, reading)
    assert (room_at(sensed, 2) > 0.5) == free
    assert room_at(sensed, 5.2) == 0
    if obstacle is None:
        assert len(sensed.points) == 0
    else:
        np.testing.assert_allclose(np.hypot(*sensed.points.T), obstacle, atol=0.02)


def test_returns_from_its_own_body_are_neither_obstacles_nor_free_space(memory):
    sensed = look(memory, 0.15, limits=(0.05, 5.0))
    assert len(sensed.points) == 0
    assert room_at(sensed, 1) == 0


def test_rays_clear_what_has_gone_but_silence_does_not(memory):
    look(memory, 2.0)
    assert len(look(memory, math.nan).points) > 50
    assert len(look(memory, math.inf).points) == 0


def test_what_leaves_the_view_is_remembered(memory):
    look(memory, 2.0)
    turned = look(memory, math.inf, (0, 0, math.pi), unseen_blocks=False)
    assert room_at(turned, 1.5) == pytest.approx(0.5, abs=0.04)
    assert len(look(memory, math.inf, (30, 0, 0)).points) == len(turned.points)


def test_reversed_angles_see_the_same(memory):
    ranges = np.linspace(1, 4, 101)
    other = look(ObstacleMemory(Body(0.2), 0.05, 6.0), ranges[::-1], angles=(0.5, -0.01))
    np.testing.assert_allclose(
        look(memory, ranges).distance.values, other.distance.values, atol=0.03
    )


def test_one_dropped_beam_leaves_no_spoke(memory):
    assert room_at(look(memory, np.where(np.arange(101) == 50, math.nan, 4.0)), 2) > 0.8


def test_a_long_journey_keeps_what_is_near(memory):
    for x in range(0, 200, 4):
        sensed = look(memory, 2.0, (x, 0, math.pi / 2), unseen_blocks=False)
    assert room_at(sensed, 192, 1.5) == pytest.approx(0.5, abs=0.04)
    assert sensed.points[:, 0].min() > 90


def test_a_thin_obstacle_between_two_beams_is_given_time(memory):
    ranges = np.where(np.arange(101) == 50, 2.0, 4.0)
    look(memory, ranges, angles=(-2.5, 0.05))
    seen = [look(memory, math.inf, angles=(-2.475, 0.05)).points for _ in range(35)]
    near = [(np.hypot(*points.T) < 3).sum() for points in seen]
    assert (near[10], near[-1]) == (1, 0)
