"""The predicted flow φ(τ): the state under the plan, stepped by a Diffrax solver."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .problem import Problem, Scene

Entries = tuple[Array, ...]  # a vector's, one by one: XLA steps those faster than the vector


@dataclass(frozen=True)
class Engine:
    """A Diffrax solver, and its fixed steps from one sample to the next.

    The default is a third-order Runge-Kutta method. It is stable while a step is shorter than 2.5
    times the system's shortest time constant.
    """

    solver: diffrax.AbstractSolver[Any] = diffrax.Bosh3(scan_kind="bounded")
    substeps: int = 1


class Interval(NamedTuple):
    """A solver's `args`. Its time runs from 0 to 1 between two samples, however close they are."""

    duration: Array  # s
    first: Entries  # the control at each end
    last: Entries
    scene: Scene

    def control(self, time: Any) -> Array:
        return (1 - time) * jnp.stack(self.first) + time * jnp.stack(self.last)


class Flow(NamedTuple):
    """At N + 1 samples."""

    times: Array  # evenly from γ to T
    states: Array
    controls: Array


class Basis(NamedTuple):
    """How each of the N intervals depends on the plan: by the few knots from its `first` on."""

    first: Array
    at_start: Array  # N x few weights, for u_p there
    ends: tuple[Array, Array]  # and for the ends of its straight control


class Stepping:
    """Solves dφ/dτ = f(φ) + g(φ) u_p(τ; θ) from γ to T, one interval at a time.

    The solver is stepped by a plain scan. For fixed steps, `diffeqsolve` gives the same flow, but
    takes many times as long to compile and to run.
    """

    def __init__(
        self, problem: Problem, engine: Engine, scene: Scene, theta: Array, times: Array
    ) -> None:
        self._problem, self._engine, self._scene = problem, engine, scene
        self.theta, self._times, self._duration = theta, times, times[1] - times[0]
        self.basis = basis = _basis(times * ((len(theta) - 1) / times[-1]), len(theta))
        few = range(basis.at_start.shape[1])
        knots = [theta.at[basis.first + at].get(mode="promise_in_bounds") for at in few]
        at_start, first, last = (
            reduce(jnp.add, (weights[:, at, None] * knots[at] for at in few))
            for weights in (basis.at_start, *basis.ends)
        )
        self._controls, self.ends = (
            jnp.vstack([at_start, theta[-1]]),
            (tuple(first.T), tuple(last.T)),
        )

    def flow(self, x: Array) -> Flow:
        def next_sample(state: Entries, ends: tuple[Entries, Entries]) -> tuple[Entries, Entries]:
            return (state := self.step(state, ends)), state

        states = jnp.stack(lax.scan(next_sample, tuple(x), self.ends)[1], axis=1)
        return Flow(self._times, jnp.vstack([x, states]), self._controls)

    def step(self, state: Entries, ends: tuple[Entries, Entries]) -> Entries:
        """From one sample to the next, under a straight control between these `ends`."""
        solver, substeps = self._engine.solver, self._engine.substeps
        interval = Interval(self._duration, *ends, self._scene)

        def field(time: Any, y: Entries, interval: Interval) -> Entries:
            rates = self._problem.dynamics(jnp.stack(y), interval.control(time), interval.scene)
            return tuple(interval.duration * rates)

        def substep(y: Entries, time: Any) -> tuple[Entries, None]:
            arguments = diffrax.ODETerm(field), time, time + 1 / substeps, y, interval
            return solver.step(*arguments, solver.init(*arguments), True)[0], None

        if substeps == 1:
            return substep(state, 0.0)[0]
        return lax.scan(substep, state, np.arange(substeps) / substeps)[0]


def _basis(places: Array, knots: int) -> Basis:
    """The degree-one B-splines β_i, for samples at places that are counted in knots.

    Where a knot lies between two samples, the plan stands a triangle off the line through them.
    The line's ends are moved so that it has that triangle's area and centroid too. Then both a
    control's integral and its double integral are those of the plan itself.
    """
    few = min(math.ceil((knots - 1) / (len(places) - 1)) + 2, knots)
    start, end, before = places[:-1, None], places[1:, None], jnp.floor(places[:-1, None])
    first = jnp.clip(before, 0, knots - few)
    at_start, at_end, at_knot = (
        jnp.maximum(1 - jnp.abs(first + np.arange(few) - place), 0.0)
        for place in (start, end, before + 1)
    )
    share = (before + 1 - start) / (end - start + 1e-12)
    height = jnp.where(share < 1, at_knot - at_start - share * (at_end - at_start), 0.0)
    ends = at_start + (1 - share) * height, at_end + share * height
    return Basis(first[:, 0].astype(int), at_start, ends)
