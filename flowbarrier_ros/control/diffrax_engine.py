"""The engine for any control-affine model."""

from dataclasses import dataclass
from typing import Any, Protocol

import diffrax
import jax
import jax.numpy as jnp
from jax import Array, lax

from .engine import Engine, Pullback
from .problem import Scene


class Dynamics(Protocol):
    def dynamics(self, x: Array, u: Array, scene: Scene) -> Array: ...


@dataclass(frozen=True)
class DiffraxEngine(Engine):
    """Fixed third-order Runge-Kutta steps, `substeps` to a sample, and their exact adjoint."""

    problem: Dynamics
    substeps: int = 1

    def forward(
        self, x: Array, controls: Array, step: Array, scene: Scene
    ) -> tuple[Array, Pullback]:
        # The solver is stepped by a plain scan. For fixed steps, `diffeqsolve` gives the same
        # flow, but takes several times as long to compile and to run.
        solver, share = diffrax.Bosh3(scan_kind="bounded"), 1 / self.substeps

        def field(time: Any, state: Array, ends: Array) -> Array:
            """Time runs from 0 to 1 between two samples, however small the window has become."""
            return step * self.problem.dynamics(state, ends[0] + time * (ends[1] - ends[0]), scene)

        term: Any = diffrax.ODETerm(field)

        def interval(state: Array, ends: Array) -> tuple[Array, Array]:
            def substep(y: Array, time: Array) -> tuple[Array, None]:
                start = solver.init(term, time, time + share, y, ends)
                return solver.step(term, time, time + share, y, ends, start, True)[0], None

            state = lax.scan(substep, state, share * jnp.arange(self.substeps))[0]
            return state, state

        def solve(start: Array, inputs: Array) -> Array:
            later = lax.scan(interval, start, jnp.stack([inputs[:-1], inputs[1:]], axis=1))[1]
            return jnp.concatenate([start[None], later])

        flow, backward = jax.vjp(solve, x, controls)
        return flow, jax.vmap(backward, in_axes=-1, out_axes=-1)
