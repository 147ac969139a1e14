"""The plan's update, the forward pass and the backward pass.

The QP's variables are y = (u - u_p(γ), ω̃, z). Without sliding ω̃ is ω. With it,
ω = ω̃ + (1 - z) ∂θ/∂τ, so that z = 1 and ω̃ = 0 is still the paper's always-feasible choice of
following the plan, and the Hessian is still diagonal.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..native import Indices, Matrix, Vector, inlined, stage
from .integrator import Adjoint, Flow
from .model import Model
from .plan import Box, Plan, pull_back, sample, update
from .settings import Settings

_STRETCH_GROWTH = 1.3  # a shortfall is more urgent the sooner it comes, so stretches grow with τ

Values = tuple[float, float, float, float, float, float]  # those of a `Pass` from h_s to k


class Pass(NamedTuple):
    """What the forward pass found for one plan."""

    plan: Plan
    control: list[float]  # u_p(γ)
    flow: Matrix  # the predicted states, N+1 x n
    rates: Vector  # the ω̃ that led to the plan, until the next QP is solved
    h_s: float  # at the flow's start
    h_b: float
    psi_m: float
    psi_t: float
    worst: float  # the lesser of those two, or -∞ if anything is not a number
    k: float
    psi_stop: float  # these three are the `StoppingRoom`
    escape: float
    as_predicted: float


class Passes:
    """The forward pass fills `flow`, and the backward pass `adjoint`, `gradients` and `drifts`.

    The least h_s of each stretch, ψ_t and J, in this order, change at `gradients` · y + `drifts`.
    A subclass for one model may join the stages of `_update`, `_predict` and `_differentiate`.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings, n, m = model, settings, model.states, len(model.box[0])
        samples, barriers, rates = settings.samples + 1, settings.rows + 1, settings.knots * m
        self.flow, self.adjoint = Flow.zeros(samples, n, m), Adjoint.zeros(barriers, samples, n, m)
        self.gradients = np.zeros((barriers + 1, m + rates + 1))
        self.drifts, self.no_rates = np.zeros(barriers + 1), np.zeros(rates)
        self._x, self._control = self.flow.states[0], self.flow.controls[0]
        self._in_flow: Plan | None = None
        self._no_box: Box | None = None
        if not (settings.knot_bounds or settings.check):
            self._no_box = np.full(m, -math.inf), np.full(m, math.inf)
        self._sliding = (settings.knots - 1) / settings.horizon * settings.slide  # knots a second
        spread = np.linspace(0, 1, barriers) ** _STRETCH_GROWTH * (samples - settings.rows)
        self._stretches = np.arange(barriers) + spread.round().astype(np.int64)

    def forward(
        self,
        x: Sequence[float],
        old: Matrix,
        gamma: float,
        last_control: Sequence[float],
        elapsed: float,
        rates: Vector,
        slide: float,
    ) -> Pass:
        """For the `old` θ after one period of `rates`, slid by `slide` seconds, within its limits.

        `last_control` was executed `elapsed` seconds ago.
        """
        model, flow = self.model, self.flow
        self._in_flow = plan = Plan(theta := np.empty(old.shape), gamma)
        self._update(old, rates, slide * self._sliding, plan, x, last_control, elapsed)
        self._x[:] = x
        values = self._predict(plan) + model.stopping_room(flow)
        states = flow.states.copy()
        theta.setflags(write=False)  # read-only, since callers see the very plan that is driven
        states.setflags(write=False)
        found = Pass(plan, self._control.tolist(), states, rates, *values)
        if self.settings.knot_bounds:
            return found
        return found._replace(k=soft_box_room(theta, model.box, self.settings.rho_k)[0])

    def backward(self, found: Pass) -> None:
        if found.plan is not self._in_flow:
            self._in_flow, self._x[:] = found.plan, found.flow[0]
            self._predict(found.plan)
        narrowing = self._differentiate(found.plan)
        if self.settings.cost_shifts:
            self.gradients[-1, -1] += narrowing
        else:
            self.gradients[-1, -1] = 0.0

    def _update(
        self,
        old: Matrix,
        rates: Vector,
        slide: float,
        plan: Plan,
        x: Sequence[float],
        last_control: Sequence[float],
        elapsed: float,
    ) -> None:
        """Fill in the plan's knots from the `old` ones. Here the `slide` is in knots."""
        box = self._no_box or self.model.box
        update(old, rates, self.settings.period, slide, box, plan.theta)
        self.model.limit(plan, x, last_control, elapsed)

    def _predict(self, plan: Plan) -> Values:
        """Fill in the flow from its first state."""
        flow, model = self.flow, self.model
        sample(plan, self.settings.horizon, flow.times, flow.controls)
        model.integrator.forward(flow)
        model.barriers(flow)
        return barrier_values(flow, plan.theta, model.box)

    def _differentiate(self, plan: Plan) -> float:
        """The result is that of `Model.cost_slopes`."""
        flow, adjoint, horizon = self.flow, self.adjoint, self.settings.horizon
        pick_minima(flow, self._stretches, adjoint)
        narrowing = self.model.cost_slopes(flow, adjoint)
        self.model.integrator.backward(flow, adjoint)
        fill_gradients(plan, horizon, self._sliding, adjoint, self.gradients, self.drifts)
        return narrowing


def soft_box_room(theta: Matrix, box: Box, sharpness: float) -> tuple[float, Vector]:
    """The paper's k, a soft minimum of the knots' room in their box, and its gradient."""
    rooms = np.stack([theta - box[0], box[1] - theta]).reshape(2, -1)
    weights = np.exp(sharpness * ((least := rooms.min()) - rooms))
    total = weights.sum()
    return float(least - np.log(total) / sharpness), (weights[0] - weights[1]) / total


@inlined
def _sliding_rate(knots: Vector, controls: int, by_theta: Vector) -> float:
    """How a functional changes as each knot becomes the next, and the last becomes zero."""
    later, change = knots[controls:], 0.0
    for at in range(len(by_theta)):
        change -= by_theta[at] * knots[at]
    for at in range(min(len(by_theta), len(later))):
        change += by_theta[at] * later[at]
    return change


@stage
def barrier_values(flow: Flow, theta: Matrix, box: Box) -> Values:
    """Here k is a hard minimum."""
    safe, backup, k = flow.safe, flow.backup, math.inf
    for knot in range(len(theta)):
        for control in range(theta.shape[1]):
            value = theta[knot, control]
            k = min(k, min(value - box[0][control], box[1][control] - value))
    psi_m, psi_t, spoilt = math.inf, backup[1, 0], math.isnan(backup[1, 0])
    for at in range(len(safe)):
        psi_m = min(psi_m, safe[at, 0])
        spoilt |= math.isnan(safe[at, 0])
    for state in flow.states[-1]:  # each is an integral, so the last has any earlier NaN
        spoilt |= not math.isfinite(state)
    if spoilt:
        return safe[0, 0], backup[0, 0], math.nan, math.nan, -math.inf, k
    return safe[0, 0], backup[0, 0], psi_m, psi_t, min(psi_m, psi_t), k


@stage
def pick_minima(flow: Flow, stretches: Indices, adjoint: Adjoint) -> None:
    """The sample with the least h_s in each stretch, then the end, and the gradient at each."""
    safe, samples, slopes = flow.safe, adjoint.samples, adjoint.slopes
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
        slopes[-1, state] = flow.backup[1, 1 + state]


@stage
def fill_gradients(
    plan: Plan, horizon: float, sliding: float, adjoint: Adjoint, gradients: Matrix, drifts: Vector
) -> None:
    """Each functional changes at by_u (u - u_p) + by_theta ω̃ + drift (1 - z), because
    ∂φ/∂γ = -(∂φ/∂x) F(x, u_p(γ))."""
    samples, slopes, _, direct, by_x, by_controls, velocities, at_start = adjoint
    (count, controls), knots = direct.shape, plan.theta.reshape(plan.theta.size)
    for at in range(count):
        for control in range(controls):
            by_controls[-1, at, control] += direct[at, control]
    for row in range(len(gradients)):
        for column in range(gradients.shape[1]):
            gradients[row, column] = 0.0
        last = samples[row] if row < len(samples) else count - 1
        by_theta = gradients[row, controls:]
        by_theta = by_theta[: pull_back(plan, horizon, by_controls[row], last, by_theta)]
        drift = own = 0.0
        for state in range(by_x.shape[1]):
            for control in range(controls):
                gradients[row, control] += by_x[row, state] * at_start[control, state]
            drift += by_x[row, state] * at_start[-1, state]
            if row < len(samples) - 1:
                own += slopes[row, state] * velocities[row, state]  # d h_s(φ(τ)) / dτ
        if sliding:  # such a plan's minimum stays with its obstacle, not with its sample
            drift += sliding * _sliding_rate(knots, controls, by_theta) - (own if last else 0.0)
        drifts[row] = drift
        gradients[row, -1] = (0.0 if last else own) - drift  # with the paper's term for τ = γ
