"""Any `Problem` as a `Model`, by JAX's automatic differentiation."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import ConfigError
from . import xla
from .diffrax_engine import DiffraxEngine, Dynamics
from .engine import Engine
from .integrator import Adjoint, Flow, Integrator, step_of
from .model import Model
from .plan import Plan, checked
from .problem import Problem, Scene


class TracedIntegrator(Integrator):
    """`scene` gives the numbers that the dynamics depend on, at each call."""

    def __init__(self, system: Dynamics, engine: Engine, scene: Callable[[], Scene]) -> None:
        self._system, self._engine, self._scene = system, engine, scene
        self._forward = xla.jitted(lambda *given: self._solve(*given)[0])
        self._backward = xla.jitted(self._trace_backward)

    def forward(self, flow: Flow) -> None:
        flow.states[:] = self._forward(flow, self._scene())

    def backward(self, flow: Flow, adjoint: Adjoint) -> None:
        seeds = adjoint.samples, adjoint.slopes, adjoint.cost_by_states
        found = self._backward(flow, *seeds, self._scene())
        adjoint.by_x[:], adjoint.by_controls[:], adjoint.velocities[:], adjoint.at_start[:] = found

    def _solve(self, flow: Any, scene: Scene) -> Any:
        step = jnp.asarray(step_of(flow))
        return self._engine.forward(flow.states[0], flow.controls, step, scene)

    def _trace_backward(
        self, flow: Any, samples: Array, slopes: Array, cost_by_states: Array, scene: Scene
    ) -> tuple[Array, ...]:
        states, controls, dynamics = flow.states, flow.controls, self._system.dynamics
        at_sample = jnp.arange(len(states))[:, None, None] == samples
        seeds = jnp.concatenate([at_sample * slopes.T, cost_by_states[..., None]], axis=2)
        by_x, by_controls = self._solve(flow, scene)[1](seeds)
        velocities = jax.vmap(dynamics, (0, 0, None))(states, controls, scene)
        g = jax.jacfwd(dynamics, 1)(states[0], controls[0], scene)
        at_start = jnp.vstack([g.T, velocities[0]])
        return by_x.T, jnp.moveaxis(by_controls, 2, 0), velocities[samples], at_start


class TracedModel(Model):
    def __init__(self, problem: Problem, engine: Engine | None, scene: Scene | None) -> None:
        self.box = lower, upper = np.array(problem.lower, float), np.array(problem.upper, float)
        if lower.ndim != 1 or lower.shape != upper.shape or (upper < lower).any():
            raise ConfigError("lower and upper must be one bound for each control, lower first")
        self._problem, self.states, self.scene = problem, problem.states, scene or Scene()
        engine = engine or DiffraxEngine(problem)
        self.integrator = TracedIntegrator(problem, engine, lambda: self.scene)
        self._barriers = xla.jitted(self._trace_barriers)
        self._cost_slopes = xla.jitted(self._trace_cost)
        self._admissible = xla.jitted(problem.admissible)

    def barriers(self, flow: Flow) -> None:
        flow.safe[:], flow.backup[:] = self._barriers(flow.states, self.scene)

    def cost_slopes(self, flow: Flow, adjoint: Adjoint) -> float:
        found = self._cost_slopes(flow.times, flow.states, flow.controls, self.scene)
        adjoint.cost_by_states[:], adjoint.cost_by_controls[:], narrowing = found
        return float(narrowing)

    def limit(
        self, plan: Plan, x: Sequence[float], last_control: Sequence[float], elapsed: float
    ) -> None:
        plan.theta[:] = self._admissible(*plan, np.array(last_control), float(elapsed))

    def stops(self, x: Sequence[float], plan: Plan, lead: float) -> Iterator[Plan]:
        stops = self._problem.stops(x, plan, self.scene, lead)
        return (checked(stop, plan.theta.shape) for stop in stops)

    def _trace_barriers(self, states: Array, scene: Scene) -> list[Array]:
        return [*map(jnp.column_stack, self._problem.barrier_slopes(states, scene))]

    def _trace_cost(
        self, times: Array, states: Array, controls: Array, scene: Scene
    ) -> tuple[Array, ...]:
        slopes = jax.grad(self._problem.cost, (0, 1, 2))(times, states, controls, scene)
        velocities = jax.vmap(self._problem.dynamics, (0, 0, None))(states, controls, scene)
        by_times = slopes[0] + (slopes[1] * velocities).sum(axis=1)
        return *slopes[1:], by_times @ jnp.linspace(1, 0, len(times))
