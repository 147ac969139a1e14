"""The differential-drive model, and its closed-form engine.

The state is (q_x, q_y, s, ϑ) and the control is (ṡ, commanded turn rate). The commanded speed
is s clipped to the speed limits, so no plan can break them and they need no rows in the QP.
With a response time λ > 0 the state goes on with the true speed and turn rate (v, w), each of
which follows its command as ẏ = (command - y) / λ.
"""

from dataclasses import dataclass
from operator import add

import jax.numpy as jnp
from jax import Array, lax

from ..control import operands
from ..control.engine import Adjoint, Engine
from ..control.loops import scan
from ..control.problem import Scene
from .scene import speed_limits


def dynamics(x: Array, u: Array, lag: float | None, scene: Scene) -> Array:
    speed = jnp.clip(x[2], *speed_limits(scene))
    v, w = (x[4], x[5]) if lag is not None else (speed, u[1])
    rates = [v * jnp.cos(x[3]), v * jnp.sin(x[3]), u[0], w]
    return jnp.stack(rates + ([] if lag is None else [(speed - v) / lag, (u[1] - w) / lag]))


@dataclass(frozen=True)
class UnicycleEngine(Engine):
    """The model is feed-forward (u -> s -> v, ϑ -> q), so both passes are running sums.

    Heading and lag are exact; each step of the position is an arc's length along its middle
    heading, which is accurate to second order.
    """

    lag: float | None
    fusable = True

    def forward(
        self, x: Array, controls: Array, step: Array, scene: Scene
    ) -> tuple[Array, Adjoint]:
        lag, half, (low, high) = self.lag, step / 2, speed_limits(scene)
        if lag is not None:
            # Under a command that runs from c₀ to c₁, y becomes keep y + early c₀ + late c₁.
            keep = jnp.exp(-step / lag)
            late = 1 + jnp.expm1(-step / lag) * lag / jnp.maximum(step, 1e-12)
            early = 1 - keep - late

        def advance(state: Array, ends: Array) -> tuple[Array, tuple[Array, Array]]:
            (a0, w0, a1, w1), (q_x, q_y, s0, heading, *true) = ends, state
            s1 = s0 + half * (a0 + a1)
            v0, v1 = lax.clamp(low, s0, high), lax.clamp(low, s1, high)
            length, turn = half * (v0 + v1), half * (w0 + w1)
            if lag is not None:
                v = keep * true[0] + early * v0 + late * v1
                w = keep * true[1] + early * w0 + late * w1
                length, turn = length - lag * (v - true[0]), turn - lag * (w - true[1])
                true = [v, w]
            cos, sin = jnp.cos(heading + turn / 2), jnp.sin(heading + turn / 2)
            state = jnp.stack([q_x + length * cos, q_y + length * sin, s1, heading + turn, *true])
            return state, (state, jnp.stack([length, cos, sin, v0 == s0, v1 == s1]))

        ends = jnp.hstack([controls[:-1], controls[1:]])
        found: tuple[Array, Array] = scan(advance, x, ends)[1]
        later, steps = found

        def retreat(carry: list[Array], here: tuple[Array, Array]) -> tuple[list[Array], Array]:
            # d_a is the costate of a: how each functional changes with it. `owed` is what the
            # following step's start adds to the control that it shares with this step's end.
            seed, (length, cos, sin, free0, free1) = here
            owed, (d_x, d_y, d_s, d_heading, *d_true) = carry[:2], map(add, carry[2:], seed)
            d_length, d_middle = cos * d_x + sin * d_y, length * (cos * d_y - sin * d_x)
            d_moves = [d_length, d_heading + d_middle / 2]
            d_start = d_end = [half * d_move for d_move in d_moves]
            if lag is not None:
                d_next = [d_true[i] - lag * d_moves[i] for i in range(2)]
                d_true = [keep * d_next[i] + lag * d_moves[i] for i in range(2)]
                d_start = [d_start[i] + early * d_next[i] for i in range(2)]
                d_end = [d_end[i] + late * d_next[i] for i in range(2)]
            d_s += free1 * d_end[0]
            d_state = [d_x, d_y, d_s + free0 * d_start[0], d_heading + d_middle, *d_true]
            d_control = jnp.stack([owed[0] + half * d_s, owed[1] + d_end[1]])
            return [half * d_s, d_start[1], *d_state], d_control

        def backward(seeds: Array) -> tuple[Array, Array]:
            end = [jnp.zeros(seeds.shape[2])] * (2 + len(x))
            costates, d_controls = scan(retreat, end, (seeds[1:], steps), reverse=True)
            first = jnp.stack(costates)
            return first[2:] + seeds[0], jnp.concatenate([first[None, :2], d_controls])

        return jnp.concatenate([x[None], later]), backward


operands.register(UnicycleEngine)
