"""The QP's rows, objective and box, from the passes. `passes.py` defines its variables y."""

import math
from typing import NamedTuple

import numpy as np

from ..native import Indices, Matrix, Vector, flushed, in_cycle, inlined
from .integrator import Flow
from .passes import Pass, Passes, soft_box_room
from .plan import Box
from .qp import Program
from .settings import Settings

_RAMP = 0.5  # buffers a second by which a row's aim rises above the present h_s
_DEEPEST = 2.0  # buffers of shortfall beyond which a row pushes no harder


class _Gains(NamedTuple):
    """The settings, as the compiled loops take them."""

    inverse_hessian: Vector  # its diagonal
    memory: float  # the share of the last ω̃ that the objective's minimiser keeps
    lam: float
    barrier_rows: int
    alpha_m: float
    alpha_b: float
    alpha_gamma: float
    buffer: float
    max_omega: float
    knot_rate: float  # 1/δt if no knot may leave the control's box in that time, or else 0
    least_z: float
    most_z: float

    @classmethod
    def of(cls, settings: Settings, controls: int) -> "_Gains":
        """A checked plan's control is executed as it is."""
        ease = np.exp(np.linspace(0, settings.horizon, settings.knots) / settings.discount)
        by_knot = ease[:, None] / np.broadcast_to(settings.q_omega, controls)
        by_control = np.full(controls, 0.0 if settings.check else 1 / settings.q_u)
        return cls(
            np.r_[by_control, by_knot.ravel(), 1 / settings.q_z] / 2,
            math.exp(-settings.period / settings.momentum) if settings.momentum > 0 else 0.0,
            settings.lam,
            settings.rows + (settings.variant != "psi_m"),
            settings.alpha_m,
            settings.alpha_b,
            settings.alpha_gamma,
            settings.buffer,
            settings.max_omega,
            settings.knot_bounds / settings.period,
            0.0 if not settings.shifts else -1.0 if settings.slide else -math.inf,
            float(settings.shifts),
        )


class ProgramBuilder:
    """Each program overwrites the arrays of the last."""

    def __init__(self, passes: Passes) -> None:
        self._passes, settings = passes, passes.settings
        self._gains = gains = _Gains.of(settings, len(passes.model.box[0]))
        self.inverse_hessian, size = gains.inverse_hessian, len(gains.inverse_hessian)
        self.rows = rows = gains.barrier_rows + (not settings.knot_bounds)
        self._program = Program(
            np.zeros(size), np.zeros(size), np.zeros(size), np.zeros((rows, size)), np.zeros(rows)
        )
        self._backward = passes.adjoint.samples, passes.gradients, passes.drifts

    def set_alphas(self, alpha_m: float, alpha_b: float) -> None:
        self._gains = self._gains._replace(alpha_m=alpha_m, alpha_b=alpha_b)

    def program(self, found: Pass) -> Program:
        """By the backward pass."""
        passes, program, theta = self._passes, self._program, found.plan.theta
        settings, box = passes.settings, passes.model.box
        passes.backward(found)
        _build(self._gains, theta, found.rates, box, passes.flow, self._backward, program)
        if not settings.knot_bounds:  # dk/dt + α k >= 0
            k, program.rows[-1, len(found.control) : -1] = soft_box_room(theta, box, settings.rho_k)
            program.bounds[-1] = -settings.alpha_theta * k
        return program

    def backup_row(self, found: Pass) -> tuple[Vector, float]:
        """ḣ_b + α h_b >= 0 at x, as a row in u - u_p and its bound. It needs a backward pass."""
        rates = self._passes.adjoint.at_start @ self._passes.flow.backup[0, 1:]
        return rates[:-1], -rates[-1] - self._gains.alpha_b * found.h_b


@inlined
def _centre(gains: _Gains, by_y: Vector, rates: Vector, centre: Vector) -> None:
    """The objective's minimiser: down the gradient of dJ/dt + λ z, with some of the last ω̃ kept."""
    weights, controls = gains.inverse_hessian, len(centre) - len(rates) - 1
    for control in range(controls):
        centre[control] = -weights[control] * by_y[control]
    by_omega, weight, omega = by_y[controls:], weights[controls:], centre[controls:]
    for at in range(len(rates)):
        omega[at] = flushed(gains.memory * rates[at] - weight[at] * by_omega[at])
    centre[-1] = -weights[-1] * (gains.lam + by_y[-1])


@inlined
def _bound_y(gains: _Gains, theta: Matrix, box: Box, flow: Flow, program: Program) -> None:
    (knots, controls), lower, upper = theta.shape, program.lower, program.upper
    for control in range(controls):
        low, high, planned = box[0][control], box[1][control], flow.controls[0, control]
        lower[control], upper[control] = low - planned, high - planned
        for knot in range(knots):
            value, down, up = theta[knot, control], -gains.max_omega, gains.max_omega
            if gains.knot_rate:
                down = max(down, (low - value) * gains.knot_rate)
                up = min(up, (high - value) * gains.knot_rate)
            lower[(knot + 1) * controls + control] = down
            upper[(knot + 1) * controls + control] = up
    lower[-1], upper[-1] = max(-gains.alpha_gamma * flow.times[0], gains.least_z), gains.most_z


@in_cycle
def _build(
    gains: _Gains,
    theta: Matrix,
    rates: Vector,
    box: Box,
    flow: Flow,
    backward: tuple[Indices, Matrix, Vector],
    program: Program,
) -> None:
    """The rows are dψ/dt + α (ψ - buffer) >= 0, for each stretch of the flow and for ψ_t."""
    (samples, gradients, drifts), buffer = backward, gains.buffer
    _centre(gains, gradients[-1], rates, program.centre)
    _bound_y(gains, theta, box, flow, program)
    for row in range(gains.barrier_rows):
        at, terminal = samples[row], row == len(samples) - 1
        psi = flow.backup[1, 0] if terminal else flow.safe[at, 0]
        if buffer > 0:
            psi -= min(buffer, flow.safe[0, 0] + _RAMP * buffer * (flow.times[at] - flow.times[0]))
            psi = -_DEEPEST * buffer if psi < -_DEEPEST * buffer else psi
        program.bounds[row] = -drifts[row] - (gains.alpha_b if terminal else gains.alpha_m) * psi
        for column in range(gradients.shape[1]):
            program.rows[row, column] = gradients[row, column]
