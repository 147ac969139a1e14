"""A map as a Gazebo world, with the robot in it."""

from xml.etree.ElementTree import Element, indent, tostring

import numpy as np

from ...config import Config, MapRules
from ...geometry.pose import Pose
from ...maps.types import CircleMap, Map
from ..lidar import Lidar
from .chassis import Chassis, as_built
from .model import LIDAR_HEIGHT, add_robot
from .obstacles import cell_boxes, edge_boxes
from .sdf import FLOOR, OBSTACLE, add, add_solid, add_system

_HEIGHT = 2 * LIDAR_HEIGHT
_WALL = 0.1  # m thick
_STEP = 0.001  # s
_SLATE, _PALE = (0.35, 0.38, 0.42), (0.85, 0.85, 0.85)


def world_sdf(
    world: Map,
    config: Config,
    start: Pose,
    lidar: Lidar | None = None,
    wheel_odometry: bool = False,
) -> str:
    """The text of a world file that needs no other file, and no renderer without a lidar.

    With `wheel_odometry`, `/odom` is what the wheels count, and the true pose is on `/true_odom`.
    """
    config = as_built(config)
    root = Element("sdf", version="1.9")
    scene = add(root, "world", name="flowbarrier")
    physics = {"max_step_size": _STEP, "real_time_factor": 1}
    add(scene, "physics", physics, name="fine", type="ignored")
    for library in ("physics", "user-commands", "scene-broadcaster"):
        add_system(scene, library)
    if lidar is not None:
        add_system(scene, "sensors", {"render_engine": "ogre2"})
    sun = {"direction": (-0.4, 0.2, -0.9), "diffuse": (0.9, 0.9, 0.9, 1), "cast_shadows": False}
    add(scene, "light", sun, name="sun", type="directional")

    obstacles = _add_obstacles(_static_link(scene, "obstacles"), world, config.map)
    low, high = obstacles.min(axis=0), obstacles.max(axis=0)
    floor = {"plane": {"normal": (0, 0, 1), "size": (high - low + 2).tolist()}}
    pose = *((low + high) / 2).tolist(), 0, 0, 0, 0
    # A contact takes the lesser friction of its two surfaces.
    friction = Chassis.of(config.robot).friction
    add_solid(_static_link(scene, "floor"), "floor", pose, floor, _PALE, FLOOR, friction)
    add_robot(scene, config, start, lidar, wheel_odometry)
    indent(root)
    return tostring(root, "unicode", xml_declaration=True) + "\n"


def _static_link(scene: Element, name: str) -> Element:
    return add(add(scene, "model", {"static": True}, name=name), "link", name=name)


def _add_obstacles(link: Element, world: Map, rules: MapRules) -> np.ndarray:
    """The result is the centres of the boxes, which span the map."""
    if isinstance(world, CircleMap):
        boxes = edge_boxes(world.wall(), _WALL)
        for index, (x, y, radius) in enumerate(world.circles.tolist()):
            post = {"cylinder": {"radius": radius, "length": _HEIGHT}}
            add_solid(link, f"post_{index}", (x, y, _HEIGHT / 2, 0, 0, 0), post, _SLATE, OBSTACLE)
    else:
        boxes = cell_boxes(world, rules)
    for index, box in enumerate(boxes):
        pose, size = (box.x, box.y, _HEIGHT / 2, 0, 0, box.yaw), (box.length, box.width, _HEIGHT)
        add_solid(link, f"box_{index}", pose, {"box": {"size": size}}, _SLATE, OBSTACLE)
    return np.array(boxes)[:, :2]
