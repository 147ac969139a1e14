"""The forward and backward passes of one `Problem`, compiled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..compile_cache import Folder
from . import rows
from .adjoint import backward
from .flow import Engine, Flow, Stepping
from .plan import Plan
from .problem import Problem, Scene
from .qp import Program
from .rows import Gains
from .settings import Settings, Structure
from .xla import Kernel, dot


@dataclass(frozen=True)
class Situation:
    """All that one cycle is given."""

    x: Sequence[float]
    elapsed: float  # s since the last cycle
    last_control: Sequence[float]
    box: np.ndarray  # the least of each control, above the greatest
    scene: Scene


class Prediction(NamedTuple):
    """What the forward pass found for one plan. Its arrays are read-only."""

    plan: Plan
    control: list[float]  # u_p(γ)
    flow: np.ndarray  # the predicted states, N+1 x n
    clearances: np.ndarray  # h_s at each
    h_s: float  # at the flow's start
    h_b: float
    psi_m: float
    psi_t: float
    worst: float  # the lesser of those two, or -∞ if anything is not a number
    k: float
    psi_stop: float = math.inf  # a further barrier, which is checked but has no row in the QP
    lead: float = 0.0  # s for which the plan must be followed, for that one to hold


class Linearisation(NamedTuple):
    """What the backward pass found."""

    shortcut: np.ndarray  # the minimiser over the QP's box alone
    lack: np.ndarray  # by how much that misses a row, at most
    table: np.ndarray  # the QP's centre, its box and its rows
    bounds: np.ndarray
    backup_row: np.ndarray  # ḣ_b + α_b h_b ≥ 0 at x: the row in u - u_p, and then its bound

    @property
    def program(self) -> Program:
        centre, lower, upper = self.table[:3]
        return Program(centre, lower, upper, self.table[3:], self.bounds)


class Tuning(NamedTuple):
    """`Settings` as the passes take them."""

    gains: np.ndarray
    inverse_hessian: np.ndarray

    @classmethod
    def of(cls, settings: Settings, controls: int) -> "Tuning":
        return cls(np.array(Gains.of(settings), float), rows.inverse_hessian(settings, controls))


class _Inputs(NamedTuple):
    """As few arrays as can be, since each costs a call some time."""

    present: Any  # γ, the time elapsed, x and the last control
    theta: Any
    box: Any
    gains: Any
    values: Any


class Passes:
    """They are compiled for a `Structure`, and for scenes of the shapes of this one."""

    def __init__(
        self,
        problem: Problem,
        engine: Engine,
        structure: Structure,
        scene: Scene,
        folder_for: Callable[[str], Folder | None] = lambda _: None,
        fused: bool = False,
    ) -> None:
        """`folder_for` says where on disk to keep the code of a name. For `fused`, see `Kernel`."""
        self.problem, self._engine, self._structure = problem, engine, structure
        self.controls = m = len(problem.lower)
        theta, gains = np.zeros((structure.knots, m)), np.zeros(len(Gains._fields))
        present, box = np.zeros(2 + problem.states + m), np.zeros((2, m))
        inputs = (_Inputs(present, theta, box, gains, scene.values),)
        all_inputs = *inputs, np.zeros(m + theta.size + 1), theta.ravel()
        arrays = scene.arrays
        self._forward = Kernel(self._trace_forward, inputs, arrays, folder_for("forward"), fused)
        self._both = Kernel(self._trace_both, all_inputs, arrays, folder_for("both"), fused)

    def forward(self, now: Situation, plan: Plan, tuning: Tuning) -> Prediction:
        found = self._forward((_inputs(now, plan, tuning),), now.scene.arrays)
        return _prediction(plan, *found)

    def both(
        self, now: Situation, plan: Plan, tuning: Tuning, omega: np.ndarray
    ) -> tuple[Prediction, Linearisation]:
        """In one call. `omega` is the ω̃ that led to the plan."""
        numbers = _inputs(now, plan, tuning), tuning.inverse_hessian, omega
        found = self._both(numbers, now.scene.arrays)
        return _prediction(plan, *found[:4]), Linearisation(*found[4:])

    def _trace_forward(self, given: _Inputs, arrays: tuple[Array, ...]) -> tuple[Array, ...]:
        return self._predict(given, Scene(given.values, arrays))[-1]

    def _trace_both(
        self, given: _Inputs, weights: Array, omega: Array, arrays: tuple[Array, ...]
    ) -> tuple[Array, ...]:
        scene, structure, gains = Scene(given.values, arrays), self._structure, Gains(*given.gains)
        stepping, flow, found = self._predict(given, scene)
        theta, _, h_s, (h_b, _, psi_t, *_) = found
        rates = backward(self.problem, structure, flow, stepping, h_s, scene)

        centre = rows.objective(rates, gains, weights, omega)
        qp = rows.constrained(centre, structure, gains, theta, given.box, flow, (h_s, psi_t), rates)
        shortcut = jnp.clip(qp.centre, qp.lower, qp.upper)
        lack = (qp.bounds - dot(qp.rows, shortcut)).max(keepdims=True)
        backup_row = jnp.append(rates.h_b[:-1], -rates.h_b[-1] - gains.alpha_b * h_b)
        return *found, shortcut, lack, jnp.vstack(qp[:4]), qp.bounds, backup_row

    def _predict(self, given: _Inputs, scene: Scene) -> tuple[Stepping, Flow, tuple[Array, ...]]:
        """Last come θ, the states, h_s at each, and the numbers that `_prediction` names."""
        problem, gains, (gamma, elapsed) = self.problem, Gains(*given.gains), given.present[:2]
        x, last_control = jnp.split(given.present[2:], [problem.states])
        theta = problem.admissible(given.theta, gamma, last_control, elapsed)
        times = gamma + (gains.horizon - gamma) * np.linspace(0, 1, self._structure.samples + 1)
        stepping = Stepping(problem, self._engine, scene, theta, times)
        _, states, controls = flow = stepping.flow(x)

        h_s, h_b = (jax.vmap(h, (0, None))(states, scene) for h in (problem.h_s, problem.h_b))
        # Each state is an integral, so the last has any earlier NaN or infinity.
        sound = jnp.hstack([jnp.isfinite(states[-1]), ~jnp.isnan(h_s), ~jnp.isnan(h_b[-1])]).all()
        psi_m, psi_t = jnp.where(sound, h_s.min(), jnp.nan), jnp.where(sound, h_b[-1], jnp.nan)
        worst = jnp.where(sound, jnp.minimum(psi_m, psi_t), -jnp.inf)
        k = rows.knot_room(theta, given.box, self._structure, gains)
        numbers = jnp.stack([h_b[0], psi_m, psi_t, worst, k, *controls[0]])
        return stepping, flow, (theta, states, h_s, numbers)


def _inputs(now: Situation, plan: Plan, tuning: Tuning) -> _Inputs:
    present = np.array((plan.gamma, now.elapsed, *now.x, *now.last_control), float)
    return _Inputs(present, plan.theta, now.box, tuning.gains, now.scene.values)


def _prediction(
    plan: Plan, theta: np.ndarray, states: np.ndarray, h_s: np.ndarray, values: np.ndarray
) -> Prediction:
    h_b, psi_m, psi_t, worst, k, *control = values.tolist()
    barriers = h_s.item(0), h_b, psi_m, psi_t, worst, k
    return Prediction(Plan(theta, plan.gamma), control, states, h_s, *barriers)
