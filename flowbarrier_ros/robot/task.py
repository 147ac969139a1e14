"""What the robot is asked to do, and what it knows of its surroundings."""

from typing import NamedTuple

import numpy as np

from ..geometry.field import EMPTY, Field
from ..geometry.tracks import NO_TRACKS, Tracks


class Task(NamedTuple):
    """What the cost asks for."""

    x: float
    y: float
    yaw: float
    has_yaw: float  # 1 or 0
    tolerance: float
    speed: float  # to cruise at
    on_the_spot: float = 0.0  # where 1, the route is ignored: the robot turns to `yaw`, unwrapped
    # Unless 0, the length of the route's direction is a share of so many times the top speed.
    paced: float = 0.0
    aside: float = 0.0  # m from (x, y) to where the route ends


STANDING = Task(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0)


class Reference(NamedTuple):
    """What the cost asks for in place of the route: a heading and a speed at each `step`."""

    time: float
    step: float
    rows: np.ndarray


class Velocity(NamedTuple):
    """A command that is wanted as it is."""

    linear: float
    angular: float


class Curve(NamedTuple):
    """A true speed, along a path with this curvature."""

    speed: float
    curvature: float  # the turn rate over the speed


class Turn(NamedTuple):
    """A true rate, on the spot."""

    rate: float


class Halt:
    """Coming to rest, as gently as the ride asks and a stop that follows allows."""


HALT = Halt()


class Environment(NamedTuple):
    """All in the odometry's frame. It is replaced, and never changed."""

    mapped: Field = EMPTY  # the distance to the obstacles that stay put
    sensed: Field = EMPTY  # and to those that the sensors have
    route: Field = EMPTY  # the cost-to-go, and its direction
    tracks: Tracks = NO_TRACKS
    stray_speed: float = 0.0
    walls: Field | None = None  # `mapped` less the keep-out zones, if there are any
