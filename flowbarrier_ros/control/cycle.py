"""Algorithm 1: forward pass, backward pass, QP, update."""

from collections.abc import Sequence
from enum import Enum
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..errors import ConfigError, InputError
from . import xla
from .engine import Engine
from .kernel import Kernel, Pass
from .passes import inverse_hessian
from .plan import Plan, control_at
from .problem import Problem, Scene
from .qp import Program, Solver
from .settings import Settings

_FIRM = 0.0  # the softness of a row that has no slack
_BACKUP_SOFTNESS = 1e-6  # just enough to give a control outside the backup set too
_LEEWAY = 1e-3  # how far below the present h_s a plan out of the unsafe set may dip


class Mode(str, Enum):
    """Where a cycle's control came from."""

    OPTIMAL = "optimal"  # the QP, inside the certified set
    SLACK = "slack"  # outside the certified set, on the way back in
    FOLLOWING = "following"  # a certified plan that leads to a stop, while a better one is sought
    BACKUP = "backup"  # γ = T
    RESCUE = "rescue"  # winning the horizon back after γ = T
    FAILED = "failed"  # the QP had no usable solution, so the last plan is followed
    INFEASIBLE = "infeasible"  # the same for a variant with no shift, which then has no guarantee


class Result(NamedTuple):
    control: list[float]
    mode: Mode
    executed: Pass  # the plan that `control` belongs to, with its flow and barrier values


class FlowBarrier:
    """The controller. `engine` defaults to Diffrax; `scene` gives the shapes of later scenes."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings | None = None,
        engine: Engine | None = None,
        scene: Scene | None = None,
    ) -> None:
        xla.start()
        if engine is None:
            from .diffrax_engine import DiffraxEngine  # slow to import, and often not needed

            engine = DiffraxEngine(problem)
        if len(problem.lower) != len(problem.upper) or np.any(
            np.less(problem.upper, problem.lower)
        ):
            raise ConfigError("lower and upper must be one bound for each control, lower first")
        self.problem, self.settings = problem, settings or Settings()
        self._scene = scene or Scene()
        self._m = len(problem.lower)
        self._floor = self._last_h_s = 0.0
        self._rates: np.ndarray | float
        self._kernel = Kernel(problem, engine, self.settings, self._scene)
        self.reset()
        first = self._examine([0.0] * problem.states, self._plan, self._scene, 0.0)
        d, rows = inverse_hessian(self.settings, self._m), len(first["bounds"])
        patient = not self.settings.check  # with checks, following the plan for a cycle is cheap
        self._qp, self._rescue_qp = Solver(d, rows, patient), Solver(d, rows + 1, patient)
        self._backup_qp = Solver(np.ones(self._m), 1, patient=True)

    def reset(self, plan: Plan | None = None) -> None:
        """Start again from `plan`, or from θ = 0 and γ = 0."""
        plan = plan or Plan(np.zeros((self.settings.knots, self._m)), 0.0)
        self._plan = self._committed = plan
        self._control = control_at(plan.theta, self.settings.horizon, plan.gamma)
        self._adopt(None)
        self._rescuing = False
        self._uncertified_for = 0.0

    def step(
        self,
        x: Sequence[float],
        elapsed: float | None = None,
        scene: Scene | None = None,
        escape: bool = False,
        repeats: int = 1,
    ) -> Result:
        """The control for state x, `elapsed` seconds (by default one period) after the last.

        With `escape`, a checked plan may start outside the safe set if it goes no deeper.
        A loop that runs only every few periods can ask for as many `repeats` of the update.
        """
        settings, scene = self.settings, scene or self._scene
        elapsed = settings.period if elapsed is None else elapsed
        if len(x) != self.problem.states:
            raise InputError(f"x must have {self.problem.states} entries, not {len(x)}")

        # Update, forward pass and backward pass.
        current = self._update(x, scene, elapsed, elapsed)
        for _ in range(repeats - 1):
            self._plan = current.plan
            self._solve(current)
            current = self._update(x, scene, 0.0, elapsed)

        # Check, then commit.
        executed = current
        if not settings.check or self._acceptable(current, escape):
            mode = Mode.OPTIMAL if self._certified(current) else Mode.SLACK
            self._uncertified_for = 0.0
        else:
            current, executed = self._fall_back(x, current, elapsed, scene)
            mode = Mode.FOLLOWING if self._certified(executed) else Mode.SLACK
        self._plan, self._committed, self._control = current.plan, executed.plan, executed.control

        # QP.
        if executed.plan.gamma >= settings.horizon:
            return Result(self._backup(executed), Mode.BACKUP, executed)
        if self._rescuing and mode is not Mode.OPTIMAL:
            return Result(self._rescue(current), Mode.RESCUE, executed)
        self._rescuing = False
        if not self._solve(current):
            mode = Mode.FAILED if settings.shifts else Mode.INFEASIBLE
        return Result(self._control, mode, executed)

    def stop(self, x: Sequence[float], elapsed: float, scene: Scene | None = None) -> Result:
        """Like `step`, but make for the backup set along the plan that is being driven."""
        executed = self._safest(x, elapsed, scene or self._scene, eager=True)
        self.reset(executed.plan)
        mode = Mode.FOLLOWING if self._certified(executed) else Mode.SLACK
        return Result(self._control, mode, executed)

    def _update(self, x: Sequence[float], scene: Scene, time: float, elapsed: float) -> Pass:
        """θ + ω δt and γ + z δt. A late cycle slides the plan further, but improves it no more."""
        theta, gamma = self._plan
        shifted = min(max(gamma + self._z * time, 0.0), self.settings.horizon)
        plan, slide = Plan(theta, shifted), time - shifted + gamma
        return self._kernel(x, plan, scene, self._control, elapsed, self._rates, slide)

    def _examine(self, x: Sequence[float], plan: Plan, scene: Scene, elapsed: float) -> Pass:
        return self._kernel(x, plan, scene, self._control, elapsed)

    def _certified(self, found: Pass) -> bool:
        return (found.psi_m if self.settings.variant == "psi_m" else found.worst) >= 0

    def _acceptable(self, found: Pass, escape: bool) -> bool:
        """A new plan needs a little in hand, so that it still passes when it is sampled anew."""
        level, buffer = self._level(found), self.settings.buffer
        # The floor is set where the robot first finds itself too close, or is suddenly put so, and
        # after that only rises. One that followed the robot down would let it creep into the wall.
        if self._floor == 0 or found.h_s < self._last_h_s - buffer / 2:
            self._floor = min(level - _LEEWAY, 0.0) if level < 0 else 0.0
        self._floor, self._last_h_s = max(self._floor, min(found.h_s - buffer / 2, 0.0)), found.h_s
        if escape and level < 0:
            return found.worst >= min(self._floor, found.h_s)
        return found.worst >= max(min(buffer / 3, level - _LEEWAY), 0.0)

    def _level(self, found: Pass) -> float:
        """The h_s that a plan keeps if it goes no deeper than the robot is already bound to."""
        return max(found.h_b, found.h_s - self.settings.buffer / 2)

    def _solve(self, found: Pass) -> bool:
        if found.unconstrained:
            return self._adopt(found["free"])
        # Following the plan satisfies the paper's rows in the certified set, but not a buffer.
        settings = self.settings
        slack = settings.shifts and (settings.buffer > 0 or not self._certified(found))
        return self._adopt(self._qp.solve(found.program, self._softness(found, slack)))

    def _softness(self, found: Pass, slack: bool) -> np.ndarray | float:
        """Slack is for the rows on ψ_m and ψ_t, never for the one on k."""
        soft = 0.5 / self.settings.q_slack if slack else _FIRM
        if self.settings.knot_bounds:
            return soft
        return np.r_[np.full(len(found["bounds"]) - 1, soft), _FIRM]

    def _adopt(self, solution: np.ndarray | None) -> bool:
        """Take u, ω and z from the QP. With no solution, follow the plan: ω = 0 and z = 1."""
        if solution is None:
            self._rates, self._z = 0.0, float(self.settings.shifts)
            return False
        self._rates, self._z = solution[self._m : -1], solution.item(-1)
        if not self.settings.check:
            self._control = (solution[: self._m] + self._control).tolist()
        return True

    def _fall_back(
        self, x: Sequence[float], failed: Pass, elapsed: float, scene: Scene
    ) -> tuple[Pass, Pass]:
        """The plan to go on improving and the plan to execute, when the new plan fails its check.

        Mostly it fails far ahead. Then the robot may drive on for a cycle, provided that it can
        stop afterwards, while slack in the QP mends the plan.
        """
        self._uncertified_for += elapsed
        if self._uncertified_for <= self.settings.repair_time and failed.worst > -np.inf:
            lead = max(elapsed, self.settings.period)
            if plan := next(self.problem.stops(x, failed.plan, scene, lead), None):
                stopping = self._examine(x, plan, scene, elapsed)
                if stopping.worst >= max(min(self.settings.buffer / 3, stopping.h_s), 0.0):
                    return failed, stopping
        self._uncertified_for = 0.0
        safest = self._safest(x, elapsed, scene, eager=False)
        return safest, safest

    def _safest(self, x: Sequence[float], elapsed: float, scene: Scene, eager: bool) -> Pass:
        """The first certified one of the old plan and the ways to stop, or else the least bad.

        With `eager`, the ways to stop come first.
        """
        theta, gamma = self._committed
        old = Plan(theta, min(gamma + elapsed, self.settings.horizon))
        stops = self.problem.stops(x, old, scene, 0.0)
        tried, followed = [], None
        for plan in chain(stops, [old]) if eager else chain([old], stops):
            found = self._examine(x, plan, scene, elapsed)
            if plan is old:
                followed = found
            else:
                tried.append(found)
            # A robot that is already too close can do no better than to come no closer.
            if self._certified(found) or (
                plan is not old and found.worst >= self._level(found) - _LEEWAY
            ):
                return found
        assert followed is not None
        return max(tried or [followed], key=lambda one: max(one.worst, -1e9) // _LEEWAY)

    def _backup(self, found: Pass) -> list[float]:
        """The least control that keeps x in the backup set. The next cycle starts the rescue."""
        m, row = self._m, found["backup_row"]
        box = found["lower"][:m], found["upper"][:m]
        program = Program(-np.array(found.control), *box, row[None, :m], row[m:])
        change = self._backup_qp.solve(program, _BACKUP_SOFTNESS)
        self.reset()
        self._z = 0.0
        if change is not None:
            self._control = (change + found.control).tolist()
        self._rescuing = not self.settings.check  # with checks, the new plan is simply checked
        return self._control

    def _rescue(self, found: Pass) -> list[float]:
        """Hold x in the backup set, and let slack rows draw the plan into the certified set."""
        centre, lower, upper, rows, bounds = found.program
        row, softness = found["backup_row"], np.broadcast_to(self._softness(found, True), len(rows))
        rows = np.vstack([rows, np.pad(row[:-1], (0, len(centre) - self._m))])
        program = Program(centre, lower, upper, rows, np.append(bounds, row[-1]))
        if self._adopt(self._rescue_qp.solve(program, np.append(softness, _FIRM))):
            return self._control
        return self._backup(found)
