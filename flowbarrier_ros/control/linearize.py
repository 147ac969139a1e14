"""The compiled part of a cycle: the forward pass, the backward pass and the QP's data.

The QP's variables are y = (u - u_p(γ), ω̃, z). Without sliding ω̃ is ω. With it,
ω = ω̃ + (1 - z) ∂θ/∂τ, so that z = 1 and ω̃ = 0 is still the paper's always-feasible choice of
following the plan, and the Hessian is still diagonal.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import plan as spline
from . import xla
from .engine import Engine
from .plan import Plan
from .problem import Problem, Scene, softmin
from .qp import Program
from .settings import Settings

_SCALARS = 5
_RAMP = 0.5  # buffers a second by which a row's aim rises above the present h_s
_DEEPEST = 2.0  # buffers of shortfall beyond which a row pushes no harder


class Pass:
    """What one forward and backward pass found, as views of the kernel's one output array."""

    __slots__ = ("_data", "_parts", "h_s", "k", "plan", "psi_m", "psi_t", "unconstrained")

    def __init__(self, plan: Plan, data: np.ndarray, parts: dict[str, tuple[slice, Any]]) -> None:
        self.plan, self._data, self._parts = plan, data, parts
        # `unconstrained` says that the minimiser over the box alone satisfies every row.
        self.psi_m, self.psi_t, self.k, self.h_s, self.unconstrained = data[:_SCALARS].tolist()

    def __getitem__(self, name: str) -> np.ndarray:
        span, shape = self._parts[name]
        return self._data[span].reshape(shape)

    @property
    def worst(self) -> float:
        """min(ψ_m, ψ_t), and -∞ if either is not a number."""
        return -math.inf if math.isnan(self.psi_m + self.psi_t) else min(self.psi_m, self.psi_t)

    @property
    def program(self) -> Program:
        return Program(*(self[name] for name in ("centre", "lower", "upper", "rows", "bounds")))


def inverse_hessian(settings: Settings, controls: int) -> np.ndarray:
    """The diagonal of the QP's inverse Hessian. A checked plan's control is executed as it is."""
    ease = np.exp(np.linspace(0, settings.horizon, settings.knots) / settings.discount)
    by_knot = ease[:, None] / np.broadcast_to(settings.q_omega, controls)
    by_control = np.full(controls, 0.0 if settings.check else 1 / settings.q_u)
    return np.r_[by_control, by_knot.ravel(), 1 / settings.q_z] / 2


class Linearizer:
    """Runs the passes for a state and a plan."""

    def __init__(self, problem: Problem, engine: Engine, settings: Settings, scene: Scene) -> None:
        n, d = problem.states, settings.knots * len(problem.lower)
        shapes = tuple(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in scene.arrays)
        self._kernel, self._parts = _compile(problem, engine, settings, len(scene.values), shapes)
        # One array in and one out: every further argument costs a tenth of the cycle.
        self._input = np.zeros(n + 1 + 2 * d + len(scene.values))
        self._head, theta, self.last_rates, self._values = _unpack(self._input, n, d)
        self._theta = theta.reshape(settings.knots, -1)

    def __call__(self, x: Sequence[float], plan: Plan, scene: Scene) -> Pass:
        self._head[:] = (*x, plan.gamma)
        self._theta[:] = plan.theta
        self._values[:] = scene.values
        return Pass(plan, np.asarray(self._kernel(self._input, *scene.arrays)), self._parts)


def _unpack(packed: Any, n: int, d: int) -> tuple[Any, Any, Any, Any]:
    a, b, c = n + 1, n + 1 + d, n + 1 + 2 * d
    return packed[:a], packed[a:b], packed[b:c], packed[c:]


@lru_cache(maxsize=32)
def _compile(
    problem: Problem, engine: Engine, settings: Settings, values: int, arrays: tuple[Any, ...]
) -> tuple[Any, dict[str, tuple[slice, Any]]]:
    n, d = problem.states, settings.knots * len(problem.lower)
    parts: dict[str, tuple[slice, Any]] = {}

    def kernel(packed: Array, *buffers: Array) -> Array:
        head, theta, last, numbers = _unpack(packed, n, d)
        theta, scene = theta.reshape(settings.knots, -1), Scene(numbers, buffers)
        results = _passes(problem, engine, settings, head[:n], theta, head[n], last, scene)
        end = 0
        for name, value in results.items():
            parts[name] = slice(end, end := end + value.size), value.shape
        return jnp.concatenate([value.ravel() for value in results.values()])

    example = np.zeros(n + 1 + 2 * d + values)
    return xla.compile_once(kernel, example, *arrays, fuse=engine.fusable), parts


def _passes(
    problem: Problem,
    engine: Engine,
    settings: Settings,
    x: Array,
    theta: Array,
    gamma: Array,
    last_rates: Array,
    scene: Scene,
) -> dict[str, Array]:
    horizon, (knots, m), samples = settings.horizon, theta.shape, settings.samples
    low, high = np.asarray(problem.lower, float), np.asarray(problem.upper, float)

    # Forward pass.
    step = (horizon - gamma) / samples
    times = gamma + step * np.arange(samples + 1)
    controls = spline.evaluate(theta, horizon, times)
    flow, backward = engine.forward(x, controls, step, scene)
    (h, dh), (h_b, dh_b) = problem.barrier_slopes(flow, scene)
    dr, dr_controls = jax.grad(problem.cost, (1, 2))(times, flow, controls, scene)
    k, dk = jax.value_and_grad(_knot_barrier)(theta, low, high, settings)
    picked, h_picked = _minima(h, settings.rows)

    # Backward pass: one adjoint for each picked sample, one for ψ_t and one for J.
    terminal = (np.arange(samples + 1) == samples)[:, None] * dh_b[1]
    seeds = [dh[:, :, None] * picked[:, None, :], terminal[:, :, None], dr[:, :, None]]
    by_x, by_controls = backward(jnp.concatenate(seeds, axis=2))
    by_controls += dr_controls[:, :, None] * (np.arange(settings.rows + 2) > settings.rows)
    by_theta = spline.pull_back(by_controls.reshape(samples + 1, -1), knots, horizon, times)
    by_theta = by_theta.reshape(knots * m, -1)

    # Each functional changes at (∂/∂x g)(u - u_p) + (∂/∂θ) ω̃ + drift (1 - z), because
    # ∂φ/∂γ = -(∂φ/∂x) F(x, u_p(γ)).
    velocity = jax.vmap(problem.dynamics, (0, 0, None))(flow, controls, scene)
    g = jax.jacfwd(problem.dynamics, 1)(x, controls[0], scene)
    by_u = (by_x[:, None, :] * g[:, :, None]).sum(axis=0)
    drift = (by_x * velocity[0][:, None]).sum(axis=0)
    own = (picked * (dh * velocity).sum(axis=1)[:, None]).sum(axis=0)  # d h_s(φ(τ)) / dτ
    if settings.slide:
        ahead = jnp.concatenate([theta[1:], jnp.zeros((1, m))])
        drift += (by_theta * (ahead - theta).reshape(-1, 1)).sum(axis=0) * (knots - 1) / horizon
        # A sliding plan's minimum stays with its obstacle, not with its sample.
        drift -= jnp.pad(own * (1 - picked[0]), (0, 2))
    by_z = -drift + jnp.pad(own * picked[0], (0, 2))  # the paper's term for a minimum at τ = γ
    if settings.cost_shifts:
        # ∂J/∂γ also has the running cost that leaves the window.
        def from_gamma(shift: Array) -> Array:
            lever = shift * (1 - np.arange(samples + 1) / samples)[:, None]
            return problem.cost(times + lever[:, 0], flow + lever * velocity, controls, scene)

        cost_by_z = by_z[-1] + jax.grad(from_gamma)(0.0)
    else:
        cost_by_z = jnp.zeros(())

    # The rows, as rows y >= bounds.
    barriers = jnp.append(h_picked, h_b[1])
    shortfall = barriers
    if settings.buffer:
        when = jnp.append((picked * times[:, None]).sum(axis=0), horizon) - gamma
        aim = jnp.minimum(settings.buffer, h[0] + _RAMP * settings.buffer * when)
        shortfall = jnp.maximum(barriers - aim, -_DEEPEST * settings.buffer)
    allowance = np.r_[np.full(settings.rows, settings.alpha_m), settings.alpha_b] * shortfall
    rows = jnp.concatenate([by_u, by_theta, by_z[None]]).T[:-1]
    bounds = -drift[:-1] - allowance
    if settings.variant == "psi_m":
        rows, bounds = rows[:-1], bounds[:-1]
    if not settings.knot_bounds:
        rows = jnp.vstack([rows, jnp.pad(dk.ravel(), (m, 1))])
        bounds = jnp.append(bounds, -settings.alpha_theta * k)

    # The objective's unconstrained minimiser, and the box.
    gradient = jnp.concatenate([by_u[:, -1], by_theta[:, -1], cost_by_z[None] + settings.lam])
    centre = -inverse_hessian(settings, m) * gradient
    if settings.momentum:
        centre += jnp.pad(math.exp(-settings.period / settings.momentum) * last_rates, (m, 1))
    lower, upper = _box(settings, low, high, theta, gamma, controls[0])
    free = jnp.clip(centre, lower, upper)
    unconstrained = ((rows * free).sum(axis=1) >= bounds).all()

    by_u_now = (dh_b[0][:, None] * g).sum(axis=0)
    backup_bound = -(dh_b[0] * velocity[0]).sum() - settings.alpha_b * h_b[0]
    return {
        "scalars": jnp.stack([h.min(), h_b[1], k, h[0], unconstrained]),
        "free": free,
        "flow": flow,
        "centre": centre,
        "lower": lower,
        "upper": upper,
        "rows": rows,
        "bounds": bounds,
        "allowance": allowance,
        "backup_row": jnp.append(by_u_now, backup_bound),  # ḣ_b + α h_b >= 0 at x, in u - u_p
    }


def _knot_barrier(theta: Array, low: np.ndarray, high: np.ndarray, settings: Settings) -> Array:
    """k(θ): the least distance of a knot to a face of the box, softened where it is a row."""
    gaps = jnp.concatenate([theta - low, high - theta])
    return gaps.min() if settings.knot_bounds else softmin(gaps, settings.rho_k)


def _minima(h: Array, stretches: int) -> tuple[Array, Array]:
    """One-hot columns that mark the least sample of each stretch, and those least values.

    Stretches grow with τ, since a shortfall is more urgent the sooner it comes.
    """
    count = len(h)
    index = np.arange(count)[:, None]
    spread = np.linspace(0, 1, stretches + 1) ** 1.3 * (count - stretches)
    edges = np.arange(stretches + 1) + spread.round()
    masked = jnp.where((index >= edges[:-1]) & (index < edges[1:]), h[:, None], jnp.inf)
    least = masked.min(axis=0)
    last = jnp.where(masked == least, index, 0).max(axis=0)
    return (index == last).astype(float), least


def _box(
    settings: Settings, low: np.ndarray, high: np.ndarray, theta: Array, gamma: Array, u_p: Array
) -> tuple[Array, Array]:
    if settings.knot_bounds:
        down, up = (low - theta) / settings.period, (high - theta) / settings.period
    else:
        down, up = jnp.full_like(theta, -jnp.inf), jnp.full_like(theta, jnp.inf)
    least_z = -settings.alpha_gamma * gamma * settings.shifts
    if settings.slide:
        least_z = jnp.maximum(least_z, -1.0)
    return (
        jnp.concatenate([low - u_p, down.ravel(), least_z[None]]),
        jnp.concatenate([high - u_p, up.ravel(), jnp.full(1, float(settings.shifts))]),
    )
