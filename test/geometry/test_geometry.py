"""The body, the fields, the barrier and the judge, against Shapely's exact geometry."""

import math

import jax
import numpy as np
import pytest
import shapely
from scenes import LONG, circles, drive, room, situation
from shapely import affinity

from flowbarrier_ros.config import MapRules
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.maps.distance import distance_field
from flowbarrier_ros.maps.types import CircleMap, GridMap
from flowbarrier_ros.robot.barriers import h_s
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

SHAPES = [
    ((0.45, 0.25), (-0.45, 0.25), (-0.45, -0.25), (0.45, -0.25)),
    ((0.9, 0.3), (0.1, 0.3), (0.1, -0.1), (0.3, -0.1), (0.3, 0.1), (0.9, 0.1)),
    ((0.6, 0.0), (-0.2, 0.1), (-0.2, -0.1)),
    ((1.5, 0.01), (-1.5, 0.01), (-1.5, -0.01), (1.5, -0.01)),
]


def speckled(resolution, origin=(0.0, 0.0, 0.0)):
    """A random grid, and its obstacles with everything outside it."""
    side = round(5 / resolution)
    cells = np.random.default_rng(0).choice(
        np.int8([0, 100, -1]), (side, side), p=[1 - 20 / side**2, 10 / side**2, 10 / side**2]
    )
    boxes = [shapely.box(x, y, x + 1, y + 1) for y, x in np.argwhere(cells)]
    outside = shapely.box(-side, -side, 2 * side, 2 * side) - shapely.box(0, 0, side, side)
    solid = affinity.scale(
        shapely.union_all([*boxes, outside]), resolution, resolution, origin=(0, 0)
    )
    return GridMap(cells, resolution, origin), place(solid, origin)


def place(shape, pose):
    return affinity.translate(affinity.rotate(shape, pose[2], (0, 0), use_radians=True), *pose[:2])


@pytest.mark.parametrize("corners", SHAPES)
def test_the_discs_cover_the_whole_body_and_little_more(corners):
    outline = shapely.Polygon(corners)
    cover = shapely.union_all(
        [shapely.Point(x, y).buffer(r, 64) for x, y, r in Body(0, corners).discs]
    )
    assert cover.contains(outline)
    assert outline.buffer(0.007 if corners is SHAPES[0] else 0.1).contains(cover)


@pytest.mark.parametrize("resolution", [0.02, 0.1])
def test_a_grids_field_keeps_the_bound_that_the_barrier_relies_on(resolution):
    world, solid = speckled(resolution, (1.0, -2.0, 0.7))
    field, points = (
        distance_field(world, MapRules()),
        np.random.default_rng(1).uniform(-3, 6, (20000, 2)),
    )
    true, found = shapely.distance(shapely.points(points), solid), field.at(points)
    assert (np.maximum(found, 0) ** 2 <= true**2 + field.spacing**2 / 2 + 1e-6).all()
    assert (found >= true - 0.71 * field.spacing)[true > 0].all()


@pytest.mark.parametrize("exponent", [None, 2, 20])
def test_a_circle_maps_field_keeps_it_too(exponent):
    world = CircleMap(np.array([[1, 1, 0.5], [2, 1.2, 0.07]]), (-3, -1, 5, 3), exponent)
    field, points = (
        distance_field(world, MapRules()),
        np.random.default_rng(2).uniform(-3, 5, (5000, 2)),
    )
    true = np.maximum(Truth(world).clearance(Body(0), np.c_[points, np.zeros(5000)]), 0)
    assert (np.maximum(field.at(points), 0) ** 2 <= true**2 + field.spacing**2 / 2 + 1e-6).all()
    assert (field.at(points) >= true - 0.03)[true > 0].all()


def test_the_papers_field_is_its_soft_minimum():
    world = CircleMap(np.array([[1, 1, 0.5], [2.2, 1, 0.5]]), (-4, -4, 4, 4), 20)
    for q in np.array([[1.6, 1.2], [3.5, 3.4], [-1, 0]]):
        terms = [*(np.hypot(*(q - world.circles[:, :2]).T) - 0.5), 4 - np.linalg.norm(q, 20)]
        expected = -math.log(np.exp(-20 * np.array(terms)).sum()) / 20
        assert distance_field(world, MapRules(), 20.0).at(q) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("corners", [(), *SHAPES[:2]])
def test_the_judge_is_exact(corners):
    world, solid = speckled(0.1, (0.5, 0.0, 0.2))
    poses = np.random.default_rng(3).uniform((0, 0, -3), (6, 6, 3), (400, 3))
    shape, body = (
        (shapely.Polygon(corners), Body(0, corners))
        if corners
        else (shapely.Point(0, 0), Body(0.2))
    )
    true = np.maximum([solid.distance(place(shape, pose)) - body.radius for pose in poses], 0)
    np.testing.assert_allclose(np.maximum(Truth(world).clearance(body, poses), 0), true, atol=2e-3)


def test_the_simulated_lidar_is_exact():
    world, solid = speckled(0.25, (0.5, 0.0, 0.2))
    lidar, sensor = Lidar(beams=91, range_min=0.0), (2.6, 3.1, 0.4)
    ranges = lidar.scan(Truth(world), sensor, np.random.default_rng(0))
    for beam, found in enumerate(ranges):
        angle = sensor[2] + lidar.angle_min + beam * lidar.angle_increment
        ray = place(shapely.LineString([(0, 0), (9, 0)]), (*sensor[:2], angle))
        assert found == pytest.approx(shapely.Point(sensor[:2]).distance(ray & solid), abs=1e-6)


@pytest.mark.parametrize(
    "shape", [{"robot.radius": 0.0, "safety.margin": 0.0}, LONG], ids=["point", "long"]
)
def test_two_safe_samples_are_safe_between_them(shape):
    """Fast, turning, and past needles that a sample could step over."""
    random = np.random.default_rng(4)
    world = circles(*np.c_[random.uniform(0, 6, (25, 2)), np.full(25, 0.005)])
    run = drive(
        world, (7, 3, 0), None, shape | {"robot.max_speed": 2.0, "robot.max_turn_rate": 3.0}
    )
    run.step()
    config, count = run.navigator.config, 60_000
    scene = situation(run, speed=2.0).scene
    start = random.uniform((0, 0, 0, -3), (6, 6, 2, 3), (count, 4))
    turn, times = random.uniform(-3, 3, (count, 1)), np.linspace(0, scene.values.step, 9)
    heading = start[:, 3:] + turn * times
    moved = start[:, 2:3] * (np.exp(1j * heading) - np.exp(1j * start[:, 3:])) / (1j * turn)
    path = np.stack([start[:, :1] + moved.real, start[:, 1:2] + moved.imag, heading], axis=-1)
    end = np.c_[path[:, -1, :2], start[:, 2], heading[:, -1]]
    states = (np.c_[ends, start[:, 2], turn] for ends in (start, end))
    h = np.minimum(*(jax.vmap(h_s, (0, None))(ends, scene) for ends in states))
    close = path[(h >= 0) & (h < 0.02)]
    assert len(close) > 200
    gaps = Truth(world).clearance(Body.of(config.robot), close.reshape(-1, 3))
    assert gaps.min() > config.safety.margin


def test_a_full_or_tiny_grid_has_a_field():
    for world in (room((0, 0, 8, 6)), GridMap(np.zeros((1, 1), np.int8), 0.05)):
        assert drive(world, (0.02, 0.02, 0), (0.5, 0.5)).step().status == "unreachable"


def test_a_point_in_line_with_an_edge_is_outside():
    body = Body(0, ((1.05, 0.25), (-0.05, 0.25), (-0.05, -0.25), (1.05, -0.25)))
    sides = [np.nextafter(side, way) for side in (0.25, -0.25) for way in (-1, side, 1)]
    assert body.distance(np.c_[np.full(6, -1.05), sides]) == pytest.approx(1.0)
