import math

import numpy as np
import pytest
from scenes import FAST, LAGGY, LONG, assert_arrives, circles, drive, put, room, wall_with_door

from flowbarrier_ros import InputError
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

LIDAR = Lidar(beams=360, noise=0.005)


@pytest.mark.parametrize(
    "lidar",
    [
        LIDAR,
        Lidar(beams=360, field_of_view=math.tau, range_min=0.12, range_max=3.5),
        Lidar(beams=200, field_of_view=-math.pi, mount=(0.15, 0.05, 0.0)),
        Lidar(beams=100, field_of_view=math.radians(80), mount=(0.1, 0.0, 0.0)),
    ],
    ids=["270", "360", "reversed-offset", "narrow"],
)
def test_finds_its_way_with_no_map(lidar):
    world = room(*wall_with_door(0.9))
    assert_arrives(drive(world, (2, 2, 0), (6, 2, 0), FAST, mapped=False, lidar=lidar), (6, 2, 0))


def test_remembers_a_dead_end():
    world = room((3, 1.5, 5, 1.6), (3, 4.4, 5, 4.5), (5, 1.5, 5.1, 4.5))
    run = drive(world, (1, 3, 0), (7, 3), FAST, mapped=False, lidar=Lidar(360, range_max=2.0))
    assert_arrives(run, (7, 3))


def test_the_flow_stays_in_space_that_has_been_seen():
    run = drive(circles(bounds=(-30, -30, 30, 30)), (0, 0, 0), (20, 0), FAST, mapped=False)
    run.lidar = Lidar(360, range_max=2.0)
    for _ in range(600):
        command = run.step()
        assert command.flow[:, 0].max() + 0.2 <= run.base.pose[0] + 2.0
    assert command.linear > 0.8


def test_does_not_reverse_into_what_it_cannot_see():
    run = drive(circles((3.6, 3, 0.1)), (4, 3, 0), (1, 3), mapped=False, lidar=LIDAR)
    assert_arrives(run, (1, 3))


def test_a_jackal_turns_round_for_a_goal_behind_it():
    assert_arrives(drive(room(), (5, 3, 0), (2, 3), None, "jackal", False, lidar=LIDAR), (2, 3))


@pytest.mark.parametrize("mapped", [True, False])
@pytest.mark.parametrize("overrides", [FAST, LAGGY], ids=["fast", "laggy"])
@pytest.mark.parametrize("beyond", [0.03, 0.5])
def test_avoids_an_obstacle_that_appears_beyond_the_stopping_distance(beyond, overrides, mapped):
    bounds = (0, 0, 12, 6)
    run = drive(circles(bounds=bounds), (1, 3, 0), (11, 3), overrides, mapped=mapped, lidar=LIDAR)
    run.run(3)
    robot, speed = run.navigator.config.robot, run.base.speed
    stopping = speed**2 / (2 * robot.max_acceleration)
    stopping += speed * (robot.command_delay + robot.response_time)
    x = run.base.pose[0] + robot.radius + stopping + beyond + 0.4
    run.truth = Truth(circles((x, run.base.pose[1], 0.4), bounds=bounds))
    assert_arrives(run, (11, 3))


def test_waits_at_a_blocked_door_and_goes_on_when_it_clears():
    walls = wall_with_door(0.9)
    run = drive(room(*walls), (1, 3.4, 0), (7, 3.4), FAST, lidar=LIDAR)
    run.truth = Truth(room(*walls, (3.8, 3.2, 4.1, 3.7)))
    record = run.run(8)
    assert record.status == "waiting"
    assert record["linear"][-1] == 0
    run.truth = Truth(room(*walls))
    assert_arrives(run, (7, 3.4))


def test_a_stale_or_blind_lidar_stops_the_robot_until_it_is_back():
    run = drive(room(), (1, 3, 0), (7, 3), lidar=LIDAR)
    run.run(2)
    run.lidar = None
    for _ in range(300):
        run.navigator.observe_scan(run.base.time, run.base.pose, [math.nan, 0], 0, 0.1, 0.1, 5)
        command = run.step()
    assert (command.status, command.linear) == ("stale", 0)
    assert "scan" in command.reason
    run.lidar = LIDAR
    assert_arrives(run, (7, 3))


def test_with_neither_map_nor_scan_it_says_so():
    command = drive(room(), (1, 3, 0), (7, 3), mapped=False).step()
    assert (command.status, command.linear) == ("stale", 0)
    assert "no map and no scan" in command.reason


@pytest.mark.parametrize(
    "scan",
    [
        ((0, 0, math.nan), np.ones(5), 0, 0.1, 0.1, 5),
        ((0, 0, 0), [], 0, 0.1, 0.1, 5),
        ((0, 0, 0), np.ones(5), 0, 0, 0.1, 5),
        ((0, 0, 0), np.ones(5), 0, 0.1, 5, 0.1),
        ((0, 0, 0), "far", 0, 0.1, 0.1, 5),
    ],
)
def test_a_malformed_scan_is_refused(scan):
    with pytest.raises(InputError, match="scan"):
        drive(room(), (1, 3, 0), None).navigator.observe_scan(0.0, *scan)


@pytest.mark.parametrize(
    ("preset", "shape", "view"), [("default", LONG, 270), ("jackal", None, 180)]
)
def test_drives_into_seen_space_to_turn_where_its_tail_is_blind(preset, shape, view):
    lidar = Lidar(270, math.radians(view), rate=5, mount=(0.25, 0, 0))
    assert_arrives(drive(room(), (4, 3, 0), (1, 3), shape, preset, False, lidar=lidar), (1, 3))


@pytest.mark.parametrize("mapped", [True, False])
def test_waits_without_pacing_at_a_wide_blockage(mapped):
    run = drive(room(), (1, 3, 0), (7, 3), FAST, mapped=mapped, lidar=Lidar(360, math.tau, rate=5))
    run.truth = Truth(room((4, 0, 4.1, 6)))
    record = run.run(10)
    assert record.status == "waiting"
    assert record.length < 3


@pytest.mark.parametrize(("cleared", "ending"), [(True, "reached"), (False, "stuck")])
def test_with_both_aisles_closed_it_looks_at_the_other_again_but_not_for_ever(cleared, ending):
    values = FAST | {"control_rate": 50, "goal.wait_timeout": 20}
    run = drive(room((2, 1.2, 6, 4.8)), (1, 3, 0), (7, 3), values, lidar=Lidar(noise=0.01))
    south, north = (5, 0.6, 0.3, 1.2, 1), (5, 5.4, 0.3, 1.2, 1)
    put(run, south, north)
    assert run.run(24).status == "waiting"
    if cleared:
        put(run, north if run.base.pose[1] > 3 else south)
    assert run.run(100).status == ending


def test_a_far_goal_does_not_close_a_near_door():
    world = room(*wall_with_door(0.8), size=(30, 6))
    run = drive(world, (2, 2, 0), (2000, 3), FAST, mapped=False, lidar=Lidar(360, rate=5))
    run.run(10, lambda _: run.base.pose[0] > 5)
    assert run.base.pose[0] > 5
