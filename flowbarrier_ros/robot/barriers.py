"""The robot's safe and backup sets, in metres of room to spare."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..control.problem import Scene, Slope
from ..geometry.body import Body
from .limits import Limits
from .scene import MAP, SENSED, Layer

_ROUNDING = 0.002  # m, for the integrator's error and the fields' single precision


class Barriers(NamedTuple):
    """For a body covered by discs, whose flow is sampled at most `step` seconds apart."""

    discs: np.ndarray  # a column for each: ahead, to the left, radius, distance from the axle
    longest_arm: float | None  # None for one disc about the axle
    margin: float
    step: float

    @classmethod
    def of(cls, body: Body, margin: float, step: float) -> "Barriers":
        ahead, left, radius = np.array(body.discs, float).T
        arm = np.hypot(ahead, left)
        discs = np.array([ahead, left, radius, arm])
        return cls(discs, float(arm.max()) or None, float(margin), step)

    def safe(self, limits: Limits, flow: Array, scene: Scene) -> Slope:
        """h_s = min over discs of d(centre) - √((r + margin)² + ℓ²/4 + Δ²/2) - bow - stray.

        Where it is at least zero at two successive samples, the body keeps its margin at all
        times between them. A chord of length ℓ whose ends are √(ρ² + ℓ²/4) from a set is nowhere
        nearer than ρ; the true path bows at most (its acceleration) step²/8 off the chord; and
        the bilinear d on a lattice of spacing Δ has d² at most Δ²/2 above the true distance's.

        Late cycles turn the plan's ramp of speed into stairs. On stairs of width H the robot
        strays from the flow by H/2 times the change of speed since the flow's start.
        """
        step, turn = self.step, limits.max_turn_rate
        ahead, left, radius, arm = self.discs[:, :, None]
        if self.longest_arm is None:
            off_x = off_y = arm = np.zeros((1, 1))
        else:
            cos, sin = jnp.cos(flow[:, 3]), jnp.sin(flow[:, 3])
            off_x, off_y = cos * ahead - sin * left, sin * ahead + cos * left

        moving = flow[:, 4 if limits.lagged else 2]
        speed = jnp.abs(moving) + limits.max_acceleration * step / 2
        twist = jnp.asarray(2 * turn / step)
        if limits.response_time is not None:
            twist = jnp.minimum(twist, 2 * turn / limits.response_time)
        if limits.max_turn_acceleration is not None:
            twist = jnp.minimum(twist, limits.max_turn_acceleration)
        bow = (limits.max_acceleration + speed * turn + arm * (turn**2 + twist)) * step**2 / 8
        chord = (speed + arm * turn) * step
        change = moving - lax.stop_gradient(moving[0])

        layers = [Layer(scene, layer) for layer in (MAP, SENSED)]
        spacing = jnp.maximum(layers[0].spacing, layers[1].spacing)
        needed = jnp.sqrt((radius + self.margin) ** 2 + chord**2 / 4 + spacing**2 / 2)
        mapped, sensed = (layer.at(flow[:, 0] + off_x, flow[:, 1] + off_y) for layer in layers)
        distance, by_x, by_y = (
            jnp.where(mapped[0] <= sensed[0], a, b) for a, b in zip(mapped, sensed, strict=True)
        )
        room = distance - needed - bow - _ROUNDING - limits.lateness / 2 * jnp.abs(change)
        by_speed = -jnp.sign(moving) * (chord * step / (4 * needed) + turn * step**2 / 8)
        by_speed -= limits.lateness / 2 * jnp.sign(change)
        slopes = [by_x, by_y, by_speed, by_y * off_x - by_x * off_y]

        if len(radius) > 1:
            nearest = room.argmin(axis=0)[None]
            room, *slopes = (
                jnp.take_along_axis(a, nearest, 0, mode="promise_in_bounds")
                for a in (room, *slopes)
            )
        by_x, by_y, by_speed, by_heading = (slope[0] for slope in slopes)
        zero = jnp.zeros_like(by_x)
        rest = [zero, by_heading, by_speed, zero] if limits.lagged else [by_speed, by_heading]
        return (room[0], jnp.stack([by_x, by_y, *rest], axis=1))

    def travel(self, limits: Limits, x: Array) -> Array:
        """The farthest that any disc can still move once both commands make for zero.

        h_b is h_s less this.
        """
        travel = x[2] ** 2 / (2 * limits.max_acceleration)
        if limits.response_time is not None:
            arm = 0.0 if self.longest_arm is None else self.longest_arm
            travel += limits.response_time * (_size(x[4]) + arm * _size(x[5]))
        return travel


def _size(value: Array) -> Array:
    """|value|, rounded off near zero so that its gradient does not chatter at rest."""
    return jnp.sqrt(value**2 + 1e-6) - 1e-3
