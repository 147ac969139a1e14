"""The plan's update, the forward pass and the backward pass, in JAX.

The QP's variables are y = (u - u_p(γ), ω̃, z). Without sliding ω̃ is ω. With it,
ω = ω̃ + (1 - z) ∂θ/∂τ, so that z = 1 and ω̃ = 0 is still the paper's always-feasible choice of
following the plan, and the Hessian is still diagonal.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from . import plan as spline
from .engine import Adjoint, Engine
from .loops import stretch_minima, take, total
from .problem import Problem, Scene, Slope
from .settings import Settings


class Request(NamedTuple):
    """The state, and the plan to examine: θ after one period of `rates`, slid by `slide`."""

    x: Array
    last_control: Array
    gamma: Array
    slide: Array  # s
    elapsed: Array  # s since `last_control`
    theta: Array
    rates: Array  # the last ω̃


class Forward(NamedTuple):
    """A plan's predicted flow, sampled at `times`, and the barriers along it."""

    theta: Array
    times: Array
    step: Array
    controls: Array
    flow: Array
    adjoint: Adjoint
    h_s: Array  # at every sample
    h_b: Slope  # at the first and the last
    picked: Array  # in each stretch of the flow, the sample with the least h_s
    h_picked: Slope
    psi_m: Array


class Backward(NamedTuple):
    """How h_s at each picked sample, ψ_t and J, in this order, change: at y · gradients + drift."""

    gradients: Array
    drift: Array
    samples: Array  # where each of them is taken
    f: Array  # ẋ under the plan
    g: Array  # ∂ẋ/∂u


def updated_knots(problem: Problem, settings: Settings, request: Request) -> Array:
    """θ + ω δt, within the control's limits."""
    theta = request.theta + settings.period * request.rates
    if settings.slide:
        theta = spline.slide(theta, settings.horizon, request.slide)
    if settings.knot_bounds or settings.check:
        theta = jnp.clip(theta, *control_box(problem))
    theta = problem.achievable(theta, request.gamma, request.x)
    return problem.admissible(theta, request.gamma, request.last_control, request.elapsed)


def forward_pass(
    problem: Problem, engine: Engine, settings: Settings, request: Request, scene: Scene
) -> Forward:
    theta = updated_knots(problem, settings, request)
    step = (settings.horizon - request.gamma) / settings.samples
    times = request.gamma + step * jnp.arange(settings.samples + 1)
    controls = spline.evaluate(theta, settings.horizon, times)
    flow, adjoint = engine.forward(request.x, controls, step, scene)
    (h_s, _), _ = problem.barrier_slopes(flow, scene)
    picked, h_picked, psi_m = stretch_minima(h_s, settings.rows)
    slopes, h_b = problem.slopes_at(flow, picked, scene)
    minima = picked, (h_picked, slopes), psi_m
    return Forward(theta, times, step, controls, flow, adjoint, h_s, h_b, *minima)


def backward_pass(problem: Problem, settings: Settings, forward: Forward, scene: Scene) -> Backward:
    """One adjoint for each picked sample, one for ψ_t and one for J."""
    theta, times, controls, flow = forward.theta, forward.times, forward.controls, forward.flow
    (knots, m), count, last = theta.shape, settings.rows, settings.samples

    cost_by_flow, cost_by_controls = jax.grad(problem.cost, (1, 2))(times, flow, controls, scene)
    samples, end_slope = jnp.append(forward.picked, jnp.array([last, 0])), forward.h_b[1][1:]
    slopes = jnp.concatenate([forward.h_picked[1], end_slope, end_slope]).T
    is_cost = jnp.arange(count + 2) > count
    at_sample = jnp.arange(last + 1)[:, None, None] == samples
    seeds = jnp.where(is_cost, cost_by_flow[:, :, None], at_sample * slopes)
    by_x, by_controls = forward.adjoint(seeds)
    direct = cost_by_controls, is_cost
    by_theta = spline.pull_back(by_controls, direct, knots, settings.horizon, times)
    by_theta = by_theta.reshape(knots * m, -1)

    # Each changes at by_u (u - u_p) + by_theta ω̃ + drift (1 - z), because
    # ∂φ/∂γ = -(∂φ/∂x) F(x, u_p(γ)).
    moving = velocities(problem, forward, samples, scene)  # its last column is at x
    g = jax.jacfwd(problem.dynamics, 1)(flow[0], controls[0], scene)
    by_u = total(by_x[:, None, :] * g[:, :, None])
    drift = total(by_x * moving[:, -1:])
    own = total(slopes * moving) * (jnp.arange(count + 2) < count)  # d h_s(φ(τ)) / dτ
    if settings.slide:
        ahead = jnp.concatenate([theta[1:], jnp.zeros((1, m))])
        drift += total(by_theta * (ahead - theta).reshape(-1, 1)) * (knots - 1) / settings.horizon
        # A sliding plan's minimum stays with its obstacle, not with its sample.
        drift -= own * (samples > 0)
    by_z = own * (samples == 0) - drift  # with the paper's term for a minimum at τ = γ
    gradients = jnp.concatenate([by_u, by_theta, by_z[None]])
    return Backward(gradients, drift, samples, moving[:, -1], g)


def velocities(problem: Problem, forward: Forward, samples: Array, scene: Scene) -> Array:
    """ẋ at these samples of the flow, a column each."""
    states, controls = take(forward.flow, samples), take(forward.controls, samples)
    return jax.vmap(problem.dynamics, (0, 0, None))(states, controls, scene).T


def control_box(problem: Problem) -> tuple[Array, Array]:
    return jnp.asarray(problem.lower, float), jnp.asarray(problem.upper, float)
