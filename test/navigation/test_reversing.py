"""Paths with `path.allow_reversing`."""

import math

import numpy as np
import pytest
from scenes import LAGGY, LONG, assert_arrives, drive, put, room

from flowbarrier_ros import InputError
from flowbarrier_ros.planning.poses.legs import runs_of
from flowbarrier_ros.planning.routes.line import resampled
from flowbarrier_ros.sim.lidar import Lidar

REVERSING = {"path.allow_reversing": True, "robot.max_reverse_speed": 0.4}


def straight(first, last, y=3.0, yaw=0.0):
    return [(x, y, yaw) for x in np.linspace(first, last, 30)]


def backing_round_a_corner():
    turns = np.linspace(0, math.pi / 2, 20)
    return [*straight(5, 4), *((4 - math.sin(a), 2 + math.cos(a), a) for a in turns)]


def farthest_off(record, path):
    line = resampled(np.array(path)[:, :2])
    return np.linalg.norm(record.poses[::10, None, :2] - line, axis=2).min(axis=1).max()


@pytest.mark.parametrize("base", [{}, LAGGY])
def test_into_a_dead_end_and_backwards_out_of_it(base):
    world = room((4.3, 0, 8, 2.55), (4.3, 3.45, 8, 6), (6, 2, 8, 4))
    path = straight(3.2, 5) + backing_round_a_corner()
    run = drive(world, path[0], None, REVERSING | LONG | base)
    run.navigator.set_path(path)
    record = assert_arrives(run, path[-1])
    assert record["x"].max() > 4.9 and farthest_off(record, path) < 0.1
    assert np.abs(record["yaw"]).max() < math.pi / 2 + 0.1


def test_it_first_drives_to_a_path_that_begins_backwards():
    run = drive(room(), (4.5, 4, 3), None, REVERSING)
    run.navigator.set_path(path := backing_round_a_corner())
    run.run(1)
    assert run.navigator.progress.distance > 3
    record = assert_arrives(run, path[-1])
    assert record["linear"][record["y"] < 2.7].max() < 0.05


def test_it_waits_for_something_behind_it():
    run = drive(room(), (5, 3, 0), None, REVERSING, lidar=Lidar(field_of_view=math.tau))
    put(run, (4, 3, 0.2, 0.2, 1))
    run.navigator.set_path(path := straight(5, 3.5))
    record = run.run(6)
    assert record.status == "waiting" and record.clearance.min() >= 0.05
    put(run)
    assert_arrives(run, path[-1])


def test_a_path_that_is_sent_anew_does_not_stop_the_robot():
    run = drive(room(), (6, 3, 0), None, REVERSING)
    for _ in range(5):
        run.navigator.set_path(straight(run.base.pose[0], 2))
        record = run.run(1)
    assert record["linear"][record["t"] > 2].max() < -0.35


def test_without_the_parameter_it_turns_round():
    run = drive(room(), (5, 3, 0), None)
    run.navigator.set_path(path := straight(5, 3.5))
    assert assert_arrives(run, path[-1])["linear"].min() > -0.05


def test_a_robot_that_never_reverses_refuses_it():
    run = drive(room(), (5, 3, 0), None, REVERSING | {"robot.max_reverse_speed": 0})
    with pytest.raises(InputError, match="bans a path that reverses"):
        run.navigator.set_path(straight(5, 3))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(0, 0, 0)], []),
        ([(0, 0, 0), (1, 0, 0), (1, 0, 0), (0.5, 0, 0), (2, 0, 0)], [(1, 1), (-1, 0.5), (1, 2)]),
        ([(0, 0, 0), (1, 0, 0), (0.99, 0, 0), (2, 0, 0)], [(1, 2)]),
        ([(0, 0, 0), (1, 0, 0), (1, 0, 3.1), (0, 0, 3.1)], [(1, 0)]),
        ([(0, 0, 0), (-1, 0, 0), (-2, 0, math.nan), (-3, 0, 0)], [(-1, -3)]),
        ([(0, 0, 0), (1, 0, 0), (2, 0, math.pi)], [(1, 2)]),
    ],
)
def test_a_path_is_cut_at_its_cusps(rows, expected):
    assert [(gear, run[-1, 0]) for gear, run in runs_of(np.array(rows, float))] == expected
