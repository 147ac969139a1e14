"""The engine for any control-affine model."""

from dataclasses import dataclass

import diffrax
import jax
import jax.numpy as jnp
from jax import Array

from . import operands
from .engine import Adjoint, Engine
from .problem import Problem, Scene


@dataclass(frozen=True)
class DiffraxEngine(Engine):
    """Fixed third-order Runge-Kutta steps, `substeps` to a sample, and their exact adjoint."""

    problem: Problem
    substeps: int = 1

    def forward(
        self, x: Array, controls: Array, step: Array, scene: Scene
    ) -> tuple[Array, Adjoint]:
        # Time runs in samples, so that the steps stay put when the window shrinks to nothing.
        samples = jnp.arange(len(controls), dtype=float)
        steps = (len(controls) - 1) * self.substeps

        def field(time: Array, state: Array, path: diffrax.LinearInterpolation) -> Array:
            return step * self.problem.dynamics(state, path.evaluate(time), scene)

        def solve(start: Array, inputs: Array) -> Array:
            return diffrax.diffeqsolve(
                diffrax.ODETerm(field),  # type: ignore[arg-type]
                diffrax.Bosh3(),
                t0=0.0,
                t1=samples[-1],
                dt0=None,
                y0=start,
                args=diffrax.LinearInterpolation(samples, inputs),
                saveat=diffrax.SaveAt(t0=True, steps=True),
                stepsize_controller=diffrax.StepTo(jnp.arange(steps + 1) / self.substeps),
                adjoint=diffrax.RecursiveCheckpointAdjoint(checkpoints=steps),
                max_steps=steps,
                throw=False,
            ).ys[:: self.substeps]

        flow, backward = jax.vjp(solve, x, controls)
        return flow, jax.vmap(backward, in_axes=-1, out_axes=-1)


operands.register(DiffraxEngine)
