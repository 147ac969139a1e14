"""The paper's ground-robot problem, written once for NumPy, JAX and CasADi."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flowbarrier_ros.maps.types import CircleMap

MAX_ACCELERATION = 2.0  # m/s²
MAX_TURN_RATE = 1.0  # rad/s
MAX_SPEED = 2.0  # m/s
MAX_CONTROL = np.array([MAX_ACCELERATION, MAX_TURN_RATE])
HORIZON = 4.0  # s
STEPS = 80
DT = HORIZON / STEPS
SHARPNESS = 20.0  # of the soft minimum in h_s

# A plan is constrained only at its nodes, up to 10 cm apart, and cuts into a circle between them.
MARGIN = 0.01
# The paper's cost is free of the control, which leaves Newton's method a singular problem.
EFFORT = 0.01
# J = W(x(T)) + ∫ R dτ with R = W, as one weight a node.
NODE_WEIGHTS = np.append(np.full(STEPS, DT), 1.0)


class Algebra(NamedTuple):
    """The operations that array libraries spell differently. `join` takes scalars and vectors."""

    join: Callable[..., Any]
    total: Callable[[Any], Any]
    functions: Any  # has sqrt, exp, log, sin and cos

    @classmethod
    def like_numpy(cls, module: Any) -> "Algebra":
        return cls(lambda *parts: module.hstack(parts), module.sum, module)


class Problem:
    """The dynamics, barriers and cost on one map, each for a single state."""

    def __init__(self, world: CircleMap, algebra: Algebra) -> None:
        self._world, self._algebra = world, algebra

    def advance(self, x: Any, u: Any) -> Any:
        """The state `DT` later, by the midpoint rule: within 0.03 mm of the exact one."""
        join, _, functions = self._algebra
        way, heading = DT * (x[2] + DT / 2 * u[0]), x[3] + DT / 2 * u[1]
        return join(
            x[0] + way * functions.cos(heading),
            x[1] + way * functions.sin(heading),
            x[2] + DT * u[0],
            x[3] + DT * u[1],
        )

    def clearances(self, x: Any) -> Any:
        """The barriers b_i of the circles and the wall."""
        join, _, functions = self._algebra
        east, north, radii = self._world.circles.T
        circles = functions.sqrt((x[0] - east) ** 2 + (x[1] - north) ** 2 + 1e-18) - radii
        xmin, ymin, xmax, ymax = self._world.bounds
        exponent = self._world.corner_exponent
        if exponent is None:
            return join(circles, x[0] - xmin, xmax - x[0], x[1] - ymin, ymax - x[1])
        across = ((2 * x[0] - xmin - xmax) / (xmax - xmin)) ** 2
        up = ((2 * x[1] - ymin - ymax) / (ymax - ymin)) ** 2
        half = int(exponent // 2) if exponent % 2 == 0 else exponent / 2  # whole powers are cheap
        # The constant keeps the derivatives finite at the centre.
        norm = (across**half + up**half + 1e-30) ** (1 / exponent)
        return join(circles, min(xmax - xmin, ymax - ymin) / 2 * (1 - norm))

    def h_s(self, x: Any) -> Any:
        """The soft minimum of the clearances and the two speed bounds."""
        join, total, functions = self._algebra
        barriers = join(self.clearances(x), MAX_SPEED - x[2], MAX_SPEED + x[2])
        # No shift is needed in float64: a speed bound is at most 2, so the sum cannot underflow.
        return -functions.log(total(functions.exp(-SHARPNESS * barriers))) / SHARPNESS

    def h_b(self, x: Any) -> Any:
        return self.h_s(x) - stopping_distance(x)

    def cost(self, x: Any, goal: Any, weights: Any = 1.0) -> Any:
        """R = W = |x - x_d|², unless `weights` scale its terms."""
        return self._algebra.total(weights * (x - goal) ** 2)


def stopping_distance(x: Any) -> Any:
    return x[2] ** 2 / (2 * MAX_ACCELERATION)


def wrap(angle: Any) -> Any:
    return (angle + math.pi) % math.tau - math.pi


def nearest_turn(goal: np.ndarray, heading: float) -> np.ndarray:
    """The goal with whole turns added, so that a quadratic cost turns the short way to it."""
    return np.array([*goal[:3], heading + wrap(goal[3] - heading)])
