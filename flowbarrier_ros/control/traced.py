"""Any `Problem` as a `Model`, by JAX's automatic differentiation."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import ConfigError
from ..native import Indices, Matrices, Matrix
from . import xla
from .diffrax_engine import DiffraxEngine, Dynamics
from .engine import Engine
from .integrator import Flow, Integrator
from .model import Model
from .plan import Plan, checked
from .problem import Problem, Scene

_NO_TAPE = np.zeros((0, 0))


class TracedIntegrator(Integrator):
    """`scene` gives the numbers that the dynamics depend on, at each call."""

    def __init__(self, system: Dynamics, engine: Engine, scene: Callable[[], Scene]) -> None:
        self._system, self._engine, self._scene = system, engine, scene
        self._forward = xla.jitted(lambda *given: engine.forward(*given)[:1])
        self._backward = xla.jitted(self._trace_backward)
        self._velocities = xla.jitted(self._trace_velocities)

    def forward(self, x: Sequence[float], controls: Matrix, step: float) -> Flow:
        (states,) = self._forward(np.array(x, float), controls, step, self._scene())
        return Flow(states, controls, step, _NO_TAPE)

    def backward(
        self, flow: Flow, samples: Indices, slopes: Matrix, running: Matrix
    ) -> tuple[Matrix, Matrices]:
        seeds = np.zeros((*running.shape, len(samples) + 1))
        seeds[samples, :, np.arange(len(samples))], seeds[..., -1] = slopes, running
        given = flow.states[0], flow.controls, flow.step, self._scene()
        by_x, by_controls = self._backward(seeds, *given)
        return by_x, by_controls

    def velocities(self, flow: Flow, samples: Indices) -> tuple[Matrix, Matrix]:
        at = np.append(samples, 0)
        moving, at_start = self._velocities(flow.states[at], flow.controls[at], self._scene())
        return moving, at_start

    def _trace_backward(self, seeds: Array, *given: Any) -> list[Array]:
        return [jnp.moveaxis(part, -1, 0) for part in self._engine.forward(*given)[1](seeds)]

    def _trace_velocities(self, states: Array, controls: Array, scene: Scene) -> list[Array]:
        """The last state is the flow's start."""
        moving = jax.vmap(self._system.dynamics, (0, 0, None))(states, controls, scene)
        by_control = jax.jacfwd(self._system.dynamics, 1)(states[-1], controls[-1], scene)
        return [moving[:-1], jnp.vstack([by_control.T, moving[-1]])]


class TracedModel(Model):
    def __init__(self, problem: Problem, engine: Engine | None, scene: Scene | None) -> None:
        self.lower, self.upper = np.array(problem.lower, float), np.array(problem.upper, float)
        if self.lower.shape != self.upper.shape or (self.upper < self.lower).any():
            raise ConfigError("lower and upper must be one bound for each control, lower first")
        self._problem, self.states, self.scene = problem, problem.states, scene or Scene()
        engine = engine or DiffraxEngine(problem)
        self.integrator = TracedIntegrator(problem, engine, lambda: self.scene)
        self._barriers = xla.jitted(self._trace_barriers)
        self._cost_slopes = xla.jitted(self._trace_cost)
        self._admissible = xla.jitted(lambda *given: [problem.admissible(*given)])

    def barriers(self, states: Matrix) -> tuple[Matrix, Matrix]:
        safe, backup = self._barriers(states, self.scene)
        return safe, backup

    def cost_slopes(self, gamma: float, flow: Flow, safe: Matrix) -> tuple[Matrix, Matrix, float]:
        times = gamma + flow.step * np.arange(len(flow.states))
        by_times, by_states, by_controls = self._cost_slopes(times, *flow[:2], self.scene)
        return by_states, by_controls, float(by_times @ np.linspace(1, 0, len(times)))

    def limit(
        self, plan: Plan, x: Sequence[float], last_control: Sequence[float], elapsed: float
    ) -> None:
        (plan.theta[:],) = self._admissible(*plan, np.array(last_control), float(elapsed))

    def stops(self, x: Sequence[float], plan: Plan, lead: float) -> Iterator[Plan]:
        stops = self._problem.stops(x, plan, self.scene, lead)
        return (checked(stop, plan.theta.shape) for stop in stops)

    def _trace_barriers(self, states: Array, scene: Scene) -> list[Array]:
        return [*map(jnp.column_stack, self._problem.barrier_slopes(states, scene))]

    def _trace_cost(self, *given: Any) -> Sequence[Array]:
        return jax.grad(self._problem.cost, (0, 1, 2))(*given)
