"""Sensors and wheels that tell the truth badly."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import assert_arrives, drive, put, room

from flowbarrier_ros.perception.sensors.floor import floor_slope
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import People
from flowbarrier_ros.sim.truth import Truth

QUICK = {"control_rate": 50, "robot.max_speed": 0.8}
LIDAR = Lidar(noise=0.01)
CORRIDOR = room(size=(14, 2))
WITH_AND_WITHOUT_A_MAP = pytest.mark.parametrize("mapped", [True, False], ids=["map", "no map"])


@WITH_AND_WITHOUT_A_MAP
@pytest.mark.parametrize("degrees", [13, 25, 85], ids=["13°", "25°", "glass"])
def test_walls_that_return_no_glancing_beam_do_not_move(degrees, mapped):
    lidar = replace(LIDAR, glancing=math.radians(degrees))
    run = drive(CORRIDOR, (1, 0.7, 0), (11, 1.2), QUICK, mapped=mapped, lidar=lidar)
    run.run(30, lambda command: len(run.navigator.tracks) or command.status == "reached")
    assert not len(run.navigator.tracks) and run.record.status == "reached"


def test_someone_between_such_walls_is_tracked():
    people = People.from_keyframes([np.array([(0, 9, 1.4), (6, 2, 1.4)])], 6)
    lidar = replace(LIDAR, glancing=math.radians(13))
    run = drive(CORRIDOR, (1, 0.6, 0), (11, 0.6), QUICK, mapped=False, lidar=lidar, people=people)
    run.run(1.5)
    assert run.navigator.tracks[:, 2] == pytest.approx([-1.17], abs=0.3)


@WITH_AND_WITHOUT_A_MAP
@pytest.mark.parametrize(("speed", "degrees"), [(0.3, 6), (0.5, 8)])
def test_it_does_not_wait_for_the_floor_that_it_sees_from_a_sill(speed, degrees, mapped):
    lidar = replace(LIDAR, height=0.15, sill=(3, 1, 0.3), dip=math.radians(degrees))
    slow = {"control_rate": 50, "robot.max_speed": speed}
    assert_arrives(drive(CORRIDOR, (2, 1, 0), (6, 1), slow, mapped=mapped, lidar=lidar), (6, 1), 30)


def test_it_draws_closer_to_a_real_blockage_only_once():
    run = drive(CORRIDOR, (1, 1, 0), (8, 1), QUICK, lidar=LIDAR)
    put(run, (5, 1, 0.2, 2, 1))
    assert run.run(20).status == "waiting" and run.record.clearance[-1] > 0.6


@pytest.mark.parametrize("flaw", [{"dip": 0.035}, {"dip": -0.035}, {"rocking": 0.087}], ids=str)
def test_a_camera_that_is_not_level_tells_a_low_box_from_the_floor(flaw):
    run = drive(room(size=(8, 3)), (1, 1.5, 0), (7, 1.5), QUICK, sensors=[DepthCamera(**flaw)])
    put(run, (4, 1.5, 0.3, 0.3, 0.12))
    assert assert_arrives(run, (7, 1.5), 25).clearance.min() > 0.04


@pytest.mark.parametrize("kind", ["pallet", "ramp", "walls"])
def test_only_the_floor_is_taken_for_it(kind):
    x, y, z = np.random.default_rng(0).uniform((1, -1, 0.06), (3, 1, 1), (5000, 3)).T
    points = {
        "pallet": (x, y, 0.12 + 0 * x),
        "ramp": (x, y, 0.1 * (x - 1.2)),
        "walls": (x, np.sign(y), z),
    }
    assert floor_slope(np.transpose(points[kind]), 0.06) == (0, 0)
    assert floor_slope(np.c_[x, y, 0.05 * x - 0.02 * y], 0.06) == pytest.approx((0.05, -0.02))


def test_what_a_mirror_shows_behind_a_mapped_wall_is_neither_obstacle_nor_track():
    wall, run = (4, 0, 4.1, 4), drive(room((4, 0, 4.1, 4)), (2, 2, 0), None, QUICK, lidar=LIDAR)
    run.truth = Truth(room((*wall[:3], 1), (4, 3, *wall[2:]), (6, 0, 6.1, 4)))
    run.people = People.from_keyframes([np.array([(0, 5, 1), (3, 5, 3)])], 3)
    run.run(2, lambda _: False)
    assert not len(run.navigator.tracks) and run.navigator.obstacles[:, 0].max() < 6
    run.truth, run.people = Truth(room(wall)), None
    run.navigator.set_goal(6.05, 2)
    assert "waiting" not in assert_arrives(run, (6.05, 2)).statuses


@WITH_AND_WITHOUT_A_MAP
@pytest.mark.parametrize("goal", [(6, 3), (2, 3, 3.0)], ids=["driving", "turning"])
def test_wheels_that_spin_stop_it_until_the_next_goal(goal, mapped):
    run = drive(room(), (2, 3, 0), goal, QUICK, mapped=mapped, lidar=LIDAR)
    run.base.flaws = replace(run.base.flaws, spinning=True)
    record = run.run(14)
    assert record.status == "stale" and "wheels spinning" in record.reason
    assert (
        not record["linear"][record["t"] > 8].any() and not record["angular"][record["t"] > 8].any()
    )
    run.base.flaws = replace(run.base.flaws, spinning=False, drift=1e-9)
    run.navigator.set_goal(4, 4)
    assert run.run(20).status == "reached" and not run.record.contact
