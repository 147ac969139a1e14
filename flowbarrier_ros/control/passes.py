"""The plan's update, the forward pass and the backward pass.

The QP's variables are y = (u - u_p(γ), ω̃, z). Without sliding ω̃ is ω. With it,
ω = ω̃ + (1 - z) ∂θ/∂τ, so that z = 1 and ω̃ = 0 is still the paper's always-feasible choice of
following the plan, and the Hessian is still diagonal.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..native import Indices, Matrices, Matrix, Vector, in_cycle
from . import plan as spline
from .integrator import Flow
from .model import Model
from .plan import Plan, pull_back
from .settings import Settings

_STRETCH_GROWTH = 1.3  # a shortfall is more urgent the sooner it comes, so stretches grow with τ


class Pass(NamedTuple):
    """What the forward pass found for one plan."""

    plan: Plan
    control: list[float]  # u_p(γ)
    flow: Matrix  # the predicted states, N+1 x n
    h_s: float  # at the flow's start
    h_b: float
    psi_m: float
    psi_t: float
    worst: float  # the lesser of those two, or -∞ if anything is not a number
    k: float
    psi_stop: float  # these three are the `StoppingRoom`
    escape: float
    as_predicted: float
    # For the backward pass:
    prediction: Flow
    safe: Matrix
    backup: Matrix
    rates: Vector  # the ω̃ that led to the plan


class Backward(NamedTuple):
    """How h_s at each picked sample, ψ_t and J, in this order, change: at gradients · y + drift."""

    gradients: Matrix
    drift: Vector
    samples: Indices  # where each but J is taken: the least h_s of each stretch, and the end


class Passes:
    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings, controls = model, settings, len(model.lower)
        self._knots, self._samples = (settings.knots, controls), (settings.samples + 1, controls)
        self.no_rates = np.zeros(settings.knots * controls)
        self._unbounded = None
        if not (settings.knot_bounds or settings.check):
            self._unbounded = np.full(controls, -math.inf), np.full(controls, math.inf)
        self._knots_a_second = (settings.knots - 1) / settings.horizon * settings.slide
        spread = np.linspace(0, 1, settings.rows + 1) ** _STRETCH_GROWTH
        spread *= settings.samples + 1 - settings.rows
        self._stretches = np.arange(settings.rows + 1) + spread.round().astype(np.int64)

    def forward(
        self,
        x: Sequence[float],
        plan: Plan,
        last_control: Sequence[float],
        elapsed: float,
        rates: Vector,
        slide: float,
    ) -> Pass:
        """For θ after one period of `rates`, slid by `slide` seconds, within the control's limits.

        `last_control` was executed `elapsed` seconds ago.
        """
        model, settings = self._model, self._settings
        box, theta, horizon = (model.lower, model.upper), np.empty(self._knots), settings.horizon
        slide *= self._knots_a_second
        spline.update(plan.theta, rates, settings.period, slide, self._unbounded or box, theta)
        plan, controls = Plan(theta, plan.gamma), np.empty(self._samples)
        model.limit(plan, x, last_control, elapsed)
        spline.sample(plan, horizon, controls)
        flow = model.integrator.forward(x, controls, (horizon - plan.gamma) / settings.samples)
        safe, backup = model.barriers(flow.states)
        values = _barrier_values(flow.states, safe, backup)
        k = (
            _box_room(theta, box)
            if settings.knot_bounds
            else soft_box_room(theta, box, settings)[0]
        )
        return Pass(
            plan, controls[0].tolist(), flow.states, *values, k, *model.stopping_room(flow),
            flow, safe, backup, rates,
        )  # fmt: skip

    def backward(self, found: Pass) -> Backward:
        """One adjoint for each stretch of the flow, one for ψ_t and one for J."""
        model, settings, flow = self._model, self._settings, found.prediction
        count = settings.rows + 1
        samples, slopes = np.empty(count, np.int64), np.empty((count, model.states))
        _pick(found.safe, found.backup, self._stretches, samples, slopes)
        running, direct, by_gamma = model.cost_slopes(found.plan.gamma, flow, found.safe)
        adjoint = model.integrator.backward(flow, samples, slopes, running)
        velocities = model.integrator.velocities(flow, samples)

        width = len(found.control) + len(self.no_rates) + 1
        result = Backward(np.zeros((count + 1, width)), np.empty(count + 1), samples)
        _by_knots(found.plan, settings.horizon, adjoint[1], direct, result)
        _by_u_and_z(found.plan.theta, self._knots_a_second, adjoint[0], slopes, velocities, result)
        if settings.cost_shifts:
            # ∂J/∂γ also loses the running cost that leaves the window.
            moving = model.integrator.velocities(flow, np.arange(len(running)))[0]
            lever = 1 - np.arange(len(running)) / settings.samples
            result.gradients[-1, -1] += by_gamma + lever @ (running * moving).sum(axis=1)
        else:
            result.gradients[-1, -1] = 0.0
        return result


def soft_box_room(
    theta: Matrix, box: tuple[Vector, Vector], settings: Settings
) -> tuple[float, Vector]:
    """The paper's k, a soft minimum of the knots' room in their box, and its gradient."""
    rooms = np.stack([theta - box[0], box[1] - theta]).reshape(2, -1)
    weights = np.exp(settings.rho_k * ((least := rooms.min()) - rooms))
    total = weights.sum()
    return float(least - np.log(total) / settings.rho_k), (weights[0] - weights[1]) / total


@in_cycle
def _box_room(theta: Matrix, box: tuple[Vector, Vector]) -> float:
    least = math.inf
    for control in range(theta.shape[1]):
        for knot in range(len(theta)):
            value = theta[knot, control]
            least = min(least, min(value - box[0][control], box[1][control] - value))
    return least


@in_cycle
def _barrier_values(
    states: Matrix, safe: Matrix, backup: Matrix
) -> tuple[float, float, float, float, float]:
    """h_s, h_b, ψ_m, ψ_t and `worst`."""
    psi_m, psi_t, spoilt = math.inf, backup[1, 0], math.isnan(backup[1, 0])
    for at in range(len(safe)):
        psi_m = min(psi_m, safe[at, 0])
        spoilt |= math.isnan(safe[at, 0])
    for state in range(states.shape[1]):  # each is an integral, so the last has any earlier NaN
        spoilt |= not math.isfinite(states[-1, state])
    if spoilt:
        return safe[0, 0], backup[0, 0], math.nan, psi_t, -math.inf
    return safe[0, 0], backup[0, 0], psi_m, psi_t, min(psi_m, psi_t)


@in_cycle
def _pick(
    safe: Matrix, backup: Matrix, stretches: Indices, samples: Indices, slopes: Matrix
) -> None:
    """The sample with the least h_s in each stretch, then the end, and the gradient at each."""
    for row in range(len(stretches) - 1):
        picked = stretches[row]
        for at in range(picked + 1, stretches[row + 1]):
            if safe[at, 0] <= safe[picked, 0]:
                picked = at
        samples[row] = picked
        for state in range(slopes.shape[1]):
            slopes[row, state] = safe[picked, 1 + state]
    samples[-1] = len(safe) - 1
    for state in range(slopes.shape[1]):
        slopes[-1, state] = backup[1, 1 + state]


@in_cycle
def _by_knots(
    plan: Plan, horizon: float, by_controls: Matrices, direct: Matrix, result: Backward
) -> None:
    """`direct` is the gradient that J has by the controls themselves, besides through the flow."""
    (gradients, _, samples), (count, controls) = result, direct.shape
    for at in range(count):
        for control in range(controls):
            by_controls[-1, at, control] += direct[at, control]
    for row in range(len(gradients)):
        last = samples[row] if row < len(samples) else count - 1
        pull_back(plan, horizon, by_controls[row], last, gradients[row, controls:])


@in_cycle
def _by_u_and_z(
    theta: Matrix,
    sliding: float,
    by_x: Matrix,
    slopes: Matrix,
    velocities: tuple[Matrix, Matrix],
    result: Backward,
) -> None:
    """Each functional changes at by_u (u - u_p) + by_theta ω̃ + drift (1 - z), because
    ∂φ/∂γ = -(∂φ/∂x) F(x, u_p(γ)). A plan that slides does so by `sliding` knots a second."""
    (gradients, drifts, samples), (moving, at_start) = result, velocities
    knots, controls = theta.reshape(theta.size), theta.shape[1]
    for row in range(len(gradients)):
        by_theta, drift, own = gradients[row, controls:], 0.0, 0.0
        for state in range(by_x.shape[1]):
            for control in range(controls):
                gradients[row, control] += by_x[row, state] * at_start[control, state]
            drift += by_x[row, state] * at_start[-1, state]
            if row < len(samples) - 1:
                own += slopes[row, state] * moving[row, state]  # d h_s(φ(τ)) / dτ
        at_gamma = row < len(samples) and samples[row] == 0
        if sliding:
            later, change = knots[controls:], 0.0
            for at in range(len(later)):
                change += by_theta[at] * (later[at] - knots[at])
            for at in range(len(later), len(knots)):
                change -= by_theta[at] * knots[at]
            # A sliding plan's minimum stays with its obstacle, not with its sample.
            drift += change * sliding - (0.0 if at_gamma else own)
        drifts[row] = drift
        gradients[row, -1] = (own if at_gamma else 0.0) - drift  # the paper's term for τ = γ
