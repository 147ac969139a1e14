"""The robot's safe and backup sets, in metres of room to spare."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..base.limits import Limits
from ..control import Scene
from ..geometry.body import MAX_DISCS, Body
from .dynamics import HEADING, SPEED, TRUE_SPEED, TRUE_TURN_RATE, X, Y
from .windows import Placement, distance

_ROUNDING = 0.002  # m, at least, for the solver's error and the fields' single precision
_TRUNCATION = 0.1  # times (a + v ω² step) step²: the most that flows have been off, and some more
_ARM = 3  # the outline's column of distances from the axle
_NEAR_ZERO = 1e-3  # m/s or rad/s within which a size is rounded off


def outline_of(body: Body, margin: float) -> np.ndarray:
    """A row for each disc that covers the body: ahead, to the left, its radius with the margin, and
    its distance from the axle. The farthest is first. Rows of -1 fill it up to one shape."""
    discs = [(x, y, radius + margin, np.hypot(x, y)) for x, y, radius in body.discs]
    discs.sort(key=lambda disc: -disc[_ARM])
    return np.pad(discs, ((0, MAX_DISCS + 1 - len(discs)), (0, 0)), constant_values=-1)


@jax.jit  # so that it is traced once, however often the passes use it
def h_s(x: Array, scene: Scene) -> Array:
    """min over discs of d(centre) - √(ρ² + ℓ²/4 + Δ²/2) - bow - stray - the solver's error.

    d is the distance to the nearest obstacle, and ρ a disc's radius with the margin. Where h_s is
    at least zero at two successive samples, the body keeps its margin at all times between them:

    - A chord of length ℓ whose ends are √(ρ² + ℓ²/4) from a set is nowhere nearer than ρ.
    - The true path bows at most (its acceleration) step²/8 off the chord.
    - The bilinear d on a lattice of spacing Δ has d² at most Δ²/2 above the true distance's.
    """
    values, discs = scene.values, scene.values.outline
    limits, step, turn = values.limits, values.step, values.turning
    change = jnp.maximum(limits.max_acceleration, limits.max_deceleration)
    turn_change = 2 * turn / jnp.maximum(step, limits.response_time)
    turn_change = jnp.minimum(turn_change, limits.max_turn_acceleration)
    spacing = jnp.maximum(*(Placement(*one).spacing for one in values.placements))
    speed = _size(x[TRUE_SPEED]) + change * step / 2
    cos, sin = jnp.cos(x[HEADING]), jnp.sin(x[HEADING])

    def with_disc(so_far: tuple[Any, Any]) -> tuple[Any, Any]:
        (ahead, left, radius, arm), (index, least) = discs[so_far[0]], so_far
        centre = x[X] + cos * ahead - sin * left, x[Y] + sin * ahead + cos * left
        fields = zip(scene.arrays, values.placements, strict=True)
        nearest = jnp.minimum(*(distance(*field, *centre) for field in fields))
        chord = (speed + arm * turn) * step
        needed = jnp.sqrt(radius**2 + chord**2 / 4 + spacing**2 / 2)
        bow = (change + speed * turn + arm * (turn**2 + turn_change)) * step**2 / 8
        return index + 1, jnp.minimum(least, nearest - needed - bow)

    _, room = lax.while_loop(lambda at: discs[at[0], _ARM] >= 0, with_disc, (0, np.float64(np.inf)))
    return room - _stray(x[TRUE_SPEED], scene) - solver_error(limits, step)


def h_b(x: Array, scene: Scene) -> Array:
    """h_s less the farthest that any disc can move once both commands make for zero:

    s²/2a + λ (|v| + arm |w|), with the deceleration a and the response time λ.
    """
    limits, longest_arm = scene.values.limits, scene.values.outline[0, _ARM]
    v, w = (jnp.hypot(x[at], _NEAR_ZERO) - _NEAR_ZERO for at in (TRUE_SPEED, TRUE_TURN_RATE))
    braking = x[SPEED] ** 2 / (2 * limits.max_deceleration)
    return h_s(x, scene) - braking - limits.response_time * (v + longest_arm * w)


def solver_error(limits: Limits, step: Any) -> Array:
    """How far the flow may lie from the plan's true path. This is measured, and not proved."""
    change = jnp.maximum(limits.max_acceleration, limits.max_deceleration)
    error = _TRUNCATION * (change + limits.max_speed * limits.max_turn_rate**2 * step) * step**2
    return jnp.maximum(error, _ROUNDING)


def _stray(velocity: Array, scene: Scene) -> Array:
    """How far the robot may be off the flow at this velocity.

    Late cycles turn the plan's ramp of speed into stairs. On stairs of width H the robot strays
    by H/2 times the change of speed since the flow's start. A base that has been off its model
    strays in proportion to its speed, now or then.
    """
    limits, now = scene.values.limits, scene.values.velocity
    fastest = jnp.where(jnp.abs(velocity) > jnp.abs(now), _size(velocity), jnp.abs(now))
    return limits.hold / 2 * _size(velocity - now) + limits.stray * fastest


def _size(value: Array) -> Array:
    """Unlike `jnp.abs`, it has no slope at zero, which would push a standing robot backwards."""
    return value * jnp.sign(value)
