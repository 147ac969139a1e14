"""Tracks from the scans of a robot that stands, or drives through a still world."""

import math
from itertools import islice

import numpy as np
import pytest
from scenes import FAST, assert_arrives, drive, room, three_rooms
from shared_maps import shared_map

from benchmarks import speed, tracking
from benchmarks.recordings import Recording, tracked
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import People

LIDAR = Lidar(noise=0.01)


def watching(*tracks, world=None, mapped=False, lidar=LIDAR, **kind):
    """Each track has rows of time, x and y."""
    people = People.from_keyframes([np.array(track, float) for track in tracks], 30, **kind)
    world = world or room(size=(10, 10))
    return drive(
        world, (1, 5, 0), None, {"control_rate": 20}, mapped=mapped, lidar=lidar, people=people
    )


def after(run, time):
    run.run(time - run.base.time, lambda _: False)
    return run.navigator.tracks


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("lidar", [LIDAR, Lidar(360, math.tau, 5.0, 0.02, phantoms=3)])
@pytest.mark.parametrize("kind", [{}, {"legs": False, "radius": 0.5}], ids=["legs", "cart"])
def test_one_thing_is_one_track_that_covers_it(kind, lidar, mapped):
    run = watching([(0, 3.5, 2), (6, 3.5, 8)], mapped=mapped, lidar=lidar, **kind)
    ((x, y, vx, vy, radius),) = after(run, 3.0)
    assert math.dist((x, y), (3.5, 5)) < 0.15
    assert math.dist((vx, vy), (0, 1)) < 0.25
    assert run.people.radius - 0.03 < radius < run.people.radius + 0.2


@pytest.mark.parametrize("speed", [0.3, 0.35, 0.4])
@pytest.mark.parametrize("way", [(0, 1), (1, 0), (-1, 0)], ids=["across", "away", "towards"])
def test_a_slow_walker_is_tracked_within_one_and_a_half_metres(speed, way):
    run = watching([(0, 4, 5), (2 / speed, 4 + 2 * way[0], 5 + 2 * way[1])])
    ((_, _, vx, vy, _),) = after(run, 1.5 / speed)
    assert np.dot((vx, vy), way) == pytest.approx(speed, abs=0.25)


def test_a_group_is_a_track_for_each():
    tracks = after(watching(*([(0, 7, y), (5, 2, y)] for y in (4.3, 5, 5.7))), 3.0)
    assert np.sort(tracks[:, 1]) == pytest.approx([4.3, 5, 5.7], abs=0.15)


def test_a_track_goes_on_behind_a_pillar():
    run = watching([(0, 5, 1), (8, 5, 9)], world=room((3, 4.7, 3.3, 5.3), size=(10, 10)))
    for time in (3.0, 4.0, 5.0):
        ((_, y, _, vy, _),) = after(run, time)
        assert y == pytest.approx(1 + time, abs=0.3) and vy > 0.5


@pytest.mark.parametrize("mapped", [False, True])
def test_someone_who_stops_by_a_wall_does_not_take_it_along(mapped):
    stops = [(0, 3, 8), (3, 1.5, 9.72), (6, 1.5, 9.72), (10, 5, 9.72)]
    run = watching(stops, mapped=mapped)
    radii = [after(run, time)[:, 4] for time in np.arange(0.5, 10, 0.2)]
    assert len(radii[-1]) == 1 and np.concatenate(radii).max() < (0.35 if mapped else 0.6)


def test_people_whom_the_robot_falls_in_with_do_not_come_to_count_as_standing():
    ticks = speed._between_walkers(20)  # it asserts that all of them are tracked as moving
    assert len([*islice(ticks, 1600)]) == 1600


@pytest.mark.parametrize("ahead", [-0.7, 0.0, 0.7])
def test_someone_who_keeps_pace_beside_the_robot_is_no_glint(ahead):
    fast = {"control_rate": 50, "robot.max_speed": 1.0}
    run = drive(room(size=(40, 30)), (12, 15, 0), (28, 15), fast, lidar=LIDAR)
    run.run(3)
    x, y, _ = run.base.pose
    walk = np.array([(0, x + ahead, y + 1.2), (4, x + ahead + 4, y + 1.2)])
    run.people = People.from_keyframes([walk], 4)
    assert after(run, 5)[:, 2] == pytest.approx([1.0], abs=0.3)


def test_a_walker_leaves_no_trail_and_is_an_obstacle_again_once_standing():
    run = watching([(0, 4, 2), (4, 4, 6), (30, 4, 6)], mapped=True)

    def near_the_way():
        return run.navigator.obstacles[np.abs(run.navigator.obstacles - (4, 5)).max(axis=1) < 3.5]

    assert len(after(run, 3.0)) == 1 and not len(near_the_way())
    assert not len(after(run, 6.0))
    assert len(near_the_way()) and np.hypot(*(near_the_way() - (4, 6)).T).max() < 0.35


@pytest.mark.parametrize("mapped", [False, True])
def test_walls_that_come_into_view_are_not_taken_to_move(mapped):
    run = drive(three_rooms(), (1, 1, 0), (8, 5), FAST, mapped=mapped, lidar=LIDAR)
    run.run(40, lambda command: len(run.navigator.tracks) or command.status == "reached")
    assert not len(run.navigator.tracks)
    assert_arrives(run, (8, 5))


def test_a_real_lidar_among_glass_and_people_makes_few_false_tracks():
    wheelchair = Recording.of_legs(
        shared_map("paper.yaml").parents[1] / "lidar/legs/wheelchair.npz"
    )
    found = tracking.among_people(wheelchair, [*tracked(wheelchair)], range(len(wheelchair.times)))
    assert found["recall (%)"] >= 65 and found["scans with a false track (%)"] <= 35
