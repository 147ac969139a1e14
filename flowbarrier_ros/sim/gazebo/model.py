"""The differential-drive robot."""

from xml.etree.ElementTree import Element

import numpy as np

from ...config import Config, Robot
from ...geometry.body import Body
from ...geometry.pose import Pose
from ..lidar import Lidar
from .chassis import MASS, WHEEL_MASS, Chassis
from .obstacles import edge_boxes
from .sdf import FLOOR, OBSTACLE, add, add_solid, add_system

BASE_FRAME = "base_link"
LIDAR_HEIGHT = 0.3  # m

_DECK = 0.08  # m, height of the middle of the body
_THICKNESS = 0.06  # m
# Gazebo takes the spawn for a jump from the origin, and averages speeds over ten steps. Any faster
# than 80 Hz, the first message would report hundreds of metres a second.
_ODOMETRY_RATE = 50  # Hz
_BLUE, _DARK, _AMBER = (0.1, 0.4, 0.8), (0.1, 0.1, 0.1), (1.0, 0.7, 0.1)


def add_robot(
    world: Element, config: Config, start: Pose, lidar: Lidar | None, wheel_odometry: bool
) -> None:
    """The model's origin is on the floor, under the middle of the axle."""
    chassis = Chassis.of(config.robot)
    model = add(world, "model", {"pose": (*start[:2], 0, 0, 0, start[2])}, name="robot")
    base = _add_base(model, chassis)
    _add_outline(base, Body.of(config.robot))
    if lidar is not None:
        _add_lidar(base, lidar)
    _add_wheel(model, chassis, "left", chassis.half_track)
    _add_wheel(model, chassis, "right", -chassis.half_track)
    _add_drive(model, chassis, config.robot, "/" if wheel_odometry else "/wheel_")
    truth = "/true_" if wheel_odometry else "/"
    # The drive's own odometry starts at zero. This is the true pose, so it agrees with the map.
    odometry = {
        "odom_frame": config.map_frame,
        "robot_base_frame": BASE_FRAME,
        "odom_topic": f"{truth}odom",
        "tf_topic": f"{truth}tf",
        "odom_publish_frequency": _ODOMETRY_RATE,
        "dimensions": 2,
    }
    add_system(model, "odometry-publisher", odometry)


def _add_base(model: Element, chassis: Chassis) -> Element:
    mass = MASS - 2 * WHEEL_MASS
    height = (MASS * chassis.mass_height - 2 * WHEEL_MASS * chassis.wheel_radius) / mass
    yaw = mass * chassis.gyration**2
    inertial = {
        "pose": (-MASS * chassis.mass_offset / mass, 0, height, 0, 0, 0),
        "mass": mass,
        "inertia": {"ixx": 0.6 * yaw, "iyy": 0.6 * yaw, "izz": yaw},
    }
    base = add(model, "link", {"inertial": inertial}, name=BASE_FRAME)
    radius = chassis.wheel_radius / 2
    ball = {"sphere": {"radius": radius}}
    add_solid(base, "caster", (-chassis.caster_offset, 0, radius, 0, 0, 0), ball, _DARK, FLOOR)
    # It is clear of the floor, and only catches the robot after a collision.
    skid = chassis.caster_offset, 0, radius + 0.002, 0, 0, 0
    add_solid(base, "skid", skid, ball, _AMBER, FLOOR)
    return base


def _add_outline(base: Element, body: Body) -> None:
    if not body.corners:
        disc = {"cylinder": {"radius": body.radius, "length": _THICKNESS}}
        add_solid(base, "body", (0, 0, _DECK, 0, 0, 0), disc, _BLUE, OBSTACLE)
        return
    for index, box in enumerate(edge_boxes(np.array(body.corners), -0.02)):
        pose, size = (box.x, box.y, _DECK, 0, 0, box.yaw), (box.length, box.width, _THICKNESS)
        add_solid(base, f"side_{index}", pose, {"box": {"size": size}}, _BLUE, OBSTACLE)


def _add_wheel(model: Element, chassis: Chassis, side: str, y: float) -> None:
    radius, name = chassis.wheel_radius, f"{side}_wheel"
    moment = 0.4 * WHEEL_MASS * radius**2
    inertial = {"mass": WHEEL_MASS, "inertia": dict.fromkeys(("ixx", "iyy", "izz"), moment)}
    link = add(model, "link", {"pose": (0, y, radius, 0, 0, 0), "inertial": inertial}, name=name)
    # A sphere touches the floor at one point. A cylinder's two rims would scrub in a turn.
    ball = {"sphere": {"radius": radius}}
    add_solid(link, name, (0,) * 6, ball, _DARK, FLOOR, chassis.friction)
    joint = {"parent": BASE_FRAME, "child": name, "axis": {"xyz": (0, 1, 0)}}
    add(model, "joint", joint, name=f"{name}_joint", type="revolute")


def _add_drive(model: Element, chassis: Chassis, robot: Robot, prefix: str) -> None:
    settings = {
        "left_joint": "left_wheel_joint",
        "right_joint": "right_wheel_joint",
        "wheel_separation": 2 * chassis.half_track,
        "wheel_radius": chassis.wheel_radius,
        "topic": "/cmd_vel",
        "odom_topic": f"{prefix}odom",
        "tf_topic": f"{prefix}tf",
        "frame_id": "odom",
        "child_frame_id": BASE_FRAME,
        "odom_publish_frequency": _ODOMETRY_RATE,
    }
    limits = {
        "linear_velocity": (robot.reverse_speed, robot.max_speed),
        "linear_acceleration": (robot.max_acceleration,) * 2,
        "angular_velocity": (robot.max_turn_rate,) * 2,
        "angular_acceleration": (robot.max_turn_acceleration,) * 2,
    }
    for name, (backward, forward) in limits.items():
        settings |= {f"min_{name}": -backward, f"max_{name}": forward}
    add_system(model, "diff-drive", settings)


def _add_lidar(base: Element, lidar: Lidar) -> None:
    """It stands right above the base's origin, so in the plane the two frames are one."""
    sweep = {"samples": lidar.beams, "min_angle": lidar.angle_min, "max_angle": -lidar.angle_min}
    sensor = {
        "pose": (0, 0, LIDAR_HEIGHT, 0, 0, 0),
        "topic": "/scan",
        "gz_frame_id": BASE_FRAME,
        "update_rate": lidar.rate,
        "always_on": True,
        "lidar": {
            "scan": {"horizontal": sweep},
            "range": {"min": lidar.range_min, "max": lidar.range_max, "resolution": 0.001},
            "noise": {"type": "gaussian", "mean": 0, "stddev": lidar.noise},
        },
    }
    add(base, "sensor", sensor, name="lidar", type="gpu_lidar")
