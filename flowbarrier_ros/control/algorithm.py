"""Algorithm 1 of Safari and Hoagg: forward pass, backward pass, QP, control, update."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..native import clipped
from .passes import Linearisation, Passes, Prediction, Situation, Tuning
from .plan import Plan, updated
from .programs import Programs
from .qp import Unsolved
from .settings import Settings


class Mode(str, Enum):
    """Where a cycle's control came from."""

    OPTIMAL = "optimal"  # the QP, inside the certified set
    SLACK = "slack"  # outside the certified set, on the way back in
    FOLLOWING = "following"  # a certified plan that leads to a stop, while a better one is sought
    BACKUP = "backup"  # γ = T
    RESCUE = "rescue"  # winning the horizon back after γ = T
    FAILED = "failed"  # the QP had no usable solution, so the last plan is followed
    INFEASIBLE = "infeasible"  # it has none at all, in a variant with no shift and so no guarantee


class Update(NamedTuple):
    """The method's own state: a plan, and the rates ω̃ and z at which it goes on."""

    plan: Plan
    omega: np.ndarray
    z: float
    rescuing: bool = False  # since γ = T, and until a plan is certified


class Step(NamedTuple):
    prediction: Prediction
    control: list[float]
    update: Update
    mode: Mode
    failure: str = ""  # of the QP


class Algorithm:
    """It keeps nothing from one cycle to the next but the QP's warm start."""

    def __init__(self, passes: Passes, settings: Settings) -> None:
        self._passes, self._programs = passes, Programs(settings, passes.controls)
        self._still = np.zeros(settings.knots * passes.controls)
        self._no_box = np.outer((-math.inf, math.inf), np.ones(passes.controls))
        self.tune(settings)

    def cycle(self, now: Situation, plan: Plan, last: Update) -> Step:
        """One turn of the loop, for the `plan` that the `last` update has led to."""
        settings, programs, m = self.settings, self._programs, self._passes.controls

        # Forward pass and backward pass.
        found, rates = self._passes.both(now, plan, self._tuning, last.omega)
        if plan.gamma >= settings.horizon:
            return self._backup(found, rates)

        # The QP, for u, ω and z. Outside the certified set its rows have slack.
        certified = self.certifies(found)
        rescuing = last.rescuing and not certified
        mode = Mode.RESCUE if rescuing else Mode.OPTIMAL if certified else Mode.SLACK
        try:
            y = programs.rescue(rates) if rescuing else programs.optimum(rates, certified)
        except Unsolved as failure:
            if rescuing:
                return self._backup(found, rates)
            mode = Mode.INFEASIBLE if failure.infeasible and not settings.shifts else Mode.FAILED
            reason = programs.explain(failure)
            return Step(found, found.control, self.following(found.plan), mode, reason)

        # Execute the control, and update the plan once the time has passed: see `advance`.
        control = found.control if settings.check else (y[:m] + found.control).tolist()
        return Step(found, control, Update(found.plan, y[m:-1], y.item(-1), rescuing), mode)

    def advance(self, update: Update, time: float, box: np.ndarray) -> Plan:
        """θ + ω δt and γ + z δt. A late cycle slides the plan further, but improves it no more."""
        settings, (theta, gamma) = self.settings, update.plan
        shifted = clipped(gamma + update.z * time, 0.0, settings.horizon)
        slide = (time - shifted + gamma) * self._sliding
        box = box if settings.knot_bounds or settings.check else self._no_box
        return Plan(updated(theta, update.omega, settings.period, slide, box), shifted)

    def following(self, plan: Plan) -> Update:
        """ω = 0 and z = 1, which is always feasible for a certified plan."""
        return Update(plan, self._still, float(self.settings.shifts))

    def predict(self, now: Situation, plan: Plan) -> Prediction:
        """The forward pass alone."""
        return self._passes.forward(now, plan, self._tuning)

    def certifies(self, found: Prediction) -> bool:
        clear = (found.psi_m if self.settings.variant == "psi_m" else found.worst) >= 0
        return clear and found.psi_stop >= 0

    def tune(self, settings: Settings) -> None:
        """Go on with other settings of the same structure."""
        self.settings, self._tuning = settings, Tuning.of(settings, self._passes.controls)
        self._sliding = (settings.knots - 1) / settings.horizon * settings.slide  # knots a second
        self._programs.tune(settings, self._tuning.inverse_hessian)

    def _backup(self, found: Prediction, rates: Linearisation) -> Step:
        """The least control that keeps x in the backup set. θ and γ start again from zero."""
        control = self._programs.backup(rates, found.control)
        # With checks there is no rescue: the new plan is simply checked.
        anew = Update(Plan(0 * found.plan.theta, 0.0), self._still, 0.0, not self.settings.check)
        return Step(found, control, anew, Mode.BACKUP)
