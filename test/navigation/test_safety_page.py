"""The claims and numbers of `docs/safety.md` that no other file holds, in the page's order."""

import cmath
import math
import re
import shlex
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from oracle import STEP, Plant, World
from scenes import FAST, LONG, assert_arrives, circles, drive, put, room, wall_with_door

from benchmarks import guard
from flowbarrier_ros import InputError, Navigator, load_config
from flowbarrier_ros.base.identification import online
from flowbarrier_ros.cli import main
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.perception.obstacles.memory import ObstacleMemory
from flowbarrier_ros.perception.obstacles.sensed import Context, Observation
from flowbarrier_ros.perception.sensors.scan import Scan
from flowbarrier_ros.planning.planner import Planner
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import People
from flowbarrier_ros.sim.run import ODOMETRY, Drive
from flowbarrier_ros.sim.sensors import Failure
from flowbarrier_ros.sim.truth import Truth

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "safety.md").read_text(encoding="utf-8")

PERIOD, MARGIN = 0.02, 0.05  # s and m
BRISK = {"robot.smoothness": 0.0}
QUICK, QUICKEST = {"control_rate": 50}, {"control_rate": 20}
HALL, OPEN = room(size=(30, 6)), circles(bounds=(-40, -40, 40, 40))
LIDAR = Lidar(180, noise=0.005)
FRONT = Lidar(120, math.pi, rate=5, noise=0.005, mount=(0.3, 0, 0))
DEAD_END = room((6.5, 0, 8, 2.6), (6.5, 3.4, 8, 6))


def never(_):
    return False


def cycles(run, duration, asked=None):
    """Each cycle's true pose and command. `asked` is what a driver holds the stick at."""
    end = run.base.time + duration - 1e-6
    while run.base.time < end:
        if asked:
            run.navigator.set_velocity(run.base.time, *asked)
        yield run.base.pose, run.step()


def planned(run, pose, command):
    """The states along the last command's plan and the stop after it, by `oracle.py`."""
    controller = run.navigator._controller  # whose horizon and speed limits complete the plan
    rest = controller.horizon, controller.certificate.cycle.speeds
    return Plant(pose, PERIOD, 0, 0).under(command, *rest, run.navigator.config.robot.deceleration)


def time_of(run, happened, within):
    """Of the first cycle whose command shows it."""
    return next(run.record.last[0] for _, one in cycles(run, within) if happened(one))


def stale(command):
    return command.status == "stale"


def people(*tracks, **kind):
    return People.from_keyframes([np.array(track, float) for track in tracks], 40, **kind)


def test_each_section_ends_by_naming_test_files_that_exist():
    for section in PAGE.split("\n## ")[1:]:
        named = re.findall(r"`(test/[^`]+)`", section.strip().splitlines()[-1])
        assert named, section.splitlines()[0]
    assert [
        name for name in re.findall(r"`(test/[^`]+)`", PAGE) if not (ROOT / name).is_file()
    ] == []


# What is certified


@pytest.mark.parametrize("asked", ["goal", "path", "spin", "back up", "driver"])
@pytest.mark.parametrize("kind", ["occupied", "unknown", "edge", "keep-out", "sensed"])
def test_whatever_is_asked_for_each_plan_keeps_the_margin_from_each_kind_of_thing(kind, asked):
    """Each request would take the body to within 2 cm of x = 8, or beyond."""
    wide, box = (10, 6), (8, 0, 10, 6)
    wall = room(box, size=wide)
    maps = {"occupied": wall, "unknown": room(box, size=wide, value=-1), "edge": room()}
    start = {"spin": (7.55, 3, math.pi / 2), "back up": (7.5, 3, math.pi)}.get(asked, (7.3, 3, 0))
    robot = QUICK | (LONG if asked == "spin" else {})
    run = drive(maps.get(kind, room(size=wide)), start, None, robot)
    navigator = run.navigator
    if kind == "keep-out":
        navigator.set_keepout_mask(wall)
    if kind == "sensed":
        run.truth, run.lidar = Truth(wall), Lidar(360, math.tau)
    {
        "goal": lambda: navigator.set_goal(7.78, 3),
        "path": lambda: navigator.set_path([(7.3, 3), (7.78, 3.2), (7.78, 4)]),
        "spin": lambda: navigator.spin(1.5),
        "back up": lambda: navigator.back_up(1, 0.2),
        "driver": lambda: None,
    }[asked]()
    corners = list(navigator.config.robot.corners)
    body, world, gaps = (corners, 0.0 if corners else 0.2), World([], (0, 0, 8, 6)), []
    for pose, command in cycles(run, 2, (0.5, 0.0) if asked == "driver" else None):
        if command.status == "navigating":
            assert command.psi_m >= 0 and command.psi_t >= 0
            gaps.append(world.gap(planned(run, pose, command), *body))
    assert len(gaps) > 10 and MARGIN <= min(gaps) < MARGIN + 0.1


@pytest.mark.parametrize("mapped", [False, True], ids=["no map", "unknown cells allowed"])
def test_each_plan_keeps_the_margin_from_space_that_has_not_been_seen(mapped):
    unknown, lidar = room((0, 0, 20, 20), size=(20, 20), value=-1), Lidar(360, range_max=1.5)
    robot = QUICK | FAST | {"map.allow_unknown": mapped}
    run = drive(unknown, (10, 10, 0), (6, 14), robot, mapped=mapped, lidar=lidar)
    run.truth = Truth(OPEN)
    seen, gaps = shapely.Point(10, 10).buffer(0.2 + MARGIN + 0.07), []
    for cycle, (pose, command) in enumerate(cycles(run, 4)):
        if cycle % 5 == 0:  # it had a scan
            bearings = pose[2] + np.linspace(-0.5, 0.5, 100) * lidar.field_of_view
            arc = pose[:2] + lidar.range_max * np.c_[np.cos(bearings), np.sin(bearings)]
            seen = seen.union(shapely.Polygon([pose[:2], *arc]))
        if command.status == "navigating":
            way = shapely.MultiPoint(planned(run, pose, command)[::10, :2])
            assert seen.contains(way)
            gaps.append(seen.boundary.distance(way) - 0.2)
    assert len(gaps) > 150 and MARGIN <= min(gaps[75:]) < MARGIN + 0.1 and min(gaps) >= MARGIN


def test_psi_m_is_the_plans_spare_clearance_and_psi_t_its_spare_stopping_distance():
    """Each errs on the safe side, by what it allows for between samples."""
    run, errors = drive(circles((3, 3.3, 0.3)), (1, 3, 0), (7, 3), QUICK), []
    for pose, command in cycles(run, 4):
        states = planned(run, pose, command)
        plan = states[: round((run.navigator._controller.horizon - command.gamma) / STEP)]
        spare = run.truth.clearance(Body(0.2), plan[::-10, :3]) - MARGIN  # from the end backwards
        stop = plan[-1, 3] ** 2 / 2
        wound_up = max(command.flow[-1, 2] ** 2 / 2 - stop, 0)  # ψ_t counts speed beyond the limit
        errors.append((spare.min() - command.psi_m, spare[0] - stop - wound_up - command.psi_t))
    assert np.min(errors) >= 0 and np.max(errors) < 0.02


# Within the sensors' range


@pytest.mark.parametrize(("delay", "lag"), [(0.0, 0.0), (0.3, 0.0), (0.0, 0.3)])
def test_a_plan_may_lead_beyond_the_sensors_but_the_stop_d_just_fits(delay, lag):
    robot = {"robot.max_speed": 2.4, "robot.command_delay": delay, "robot.response_time": lag}
    run = drive(HALL, (1, 3, 0), (29, 3), QUICK | robot, lidar=replace(LIDAR, range_max=3.2))
    v, timeout = run.run(5)["speed"].max(), run.navigator.config.safety.scan_timeout
    assert 3.0 < v**2 / 2 + v * (timeout + delay + lag) + 0.2 + MARGIN <= 3.2
    assert run.step().flow[-1, 0] > run.base.pose[0] + 3.2


@pytest.mark.parametrize(
    ("values", "kept", "dropped"),
    [
        ({}, 5.9, 6.1),
        ({"lidar.range": 3}, 2.9, 3.1),
        ({"robot.max_speed": 2.4, "robot.max_acceleration": 0.4}, 8.7, 11),  # d is 8.65 m
        ({"robot.max_speed": 5, "robot.max_acceleration": 0.4}, 19.9, 20.1),  # d is 34 m
    ],
)
def test_the_memory_reaches_its_range_or_the_stop_up_to_20_m(values, kept, dropped):
    lidar = Lidar(1440, range_max=35)
    run = drive(OPEN, (0, 0, 0), None, QUICK | values, lidar=lidar)
    put(run, (kept + 0.5, 0, 1, 1, 1), (0, dropped + 0.5, 1, 1, 1))
    run.run(0.2)
    x, y = run.navigator.obstacles.T
    assert len(x) and np.abs(x - kept).max() < 0.02 and y.max() < 1


# Where no sensor looks


@pytest.mark.parametrize(
    ("values", "fastest"),
    [({"safety.blind_speed": 0.15}, 0.15), ({"robot.min_speed": 0.1}, 0.135)],
    ids=["as set", "deadband"],
)
def test_it_backs_at_the_blind_speed_or_just_above_its_deadband_and_says_so(values, fastest):
    run = drive(DEAD_END, (7.3, 3, 0), (4, 3), LONG | QUICK | values, lidar=FRONT)
    backing = [one for _, one in cycles(run, 4) if one.linear < -0.9 * fastest]
    assert -run.record["speed"].min() == pytest.approx(fastest, abs=0.002)
    assert all("no sensor watches" in one.reason for one in backing[5:])


def test_a_base_with_a_deadband_swings_just_above_it():
    robot = LONG | QUICK | {"robot.min_turn_rate": 0.4}
    run = drive(room(), (7.4, 3, 0), (2, 3), robot, lidar=FRONT)
    record = run.run(10, lambda _: abs(run.base.pose[2]) > 1)
    assert abs(run.base.pose[2]) > 1 and 0.4 <= np.abs(record["angular"]).max() <= 1.35 * 0.4


@pytest.mark.parametrize(("after", "slowed"), [(9.5, False), (11.5, True)])
def test_space_counts_as_seen_for_10_s(after, slowed):
    """Half a turn takes the space beside its tail out of view, within its first second."""
    run = drive(room(), (4, 3, 0), None, LONG | QUICKEST | BRISK, lidar=FRONT)
    run.navigator.spin(math.pi)
    run.run(after, never)
    run.navigator.set_goal(4, 3, 0.5)
    fastest = max(abs(one.angular) for _, one in cycles(run, 0.4))
    assert fastest < 0.2 if slowed else fastest > 1


@pytest.mark.parametrize("asked", [None, (0.0, 1.5), (-0.2, 0.0)], ids=["spin", "turn", "back"])
def test_a_spin_and_a_driver_are_not_slowed_where_no_sensor_looks(asked):
    run = drive(room(), (4, 3, 0), None, LONG | QUICK, lidar=FRONT)
    if not asked:
        run.navigator.spin(3)
    *_, (_, command) = cycles(run, 0.6, asked)
    assert command[:2] == pytest.approx(asked or (0, 1.5), abs=0.01) and not command.reason


def test_a_robot_with_no_sensor_backs_and_turns_by_its_map_alone():
    run = drive(DEAD_END, (7.3, 3, 0), (4, 3), LONG | QUICK | {"safety.blind_speed": 0})
    record = assert_arrives(run, (4, 3))
    assert record["speed"].min() < -0.19 and np.abs(record["angular"]).max() > 0.9


# Things that move


def room_to_stop(run, states, lead, veer):
    """Beyond the margin, for a robot that keeps to the `states` for `lead` seconds and then brakes
    along their path. Tracks stray from the time of their scan, and may stop at any time."""
    navigator, at = run.navigator, round(lead / STEP)
    speed, braking = abs(states[at, 3]), navigator.config.robot.deceleration
    times = np.linspace(0, lead + speed / braking, 60)
    places = states[:, :2] @ (1, 1j)
    arcs, braked = np.r_[0, np.cumsum(np.abs(np.diff(places)))], np.maximum(times - lead, 0)
    along = np.interp(np.minimum(times, lead), STEP * np.arange(len(arcs)), arcs)
    robot = np.interp(along + braked * (speed - braking * braked / 2), arcs, places)
    least, age = math.inf, navigator.scan_age
    for x, y, vx, vy, radius in navigator.tracks:
        stray = navigator.config.safety.stray_speed + veer * math.hypot(vx, vy)
        until = np.linspace(-age, times, 40)
        gaps = np.abs(robot - complex(x, y) - complex(vx, vy) * until) - stray * (until + age)
        least = min(least, gaps.min() - radius - 0.2 - MARGIN)
    return least


def rooms_to_stop(track, veer=0.0, values=None, goal=None, **kind):
    """A row for each moving, certified cycle among tracks: the room if it brakes at once, and the
    most room within 1.3 s of driving on. With no goal, a driver goes straight on."""
    robot, rooms = QUICK | {"robot.max_speed": 1.0} | (values or {}), []
    lidar = Lidar(720, math.tau, noise=0.005)
    run = drive(OPEN, (0, 0, 0), goal, robot, lidar=lidar, people=people(track, **kind))
    for pose, command in cycles(run, 4.5, None if goal else (1.0, 0.0)):
        moving = abs(command.linear) > 1e-6
        if command.status == "navigating" and moving and len(run.navigator.tracks):
            states = planned(run, pose, command)
            each = [room_to_stop(run, states, lead, veer) for lead in (0.0, 0.3, 0.6, 1.0, 1.3)]
            rooms.append((each[0], max(each)))
    assert not run.run(0).at_fault
    return np.array(rooms)


@pytest.mark.parametrize("stray", [0.1, 0.6])
def test_it_can_always_stop_before_a_track_that_strays_or_stops_dead(stray):
    rooms = rooms_to_stop([(0, 6, 0), (6, 0, 0)], values={"safety.stray_speed": stray})
    assert 0 <= rooms[:, 1].min() < 0.15


def test_it_keeps_moving_for_up_to_1_3_s_where_a_stop_would_be_walked_into():
    walkers = [[(1.5, x, -2.2), (5.5, x, 3.8)] for x in (2.9, 3.0)]
    brisk = FAST | {"robot.smoothness": 0.0}  # a calm robot would rather wait
    rooms = np.vstack([rooms_to_stop(walker, values=brisk, goal=(30, 0)) for walker in walkers])
    assert rooms[:, 0].min() < 0 <= rooms[:, 1].min()


@pytest.mark.parametrize(("width", "veers"), [(0.42, False), (0.48, True), (0.9, False)])
def test_only_a_track_over_45_cm_and_of_the_robots_size_may_stray_by_40_percent_more(width, veers):
    least = rooms_to_stop([(0, 6, 0), (6, 0, 0)], 0.4, radius=width / 2, legs=False)[:, 1].min()
    assert 0 <= least < 0.15 if veers else least < -0.1


@pytest.mark.parametrize(
    ("width", "after", "slowed"), [(0.6, 17, True), (0.6, 19, False), (0.3, 5, False)]
)
def test_for_20_s_after_a_wide_track_it_slows_before_the_maps_corners(width, after, slowed):
    """It comes to the corner about 2 s after it sets off."""
    world = room((0, 0, 12, 2.5), (0, 3.5, 6, 6), (7, 3.5, 12, 6), size=(12, 6))
    cart = people([(0, 5, 3), (2, 7, 3)], radius=width / 2, legs=False)
    run = drive(world, (3.5, 3, 0), None, FAST | QUICKEST, lidar=Lidar(360, rate=5), people=cart)
    tracked = [run.base.time for _ in cycles(run, 6) if len(run.navigator.tracks)]
    run.run(tracked[-1] + after - 6, never)
    run.navigator.set_goal(11, 3)
    run.run(6, lambda _: run.base.pose[0] > 5.7)
    assert (run.base.speed < 1.0, run.base.speed > 1.3) == (slowed, not slowed)


@pytest.mark.parametrize("speed", [0.5, 1.5])
@pytest.mark.parametrize("heading", [0.0, 2.4])
@pytest.mark.parametrize("what", ["comes into view", "cart sets off", "walker sets off again"])
def test_how_soon_tracking_starts(what, heading, speed):
    end = complex(5, 4) + cmath.rect(2 * speed, heading)
    before, kind = {
        "comes into view": ([], {}),
        "cart sets off": ([(-2, 5, 4)], {"legs": False, "radius": 0.3}),
        "walker sets off again": ([(0, 5, 2.5), (1.5, 5, 4)], {}),
    }[what]
    start = 3.5 if what == "walker sets off again" else 1.5
    mover = people([*before, (start, 5, 4), (start + 2, end.real, end.imag)], **kind)
    run = drive(room(size=(10, 10)), (1, 5, 0), None, QUICKEST, lidar=Lidar(noise=0.01))
    run.people = mover
    run.run(start, never)
    assert not len(run.navigator.tracks)
    taken = time_of(run, lambda _: len(run.navigator.tracks), 2) - start
    if what == "cart sets off":
        assert 0.19 < taken * speed < 0.46
    else:
        assert (0.29 if what == "comes into view" else 0.19) < taken < 0.61


# What is checked


@pytest.mark.parametrize(
    ("values", "odom_rate", "soon"),
    [
        ({}, math.inf, 0.04),
        ({"command_rate": 10}, math.inf, 0.1),
        ({"command_rate": 30}, math.inf, 0.07),
        ({}, 30, 0.07),
    ],
)
def test_an_error_of_the_base_is_noticed_with_the_next_comparison(values, odom_rate, soon):
    taken = []
    for phase in (0.005, 0.015, 0.025, 0.04):
        run = drive(HALL, (1, 3, 0), (29, 3), values, odom_rate=odom_rate)
        run.run(0.8 + phase)
        (x, y, yaw), slipped = run.base.pose, run.base.time
        run.base.pose = x - 0.06, y, yaw
        taken.append(time_of(run, lambda one: "not following" in one.reason, 1) - slipped)
    assert max(taken) <= soon


def test_the_model_is_refitted_0_8_s_after_a_sudden_change_and_then_up_to_five_times_a_second(
    monkeypatch,
):
    run, times, fit = drive(HALL, (1, 3, 0), (29, 3), QUICK), [], online._fit
    monkeypatch.setattr(online, "_fit", lambda *given: times.append(run.base.time) or fit(*given))
    run.run(2)
    assert not times
    run.base.flaws = Flaws(slip=0.6)
    noticed = time_of(run, lambda one: "not following" in one.reason, 1)
    run.run(4)
    assert 0.75 < times[0] - noticed < 0.85 and 0.2 - 1e-6 <= np.diff(times).min() < 0.25


@pytest.mark.parametrize("gain", [0.0, 2.0, -1.0])
def test_twists_that_disagree_with_the_poses_are_dropped_within_half_a_second(gain):
    def ahead(twist_gain):
        robot = QUICK | {"robot.command_delay": 0.2, "robot.response_time": 0.3}
        run = drive(HALL, (1, 3, 0), (29, 3), robot)
        run.run(2.5)
        run.base.flaws = replace(run.base.flaws, twist_gain=twist_gain)
        return np.array([one.flow[0, 0] - pose[0] for pose, one in cycles(run, 1)])

    misled = np.abs(ahead(gain) - ahead(1.0))
    assert misled[:25].max() > 0.03 and misled[25:].max() < 0.003


def test_a_late_reading_slows_the_robot_with_the_next_cycle():
    """A reading is late from an age of 0.3 s, and the status says so from 50 ms beyond that."""
    run = drive(HALL, (1, 3, 0), (29, 3), lidar=LIDAR)
    run.run(1)
    run.lidar = None
    time_of(run, lambda one: "readings come late" in one.reason, 1)
    assert 0.35 <= run.navigator.scan_age <= 0.365


# What it assumes


@pytest.mark.parametrize("lidar", [None, LIDAR], ids=["no lidar", "lidar"])
def test_a_lidar_guards_against_a_wrong_localisation(lidar):
    run = drive(room((3, 0, 4, 2.9)), (2, 2.7, 0), (5, 3.5), QUICK, lidar=lidar)
    run.navigator.set_localization((0, 0.8, 0))
    assert run.run(5).contact == (lidar is None) and run.record.length > 0.5


def test_what_only_a_cameras_scan_shows_is_taken_to_be_40_cm_deep():
    here, ranges = (0.0, 0.0, 0.0), np.where(np.abs(np.arange(101) - 50) < 10, 2.0, math.inf)
    scan = Scan.checked(0.1, here, ranges, -0.5, 0.01, 0.3, 5.0)
    seen = [Observation("camera", scan, [here])]
    sensed = ObstacleMemory(load_config()).observe(seen, Context(6.0, False))
    assert np.hypot(*sensed.blocking.T).max() == pytest.approx(2.4, abs=0.01)


def test_a_camera_whose_cloud_has_no_floor_is_taken_to_see_2_m():
    camera = DepthCamera(80, 40)
    run = drive(OPEN, (0, 0, 0), (30, 0), QUICK | {"robot.max_speed": 3}, sensors=[camera])
    observe = run.navigator.observe_points
    run.navigator.observe_points = lambda t, pose, points, name: observe(
        t, pose, points[points[:, 2] > 0.1], name
    )
    assert "the sensors cover only 2.0 m" in run.run(0.3).reason


def test_with_no_map_the_margin_and_7_cm_are_taken_to_be_free_at_the_start():
    run = drive(room(), (4, 3, 0), None, QUICK, mapped=False, lidar=Lidar(180, math.pi))
    run.navigator.back_up(1, 0.1)
    assert 0.04 < 4 - run.run(3)["x"].min() <= 0.07


# A busy computer


def test_under_load_a_plan_holds_its_turn_rate_while_the_command_is_held():
    def changes(gap):
        run = drive(room(*wall_with_door(0.8)), (2, 1, 0), (6, 1), FAST | BRISK, gaps=lambda _: gap)
        run.run(0.5)
        for _, one in cycles(run, 3):
            knots = np.linspace(0, run.navigator._controller.horizon, len(one.theta))
            yield np.ptp(np.interp(one.gamma + np.linspace(0, 0.145, 10), knots, one.theta[:, 1]))

    assert max(changes(0.15)) < 0.1 * max(changes(0.005))


def test_under_load_each_command_is_safe_to_hold_and_the_plan_has_more_clearance():
    def spares(gap):
        world, robot = World([], (0, 0, 4, 6)), {"robot.max_speed": 1.0}
        run = drive(circles(bounds=world.bounds), (2, 3, 0), (3.76, 3), robot, gaps=lambda _: gap)
        run.run(0.5)
        for pose, one in cycles(run, 3):
            if one.status == "navigating":
                yield world.gap(planned(run, pose, one), [], 0.2) - MARGIN - one.psi_m
        assert MARGIN <= run.run(5).clearance.min() < 0.2

    assert max(spares(0.2)) > max(spares(0.005)) + 0.03


@pytest.mark.parametrize("gap", [0.1, 0.2, 0.29])
@pytest.mark.parametrize(("speed", "most"), [(2, 0.2), (5, 0.25)])
def test_it_covers_little_in_one_late_cycle(speed, most, gap):
    robot = {"robot.max_speed": speed, "robot.max_acceleration": 3}
    record = drive(HALL, (1, 3, 0), (29, 3), robot, gaps=lambda _: gap).run(8)
    assert 0.1 < np.diff(record["x"]).max() < most


@pytest.mark.parametrize(("late", "said"), [(0.05, False), (0.055, True)])
def test_the_very_cycle_that_is_over_50_ms_late_says_overloaded(late, said):
    run = drive(HALL, (1, 3, 0), (29, 3), QUICK)
    run.run(1)
    run.gaps = lambda _: PERIOD + late
    assert not run.step().reason
    assert ("the computer is overloaded" in run.step().reason) == said


@pytest.mark.parametrize(
    ("stalls", "earliest", "latest"),
    [([1], 2, 2.7), ([1.3], 2.3, 3), ([1, 2, 3], 9.5, 10.5)],
    ids=["one", "one, later", "three"],
)
def test_how_long_the_precautions_last(stalls, earliest, latest):
    due = list(stalls)

    def gap(now):
        return 0.15 if due and now >= due[0] and due.pop(0) else PERIOD

    run = drive(HALL, (1, 3, 0), (29, 3), QUICK, gaps=gap)
    times = [run.record.last[0] for _, one in cycles(run, latest + 1) if one.reason]
    assert earliest < times[-1] < latest


@pytest.mark.parametrize(("gap", "moves"), [(0.29, True), (0.31, False)])
def test_with_cycles_more_than_the_odom_timeout_apart_it_does_not_move(gap, moves):
    record = drive(HALL, (1, 3, 0), (29, 3), gaps=lambda _: gap).run(5)
    assert (record.length > 0, record.status == "stale") == (moves, not moves)


@pytest.mark.parametrize(("gap", "surge"), [(0.007, False), (0.009, True), (0.2, True)])
def test_a_surge_begins_at_one_and_a_half_times_the_rate_and_lasts_about_2_s_at_most(gap, surge):
    run = drive(HALL, (1, 3, 0), (29, 3), gaps=lambda now: gap if now < 6 else 0.005)
    run.run(6)
    record = run.run(3)
    times, speeds = record["t"][record["t"] > 6], record["linear"][record["t"] > 6]
    assert (speeds.min() < 0.3) == surge
    assert times[speeds < 0.3].max(initial=0) < 6 + 2.7  # with the time to speed up again


# When something fails


@pytest.mark.parametrize("failure", ["input", "exception"])
def test_it_brakes_at_its_limit_along_its_plans_path(failure, monkeypatch):
    run = drive(
        room((0, 2, 3, 6), (4, 0, 8, 6), (0, 0, 8, 1)), (0.5, 1.5, 0), (3.5, 5.5), FAST | BRISK
    )
    run.run(5, lambda _: run.base.pose[0] > 2.7)
    last, navigator, base = run.step(), run.navigator, run.base
    if failure == "exception":
        monkeypatch.setattr("flowbarrier_ros.control.passes.Passes.both", lambda *_: 1 / 0)
    heading, speeds, places = base.pose[2], [last.linear], []
    while speeds[-1] and len(speeds) < 400:
        command = navigator.step(base.time, *base.odometry(), doubt="lost" * (failure == "input"))
        base.command(command.linear, command.angular)
        base.advance(0.005)
        speeds.append(command.linear)
        places.append(base.pose[:2])
    assert np.diff(speeds)[1:-1] == pytest.approx(-1.5 * 0.005) and not speeds[-1]
    off = shapely.distance(shapely.LineString(last.flow[:, :2]), shapely.points(places))
    assert off.max() < 0.01 and base.pose[2] > heading + 0.3 and navigator.has_goal


def test_the_example_shows_the_robot_stop_and_resume(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"^flowbarrier (.*)", PAGE, re.M):
        assert main(shlex.split(line)) == 0
    story = r" 1\.[45]\d s  stale: .*from scan.*\n +3\.\d+ s  navigating\n.* reached"
    assert re.search(story, capsys.readouterr().out)


@pytest.mark.parametrize(
    ("sensor", "kind"),
    [(sensor, kind) for sensor in (ODOMETRY, "scan") for kind in ("silent", "blind", "frozen")],
)
def test_a_failed_input_is_noticed_after_its_own_timeout(sensor, kind):
    """The last good reading is up to one of its periods older than the failure."""
    timeouts = {"safety.odom_timeout": 0.4, "safety.scan_timeout": 0.8}
    failure, lidar = Failure(sensor, kind, 0.99), replace(LIDAR, rate=25)
    run = drive(room(), (1, 3, 0), (7, 3), QUICK | timeouts, lidar=lidar, failure=failure)
    timeout = 0.4 if sensor == ODOMETRY else 0.8
    moved = 0.1 * ((sensor, kind) == ("scan", "frozen"))  # before which a scan may stay the same
    assert -0.05 < time_of(run, stale, 3) - 1 - timeout < 0.03 + moved


@pytest.mark.parametrize(
    "spoilt",
    [
        lambda now: {"pose": None},
        lambda now: {"stamp": 0.5},
        lambda now: {"stamp": now + 100},
    ],
    ids=["silent", "out of order", "wrongly stamped"],
)
def test_until_the_odom_timeout_it_drives_on_dead_reckoning(spoilt):
    run = drive(room(), (1, 3, 0.8), (5, 1), QUICK | BRISK)
    run.run(1)
    navigator, base, commands = run.navigator, run.base, []
    for _ in range(16):
        given = dict(zip(("pose", "speed", "turn_rate"), base.odometry(), strict=True))
        commands.append(navigator.step(base.time, **given | spoilt(base.time)))
        assert math.dist(commands[-1].flow[0, :2], base.pose[:2]) < 0.01
        base.command(*commands[-1][:2])
        base.advance(PERIOD)
    assert all(one.status == "navigating" and one.linear > 0.3 for one in commands[:14])
    assert stale(commands[-1])


@pytest.mark.parametrize(("turn_rate", "impossible"), [(59, False), (61, True), (-61, True)])
def test_a_turn_rate_is_impossible_over_60_rad_s(turn_rate, impossible):
    navigator = drive(room(), (1, 3, 0), (7, 3), QUICK).navigator
    navigator.step(0, (1, 3, 0), 0, 0)
    first, second = (navigator.step(n * PERIOD, (1, 3, n * 1e-3), 0, turn_rate) for n in (1, 2))
    assert not stale(first) and ("impossible" in second.reason) == impossible


@pytest.mark.parametrize(("speed", "at_once"), [(0.14, False), (0.16, True)])
def test_a_pose_that_freezes_with_no_speed_is_noticed_at_once_only_over_0_15_m_s(speed, at_once):
    robot, failure = QUICK | {"robot.max_speed": speed}, Failure(ODOMETRY, "blind", 1)
    run = drive(HALL, (3, 3, 0), (29, 3), robot, failure=failure)
    frozen_at = run.run(1)["x"][-1]
    taken = time_of(run, stale, 8) - 1
    if at_once:
        assert taken == pytest.approx(0.3, abs=0.03)
    else:
        assert run.base.pose[0] - frozen_at == pytest.approx(0.5, abs=0.02)


def test_a_pose_that_freezes_in_a_turn_on_the_spot_is_noticed_at_once_too():
    run = drive(HALL, (3, 3, 3), (29, 3), QUICK | BRISK, failure=Failure(ODOMETRY, "blind", 0.6))
    assert abs(run.run(0.6)["angular"][-1]) > 0.6 and abs(run.base.speed) < 0.05
    assert time_of(run, stale, 8) - 0.6 == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("gap", [0.2, 0.35, 0.5])
def test_a_pose_that_freezes_at_a_crawl_is_noticed_before_the_room_is_used_up(gap):
    robot, failure = QUICK | {"robot.max_speed": 0.14}, Failure(ODOMETRY, "blind", 0.5)
    run = drive(HALL, (3, 0.4 + gap, -math.pi / 2), None, robot, failure=failure)
    commands = [one for _, one in cycles(run, 6, (0.14, 0.0))]
    room = run.run(0.01).clearance
    assert "one pose" in commands[-1].reason and room.min() > 0.3 * room[0]


@pytest.mark.parametrize("asked", [(0.5, 0.0), (0.0, 0.5), (0.0, 1.5)])
def test_a_pose_that_never_changes_is_noticed_after_2_5_s_and_half_a_metre_or_2_rad(asked):
    run = drive(HALL, (3, 3, 0), None, QUICK, flaws=Flaws(slip=1.0))
    next(one for _, one in cycles(run, 12, asked) if "no motion" in one.reason)
    way, turn = (np.abs(run.record[name]).sum() * PERIOD for name in ("linear", "angular"))
    assert min(run.base.time / 2.5, max(way / 0.5, turn / 2)) == pytest.approx(1.015, abs=0.015)


@pytest.mark.parametrize("ranges", [[], [math.inf] * 360], ids=["malformed", "no walls"])
def test_a_sensor_that_has_never_worked_stops_the_robot_at_its_first_message(ranges):
    run = drive(room(), (1, 3, 0), (7, 3), QUICK)
    assert run.run(1).status == "navigating"
    try:
        run.navigator.observe_scan(run.base.time, run.base.pose, ranges, -3.14, 0.0174, 0.05, 10)
    except InputError:
        assert not ranges
    assert stale(run.step()) and "from scan" in run.record.reason


@pytest.mark.parametrize(("jump", "taken"), [(0.0, 0.4), (-0.001, 0.0)], ids=["stops", "goes back"])
def test_a_clock_that_stops_is_noticed_after_the_odom_timeout_and_a_jump_back_at_once(jump, taken):
    run = drive(HALL, (1, 3, 0), (29, 3), QUICK | {"safety.odom_timeout": 0.4})
    now = run.run(1).last[0] + jump
    commands = [run.navigator.step(now, None, 0, 0) for _ in range(30)]
    first = [stale(one) for one in commands].index(True)
    assert first * PERIOD == pytest.approx(taken, abs=0.001 + PERIOD * bool(taken))
    assert "clock" in commands[first].reason


@pytest.mark.parametrize("timeout", [0.1, 0.6])
def test_a_driver_who_falls_silent_is_noticed_after_the_guards_timeout(timeout):
    run = drive(HALL, (1, 3, 0), None, QUICK | {"guard.timeout": timeout})
    guard.driven(run, lambda _: (0.5, 0.0), 1.5)
    run.navigator.set_velocity(last := run.base.time, 0.5, 0.0)
    braking = time_of(run, lambda one: one.linear < 0.5, 2) - last
    assert timeout <= braking <= timeout + 2 * PERIOD + 1e-6


def test_after_a_dead_stop_it_tries_a_centimetre_five_times_over_a_minute():
    run = drive(HALL, (1, 3, 0), (29, 3), QUICK)
    run.run(1)
    run.base.flaws = Flaws(slip=1.0)
    record = run.run(140, never)
    starts = np.flatnonzero(np.diff(np.sign(record["linear"])) > 0)[1:]
    ways = [record["linear"][start : start + 50].sum() * PERIOD for start in starts]
    assert ways == pytest.approx([0.01] * 5, abs=0.003) and 55 < record["t"][starts[-1]] < 70


def test_a_new_map_takes_effect_once_its_field_has_been_computed(monkeypatch):
    navigator = Navigator(load_config("default", QUICK), room(), background=True)
    run = Drive(navigator, Truth(room()), (1, 3, 0))
    worker, computed, compute = navigator._world.planner._worker, threading.Event(), Planner.set_map

    def settled(_):
        """Time stands still for every job but the one that is held up."""
        while worker.busy and computed.is_set() and not worker._pending[0].done():
            time.sleep(0.001)
        return PERIOD

    run.gaps = settled
    try:
        computed.set()
        navigator.set_goal(7, 3)
        run.run(1)
        computed.clear()
        monkeypatch.setattr(Planner, "set_map", lambda *given: computed.wait() and compute(*given))
        navigator.set_map(room((4, 0, 4.1, 6)))
        assert run.run(0.5)["linear"][-1] > 0.45 and run.step().flow[-1, 0] > 2
        computed.set()
        assert run.run(2).status == "unreachable"
    finally:
        computed.set()
        navigator.close()


@pytest.mark.parametrize(("opens_at", "status"), [(3.7, "navigating"), (4.3, "unreachable")])
def test_a_map_revives_an_unreachable_goal_within_the_progress_timeout(opens_at, status):
    patience = QUICKEST | {"goal.progress_timeout": 4}
    run = drive(room(*wall_with_door(0.0)), (3, 3.4, 0), (5, 3.4), patience)
    assert run.run(opens_at, never).status == "unreachable"
    run.navigator.set_map(room(*wall_with_door(0.8)))
    assert run.run(0.5, never).status == status


@pytest.mark.parametrize(
    "values", [{}, {"goal.wait_timeout": 1000000}], ids=["default", "for ever"]
)
def test_it_waits_for_60_s_by_default(values):
    corridor = room((0, 0, 4, 1), (0, 2, 4, 3), size=(4, 3))
    lidar = replace(LIDAR, rate=4)
    run = drive(corridor, (1, 1.5, 0), (3.5, 1.5), QUICKEST | values, lidar=lidar)
    put(run, (2, 1.5, 0.1, 1, 1))
    began = time_of(run, lambda one: one.status == "waiting", 5)
    record = run.run(63)
    if values:
        put(run)
        assert record.status == "waiting" and assert_arrives(run, (3.5, 1.5))
    else:
        assert record.status == "stuck" and record["t"][-1] - began == pytest.approx(60, abs=1)
