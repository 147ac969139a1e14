"""Keep-out zones, speed zones and the speed limit."""

import numpy as np
import pytest
from PIL import Image
from scenes import FAST, LAGGY, assert_arrives, drive, room, wall_with_door
from shared_maps import shared_map

from benchmarks.guard import driven
from flowbarrier_ros import MapError, Navigator, load_config, load_map
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.maps.masks import SpeedZones, load_mask
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

NO_MAP = {"mapped": False, "lidar": Lidar(noise=0.01)}
WITH_AND_WITHOUT_A_MAP = pytest.mark.parametrize("options", [{}, NO_MAP], ids=["map", "no map"])
ZONE = room((3, 0, 5, 4))


def gaps(run, mask):
    """From the true body to the mask's zones, at every tenth pose."""
    zones = GridMap(
        np.where(mask.cells == 100, 100, 0).astype(np.int8), mask.resolution, mask.origin
    )
    return Truth(zones).clearance(Body.of(run.navigator.config.robot), run.record.poses[::10])


@WITH_AND_WITHOUT_A_MAP
def test_it_goes_round_a_keep_out_zone(options):
    run = drive(room(), (1, 2, 0), (7, 2), FAST, **options)
    run.navigator.set_keepout_mask(ZONE)
    assert_arrives(run, (7, 2))
    assert gaps(run, ZONE).min() > 0.04


def test_a_mask_may_have_an_origin_a_turn_and_a_resolution_of_its_own():
    mask = GridMap(np.pad(np.full((8, 20), 100, np.int8), 60), 0.1, (6.9, -7.0, 1.0))
    run = drive(room(), (1, 2.2, 0), (7.5, 2.2), FAST)
    run.navigator.set_keepout_mask(mask)
    assert_arrives(run, (7.5, 2.2))
    assert 0.04 < gaps(run, mask).min() < 0.6 and np.ptp(run.record["y"]) > 0.3


def test_a_driver_cannot_enter_one():
    run = drive(room(), (1, 2, 0), None)
    run.navigator.set_keepout_mask(ZONE)
    assert driven(run, lambda _: (0.5, 0.0), 6).status == "waiting"
    assert 0.04 < gaps(run, ZONE).min() < 0.15


@WITH_AND_WITHOUT_A_MAP
def test_a_robot_inside_one_leaves_by_the_nearest_way_and_stays_out(options):
    run = drive(room((3.2, 1, 3.3, 3)), (3.7, 2, 3), (1, 2), FAST, **options)
    run.navigator.set_keepout_mask(ZONE)
    assert "leaving a keep-out zone" in run.run(1).reason
    assert_arrives(run, (1, 2))
    outside = gaps(run, ZONE) > 0
    assert outside[outside.argmax() :].all() and run.record["t"][10 * outside.argmax()] < 8


def test_a_zone_that_is_laid_over_a_moving_robot_is_left_and_one_that_is_lifted_opens_the_way():
    run = drive(room(), (1, 2, 0), (7, 2), FAST)
    run.run(10, lambda _: run.base.pose[0] > 2.9)
    run.navigator.set_keepout_mask(room((2.5, 0, 6.5, 6)))
    record = run.run(20)
    assert record.status == "unreachable" and "a keep-out zone is in the way" in record.reason
    assert run.base.pose[0] < 2.3
    run.navigator.set_keepout_mask(None)
    assert_arrives(run, (7, 2))


def test_a_slip_of_the_localisation_does_not_open_a_zone_to_a_driver():
    run = drive(room(), (2, 2, 0), None)
    run.navigator.set_keepout_mask(ZONE)
    driven(run, lambda _: (0.5, 0.0), 3)
    run.navigator.set_localization((0.12, 0, 0))
    assert driven(run, lambda _: (0.5, 0.0), 3)["x"].max() < 2.85


def test_a_robot_that_touches_the_fence_of_a_narrow_lane_stays_in_the_lane():
    fences = room((2, 0, 2.1, 6), (3, 0, 3.1, 6))
    run = drive(room(), (2.84, 1, 1.5), (2.55, 4))
    run.navigator.set_keepout_mask(fences)
    record = assert_arrives(run, (2.55, 4))
    assert record["x"].min() > 2.3 and record["x"].max() < 2.9


def test_with_no_map_it_goes_round_a_long_fence():
    size = (14, 14)
    run = drive(room(size=size), (5, 7, 0), (8, 7), FAST, **NO_MAP)
    run.navigator.set_keepout_mask(fence := room((6.5, 3, 6.6, 11), size=size))
    assert_arrives(run, (8, 7))
    assert gaps(run, fence).min() > 0.04


def test_a_goal_in_one_is_refused():
    run = drive(room(), (1, 2, 0), (4, 2))
    run.navigator.set_keepout_mask(ZONE)
    assert "the goal is in a keep-out zone" in run.run(1).reason


def test_a_mask_with_no_zones_changes_nothing():
    run = drive(room(), (1, 2, 0), (2, 2))
    run.navigator.set_keepout_mask(room())
    assert_arrives(run, (2, 2))


@pytest.mark.parametrize("robot", [FAST, LAGGY], ids=["fast", "laggy"])
@pytest.mark.parametrize("guarded", [False, True], ids=["goal", "guard"])
def test_it_is_slow_before_it_enters_a_speed_zone_and_quick_again_after(guarded, robot):
    run = drive(room(size=(14, 6)), (1, 3, 0), None if guarded else (13, 3), robot)
    run.navigator.set_speed_mask(room((6, 0, 7, 6), size=(14, 6), value=75))
    record = driven(run, lambda _: (2.0, 0.0), 15) if guarded else assert_arrives(run, (13, 3))
    top, x = run.navigator.config.robot.max_speed, record["x"]
    inside = record["speed"][(x > 5.9) & (x < 7)]
    assert inside.max() < 0.255 * top and inside.min() > 0.2 * top
    assert min(record["speed"][x < 5].max(), record["speed"][x > 7].max()) > 0.95 * top


@pytest.mark.parametrize("beyond", ["unknown", "off the mask"])
def test_a_zones_limit_holds_until_a_known_cell_lifts_it(beyond):
    run = drive(room(size=(14, 6)), (1, 3, 0), (13, 3), FAST)
    cells = np.array([[-1, -1, -1, -1, 75, -1, -1, 0, -1]] * 6, np.int8)
    mask = GridMap(cells if beyond == "unknown" else cells[:, :5].copy(), 1.0)
    run.navigator.set_speed_mask(mask)
    run.run(20, lambda _: run.base.pose[0] > 6)
    run.navigator.set_speed_mask(mask)  # as when it is published again
    run.run(20, lambda _: run.base.pose[0] > 7)
    if beyond == "off the mask":
        run.navigator.set_speed_mask(None)
    record = assert_arrives(run, (13, 3))
    share, x = record["speed"] / run.navigator.config.robot.max_speed, record["x"]
    assert share[(x > 4) & (x < 6.9)].max() < 0.255
    assert min(share[x < 4].max(), share[x > 8].max()) > 0.9


def test_a_speed_mask_follows_nav2s_rules():
    mask = GridMap(np.array([[0, -1, 40, 100]], np.int8), 1.0)
    points = np.c_[np.arange(5) + 0.5, np.full(5, 0.5)]
    assert SpeedZones(mask).limits_at(points, 2.0).tolist() == [np.inf, np.inf, 1.2, np.inf, np.inf]
    assert SpeedZones(mask, 0.1, 0.01, False).limits_at(points, 2.0)[2:4].tolist() == [0.5, 1.1]


def test_a_speed_limit_holds_until_it_is_lifted():
    run = drive(room(*wall_with_door(0.8), size=(14, 6)), (1, 3.4, 0), (13, 3), FAST)
    run.run(2)
    run.navigator.set_speed_limit(0.3)
    assert 0.27 < run.run(4)["speed"][-500:].min() <= run.record["speed"][-500:].max() <= 0.3
    run.navigator.set_speed_limit(None)
    assert assert_arrives(run, (13, 3))["speed"][1200:].max() > 1.4


def test_masks_are_found_beside_the_parameter_file(tmp_path):
    image = np.full((120, 160), 255, np.uint8)
    image[:, 60:100] = 0
    Image.fromarray(image).save(tmp_path / "mask.pgm")
    keys = (
        "resolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.25"
    )
    (tmp_path / "mask.yaml").write_text(f"image: mask.pgm\n{keys}")
    (tmp_path / "robot.yaml").write_text("map:\n  keepout_file: mask.yaml")
    run = drive(room(), (1, 2, 0), (4, 2), preset=tmp_path / "robot.yaml")
    assert "keep-out" in run.run(1).reason


@pytest.mark.parametrize(("name", "cause"), [("dense", "an image"), ("gone.yaml", "no such file")])
def test_a_bad_mask_file_is_refused(name, cause):
    with pytest.raises(MapError, match=cause):
        Navigator(load_config("default", {"map.speed_file": name}))


def test_the_depots_own_masks_are_kept():
    files = {
        f"map.{k}_file": str(shared_map(f"depot_zones/depot_{k}.yaml"))
        for k in ("keepout", "speed")
    }
    run = drive(load_map(shared_map("depot/depot.yaml")), (2, 7, 0), (28, 7), FAST | files)
    record = assert_arrives(run, (28, 7), 120)
    keepout, speeds = map(load_mask, files.values())
    limits = SpeedZones(speeds).limits_at(record.poses[:, :2], 1.5)
    assert gaps(run, keepout).min() > 0.04 and limits.min() < 1.4
    assert (record["speed"] <= 1.02 * limits).all()
