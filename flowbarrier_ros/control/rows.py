"""The QP's objective, rows and box, from the two passes. `adjoint.py` defines its variables y."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .adjoint import Rates
from .flow import Flow
from .qp import Program
from .settings import Settings, Structure

_RAMP = 0.5  # buffers a second by which a row's aim rises above the present h_s
_DEEPEST = 2.0  # buffers of shortfall beyond which a row pushes no harder


class Gains(NamedTuple):
    """The settings that are numbers. A change of them compiles nothing."""

    horizon: float
    period: float
    memory: float  # the share of the last ω̃ that the objective's minimiser keeps
    lam: float
    alpha_m: float
    alpha_b: float
    alpha_theta: float
    alpha_gamma: float
    rho_k: float
    buffer: float
    max_omega: float

    @classmethod
    def of(cls, settings: Settings) -> "Gains":
        memory = math.exp(-settings.period / settings.momentum) if settings.momentum > 0 else 0.0
        return cls(*(memory if n == "memory" else getattr(settings, n) for n in cls._fields))


def inverse_hessian(settings: Settings, controls: int) -> np.ndarray:
    """Its diagonal. A checked plan's control is executed as it is, so u cannot move."""
    ease = np.exp(np.linspace(0, settings.horizon, settings.knots) / settings.discount)
    by_knot = ease[:, None] / np.broadcast_to(settings.q_omega, controls)
    by_control = np.full(controls, 0.0 if settings.check else 1 / settings.q_u)
    return np.r_[by_control, by_knot.ravel(), 1 / settings.q_z] / 2


def knot_room(theta: Array, box: Array, structure: Structure, gains: Gains) -> Array:
    """k: the least distance of a knot from its bounds. Where it has a row, the minimum is soft."""
    rooms = jnp.stack([theta - box[0], box[1] - theta])
    if structure.knot_bounds:
        return rooms.min()
    return -jax.nn.logsumexp(-gains.rho_k * rooms) / gains.rho_k


def objective(rates: Rates, gains: Gains, weights: Array, omega: Array) -> Array:
    """Its minimiser: down the gradient of dJ/dt + λ z, with some of the last ω̃ kept."""
    controls = len(weights) - len(omega) - 1
    slope = rates.by_y[-1] + gains.lam * (np.arange(len(weights)) == len(weights) - 1)
    return jnp.pad(gains.memory * omega, (controls, 1)) - weights * slope


def constrained(
    centre: Array,
    structure: Structure,
    gains: Gains,
    theta: Array,
    box: Array,
    flow: Flow,
    barriers: tuple[Array, Array],
    rates: Rates,
) -> Program:
    """The rows dψ/dt + α (ψ - buffer) ≥ 0, for each stretch of the flow and for ψ_t, and then
    dk/dt + α_θ k ≥ 0. `barriers` are h_s at the samples, and ψ_t.

    A system that starts within the buffer is asked to win it back gradually.
    """
    (h_s, psi_t), buffer, count = barriers, gains.buffer, structure.barrier_rows
    psi = jnp.append(h_s[rates.samples], psi_t)
    ahead = jnp.append(flow.times[rates.samples], flow.times[-1]) - flow.times[0]
    spare = psi - jnp.minimum(buffer, h_s[0] + _RAMP * buffer * ahead)
    spare = jnp.where(buffer > 0, jnp.maximum(spare, -_DEEPEST * buffer), psi)
    alphas = jnp.where(np.arange(len(psi)) < structure.rows, gains.alpha_m, gains.alpha_b)
    rows, bounds = rates.by_y[:count], (-rates.drift[:-1] - alphas * spare)[:count]
    if not structure.knot_bounds:
        k, by_theta = jax.value_and_grad(knot_room)(theta, box, structure, gains)
        rows = jnp.vstack([rows, jnp.pad(by_theta.ravel(), (theta.shape[1], 1))])
        bounds = jnp.append(bounds, -gains.alpha_theta * k)
    return Program(centre, *_box_of_y(structure, gains, theta, box, flow), rows, bounds)


def _box_of_y(
    structure: Structure, gains: Gains, theta: Array, box: Array, flow: Flow
) -> tuple[Array, Array]:
    """u stays in its box, ω in Ω, and z at most 1, with z + α_γ γ ≥ 0."""
    omega = [jnp.full(theta.shape, side * gains.max_omega) for side in (-1, 1)]
    if structure.knot_bounds:  # no knot leaves the box within a period
        omega = [jnp.clip((edge - theta) / gains.period, *omega) for edge in box]
    least_z = jnp.maximum(-gains.alpha_gamma * flow.times[0], -1 if structure.slide else -jnp.inf)
    z = (least_z, 1.0) if structure.shifts else (0.0, 0.0)
    lower, upper = (jnp.hstack([box[n] - flow.controls[0], omega[n].ravel(), z[n]]) for n in (0, 1))
    return lower, upper
