"""The QP's rows, objective and box, from the passes. `passes.py` defines its variables y."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .loops import least, total
from .passes import Backward, Forward, control_box, velocities
from .problem import Problem, Scene, softmin
from .settings import Settings

_RAMP = 0.5  # buffers a second by which a row's aim rises above the present h_s
_DEEPEST = 2.0  # buffers of shortfall beyond which a row pushes no harder


class Rows(NamedTuple):
    """y · matrix >= bounds."""

    matrix: Array
    bounds: Array


def inverse_hessian(settings: Settings, controls: int) -> np.ndarray:
    """The diagonal of the QP's inverse Hessian. A checked plan's control is executed as it is."""
    ease = np.exp(np.linspace(0, settings.horizon, settings.knots) / settings.discount)
    by_knot = ease[:, None] / np.broadcast_to(settings.q_omega, controls)
    by_control = np.full(controls, 0.0 if settings.check else 1 / settings.q_u)
    return np.r_[by_control, by_knot.ravel(), 1 / settings.q_z] / 2


def barrier_rows(settings: Settings, forward: Forward, backward: Backward) -> Rows:
    """dψ/dt + α (ψ - buffer) >= 0, for each stretch of the flow and for ψ_t."""
    buffer, count = settings.buffer, settings.rows
    psi = jnp.append(forward.h_picked[0], forward.h_b[0][1])
    rising = forward.h_s[0] + _RAMP * buffer * forward.step * backward.samples[:-1]
    buffered = jnp.maximum(psi - jnp.minimum(buffer, rising), -_DEEPEST * buffer)
    alpha = jnp.where(np.arange(count + 1) < count, settings.alpha_m, settings.alpha_b)
    bounds = -backward.drift[:-1] - alpha * jnp.where(buffer > 0, buffered, psi)
    kept = count if settings.variant == "psi_m" else count + 1
    return Rows(backward.gradients[:, :kept], bounds[:kept])


def with_knot_row(
    rows: Rows, problem: Problem, settings: Settings, theta: Array
) -> tuple[Rows, Array]:
    """The rows with dk/dt + α k >= 0, unless each knot has a bound of its own, and k."""
    low, high = control_box(problem)
    if settings.knot_bounds:
        return rows, least(jnp.minimum(theta - low, high - theta).ravel())
    k, slope = jax.value_and_grad(
        lambda knots: softmin(jnp.concatenate([knots - low, high - knots]), settings.rho_k)
    )(theta)
    matrix = jnp.column_stack([rows.matrix, jnp.pad(slope.ravel(), (len(low), 1))])
    return Rows(matrix, jnp.append(rows.bounds, -settings.alpha_theta * k)), k


def backup_row(settings: Settings, forward: Forward, backward: Backward) -> Array:
    """ḣ_b + α h_b >= 0 at x, as a row in u - u_p followed by its bound."""
    (h_b, slope), m = forward.h_b, backward.g.shape[1]
    row = total(slope[0][:, None] * jnp.column_stack([backward.g, -backward.f]))
    return row - settings.alpha_b * h_b[0] * (jnp.arange(m + 1) == m)


def cost_gradient(
    problem: Problem, settings: Settings, forward: Forward, backward: Backward, scene: Scene
) -> Array:
    """The gradient by y of dJ/dt + λ z."""
    by_z = jnp.asarray(settings.lam, float)
    if settings.cost_shifts:
        # ∂J/∂γ also loses the running cost that leaves the window.
        samples = jnp.arange(settings.samples + 1)
        lever = 1 - samples / settings.samples
        moved = velocities(problem, forward, samples, scene).T * lever[:, None]

        def narrowed(shift: Array) -> Array:
            times, flow = forward.times + shift * lever, forward.flow + shift * moved
            return problem.cost(times, flow, forward.controls, scene)

        by_z += backward.gradients[-1, -1] + jax.grad(narrowed)(0.0)
    return jnp.append(backward.gradients[:-1, -1], by_z)


def momentum(settings: Settings, rates: Array) -> Array:
    """What the objective's minimiser keeps of the last ω̃."""
    memory = jnp.exp(-settings.period / jnp.maximum(settings.momentum, 1e-12))
    return jnp.pad(memory * rates.ravel(), (rates.shape[1], 1))


def box(problem: Problem, settings: Settings, forward: Forward) -> tuple[Array, Array]:
    """The least and the greatest y."""
    (low, high), theta, u_p = control_box(problem), forward.theta, forward.controls[0]
    down, up = jnp.full_like(theta, -settings.max_omega), jnp.full_like(theta, settings.max_omega)
    if settings.knot_bounds:
        down = jnp.maximum(down, (low - theta) / settings.period)
        up = jnp.minimum(up, (high - theta) / settings.period)
    least_z = -settings.alpha_gamma * forward.times[0] * settings.shifts
    if settings.slide:
        least_z = jnp.maximum(least_z, -1.0)
    return (
        jnp.concatenate([low - u_p, down.ravel(), least_z[None]]),
        jnp.concatenate([high - u_p, up.ravel(), jnp.full(1, float(settings.shifts))]),
    )
