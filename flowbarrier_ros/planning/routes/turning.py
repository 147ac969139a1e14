"""What it costs to set off, or to come in, across the robot's heading.

Fast marching knows places, not headings. But near the start a place's bearing is the way that the
robot must turn to, and near the goal it is the way that it must turn from. So a ring round each is
made slower on its wrong side, until crossing it takes as long as that turn. The route then picks
the side of an obstacle that suits the heading, and bends towards it where there is room.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.ride import Ride
from ...config import Robot
from ...geometry.field import Field
from ...geometry.pose import Point

_FREE_TURN = 1.2  # rad that the robot turns anyway while it speeds up
_INNER, _OUTER = 0.1, 1.3  # a ring's edges, in turning radii
_BRAKING = 0.7  # of that, at the goal
_SHORTEST_WAY = 4.0  # turning radii that keep the two rings apart
_LEAST_RADIUS = 1.0  # m; a robot that turns tighter gains little, and just turns on the spot
_SMALLEST = 0.3  # m, of the radius that a ring is drawn for


class Turning(NamedTuple):
    heading: float  # the robot's, now
    radius: float  # of its tightest turn at speed
    calm_radius: float = 0.0  # of a turn that keeps to its ride

    @classmethod
    def of(cls, robot: Robot, heading: float) -> "Turning":
        """The speed is the highest from which it can brake to rest within that radius."""
        speed = min(robot.max_speed, 2 * robot.deceleration / robot.max_turn_rate)
        calm_rate = math.sqrt(Ride.of(robot).turn_acceleration) / 2  # the mean, through a radian
        return cls(heading, speed / robot.max_turn_rate, speed / calm_rate)


ON_THE_SPOT = Turning(0.0, 0.0)  # for a route that ignores headings


class Ring(NamedTuple):
    centre: Point
    bearing: float  # from the centre to the side that is free
    radius: float  # the turning radius, at which a radian takes as long as a radius of way
    free: float = _FREE_TURN


def rings_for(turning: Turning, start: Point, goal: Point, yaw: float | None) -> list[Ring]:
    """On a short way they shrink, since the robot stays slow there."""
    most = math.dist(start, goal) / _SHORTEST_WAY
    if turning.calm_radius > max(turning.radius, _LEAST_RADIUS) and most > _SMALLEST:
        radius, free = min(turning.calm_radius, most), _FREE_TURN / 2
    elif (radius := min(turning.radius, most)) >= _LEAST_RADIUS:
        free = _FREE_TURN
    else:
        return []
    leaving = Ring(start, turning.heading, radius, free)
    return (
        [leaving] if yaw is None else [leaving, Ring(goal, yaw + math.pi, radius, _BRAKING * free)]
    )


def slow_down(speed: np.ndarray, lattice: Field, rings: Sequence[Ring]) -> None:
    """Lower the speeds on the lattice's nodes, most in the middle of each ring."""
    for centre, bearing, radius, free in rings:
        window = lattice.window(centre, _OUTER * radius)
        (rows, columns), (x, y) = np.ogrid[window], lattice.place(np.array(centre))
        offsets = (columns - x + 1j * (rows - y)) * (lattice.spacing / radius)
        turn = np.abs(np.angle(offsets * np.exp(1j * (lattice.origin[2] - bearing))))
        across = np.clip((np.abs(offsets) - _INNER) / (_OUTER - _INNER), 0.0, 1.0)
        share = 6 * across * (1 - across) / (_OUTER - _INNER)  # it sums to 1 across the ring
        speed[window] /= 1 + share * np.maximum(turn - free, 0.0)
