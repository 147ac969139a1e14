"""Wheels, mass and friction that carry a robot at its limits without tipping or slipping."""

import math
from dataclasses import dataclass

import numpy as np

from ...config import Config, Robot
from ...geometry.body import Body

GRAVITY = 9.8  # m/s², Gazebo's default
MASS = 10.0  # kg, wheels included
WHEEL_MASS = 0.2  # kg

_LEAST_RADIUS = 0.1  # m
_TURN_RAMP = 0.05  # s from rest to the fastest turn, where the parameters set no bound
_DELAY = 0.01  # s through the bridge and the drive
_RESERVE = 2.0  # factor between the limits and tipping or slipping


def as_built(config: Config) -> Config:
    """The parameters of the robot that Gazebo simulates, which its controller must be given.

    A point gets a body, and wheels that grip cannot change speed in no time. Gazebo's drive has
    its own delay and no lag, whatever the real base has.
    """
    robot = config.robot
    ramp = min(robot.max_turn_rate / _TURN_RAMP, 200.0)
    built = {
        "radius": robot.radius or _LEAST_RADIUS,
        "max_turn_acceleration": robot.max_turn_acceleration or ramp,
        "command_delay": _DELAY,
        "response_time": 0.0,
    }
    return config.updated({"robot": built})


@dataclass(frozen=True)
class Chassis:
    """Two driven wheels and a frictionless caster behind, with the centre of mass between them.

    Three contacts keep the load on the wheels determinate. Lengths are in metres.
    """

    size: float
    wheel_radius: float
    half_track: float
    caster_offset: float
    mass_offset: float
    mass_height: float
    gyration: float
    friction: float

    @classmethod
    def of(cls, robot: Robot) -> "Chassis":
        size = max(-float(Body.of(robot).distance(np.zeros(2))), _LEAST_RADIUS)
        half_track, caster, offset, gyration = 0.7 * size, 0.8 * size, 0.24 * size, 0.5 * size
        on_wheels = 1 - offset / caster
        ahead = robot.max_acceleration + offset * robot.max_turn_rate**2
        aside = robot.max_speed * robot.max_turn_rate + offset * robot.max_turn_acceleration
        # The floor's reaction moves by height * acceleration / g, and must stay in the triangle.
        shift = ahead / offset + aside / (half_track * on_wheels)
        height = min(0.4 * size, GRAVITY / (_RESERVE * shift))
        twist = (gyration**2 * robot.max_turn_acceleration + offset * aside) / half_track
        # The inner wheel of a turn may keep only half of its load.
        grip = 2 * math.hypot(ahead + twist, aside) / (GRAVITY * on_wheels)
        friction = max(1.0, _RESERVE * grip)
        return cls(size, 0.3 * size, half_track, caster, offset, height, gyration, friction)
