"""The method as a library: a controller for any `Problem`."""

import logging
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ..errors import ConfigError, InputError
from .algorithm import Algorithm
from .check import Result, SafetyCheck
from .flow import Engine
from .passes import Passes, Prediction, Situation
from .plan import Plan, checked, control_at
from .problem import Problem, Scene
from .settings import Settings, Structure

_log = logging.getLogger(__name__)


class FlowBarrier:
    """It is compiled at once, for scenes of the shapes of this `scene`, which is also the default.

    `reason` says what was wrong in the last cycle, if anything was. Each new reason is logged.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings | None = None,
        engine: Engine | None = None,
        scene: Scene | None = None,
    ) -> None:
        self.problem, self.settings, self._scene = problem, settings or Settings(), scene or Scene()
        self._box, self._shapes = control_box(problem), _shapes(self._scene)
        self._shape = self.settings.knots, len(problem.lower)
        passes = Passes(problem, engine or Engine(), Structure.of(self.settings), self._scene)
        algorithm = Algorithm(passes, self.settings)
        self._check = SafetyCheck[Situation](problem, algorithm, Plan(np.zeros(self._shape), 0.0))
        self.reset()

    def reset(self, plan: Plan | None = None) -> None:
        """Start again from `plan`, or from θ = 0 and γ = 0."""
        plan = checked(plan or Plan(np.zeros(self._shape), 0.0), self._shape)
        self._check.reset(plan)
        self._control = control_at(plan.theta, self.settings.horizon, plan.gamma)
        self.reason, self._starting = "", True
        self._logged: set[str] = set()

    def step(
        self, x: Sequence[float], elapsed: float | None = None, scene: Scene | None = None
    ) -> Result:
        """The control for state x, `elapsed` seconds (by default one period) after the last."""
        now = self._situation(x, elapsed, scene)
        result, step = self._check.step(now, now.elapsed), self._check.latest
        outside = self._starting and not self._check.algorithm.certifies(step.prediction)
        self._control, self._starting = result.control, False
        self._say(_outside(step.prediction) if outside else step.failure)
        return result

    def stop(self, x: Sequence[float], elapsed: float, scene: Scene | None = None) -> Result:
        """Like `step`, but by the problem's `stops`, along the plan that is being driven."""
        result = self._check.stop(self._situation(x, elapsed, scene))
        self._control, self.reason = result.control, ""
        return result

    def _situation(
        self, x: Sequence[float], elapsed: float | None, scene: Scene | None
    ) -> Situation:
        if np.shape(x) != (self.problem.states,):
            raise InputError(f"x must have {self.problem.states} entries, not {np.shape(x)}")
        if scene is not None and _shapes(scene) != self._shapes:
            raise InputError(
                f"the scene has the shapes {_shapes(scene)}, but the controller was made for "
                f"{self._shapes}: give FlowBarrier a first scene of the same shapes"
            )
        elapsed = self.settings.period if elapsed is None else float(elapsed)
        return Situation(x, elapsed, self._control, self._box, scene or self._scene)

    def _say(self, reason: str) -> None:
        self.reason = reason
        if reason and reason not in self._logged:
            self._logged.add(reason)
            _log.warning(reason)


def control_box(problem: Problem) -> np.ndarray:
    lower, upper = np.array(problem.lower, float), np.array(problem.upper, float)
    if lower.ndim != 1 or lower.shape != upper.shape or (upper < lower).any():
        raise ConfigError("lower and upper must be one bound for each control, lower first")
    return np.stack([lower, upper])


def _shapes(scene: Scene) -> Any:
    return jax.tree.map(np.shape, tuple(scene))


def _outside(found: Prediction) -> str:
    if found.h_s < 0:
        return f"the system starts outside the safe set, with h_s = {found.h_s:.3g}"
    fault = "ends outside the backup set" if found.psi_m >= 0 else "leaves the safe set"
    return (
        f"the first plan {fault}, with ψ_m = {found.psi_m:.3g} and ψ_t = {found.psi_t:.3g}. "
        "Nothing is guaranteed until one is certified: give `reset` a plan that holds the system, "
        "such as hovering"
    )
