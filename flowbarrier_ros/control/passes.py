"""The forward and backward passes, and the QP's data, as one JAX function.

The QP's variables are y = (u - u_p(γ), ω̃, z). Without sliding ω̃ is ω. With it,
ω = ω̃ + (1 - z) ∂θ/∂τ, so that z = 1 and ω̃ = 0 is still the paper's always-feasible choice of
following the plan, and the Hessian is still diagonal.

Sums and minima are written as loops: in a fused kernel a loop costs next to nothing, while each
of XLA's reductions costs allocations on every call.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from . import plan as spline
from .engine import Engine
from .problem import Problem, Scene, softmin
from .settings import Settings

_RAMP = 0.5  # buffers a second by which a row's aim rises above the present h_s
_DEEPEST = 2.0  # buffers of shortfall beyond which a row pushes no harder


class Request(NamedTuple):
    """The state, and the plan to examine: θ after one period of `rates`, slid by `slide`."""

    x: Array
    last_control: Array
    gamma: Array
    slide: Array  # s
    elapsed: Array  # s since `last_control`
    theta: Array
    rates: Array  # the last ω̃


def inverse_hessian(settings: Settings, controls: int) -> np.ndarray:
    """The diagonal of the QP's inverse Hessian. A checked plan's control is executed as it is."""
    ease = np.exp(np.linspace(0, settings.horizon, settings.knots) / settings.discount)
    by_knot = ease[:, None] / np.broadcast_to(settings.q_omega, controls)
    by_control = np.full(controls, 0.0 if settings.check else 1 / settings.q_u)
    return np.r_[by_control, by_knot.ravel(), 1 / settings.q_z] / 2


def passes(
    problem: Problem, engine: Engine, settings: Settings, request: Request, scene: Scene
) -> dict[str, Array]:
    horizon, samples, count = settings.horizon, settings.samples, settings.rows
    x, gamma, (knots, m) = request.x, request.gamma, request.theta.shape
    low, high = np.asarray(problem.lower, float), np.asarray(problem.upper, float)

    # The last cycle's update.
    theta = request.theta + settings.period * request.rates
    if settings.slide:
        theta = spline.slide(theta, horizon, request.slide)
    if settings.knot_bounds or settings.check:
        theta = jnp.clip(theta, low, high)
    theta = problem.admissible(theta, gamma, request.last_control, request.elapsed)

    # Forward pass.
    step = (horizon - gamma) / samples
    times = gamma + step * jnp.arange(samples + 1)
    controls = spline.evaluate(theta, horizon, times)
    flow, backward = engine.forward(x, controls, step, scene)
    (h, dh), (h_b, dh_b) = problem.barrier_slopes(flow, scene)
    dr, dr_controls = jax.grad(problem.cost, (1, 2))(times, flow, controls, scene)
    picked, h_picked, psi_m = _minima(h, count)

    # Backward pass: one adjoint for each picked sample, one for ψ_t and one for J.
    seeded = jnp.append(picked, jnp.array([samples, 0]))
    slopes = jnp.concatenate([_take(dh, picked), dh_b[1:], dh_b[1:]]).T
    is_cost = jnp.arange(count + 2) > count
    at_sample = jnp.arange(samples + 1)[:, None, None] == seeded
    by_x, by_controls = backward(jnp.where(is_cost, dr[:, :, None], at_sample * slopes))
    by_controls += is_cost * dr_controls[:, :, None]
    by_theta = spline.pull_back(by_controls.reshape(samples + 1, -1), knots, horizon, times)
    by_theta = by_theta.reshape(knots * m, -1)

    # Each functional changes at by_u (u - u_p) + by_theta ω̃ + drift (1 - z), because
    # ∂φ/∂γ = -(∂φ/∂x) F(x, u_p(γ)).
    def velocity(index: Array) -> Array:
        return jax.vmap(problem.dynamics, (0, 0, None))(
            _take(flow, index), _take(controls, index), scene
        ).T

    moving = velocity(seeded)  # its last column is F at x
    g = jax.jacfwd(problem.dynamics, 1)(x, controls[0], scene)
    by_u = _total(by_x[:, None, :] * g[:, :, None])
    drift = _total(by_x * moving[:, -1:])
    own = _total(slopes * moving) * (jnp.arange(count + 2) < count)  # d h_s(φ(τ)) / dτ
    if settings.slide:
        ahead = jnp.concatenate([theta[1:], jnp.zeros((1, m))])
        drift += _total(by_theta * (ahead - theta).reshape(-1, 1)) * (knots - 1) / horizon
        # A sliding plan's minimum stays with its obstacle, not with its sample.
        drift -= own * (seeded > 0)
    by_z = own * (seeded == 0) - drift  # with the paper's term for a minimum at τ = γ
    cost_by_z = jnp.array(settings.lam)
    if settings.cost_shifts:
        # ∂J/∂γ also loses the running cost that leaves the window.
        lever = 1 - jnp.arange(samples + 1) / samples
        everywhere = velocity(jnp.arange(samples + 1)).T * lever[:, None]
        narrowed = jax.grad(
            lambda s: problem.cost(times + s * lever, flow + s * everywhere, controls, scene)
        )
        cost_by_z += by_z[-1] + narrowed(0.0)
    gradients = jnp.concatenate([by_u, by_theta, by_z[None]])

    # The rows, as y · rows >= bounds.
    shortfall = jnp.append(h_picked, h_b[1])
    if settings.buffer:
        aim = jnp.minimum(settings.buffer, h[0] + _RAMP * settings.buffer * step * seeded[:-1])
        shortfall = jnp.maximum(shortfall - aim, -_DEEPEST * settings.buffer)
    bounds = -drift[:-1] - np.r_[np.full(count, settings.alpha_m), settings.alpha_b] * shortfall
    kept = count if settings.variant == "psi_m" else count + 1
    rows, bounds = gradients[:, :kept], bounds[:kept]
    gaps = jnp.minimum(theta - low, high - theta).ravel()
    if settings.knot_bounds:
        k = lax.scan(lambda least, gap: (jnp.minimum(least, gap), None), gaps[0], gaps)[0]
    else:
        k, dk = jax.value_and_grad(
            lambda t: softmin(jnp.concatenate([t - low, high - t]), settings.rho_k)
        )(theta)
        rows = jnp.column_stack([rows, jnp.pad(dk.ravel(), (m, 1))])
        bounds = jnp.append(bounds, -settings.alpha_theta * k)

    # The objective's unconstrained minimiser, and the box.
    centre = -inverse_hessian(settings, m) * jnp.append(gradients[:-1, -1], cost_by_z)
    if settings.momentum:
        memory = math.exp(-settings.period / settings.momentum)
        centre += jnp.pad(memory * request.rates.ravel(), (m, 1))
    lower, upper = _box(settings, low, high, theta, gamma, controls[0])
    free = jnp.clip(centre, lower, upper)
    unconstrained = _total(1.0 * (_total(rows * free[:, None]) >= bounds)) == len(bounds)

    backup = _total(dh_b[0][:, None] * jnp.column_stack([g, -moving[:, -1]]))
    return {
        "head": jnp.stack([psi_m, h_b[1], k, h[0], h_b[0], unconstrained, *controls[0]]),
        "theta": theta,
        "free": free,
        "flow": flow,
        "centre": centre,
        "lower": lower,
        "upper": upper,
        "rows": rows,
        "bounds": bounds,
        # ḣ_b + α h_b >= 0 at x, as a row in u - u_p followed by its bound.
        "backup_row": backup - settings.alpha_b * h_b[0] * (jnp.arange(m + 1) == m),
    }


def _take(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _total(terms: Array) -> Array:
    """The sum along the first axis."""
    if len(terms) <= 8:
        return sum(terms[1:], terms[0])
    return lax.scan(lambda total, term: (total + term, None), jnp.zeros_like(terms[0]), terms)[0]


def _minima(h: Array, stretches: int) -> tuple[Array, Array, Array]:
    """The least sample of each stretch, its value, and the least of all, which NaN spoils.

    Stretches grow with τ, since a shortfall is more urgent the sooner it comes.
    """
    spread = np.linspace(0, 1, stretches + 1) ** 1.3 * (len(h) - stretches)
    edges = np.arange(stretches + 1) + spread.round().astype(int)

    def compare(best: Array, here: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        value, index, opens = here
        better = opens | (value <= best[1])
        place, least = jnp.where(better, index, best[0]), jnp.where(better, value, best[1])
        best = jnp.stack([place, least, jnp.minimum(best[2], value)])
        return best, best

    samples = h, jnp.arange(len(h), dtype=float), jnp.array(np.isin(range(len(h)), edges))
    last, running = lax.scan(compare, jnp.full(3, jnp.inf), samples)
    ends = _take(running, jnp.asarray(edges[1:] - 1))
    return ends[:, 0].astype(int), ends[:, 1], last[2]


def _box(
    settings: Settings, low: np.ndarray, high: np.ndarray, theta: Array, gamma: Array, u_p: Array
) -> tuple[Array, Array]:
    down, up = jnp.full_like(theta, -settings.max_omega), jnp.full_like(theta, settings.max_omega)
    if settings.knot_bounds:
        down = jnp.maximum(down, (low - theta) / settings.period)
        up = jnp.minimum(up, (high - theta) / settings.period)
    least_z = -settings.alpha_gamma * gamma * settings.shifts
    if settings.slide:
        least_z = jnp.maximum(least_z, -1.0)
    return (
        jnp.concatenate([low - u_p, down.ravel(), least_z[None]]),
        jnp.concatenate([high - u_p, up.ravel(), jnp.full(1, float(settings.shifts))]),
    )
