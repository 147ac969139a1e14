"""Cheap, dirty and failing sensors, judged by the true geometry."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenes import FAST, assert_arrives, circles, drive, put, room, wall_with_door

from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.localiser import Localiser
from flowbarrier_ros.sim.sensors import Failure

LIDAR = Lidar(450, math.tau * 449 / 450, rate=5, noise=0.01)
CAMERA_SCAN = Lidar(160, math.radians(70), 10, 0.01, 0.3, 3.0, (0.15, 0, 0), "camera", height=0.05)
CAMERA = DepthCamera(80, 40, rate=5, mount=(0.15, 0, 0))
CORNERS = [
    Lidar(340, rate=5, noise=0.01, mount=(0.15, 0.15, math.pi / 4), name="front"),
    Lidar(340, rate=5, noise=0.01, mount=(-0.15, -0.15, -3 * math.pi / 4), name="rear"),
]
CORRIDOR = room((0, 0, 12, 2.4), (0, 3.6, 12, 6), size=(12, 6))
START, GOAL = (1, 3, 0), (4.5, 3)


def remembered_near(run, x, y, within=0.4):
    return int((np.hypot(*(run.navigator.obstacles - (x, y)).T) < within).sum())


@pytest.mark.parametrize(
    "camera",
    [CAMERA_SCAN, CAMERA, replace(CAMERA, height=0.8, phantoms=30)],
    ids=["scan", "cloud", "high"],
)
def test_goes_round_a_box_that_only_the_camera_sees(camera):
    run = drive(room(), START, GOAL, lidar=LIDAR, sensors=[camera])
    put(run, (3.2, 3.05, 0.3, 0.4, 0.15))
    assert assert_arrives(run, GOAL).clearance.min() > 0.05


def test_drives_on_a_depth_camera_alone():
    run = drive(room(), START, GOAL, mapped=False, sensors=[CAMERA])
    put(run, (2.7, 3, 0.3, 0.4, 0.5))
    assert_arrives(run, GOAL)


@pytest.mark.parametrize(
    ("kind", "no_return", "cause"),
    [
        ("blind", math.nan, "reads nothing"),
        ("blind", 0.0, "reads nothing"),
        ("blind", math.inf, "vanished at once"),
        ("silent", math.inf, "check the lidar"),
        ("frozen", math.inf, "repeats one scan"),
    ],
)
def test_one_failing_lidar_of_two_stops_the_robot_and_is_named(kind, no_return, cause):
    lidars = [replace(lidar, no_return=no_return) for lidar in CORNERS]
    run = drive(room(), START, GOAL, sensors=lidars, failure=Failure("front", kind, 1, 3.5))
    run.run(1.1)
    put(run, (2.4, 3, 0.3, 0.3, 1))
    record = run.run(2.3)
    assert (record.status, record["linear"][-1]) == ("stale", 0)
    assert "from front" in record.reason and cause in record.reason
    assert_arrives(run, GOAL)


@pytest.mark.parametrize(
    ("failed", "width"), [(0.0, 90), (math.inf, 170), (math.nan, 170), (math.inf, 30)]
)
def test_a_smudge_that_spreads_never_erases_the_box_ahead(failed, width):
    class Smudged(Lidar):
        def scan(self, *given):
            off = np.abs(np.degrees(self.angle_min + self.angle_increment * np.arange(self.beams)))
            return np.where(
                off < width / 2 * min(run.base.time - 1.5, 1), failed, super().scan(*given)
            )

    run = drive(
        room((0, 0, 8, 2.4), (0, 3.6, 8, 6), (5, 0, 8, 6)),
        START,
        GOAL,
        lidar=Smudged(**vars(LIDAR)),
    )
    put(run, (2.5, 3, 0.1, 0.6, 1))
    record = run.run(8)
    assert not record.contact and record.status == ("stale" if width > 60 else "waiting")


def test_a_blind_camera_stops_the_robot_though_the_lidar_works():
    run = drive(
        room(), START, GOAL, lidar=LIDAR, sensors=[CAMERA], failure=Failure("points", "blind", 1)
    )
    assert "from points: it has no valid points" in run.run(2).reason


@pytest.mark.parametrize(
    ("no_return", "mapped"), [(0.0, True), (math.nan, True), (4.5, True), (0.0, False)]
)
def test_someone_who_has_crossed_a_corridor_is_forgotten(no_return, mapped):
    lidar = replace(LIDAR, range_min=0.12, range_max=3.5, no_return=no_return)
    run = drive(CORRIDOR, START, (2.9, 3), None, "turtlebot3", mapped, lidar=lidar)
    for y in np.arange(2.6, 3.5, 0.2):
        put(run, (2.5, y, 0.3, 0.4, 1.7))
        run.run(0.2)
    put(run)
    assert_arrives(run, (2.9, 3), 14)


def test_a_lidar_that_sends_zeros_may_have_nothing_in_range():
    lidar = replace(LIDAR, range_max=2.0, no_return=0.0)
    run = drive(room(size=(12, 6)), START, (5, 3), FAST, lidar=lidar)
    assert "stale" not in assert_arrives(run, (5, 3)).statuses


@pytest.mark.parametrize("seed", range(3))
def test_beams_that_graze_a_doors_edges_do_not_close_it(seed):
    world, lidar = room(*wall_with_door(0.8)), replace(LIDAR, mixed=1.0)
    run = drive(world, (2.5, 2 + seed, 0), (5, 3.4), mapped=seed > 0, lidar=lidar, seed=seed)
    assert "waiting" not in assert_arrives(run, (5, 3.4), 9).statuses


@pytest.mark.parametrize(
    "world", [room(*wall_with_door(0.8)), room(size=(40, 40))], ids=["door", "open"]
)
def test_phantoms_hardly_slow_the_robot(world):
    def duration(phantoms):
        lidar = replace(LIDAR, rate=10, phantoms=phantoms, range_max=1.9)
        run = drive(world, (2, 2, 0), (5.5, 3), lidar=lidar)
        return assert_arrives(run, (5.5, 3))["t"][-1]

    assert duration(5) < 1.1 * duration(0)


@pytest.mark.parametrize("overrides", [None, FAST], ids=["slow", "fast"])
@pytest.mark.parametrize(
    "flaws", [{}, {"phantoms": 5, "mixed": 0.5, "dropouts": 0.2}], ids=["clean", "dirty"]
)
def test_a_chair_leg_and_something_that_steps_in_are_not_touched(flaws, overrides):
    run = drive(room(size=(12, 6)), START, (7, 3), overrides, lidar=replace(LIDAR, **flaws))
    run.run(2)
    speed, robot = run.base.speed, run.navigator.config.robot
    x = run.base.pose[0] + robot.radius + speed**2 / (2 * robot.max_acceleration) + 0.04
    put(run, (x + 0.06, run.base.pose[1], 0.12, 0.12, 1), (6, 3, 0.02, 0.02, 1))
    assert_arrives(run, (7, 3))


def test_a_clean_lidar_stops_for_a_thin_leg_that_appears():
    run = drive(room(), START, GOAL, FAST, lidar=LIDAR)
    run.run(1.2)
    put(run, (run.base.pose[0] + 0.25 + run.base.speed**2 / 3, run.base.pose[1], 0.02, 0.02, 1))
    assert_arrives(run, GOAL)


@pytest.mark.parametrize("failed", [np.s_[:], np.s_[180:270]], ids=["all", "sector"])
def test_failed_readings_do_not_erase_a_box(failed):
    run = drive(room(), START, None, lidar=LIDAR)
    put(run, (2, 3, 0.3, 0.4, 1))
    run.run(1)
    known, lidar, run.lidar = remembered_near(run, 2, 3), run.lidar, None
    for _ in range(5):
        ranges = lidar.scan(run.truth, START, np.random.default_rng(0))
        ranges[failed] = math.inf
        geometry = lidar.angle_min, lidar.angle_increment, 0.05, 10
        run.navigator.observe_scan(run.base.time, START, ranges, *geometry)
        run.run(0.2)
    assert remembered_near(run, 2, 3) > 0.6 * known > 10


def test_what_enters_an_unstated_blind_zone_stays():
    lidar = replace(LIDAR, mount=(0.19, 0, 0), blind_zone=0.15)
    run = drive(circles(bounds=(-20, -20, 20, 20)), START, (1.5, 3), lidar=lidar)
    put(run, (1.85, 3, 0.1, 0.08, 1))
    run.navigator.update({"goal.position_tolerance": 0.02})
    run.run(8, lambda _: False)
    assert run.base.pose[0] + 0.19 > 1.65 and remembered_near(run, 1.8, 3, 0.05)


@pytest.mark.parametrize("reverse", [0.0, 0.2])
def test_goes_to_look_at_what_is_too_close_to_be_checked(reverse):
    lidar = replace(LIDAR, range_min=0.6)
    run = drive(CORRIDOR, START, (2.5, 3), {"robot.max_reverse_speed": reverse}, lidar=lidar)
    put(run, (3, 3, 0.1, 1.2, 1))
    assert_arrives(run, (2.5, 3))
    put(run)
    run.navigator.set_goal(4, 3)
    assert "recovering" in assert_arrives(run, (4, 3), 25).statuses


@pytest.mark.parametrize("mapped", [True, False])
def test_goes_to_look_at_what_is_out_of_view(mapped):
    world = room((0, 0, 12, 2.4), (0, 3.6, 12, 6), (5, 0, 12, 6), size=(12, 6))
    run = drive(
        world, (2, 3, 0), (2, 3, math.pi), FAST, mapped=mapped, lidar=Lidar(200, math.pi, 5)
    )
    put(run, (2.8, 3, 0.1, 1.2, 1))
    run.run(10)
    put(run)
    run.navigator.set_goal(4, 3)
    assert_arrives(run, (4, 3), 15)


def test_draws_back_to_look_at_what_keeps_it_from_turning_at_its_goal():
    run = drive(room(), START, (2, 3), None, "jackal", lidar=replace(LIDAR, range_min=0.6))
    put(run, (2.53, 3, 0.4, 0.6, 1))
    run.run(3)
    put(run)
    run.navigator.set_goal(2.2, 3, 1.0)
    assert_arrives(run, (2.2, 3, 1.0), 12)


def test_waits_at_what_closes_the_way_and_not_at_what_it_can_go_round():
    run = drive(room(*wall_with_door(0.9)), (0.5, 3.4, 0), (7, 3.4), FAST, lidar=LIDAR)
    put(run, (1.6, 3.4, 0.2, 0.2, 1), (3.9, 3.45, 0.1, 0.9, 1))
    record = run.run(5)
    assert record.status == "waiting" and "at (3.8" in record.reason


def test_goes_round_a_corner_to_look_at_what_it_hides():
    world = room((0, 0, 3, 2.4), (0, 3.6, 4.2, 6), (4.2, 0, 8, 6))
    run = drive(world, (3.6, 3, 0), (2.2, 3), FAST, lidar=LIDAR)
    put(run, (3.6, 2, 1.2, 0.1, 1))
    assert_arrives(run, (2.2, 3))
    put(run)
    run.navigator.set_goal(3.6, 0.8)
    assert_arrives(run, (3.6, 0.8), 10)


def test_a_tight_tolerance_is_met_though_the_localiser_jitters_and_the_odometry_drifts():
    options = {"flaws": Flaws(0.03, 0.05, drift=0.03), "localiser": Localiser(0.03)}
    run = drive(room(), START, (2, 3, 2), None, "turtlebot3", **options)
    assert run.run(10).status == "reached" and math.dist(run.base.pose[:2], (2, 3)) < 0.08


def test_corrections_that_all_go_one_way_are_not_taken_for_jitter():
    run = drive(room(), START, GOAL, flaws=Flaws(drift=0.2), localiser=Localiser(rate=2))
    assert_arrives(run, GOAL)


def test_a_required_lidar_is_not_made_up_for_by_a_camera():
    run = drive(room(), START, GOAL, {"lidar.required": True}, sensors=[CAMERA])
    assert "no usable scan yet" in run.run(0.1).reason


def test_waiting_says_where_and_ends_after_the_set_time():
    run = drive(CORRIDOR, START, GOAL, {"goal.wait_timeout": 3}, lidar=LIDAR)
    put(run, (2.5, 3, 0.1, 1.2, 1))
    record = run.run(2)
    assert record.status == "waiting" and "at (2.4" in record.reason
    record = run.run(5)
    assert (
        record.status == "stuck"
        and record.reason.startswith("waited 3 s")
        and "(2.4" in record.reason
    )
    assert not run.navigator.has_goal


def test_clearing_forgets_what_is_out_of_view_and_not_what_is_there():
    run = drive(room(), START, None, lidar=LIDAR, sensors=[CAMERA])
    put(run, (2.5, 3, 0.3, 0.3, 0.15))
    run.run(0.5)
    run.sensors = []
    put(run)
    assert remembered_near(run, 2.5, 3)
    run.navigator.clear_obstacles()
    assert len(run.navigator.obstacles) == 0
    run.run(0.3)
    assert len(run.navigator.obstacles) > 100 and not remembered_near(run, 2.5, 3)


@pytest.mark.parametrize("sweep", [1, -1])
def test_a_sweep_is_straightened_while_the_robot_turns(sweep):
    run = drive(
        room(), (4, 3, 0), (4.8, 3, 3.0), FAST, lidar=replace(LIDAR, sweep=sweep, noise=0.0)
    )
    for _ in range(14):
        run.run(0.2)
        x, y = run.navigator.obstacles.T
        assert np.abs([x, 8 - x, y, 6 - y]).min(axis=0).max() < 0.04
    assert run.record["angular"].max() > 1.4


def partly_mapped(world, known_to):
    """The map as SLAM has it: cropped a little beyond what is known."""
    cells = world.cells[:, : round(known_to / 0.05) + 10].copy()
    cells[:, round(known_to / 0.05) :] = -1
    return GridMap(cells, 0.05)


def test_while_mapping_the_flow_stays_in_space_that_is_known_to_be_free():
    world, goal = room((5, 2, 5.1, 4), size=(12, 6)), (6.2, 3)
    run = drive(
        world, START, goal, FAST | {"map.allow_unknown": True}, lidar=replace(LIDAR, range_max=1.5)
    )
    run.navigator.set_map(partly_mapped(world, 4))
    for _ in range(400):
        assert run.step().flow[:, 0].max() + 0.2 < max(4, run.base.pose[0] + 1.5)
    assert run.record["linear"].max() > 1.0  # so a plan of 3 s could reach unknown space
    assert_arrives(run, goal)


def test_frontier_goals_are_reached_on_a_map_that_grows_and_shifts():
    world = room(*wall_with_door(0.9))
    run = drive(world, START, None, FAST | {"map.allow_unknown": True}, lidar=LIDAR)
    for step, frontier in enumerate((3.0, 5.0, 7.0)):
        grid = partly_mapped(world, frontier)
        run.navigator.set_goal(frontier, 3.4)
        run.navigator.set_map(grid)
        run.run(0.5)
        run.navigator.set_map(grid.padded(0.13 * (step + 1)))
        assert_arrives(run, (frontier, 3.4))


@pytest.mark.parametrize(
    ("value", "goal", "advice"),
    [
        (-1, (4.5, 3), {"map.allow_unknown": True}),
        (-1, (7, 3), {"map.allow_unknown": True}),
        (-1, (3.95, 3), {"map.allow_unknown": True}),
        (70, (7, 3), {"map.occupied_threshold": 100}),
        (100, (7, 3), {}),
    ],
)
def test_a_refusal_names_the_parameter_that_would_allow_the_goal(value, goal, advice):
    world = room((4, 0, 5, 6), value=value)
    world.cells[0, :2] = -1, 70
    command = drive(world, START, goal).step()
    named = {
        name for name in ("map.allow_unknown", "map.occupied_threshold") if name in command.reason
    }
    assert command.status == "unreachable" and named == set(advice)
    assert (drive(world, START, goal, advice).step().status == "navigating") == bool(advice)
