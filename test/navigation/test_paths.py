"""Paths, waypoints, spinning and backing up, judged by where the robot truly went."""

import math

import numpy as np
import pytest
from scenes import FAST, LAGGY, LONG, assert_arrives, drive, put, room, three_rooms, wall_with_door
from scipy.spatial import cKDTree

from flowbarrier_ros import ConfigError, InputError
from flowbarrier_ros.planning.routes.line import resampled
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

LIDAR = Lidar(noise=0.01)
TURN = np.linspace(0, math.tau, 200)
EIGHT = np.c_[4 + 2 * np.sin(TURN), 3 + np.sin(2 * TURN)]
CORNERS = np.array([(1, 1), (4, 1), (4, 3), (2.5, 3), (2.5, 0.5)], float)
STRAIGHT = np.array([(1, 3), (7, 3)], float)
SQUARE = [(5, 1), (5, 4), (2, 4), (2, 1)]


def following(path, overrides=None, world=None, **options):
    x, y = path[1, :2] - path[0, :2]
    run = drive(world or room(), (*path[0, :2], math.atan2(y, x)), None, overrides, **options)
    run.navigator.set_path(path)
    return run


def off(record, path):
    """From each pose to the path, and from each of the path's points to where the robot went."""
    dense = np.vstack([np.linspace(a, b, 200) for a, b in zip(path, path[1:], strict=False)])
    places = record.poses[:, :2]
    return cKDTree(dense).query(places)[0], cKDTree(places).query(resampled(path))[0]


def passes(record, waypoints):
    """The rows at which it came nearest to each in turn, and how near."""
    rows, gaps, first = [], [], 0
    for waypoint in waypoints:
        apart = np.hypot(*(record.poses[first:, :2] - waypoint[:2]).T)
        near = np.flatnonzero(apart < 0.5)
        visit = near[: np.append(np.diff(near) > 1, True).argmax() + 1]
        first += visit[apart[visit].argmin()]
        rows.append(first)
        gaps.append(apart[visit].min())
    return rows, np.array(gaps)


@pytest.mark.parametrize(
    ("path", "robot"),
    [(EIGHT, {}), (EIGHT, LAGGY), (CORNERS, FAST), (np.array([(1, 3), (3, 3), (2, 3.01)]), {})],
    ids=["eight", "eight with a lag", "corners", "there and back"],
)
def test_it_keeps_within_ten_centimetres_of_all_of_a_path(path, robot):
    record = assert_arrives(following(path, robot), path[-1])
    assert max(gaps.max() for gaps in off(record, path)) < 0.1


def test_the_last_yaw_of_a_path_is_the_final_heading():
    path = np.array([(1, 3, 0), (2, 3, 0), (3, 3, 2.0)])
    assert_arrives(following(path), path[-1])


@pytest.mark.parametrize("mapped", [True, False], ids=["on the map", "seen by the lidar"])
def test_it_goes_round_an_obstacle_and_back_on_to_the_path(mapped):
    path, world = np.array([(1, 3), (11, 3)], float), room((5, 2.6, 5.5, 3.5), size=(12, 6))
    known = world if mapped else room(size=(12, 6))
    run = following(path, world=known, lidar=None if mapped else LIDAR)
    run.truth = Truth(world)
    record = assert_arrives(run, path[-1])
    assert off(record, path)[0][(record["x"] < 3.2) | (record["x"] > 7.5)].max() < 0.1
    assert record["speed"][(record["x"] > 2) & (record["x"] < 10)].min() > 0.2


@pytest.mark.parametrize("mapped", [True, False], ids=["on the map", "seen by the lidar"])
def test_a_path_through_something_hollow_is_rejoined_behind_it(mapped):
    sides = (4, 2, 6.5, 2.1), (4, 3.9, 6.5, 4), (4, 2, 4.1, 4), (6.4, 2, 6.5, 4)
    path, world = np.array([(2, 3), (10, 3)], float), room(*sides, size=(12, 6))
    run = following(
        path, FAST, world if mapped else room(size=(12, 6)), lidar=None if mapped else LIDAR
    )
    run.truth = Truth(world)
    assert assert_arrives(run, path[-1]).length < 13


def test_a_closed_path_is_begun_at_its_start_from_beside_its_end():
    run, path = drive(room(), (2, 1.4, 0), None, FAST), np.array([SQUARE[-1], *SQUARE], float)
    run.navigator.set_path(path)
    assert assert_arrives(run, path[-1]).length > 11


def test_it_waits_on_a_path_that_is_closed_and_goes_on_when_it_opens():
    path, walls = np.array([(1, 3.4), (7, 3.4)]), wall_with_door(0.8)
    run = following(path, world=room(*walls), lidar=LIDAR)
    run.truth = Truth(room(*walls, (4, 3, 4.1, 3.8)))
    assert run.run(9).status == "waiting"
    run.truth = Truth(room(*walls))
    assert_arrives(run, path[-1])


def test_a_new_path_each_second_makes_no_twitch():
    run, random = following(STRAIGHT), np.random.default_rng(0)
    for _ in range(10):
        run.run(1.0)
        x = np.arange(run.base.pose[0], 7, 0.05)
        run.navigator.set_path(np.c_[x, 3 + random.uniform(-0.02, 0.02, len(x))])
    record = assert_arrives(run, (7, 3))
    cruising = (record["t"] > 1.5) & (record["t"] < 10.5)
    assert record["speed"][cruising].min() > 0.47 and set(record.statuses[:2100]) == {"navigating"}
    assert np.abs(record["angular"][cruising]).max() < 0.2


def test_a_closed_path_that_is_sent_again_is_not_begun_again():
    run = following(EIGHT, FAST)
    while run.navigator.has_goal and run.base.time < 30:
        run.navigator.set_path(EIGHT)
        run.run(1.0)
    assert run.record.status == "reached" and 11 < run.record.length < 13


@pytest.mark.parametrize("options", [{}, {"mapped": False, "lidar": LIDAR}], ids=["map", "no map"])
def test_it_passes_through_a_closed_round_without_slowing(options):
    run = drive(room(), (2, 1, 0), None, **options)
    run.navigator.set_waypoints(SQUARE)
    record = assert_arrives(run, SQUARE[-1])
    rows, gaps = passes(record, SQUARE[:-1])
    assert gaps.max() < 0.25 and record["speed"][rows[0] : rows[-1] + 200].min() > 0.45


@pytest.mark.parametrize("options", [{}, {"mapped": False, "lidar": LIDAR}], ids=["map", "no map"])
def test_waypoints_lead_through_doors_and_back(options):
    run = drive(three_rooms(), (1, 1, 0), None, FAST, **options)
    waypoints = [(4.5, 5), (7.5, 3), (4.5, 1, 1.0)]
    run.navigator.set_waypoints(waypoints)
    assert passes(assert_arrives(run, waypoints[-1]), waypoints)[1].max() < 0.4


def test_it_can_come_to_rest_at_each_waypoint_with_its_heading():
    run, waypoints = drive(room(), (1, 1, 0), None, FAST), [(3, 1, 1.5), (3, 3), (1, 1, 0)]
    run.navigator.set_waypoints(waypoints, stop=True)
    record = assert_arrives(run, waypoints[-1])
    for x, y, *yaw in waypoints:
        there = np.hypot(record["x"] - x, record["y"] - y) < 0.1
        there &= np.cos(record["yaw"] - (yaw or record["yaw"])) > math.cos(0.1)
        assert (there & (record["linear"] == 0) & (record["angular"] == 0))[200:].any()
    assert "reached" not in record.statuses[:-1]


def test_a_missed_stop_is_named_and_the_round_goes_on():
    run = drive(room((4, 4, 5, 5)), (1, 1, 0), None, FAST)
    run.navigator.set_waypoints([(2, 1), (4.5, 4.5), (3, 2)], stop=True)
    record = run.run(30)
    assert record.status == "unreachable" and "missed waypoint 2 of 3" in record.reason
    assert math.dist(run.base.pose[:2], (3, 2)) < 0.1
    assert [(m.waypoint, m.failure) for m in run.navigator.progress.missed] == [(1, "goal blocked")]


def test_a_waypoint_in_a_wall_is_refused_before_setting_off():
    run = drive(room((4, 4, 5, 5)), (1, 1, 0), None)
    run.navigator.set_waypoints([(2, 1), (4.5, 4.5), (3, 2)])
    record = run.run(5)
    assert record.status == "unreachable" and "waypoint 2" in record.reason and not record.length


@pytest.mark.parametrize("lidar", [None, LIDAR], ids=["map", "lidar"])
def test_the_route_and_its_length_lead_through_the_doors(lidar):
    run = drive(three_rooms(), (1, 1, 0), (8, 5), FAST, lidar=lidar)
    run.run(1.0)
    route, left, driven = run.navigator.route, run.navigator.progress.distance, run.record.length
    record = assert_arrives(run, (8, 5))
    assert cKDTree(record.poses[:, :2]).query(route)[0].max() < 0.3
    assert left == pytest.approx(record.length - driven, rel=0.05)
    assert not len(run.navigator.route)


@pytest.mark.parametrize(("angle", "robot"), [(1.57, {}), (-7.0, LAGGY), (0.0, {})])
def test_it_spins_by_the_angle_on_the_spot(angle, robot):
    run = drive(room(), (4, 3, 3.0), None, robot)
    run.navigator.spin(angle)
    record = run.run(15)
    assert record.status == "reached" and not record.length
    assert np.ptp(np.unwrap(record["yaw"])) == pytest.approx(abs(angle), abs=0.03)
    assert run.navigator.progress.travelled == pytest.approx(abs(angle), abs=0.03)
    assert record["angular"].sum() * angle >= 0 and record.in_bounds(run.navigator.config)


@pytest.mark.parametrize(("distance", "speed", "robot"), [(0.15, 0.025, {}), (1.0, 5.0, LAGGY)])
def test_it_backs_up_straight(distance, speed, robot):
    run = drive(room(), (4, 3, 0), None, robot)
    run.navigator.back_up(distance, speed)
    record = run.run(10)
    assert record.status == "reached" and record["linear"].min() == -min(speed, 0.2)
    assert run.base.pose == pytest.approx((4 - distance, 3, 0), abs=0.015)


@pytest.mark.parametrize(
    ("move", "end", "short_by"),
    [(("spin", 2.0), (4, 3, 2), 0.5), (("back_up", 0.6, 0.25), (3.4, 3, 0), 0.15)],
    ids=["spin", "back_up"],
)
def test_a_move_that_the_base_broke_off_while_the_computer_stalled_is_finished(move, end, short_by):
    late = {"robot.command_delay": 0.3}
    run = drive(room(), (4, 3, 0), None, late, flaws=Flaws(0.3, timeout=0.25))
    run.run(0.2, lambda _: False)
    getattr(run.navigator, move[0])(*move[1:])
    run.run(10, lambda _: math.dist(run.base.pose, end) < short_by)
    run.gaps = lambda _: 0.55
    run.step()
    run.gaps = None
    assert run.run(10).status == "reached"
    assert run.base.pose == pytest.approx(end, abs=0.015)


@pytest.mark.parametrize("move", [("spin", 1.5), ("back_up", 1.0, 0.2)], ids=lambda move: move[0])
def test_a_move_with_no_room_is_given_up_untouched(move):
    run = drive(room(), (0.8, 0.4, 0), None, LONG)
    getattr(run.navigator, move[0])(*move[1:])
    record = run.run(10)
    assert record.status == "stuck" and record.clearance.min() > 0.045
    assert run.navigator.progress.failure == "collision ahead"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (("set_path", []), "one or more rows"),
        (("set_path", [(0, 0), (1,)]), "rows of x, y"),
        (("set_path", [(0, math.nan), (1, 1)]), "finite"),
        (("set_path", [(0, 0), (1e6, 1)]), "longer than"),
        (("set_waypoints", []), "no waypoints"),
        (("set_waypoints", 5), "a list of poses"),
        (("set_waypoints", [(1, 1), (1, 2, 3, 4)]), "waypoint 2 must be"),
        (("set_waypoints", [(1, 1), (math.inf, 2)]), "waypoint 2 must be finite"),
        (("spin", math.nan), "the angle"),
        (("back_up", 1, 0), "the speed"),
        (("set_speed_limit", -1), "above 0"),
    ],
)
def test_a_bad_request_names_its_cause_and_leaves_the_goal(call, cause):
    run = drive(room(), (1, 3, 0), (1.3, 3))
    with pytest.raises(InputError, match=cause):
        getattr(run.navigator, call[0])(*call[1:])
    assert_arrives(run, (1.3, 3))


@pytest.mark.parametrize(
    "points", [[(2, 3)], [(1, 3), (1, 3)], [(1, 3), (1, 3), (1.07, 3), (2, 3)]]
)
@pytest.mark.parametrize("kind", ["set_path", "set_waypoints"])
def test_single_and_repeated_points_will_do(kind, points):
    run = drive(room(), (1, 3, 0), None)
    getattr(run.navigator, kind)(points)
    assert_arrives(run, points[-1], 10)


def test_the_printed_algorithm_takes_no_path():
    with pytest.raises(ConfigError, match="as_printed"):
        drive(room(), (1, 3, 0), None, preset="paper").navigator.set_path(STRAIGHT)


@pytest.mark.parametrize(("size", "mapped"), [(0.4, True), (1.0, False)])
def test_a_waypoint_with_something_on_it_is_passed_as_near_as_can_be(size, mapped):
    run = drive(room(size=(12, 6)), (3, 3, 0), None, FAST, mapped=mapped, lidar=LIDAR)
    put(run, (6, 2, size, size, 1))
    run.navigator.set_waypoints([(4, 4), (6, 2), (9, 4)])
    record = assert_arrives(run, (9, 4), 25)
    assert np.hypot(record["x"] - 6, record["y"] - 2).min() < size / 2 + 0.5


@pytest.mark.parametrize("x", [2.6, 4.0])
def test_of_close_rows_only_what_is_beside_a_bin_is_left_out(x):
    along = np.linspace(1.5, 5.5, 81)
    path = np.array([(x, 2 + 0.3 * row) for row in range(4) for x in along[:: (-1) ** row]])
    run = following(path, {"control_rate": 50}, lidar=LIDAR)
    put(run, (x, 2.45, 0.25, 0.25, 1))
    missed = cKDTree(assert_arrives(run, path[-1]).poses[:, :2]).query(path)[0] > 0.12
    assert np.hypot(*(path[missed] - (x, 2.45)).T).max() < 1.2
