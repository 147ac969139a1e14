"""The robot's safe and backup sets, in metres of room to spare."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..config import Robot
from ..control.problem import Scene, Slope
from ..geometry.body import Disc
from .scene import MAP, SENSED, Layer

_ROUNDING = 0.002  # m, for the integrator's error and the fields' single precision


@dataclass(frozen=True)
class Barriers:
    """For a body covered by `discs`, whose flow is sampled at most `step` seconds apart."""

    robot: Robot
    discs: tuple[Disc, ...]
    margin: float
    step: float

    def safe(self, flow: Array, scene: Scene) -> Slope:
        """h_s = min over discs of d(centre) - √((r + margin)² + ℓ²/4 + Δ²/2) - bow.

        Where it is at least zero at two successive samples, the body keeps its margin at all
        times between them. A chord of length ℓ whose ends are √(ρ² + ℓ²/4) from a set is nowhere
        nearer than ρ; the true path bows at most (its acceleration) step²/8 off the chord; and
        the bilinear d on a lattice of spacing Δ has d² at most Δ²/2 above the true distance's.
        """
        robot, step = self.robot, self.step
        ahead, left, radius = np.array(self.discs).T[:, :, None]
        arm = np.hypot(ahead, left)
        cos, sin = (jnp.cos(flow[:, 3]), jnp.sin(flow[:, 3])) if arm.any() else (1.0, 0.0)
        off_x, off_y = cos * ahead - sin * left, sin * ahead + cos * left

        lag, turn = robot.response_time, robot.max_turn_rate
        moving = flow[:, 4 if lag else 2]
        speed = jnp.abs(moving) + robot.max_acceleration * step / 2
        twist = min(2 * turn / max(step, lag), robot.max_turn_acceleration or np.inf)
        bow = (robot.max_acceleration + speed * turn + arm * (turn**2 + twist)) * step**2 / 8
        chord = (speed + arm * turn) * step

        layers = [Layer(scene, layer) for layer in (MAP, SENSED)]
        spacing = jnp.maximum(layers[0].spacing, layers[1].spacing)
        needed = jnp.sqrt((radius + self.margin) ** 2 + chord**2 / 4 + spacing**2 / 2)
        mapped, sensed = (layer.at(flow[:, 0] + off_x, flow[:, 1] + off_y) for layer in layers)
        distance, by_x, by_y = (
            jnp.where(mapped[0] <= sensed[0], a, b) for a, b in zip(mapped, sensed, strict=True)
        )
        room = distance - needed - bow - _ROUNDING
        by_speed = -jnp.sign(moving) * (chord * step / (4 * needed) + turn * step**2 / 8)
        slopes = [by_x, by_y, by_speed, by_y * off_x - by_x * off_y]

        if len(self.discs) > 1:
            nearest = room.argmin(axis=0)[None]
            room, *slopes = (
                jnp.take_along_axis(a, nearest, 0, mode="promise_in_bounds")
                for a in (room, *slopes)
            )
        by_x, by_y, by_speed, by_heading = (slope[0] for slope in slopes)
        zero = jnp.zeros_like(by_x)
        rest = [zero, by_heading, by_speed, zero] if lag else [by_speed, by_heading]
        return (room[0], jnp.stack([by_x, by_y, *rest], axis=1))

    def travel(self, x: Array) -> Array:
        """The farthest that any disc can still move once both commands make for zero.

        h_b is h_s less this.
        """
        robot = self.robot
        arm = max(float(np.hypot(ahead, left)) for ahead, left, _ in self.discs)
        travel = x[2] ** 2 / (2 * robot.max_acceleration)
        if robot.response_time:
            travel += robot.response_time * (_size(x[4]) + arm * _size(x[5]))
        return travel


def _size(value: Array) -> Array:
    """|value|, rounded off near zero so that its gradient does not chatter at rest."""
    return jnp.sqrt(value**2 + 1e-6) - 1e-3
