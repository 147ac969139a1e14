"""The QP's rows, objective and box, from the passes. `passes.py` defines its variables y."""

import math
from typing import NamedTuple

import numpy as np

from ..native import Matrix, Vector, in_cycle
from .model import Model
from .passes import Backward, Pass, soft_box_room
from .plan import Plan, flushed
from .qp import Program
from .settings import Settings

_RAMP = 0.5  # buffers a second by which a row's aim rises above the present h_s
_DEEPEST = 2.0  # buffers of shortfall beyond which a row pushes no harder
_START = np.zeros(1, np.int64)


class _Box(NamedTuple):
    """The settings that bound y."""

    max_omega: float
    knot_period: float  # in which no knot may leave the control's box; or 0
    alpha_gamma: float
    least_z: float
    most_z: float


class ProgramBuilder:
    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings = model, settings
        self.inverse_hessian = _inverse_hessian(settings, len(model.lower))
        self._alphas = settings.alpha_m, settings.alpha_b
        self._memory = math.exp(-settings.period / settings.momentum) if settings.momentum else 0.0
        self._barrier_rows = settings.rows + (settings.variant != "psi_m")
        self.rows = self._barrier_rows + (not settings.knot_bounds)
        least_z = 0.0 if not settings.shifts else -1.0 if settings.slide else -math.inf
        knot_period = settings.period * settings.knot_bounds
        most_z = float(settings.shifts)
        self._box = _Box(settings.max_omega, knot_period, settings.alpha_gamma, least_z, most_z)

    def set_alphas(self, alpha_m: float, alpha_b: float) -> None:
        self._alphas = alpha_m, alpha_b

    def program(self, found: Pass, backward: Backward) -> Program:
        settings, flow, weights = self._settings, found.prediction, self.inverse_hessian
        box, size = (self._model.lower, self._model.upper), len(weights)
        centre, lower, upper = np.empty(size), np.empty(size), np.empty(size)
        _centre(backward.gradients, settings.lam, weights, self._memory, found.rates, centre)
        _bound_y(found.plan, flow.controls, box, self._box, lower, upper)
        rows, bounds = backward.gradients[: self._barrier_rows], np.empty(self._barrier_rows)
        aims = settings.buffer, self._alphas
        _bound_rows(found.safe, found.psi_t, flow.step, backward, *aims, bounds)
        if not settings.knot_bounds:  # dk/dt + α k >= 0
            k, slope = soft_box_room(found.plan.theta, box, settings)
            row = np.concatenate([np.zeros(len(found.control)), slope, [0.0]])
            rows, bounds = np.vstack([rows, row]), np.append(bounds, -settings.alpha_theta * k)
        return Program(centre, lower, upper, rows, bounds)

    def backup_row(self, found: Pass) -> tuple[Vector, float]:
        """ḣ_b + α h_b >= 0 at x, as a row in u - u_p and its bound."""
        rates = self._model.integrator.velocities(found.prediction, _START)[1] @ found.backup[0, 1:]
        return rates[:-1], -rates[-1] - self._alphas[1] * found.h_b


def _inverse_hessian(settings: Settings, controls: int) -> Vector:
    """Its diagonal. A checked plan's control is executed as it is."""
    ease = np.exp(np.linspace(0, settings.horizon, settings.knots) / settings.discount)
    by_knot = ease[:, None] / np.broadcast_to(settings.q_omega, controls)
    by_control = np.full(controls, 0.0 if settings.check else 1 / settings.q_u)
    return np.r_[by_control, by_knot.ravel(), 1 / settings.q_z] / 2


@in_cycle
def _centre(
    gradients: Matrix, lam: float, weights: Vector, memory: float, rates: Vector, centre: Vector
) -> None:
    """The objective's minimiser: down the gradient of dJ/dt + λ z, with some of the last ω̃ kept."""
    by_y, controls = gradients[-1], len(centre) - len(rates) - 1
    for control in range(controls):
        centre[control] = -weights[control] * by_y[control]
    by_omega, weight, omega = by_y[controls:], weights[controls:], centre[controls:]
    for at in range(len(rates)):
        omega[at] = flushed(memory * rates[at] - weight[at] * by_omega[at])
    centre[-1] = -weights[-1] * (by_y[-1] + lam)


@in_cycle
def _bound_y(
    plan: Plan, sampled: Matrix, box: tuple[Vector, Vector], y: _Box, lower: Vector, upper: Vector
) -> None:
    knots, controls = plan.theta.shape
    rate = 1 / y.knot_period if y.knot_period else 0.0
    for control in range(controls):
        low, high = box[0][control], box[1][control]
        lower[control], upper[control] = low - sampled[0, control], high - sampled[0, control]
        for knot in range(knots):
            value, down, up = plan.theta[knot, control], -y.max_omega, y.max_omega
            if y.knot_period:
                down, up = max(down, (low - value) * rate), min(up, (high - value) * rate)
            lower[(knot + 1) * controls + control] = down
            upper[(knot + 1) * controls + control] = up
    lower[-1], upper[-1] = max(-y.alpha_gamma * plan.gamma, y.least_z), y.most_z


@in_cycle
def _bound_rows(
    safe: Matrix,
    psi_t: float,
    step: float,
    backward: Backward,
    buffer: float,
    alphas: tuple[float, float],
    bounds: Vector,
) -> None:
    """dψ/dt + α (ψ - buffer) >= 0, for each stretch of the flow and for ψ_t."""
    for row in range(len(bounds)):
        at, terminal = backward.samples[row], row == len(backward.samples) - 1
        psi, alpha = (psi_t, alphas[1]) if terminal else (safe[at, 0], alphas[0])
        if buffer > 0:
            psi -= min(buffer, safe[0, 0] + _RAMP * buffer * step * at)
            psi = -_DEEPEST * buffer if psi < -_DEEPEST * buffer else psi
        bounds[row] = -backward.drift[row] - alpha * psi
