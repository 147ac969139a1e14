"""The backward pass: how the barriers and the cost change with the QP's variables.

Those variables are y = (u - u_p(γ), ω̃, z). Without sliding ω̃ is ω. With it,
ω = ω̃ + (1 - z) ∂θ/∂τ, so that z = 1 and ω̃ = 0 is still the paper's always-feasible choice of
following the plan, and the Hessian is still diagonal.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .flow import Entries, Flow, Stepping
from .problem import Problem, Scene
from .settings import Structure
from .xla import dot

_STRETCH_GROWTH = 1.3  # a shortfall is more urgent the sooner it comes, so stretches grow with τ


class Rates(NamedTuple):
    """The least h_s of each stretch, ψ_t and J, in this order, change at `by_y` · y + `drift`."""

    samples: Array  # at which each stretch has its least h_s
    by_y: Array
    drift: Array
    h_b: Array  # ḣ_b at x is this · (u - u_p, 1)


def backward(
    problem: Problem,
    structure: Structure,
    flow: Flow,
    stepping: Stepping,
    h_s: Array,
    scene: Scene,
) -> Rates:
    """A minimum has its minimiser's gradient (Danskin's theorem), so h_s is differentiated only
    there. As ∂φ/∂γ = -(∂φ/∂x) F(x, u_p(γ)), a functional G of the flow changes at

        ∂G/∂x g(x) (u - u_p) + ∂G/∂θ ω + ∂G/∂x F(x, u_p) (1 - z).
    """
    (times, states, controls), rows, last = flow, structure.rows, structure.samples
    minima = jnp.argmin(jnp.where(_stretches(structure), h_s, jnp.inf), axis=1)
    samples = jnp.append(minima, np.array([last, 0]))
    # Both barriers at all of them, so that XLA can share what h_b has in common with h_s.
    by_h_s, by_h_b = (_slopes(h, states[samples], scene) for h in (problem.h_s, problem.h_b))
    cost = Flow(*jax.grad(problem.cost, (0, 1, 2))(*flow, scene))
    by_x, by_theta = _sweep(
        stepping, flow, samples[:-1], jnp.vstack([by_h_s[:rows], by_h_b[rows]]), cost
    )

    dynamics = jax.vmap(problem.dynamics, (0, 0, None))
    velocities = dynamics(states[samples], controls[samples], scene)
    g = _jacobian(lambda u: problem.dynamics(states[0], u, scene), controls[0])
    by_motion = dot(jnp.vstack([by_x, by_h_b[-1]])[:, None], jnp.vstack([g.T, velocities[-1]]))
    by_u, drift = by_motion[:-1, :-1], by_motion[:-1, -1]

    # dh_s(φ(τ))/dτ at each minimum. The paper has this term for one at τ = γ.
    along = dot(by_h_s, velocities) * (np.arange(rows + 2) < rows)
    if structure.slide:  # such a plan's minimum stays with its obstacle, not with its sample
        theta = stepping.theta
        slope = jnp.diff(theta, axis=0, append=0.0).ravel() * ((len(theta) - 1) / times[-1])
        drift += dot(by_theta, slope) - along * (samples > 0)
    by_z = along * (samples == 0) - drift
    cost_by_z: Any = 0.0
    if structure.cost_shifts:  # as γ grows, the samples also close up along the same flow
        by_times = cost.times + dot(cost.states, dynamics(states, controls, scene))
        cost_by_z = by_z[-1] + dot(by_times, np.linspace(1, 0, len(times)))
    by_y = jnp.column_stack([by_u, by_theta, jnp.append(by_z[:-1], cost_by_z)])
    return Rates(minima, by_y, drift, by_motion[-1])


def _sweep(
    stepping: Stepping, flow: Flow, samples: Array, slopes: Array, cost: Flow
) -> tuple[Array, Array]:
    """The adjoint equation, for all functionals at once: their gradients by x and by θ.

    Each barrier enters at its sample with its slope, and the cost at every sample. From T back to
    γ, JAX pulls the costates through each of the solver's steps.
    """
    of_cost = np.arange(len(samples) + 1) == len(samples)
    samples, slopes = jnp.append(samples, -1), jnp.pad(slopes, ((0, 1), (0, 0))).T

    def entering(sample: Any, by_state: Array) -> Entries:
        return tuple(
            jnp.where(samples == sample, slope, of_cost * one)
            for slope, one in zip(slopes, by_state, strict=True)
        )

    def step_back(later: tuple[Entries, Array], here: Any) -> tuple[tuple[Entries, Array], None]:
        (costate, by_theta), (sample, basis, state, ends, by_state, by_control) = later, here
        costate, by_ends = jax.vmap(jax.vjp(stepping.step, state, ends)[1])(costate)
        by_knots = basis.at_start[:, None, None] * (by_control[:, None] * of_cost)
        for weights, by_end in zip(basis.ends, by_ends, strict=True):
            by_knots += weights[:, None, None] * jnp.stack(by_end)
        place = {"start_index": basis.first, "axis": 0, "allow_negative_indices": False}
        by_knots += lax.dynamic_slice_in_dim(by_theta, slice_size=len(by_knots), **place)
        by_theta = lax.dynamic_update_slice_in_dim(by_theta, by_knots, **place)
        return (tuple(map(jnp.add, costate, entering(sample, by_state))), by_theta), None

    # The last sample's control is the last knot.
    last, earlier = len(flow.times) - 1, ((len(stepping.theta) - 1, 0), (0, 0), (0, 0))
    by_theta = jnp.pad(cost.controls[-1:, :, None] * of_cost, earlier)
    starts = np.arange(last), stepping.basis, tuple(flow.states[:-1].T), stepping.ends
    intervals = *starts, cost.states[:-1], cost.controls[:-1]
    at_end = entering(last, cost.states[-1]), by_theta
    by_x, by_theta = lax.scan(step_back, at_end, intervals, reverse=True)[0]
    return jnp.stack(by_x, axis=1), by_theta.reshape(-1, len(of_cost)).T


def _slopes(barrier: Callable[[Array, Scene], Array], states: Array, scene: Scene) -> Array:
    return jax.vmap(lambda state: _jacobian(lambda x: barrier(x, scene), state))(states)


def _jacobian(function: Callable[[Array], Array], at: Array) -> Array:
    """In forward mode, which also goes through a loop whose length is data."""
    return jax.vmap(lambda way: jax.jvp(function, (at,), (way,))[1], 0, -1)(np.eye(len(at)))


def _stretches(structure: Structure) -> np.ndarray:
    """For each row, which samples are its own."""
    rows, samples = structure.rows, np.arange(structure.samples + 1)
    spread = np.linspace(0, 1, rows + 1) ** _STRETCH_GROWTH * (len(samples) - rows)
    edges = (np.arange(rows + 1) + spread.round())[:, None]
    return (edges[:-1] <= samples) & (samples < edges[1:])
