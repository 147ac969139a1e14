"""The parts of the search in (x, y, yaw)."""

import math

import numpy as np
import pytest
from scenes import room

from flowbarrier_ros.config import MapRules
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.maps.distance import distance_field
from flowbarrier_ros.planning.poses.arcs import advanced, biarcs, chained, legs_of, wrapped
from flowbarrier_ros.planning.poses.effort import Effort
from flowbarrier_ros.planning.poses.room import AMPLE, Room
from flowbarrier_ros.planning.poses.search import find_arcs
from flowbarrier_ros.planning.poses.tree import Roots
from flowbarrier_ros.planning.routes.costmap import coarsened
from flowbarrier_ros.sim.truth import Truth

BODY = Body(0.0, ((0.55, 0.25), (-0.25, 0.25), (-0.25, -0.25), (0.55, -0.25)))
WORLD = room((2, 2, 2.05, 2.05), (4, 0, 4.1, 2.5), (4, 3.5, 4.1, 6), (6, 3, 7, 4))
FIELD, TRUTH = distance_field(WORLD, MapRules()), Truth(WORLD)
ROOM = Room(BODY, 0.05, [FIELD])


def roomy_poses(random, count):
    poses = random.uniform((0, 0, -math.pi), (8, 6, math.pi), (20 * count, 3))
    return poses[TRUTH.clearance(BODY, poses) > 0.08][:count]


def test_a_biarc_ends_at_its_pose_in_one_gear():
    starts, ends = np.random.default_rng(0).uniform(-3, 3, (2, 500, 3))
    links, gentle = biarcs(starts, ends)
    missed = advanced(advanced(starts, links[:, 0]), links[:, 1]) - ends
    assert 50 < gentle.sum() < 450 and (links[:, 0, 0] * links[:, 1, 0] > 0).all()
    assert np.abs(np.c_[missed[:, :2], wrapped(missed[:, 2])][gentle]).max() < 1e-9


def test_legs_are_cut_at_each_change_of_gear():
    arcs, start = np.array([(1, 0.5), (0.3, 0), (0, 1), (0, 0.5), (-1, 0.2)]), np.array([1, 2, 3.0])
    legs, poses = legs_of(start, arcs), chained(start, arcs)
    assert [leg.gear for leg in legs] == [1, 0, -1]
    np.testing.assert_allclose([leg.poses[-1] for leg in legs], poses[[2, 4, 5]])


def test_the_room_is_within_two_centimetres_below_the_true_gap_beyond_the_margin():
    poses = roomy_poses(np.random.default_rng(1), 300)
    below = np.minimum(TRUTH.clearance(BODY, poses) - 0.05, AMPLE) - ROOM(poses)
    assert below.min() >= 0 and below.max() < 0.02


def test_an_arc_that_has_room_keeps_the_margin_all_along():
    random = np.random.default_rng(2)
    poses, arcs = roomy_poses(random, 200), random.uniform(-1.5, 1.5, (200, 2))
    fit = ROOM.along(poses, arcs)[0] >= 0
    between = advanced(poses[fit], np.linspace(0, 1, 60)[:, None, None] * arcs[fit])
    assert 50 < fit.sum() < 180 and TRUTH.clearance(BODY, between.reshape(-1, 3)).min() >= 0.05


@pytest.mark.parametrize("seed", range(6))
def test_a_way_joins_its_two_poses_and_keeps_the_margin(seed):
    start, goal = roomy_poses(np.random.default_rng(seed), 2)
    ends = [Roots(pose[None], np.zeros(1), np.zeros((1, 2))) for pose in (start, goal)]
    arcs = find_arcs(Effort(ROOM, reverses=True), *ends, coarsened(FIELD)).arcs
    poses = np.vstack([leg.poses for leg in legs_of(start, arcs)])
    assert math.dist(poses[-1, :2], goal[:2]) + abs(wrapped(poses[-1, 2] - goal[2])) < 1e-6
    assert TRUTH.clearance(BODY, poses).min() >= 0.05
