"""The generated world against its map, and the model against its parameters."""

import math
import os
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from shapely import affinity

from flowbarrier_ros import load_config, load_map
from flowbarrier_ros.config import MapRules
from flowbarrier_ros.config.resources import shipped
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.maps.types import CircleMap, GridMap
from flowbarrier_ros.sim.gazebo.bridge import bridge_entries
from flowbarrier_ros.sim.gazebo.chassis import GRAVITY, as_built
from flowbarrier_ros.sim.gazebo.obstacles import cell_boxes
from flowbarrier_ros.sim.gazebo.world import world_sdf
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

ELL = "[[0.5, 0.3], [0.5, 0.0], [0.1, 0.0], [0.1, -0.3], [-0.05, -0.3], [-0.05, 0.3]]"
ROBOTS = {name: load_config(name) for name in shipped("config")} | {
    "ell": load_config("default", {"robot.footprint": ELL}),
    "racer": load_config("default", {"robot.max_speed": 8, "robot.max_acceleration": 20}),
}
ROOM = CircleMap(np.zeros((0, 3)), (-3, -2, 5, 4))
SPECKLES = GridMap(
    np.random.default_rng(0).choice(np.int8([0, 0, 0, 30, 100, -1]), (20, 30)), 0.1, (3, -2, 0.7)
)


def build(world=ROOM, config=ROBOTS["default"], start=(0.0, 0.0, 0.0), lidar=None):
    return ElementTree.fromstring(world_sdf(world, config, start, lidar)).find("world")


def numbers(element, path):
    return np.array((element.findtext(path) or "0 0 0 0 0 0").split(), float)


def from_above(collisions):
    shapes = []
    for collision in collisions:
        x, y, *_, yaw = numbers(collision, "pose")
        if collision.find("geometry/box") is None:
            shape = shapely.Point(0, 0).buffer(numbers(collision, ".//radius")[0], 64)
        else:
            half = numbers(collision, ".//size")[:2] / 2
            shape = affinity.rotate(shapely.box(*-half, *half), yaw, use_radians=True)
        shapes.append(affinity.translate(shape, x, y))
    return shapely.union_all(shapes)


def mask(collision):
    return int(collision.findtext(".//collide_bitmask"))


def plugin(scene, name):
    return scene.find(f".//plugin[@name='gz::sim::systems::{name}']")


@pytest.mark.parametrize("world", [load_map("dense"), load_map("indoor"), ROOM, SPECKLES])
@pytest.mark.parametrize("allow_unknown", [False, True])
def test_obstacles_are_where_the_map_has_them(world, allow_unknown):
    config = load_config("default", {"map.allow_unknown": allow_unknown})
    solid = from_above(build(world, config).findall("model[@name='obstacles']//collision"))
    points = np.random.default_rng(1).uniform(solid.bounds[:2], solid.bounds[2:], (3000, 2))
    gaps = Truth(world, config.map).clearance(Body(0.0), np.pad(points, ((0, 0), (0, 1))))
    assert (gaps > 0).sum() > 300
    found = shapely.distance(solid, shapely.points(points[gaps > 0]))
    assert found == pytest.approx(gaps[gaps > 0], abs=0.005)


def test_boxes_are_few_and_cover_exactly_the_blocked_cells():
    grid = load_map("indoor")
    boxes = cell_boxes(grid, MapRules())
    assert len(boxes) < 100
    halves = [(b.x, b.y, b.length / 2, b.width / 2) for b in boxes]
    union = shapely.union_all([shapely.box(x - a, y - b, x + a, y + b) for x, y, a, b in halves])
    cells = np.pad(grid.blocked(), 1, constant_values=True).sum()
    assert union.area == pytest.approx(cells * grid.resolution**2)


@pytest.mark.parametrize("name", ROBOTS)
def test_what_meets_obstacles_is_the_controllers_body(name):
    scene, body = build(config=ROBOTS[name]), Body.of(as_built(ROBOTS[name]).robot)
    obstacle = mask(scene.find("model[@name='obstacles']//collision"))
    parts = scene.findall("model[@name='robot']//collision")
    solid = from_above(part for part in parts if mask(part) & obstacle)
    assert body.reach > 0
    assert body.distance(shapely.get_coordinates(solid)).max() < 1e-6
    assert shapely.distance(solid, shapely.points(body.outline(0.01))).max() < 1e-3


@pytest.mark.parametrize("name", ROBOTS)
def test_every_support_keeps_its_load_and_grip_at_the_limits(name):
    """Rigid-body statics on the numbers in the file, at each corner of the limits."""
    scene, robot = build(config=ROBOTS[name]), as_built(ROBOTS[name]).robot
    links = scene.findall("model[@name='robot']/link")
    masses = np.array([numbers(link, "inertial/mass")[0] for link in links])
    places = np.array([(numbers(k, "pose") + numbers(k, "inertial/pose"))[:3] for k in links])
    x, _, height = centre = masses @ places / masses.sum()
    inertia = masses @ ((places - centre)[:, :2] ** 2).sum(axis=1)
    inertia += sum(numbers(link, "inertial/inertia/izz")[0] for link in links)
    track = numbers(scene, ".//link[@name='left_wheel']/pose")[1]
    caster = numbers(scene, ".//collision[@name='caster_collision']/pose")[0]
    wheel, floor = (
        numbers(scene, f".//collision[@name='{part}_collision']//mu")[0]
        for part in ("left_wheel", "floor")
    )
    for a, v, w, alpha in 2 * np.array(list(np.ndindex(2, 2, 2, 2))) - 1:
        w, alpha = w * robot.max_turn_rate, alpha * robot.max_turn_acceleration
        ax, ay = a * robot.max_acceleration - x * w * w, v * robot.max_speed * w + x * alpha
        balance = GRAVITY, GRAVITY * x - height * ax, -height * ay
        loads = np.linalg.solve([[1, 1, 1], [0, 0, caster], [track, -track, 0]], balance)
        assert loads.min() > 0.1 * GRAVITY
        twist = (inertia / masses.sum() * alpha + x * ay) / track
        push = math.hypot((abs(ax) + abs(twist)) / 2, ay / 2)
        assert push < min(wheel, floor) * loads[:2].min()


def test_the_drive_matches_the_wheels_and_the_limits():
    scene = build(config=ROBOTS["turtlebot3"], start=(1.0, -0.5, 2.0))
    model, drive = scene.find("model[@name='robot']"), plugin(scene, "DiffDrive")
    assert numbers(model, "pose") == pytest.approx((1, -0.5, 0, 0, 0, 2))
    separation, radius = numbers(drive, "wheel_separation")[0], numbers(drive, "wheel_radius")[0]
    for side, sign in (("left", 1), ("right", -1)):
        joint = model.find(f"joint[@name='{drive.findtext(f'{side}_joint')}']")
        wheel = model.find(f"link[@name='{joint.findtext('child')}']")
        assert numbers(wheel, "pose")[:3] == pytest.approx((0, sign * separation / 2, radius))
        assert numbers(wheel, "collision//radius")[0] == radius
    assert {e.tag: float(e.text) for e in drive if e.tag.startswith(("min_", "max_"))} == {
        "min_linear_velocity": -0.1,
        "max_linear_velocity": 0.22,
        "min_linear_acceleration": -1,
        "max_linear_acceleration": 1,
        "min_angular_velocity": -1.8,
        "max_angular_velocity": 1.8,
        "min_angular_acceleration": -6,
        "max_angular_acceleration": 6,
    }


@pytest.mark.parametrize("lidar", [None, Lidar()])
def test_systems_go_by_gazebos_names_and_only_a_lidar_needs_a_renderer(lidar):
    found = {(e.get("filename"), e.get("name")) for e in build(lidar=lidar).iter("plugin")}
    assert found == {
        ("gz-sim-physics-system", "gz::sim::systems::Physics"),
        ("gz-sim-user-commands-system", "gz::sim::systems::UserCommands"),
        ("gz-sim-scene-broadcaster-system", "gz::sim::systems::SceneBroadcaster"),
        ("gz-sim-diff-drive-system", "gz::sim::systems::DiffDrive"),
        ("gz-sim-odometry-publisher-system", "gz::sim::systems::OdometryPublisher"),
        *([("gz-sim-sensors-system", "gz::sim::systems::Sensors")] if lidar else []),
    }


def test_the_bridge_carries_the_models_topics_in_the_maps_frame():
    scene = build(config=load_config("default", {"map_frame": "site"}), lidar=Lidar())
    drive, truth = plugin(scene, "DiffDrive"), plugin(scene, "OdometryPublisher")
    sensor = scene.find(".//sensor")
    bridged = {
        e["topic_name"]: (e["gz_type_name"], e["direction"]) for e in bridge_entries(False, True)
    }
    assert bridged == {
        "/clock": ("gz.msgs.Clock", "GZ_TO_ROS"),
        drive.findtext("topic"): ("gz.msgs.Twist", "ROS_TO_GZ"),
        truth.findtext("odom_topic"): ("gz.msgs.Odometry", "GZ_TO_ROS"),
        truth.findtext("tf_topic"): ("gz.msgs.Pose_V", "GZ_TO_ROS"),
        sensor.findtext("topic"): ("gz.msgs.LaserScan", "GZ_TO_ROS"),
    }
    assert not {drive.findtext("odom_topic"), drive.findtext("tf_topic")} & set(bridged)
    assert truth.findtext("odom_frame") == "site"
    assert sensor.findtext("gz_frame_id") == truth.findtext("robot_base_frame")
    assert not numbers(sensor, "pose")[[0, 1, 3, 4, 5]].any()


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("world", ["dense", "indoor"])
def test_sdformat_accepts_the_world(name, world, tmp_path):
    tool = shutil.which("gz") or shutil.which("ign")
    if tool is None:
        assert not os.environ.get("CI"), "CI must install the checker"
        pytest.skip("needs Gazebo, or Debian's libsdformat-dev and ignition-tools")
    file = tmp_path / "world.sdf"
    file.write_text(world_sdf(load_map(world), ROBOTS[name], (1.0, 1.0, 0.0), Lidar()))
    result = subprocess.run([tool, "sdf", "-k", file], capture_output=True, text=True)
    assert "Valid." in result.stdout, result.stdout + result.stderr
    # A misspelt element is only a warning. gz_frame_id is Gazebo's own addition to the format.
    warnings = [line for line in result.stderr.splitlines() if "Warning" in line]
    assert all("gz_frame_id" in line for line in warnings)
