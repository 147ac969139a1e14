"""The robot's safe and backup sets, in metres of room to spare."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..control.loops import take
from ..control.problem import Scene, Slope
from ..geometry.body import MAX_DISCS, Body
from .limits import Limits
from .scene import MAP, SENSED, Layer

_ROUNDING = 0.002  # m, for the integrator's error and the fields' single precision
_INDEX_BITS = (1 << MAX_DISCS.bit_length()) - 1


class Barriers(NamedTuple):
    """For a body covered by discs, whose flow is sampled at most `step` seconds apart."""

    discs: np.ndarray  # a row for each: ahead, to the left, radius, distance from the axle
    used: float  # rows; as an operand, so that all polygons share a cycle
    longest_arm: float | None  # None for one disc about the axle
    reach: float
    margin: float
    step: float

    @classmethod
    def of(cls, body: Body, margin: float, step: float) -> "Barriers":
        discs = np.array([(x, y, radius, math.hypot(x, y)) for x, y, radius in body.discs], float)
        arm = float(discs[:, 3].max())
        padded = np.pad(discs, ((0, MAX_DISCS - len(discs)), (0, 0))) if arm else discs
        return cls(padded, float(len(discs)), arm or None, float(body.reach), float(margin), step)

    def safe(self, limits: Limits, flow: Array, scene: Scene) -> Slope:
        """h_s = min over discs of d(centre) - √((r + margin)² + ℓ²/4 + Δ²/2) - bow - stray.

        Where it is at least zero at two successive samples, the body keeps its margin at all
        times between them. A chord of length ℓ whose ends are √(ρ² + ℓ²/4) from a set is nowhere
        nearer than ρ; the true path bows at most (its acceleration) step²/8 off the chord; and
        the bilinear d on a lattice of spacing Δ has d² at most Δ²/2 above the true distance's.

        Late cycles turn the plan's ramp of speed into stairs. On stairs of width H the robot
        strays from the flow by H/2 times the change of speed since the flow's start. A base that
        has been off its model strays in proportion to its speed, now or then.
        """
        moving = flow[:, 4 if limits.lagged else 2]
        now = lax.stop_gradient(moving[0])
        change, faster = moving - now, jnp.abs(moving) > jnp.abs(now)
        if self.longest_arm is None:
            heading: Any = 1.0, 0.0
            disc = (0.0, 0.0, self.discs[0, 2], 0.0)
        else:
            heading = jnp.cos(flow[:, 3]), jnp.sin(flow[:, 3])
            disc = self._nearest_disc(limits, flow, heading, scene)
        room, (by_x, by_y, by_speed, by_heading) = self._room(limits, flow, heading, disc, scene)
        room -= limits.lateness / 2 * jnp.abs(change)
        room -= limits.stray * jnp.abs(jnp.where(faster, moving, now))
        by_speed -= (
            limits.lateness / 2 * jnp.sign(change) + limits.stray * jnp.sign(moving) * faster
        )
        zero = jnp.zeros_like(by_x)
        rest = [zero, by_heading, by_speed, zero] if limits.lagged else [by_speed, by_heading]
        return room, jnp.stack([by_x, by_y, *rest], axis=1)

    def _nearest_disc(self, limits: Limits, flow: Array, heading: Any, scene: Scene) -> Any:
        """At each sample, the disc with the least room. Only that one needs its slopes."""
        discs = jnp.asarray(self.discs)

        def measure(index: Array, best: Array) -> Array:
            # The index rides in the room's last bits, so that a plain minimum keeps both.
            room = self._room(limits, flow, heading, discs[index], scene)[0]
            tagged = lax.bitcast_convert_type(room, jnp.int64) & ~_INDEX_BITS | index
            return jnp.minimum(best, lax.bitcast_convert_type(tagged, jnp.float64))

        count = jnp.asarray(self.used).astype(int)
        best = lax.fori_loop(0, count, measure, jnp.full(len(flow), jnp.inf))
        index = lax.bitcast_convert_type(best, jnp.int64) & _INDEX_BITS
        return take(discs, jnp.minimum(index, count - 1)).T

    def _room(
        self, limits: Limits, flow: Array, heading: Any, disc: Any, scene: Scene
    ) -> tuple[Array, list[Array]]:
        """One disc's term of h_s at each sample, and its slopes by x, y, speed and heading."""
        (cos, sin), (ahead, left, radius, arm) = heading, disc
        off_x, off_y = cos * ahead - sin * left, sin * ahead + cos * left

        step, turn, moving = self.step, limits.max_turn_rate, flow[:, 4 if limits.lagged else 2]
        change = jnp.maximum(limits.max_acceleration, limits.max_deceleration)
        speed = jnp.abs(moving) + change * step / 2
        twist = jnp.minimum(2 * turn / step, limits.max_turn_acceleration)
        if limits.response_time is not None:
            twist = jnp.minimum(twist, 2 * turn / limits.response_time)
        bow = (change + speed * turn + arm * (turn**2 + twist)) * step**2 / 8
        chord = (speed + arm * turn) * step

        layers = [Layer(scene, layer) for layer in (MAP, SENSED)]
        spacing = jnp.maximum(layers[0].spacing, layers[1].spacing)
        needed = jnp.sqrt((radius + self.margin) ** 2 + chord**2 / 4 + spacing**2 / 2)
        mapped, sensed = (layer.at(flow[:, 0] + off_x, flow[:, 1] + off_y) for layer in layers)
        distance, by_x, by_y = (
            jnp.where(mapped[0] <= sensed[0], a, b) for a, b in zip(mapped, sensed, strict=True)
        )
        by_speed = -jnp.sign(moving) * (chord * step / (4 * needed) + turn * step**2 / 8)
        slopes = [by_x, by_y, by_speed, by_y * off_x - by_x * off_y]
        return distance - needed - bow - _ROUNDING, slopes

    def travel(self, limits: Limits, x: Array) -> Array:
        """The farthest that any disc can still move once both commands make for zero.

        h_b is h_s less this.
        """
        travel = x[2] ** 2 / (2 * limits.max_deceleration)
        if limits.response_time is not None:
            arm = 0.0 if self.longest_arm is None else self.longest_arm
            travel += limits.response_time * (_size(x[4]) + arm * _size(x[5]))
        return travel


def _size(value: Array) -> Array:
    """|value|, rounded off near zero so that its gradient does not chatter at rest."""
    return jnp.sqrt(value**2 + 1e-6) - 1e-3
