"""The differential-drive model, and its closed-form engine.

The state is (q_x, q_y, s, ϑ) and the control is (ṡ, commanded turn rate). The commanded speed
is s clipped to the speed limits, so no plan can break them and they need no rows in the QP.
With a response time λ > 0 the state goes on with the true speed and turn rate (v, w), each of
which follows its command as ẏ = (command - y) / λ.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array, lax

from .engine import Adjoint, Engine
from .problem import Scene
from .scene import speed_limits


def direction(heading: Array) -> tuple[Array, Array]:
    return (jnp.cos(heading), jnp.sin(heading))


def dynamics(x: Array, u: Array, lag: float, scene: Scene) -> Array:
    speed = jnp.clip(x[2], *speed_limits(scene))
    v, w = (x[4], x[5]) if lag else (speed, u[1])
    cos, sin = direction(x[3])
    rates = [v * cos, v * sin, u[0], w]
    return jnp.stack(rates + ([(speed - v) / lag, (u[1] - w) / lag] if lag else []))


@dataclass(frozen=True)
class UnicycleEngine(Engine):
    """The model is feed-forward (u -> s -> v, ϑ -> q), so both passes are running sums.

    Heading and lag are exact; each step of the position is an arc's length along its middle
    heading, which is accurate to second order.
    """

    lag: float
    fusable = True

    def forward(
        self, x: Array, controls: Array, step: Array, scene: Scene
    ) -> tuple[Array, Adjoint]:
        low, high = speed_limits(scene)
        s = _running(x[2], step * _middle(controls[:, 0]))
        commands = jnp.stack([jnp.clip(s, low, high), controls[:, 1]], axis=1)
        moves = step * _middle(commands)  # the length and the turn of each step
        if self.lag:
            keep = jnp.exp(-step / self.lag)
            late = 1 + jnp.expm1(-step / self.lag) * self.lag / jnp.maximum(step, 1e-12)
            early = 1 - keep - late
            true = _running(x[4:], early * commands[:-1] + late * commands[1:], keep)
            moves -= self.lag * (true[1:] - true[:-1])
        heading = _running(x[3], moves[:, 1])
        along = jnp.stack(direction(_middle(heading)), axis=1)
        chords = moves[:, :1] * along
        parts = [_running(x[:2], chords), s[:, None], heading[:, None]]
        flow = jnp.concatenate(parts + ([true] if self.lag else []), axis=1)

        def backward(seeds: Array) -> tuple[Array, Array]:
            # d_a is the costate of a: how each functional changes with it.
            d_q = _remaining(seeds[:, :2])
            d_x, d_y = d_q[1:, 0], d_q[1:, 1]
            d_length = along[:, :1] * d_x + along[:, 1:] * d_y
            d_middle = chords[:, :1] * d_y - chords[:, 1:] * d_x
            d_heading = _remaining(seeds[:, 3] + _spread(d_middle, 0.5, 0.5))
            d_moves = jnp.stack([d_length, d_heading[1:]], axis=1)
            d_commands = step * _spread(d_moves, 0.5, 0.5)
            if self.lag:
                d_true = _remaining(seeds[:, 4:] + _spread(d_moves, self.lag, -self.lag), keep)
                d_commands += _spread(d_true[1:], early, late)
            unclipped = ((s >= low) & (s <= high))[:, None]
            d_s = _remaining(seeds[:, 2] + unclipped * d_commands[:, 0])
            d_controls = jnp.stack([step * _spread(d_s[1:], 0.5, 0.5), d_commands[:, 1]], axis=1)
            d_start = [d_q[0], d_s[:1], d_heading[:1]] + ([d_true[0]] if self.lag else [])
            return jnp.concatenate(d_start), d_controls

        return flow, backward


def _middle(values: Array) -> Array:
    return (values[:-1] + values[1:]) / 2


def _spread(values: Array, left: Array | float, right: Array | float) -> Array:
    """The transpose of y -> left y[:-1] + right y[1:]."""
    zero = jnp.zeros_like(values[:1])
    return left * jnp.concatenate([values, zero]) + right * jnp.concatenate([zero, values])


def _accumulate(terms: Array, keep: Array | float, reverse: bool) -> Array:
    def add(total: Array, term: Array) -> tuple[Array, Array]:
        total = keep * total + term
        return total, total

    return lax.scan(add, jnp.zeros_like(terms[0]), terms, reverse=reverse)[1]


def _running(start: Array, terms: Array, keep: Array | float = 1.0) -> Array:
    """y[0] = start and y[i+1] = keep y[i] + terms[i]."""
    return _accumulate(jnp.concatenate([start[None], terms]), keep, reverse=False)


def _remaining(terms: Array, keep: Array | float = 1.0) -> Array:
    """The transpose of `_running`: the sums from each term to the last."""
    return _accumulate(terms, keep, reverse=True)
