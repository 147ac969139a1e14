"""Algorithm 1: forward pass, backward pass, QP, update."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..errors import ConfigError, InputError
from . import xla
from .check import PlanCheck, Situation, certified
from .engine import Engine
from .kernel import Kernel, Pass
from .plan import Plan, control_at
from .problem import Problem, Scene
from .qp import Program, Solver
from .rows import inverse_hessian
from .settings import Settings

_FIRM = 0.0  # the softness of a row that has no slack
_BACKUP_SOFTNESS = 1e-6  # just enough to give a control outside the backup set too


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
        self.problem, self.settings, self.engine = problem, settings or Settings(), engine
        self._scene = scene or Scene()
        self._m = len(problem.lower)
        self._check = PlanCheck(self.settings)
        self._rates: np.ndarray | float
        self._kernel = Kernel(problem, engine, self.settings, self._scene)
        self.reset()
        first = self._situation([0.0] * problem.states, self._scene, 0.0).examine(self._plan)
        d, rows = inverse_hessian(self.settings, self._m), len(first.program.bounds)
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
        self._check.reset()

    def retune(self, problem: Problem, settings: Settings, engine: Engine) -> None:
        """Go on with three that differ from the present only in operands (see `operands.py`)."""
        self._kernel.retune(problem, settings, engine)
        self.problem, self.settings, self.engine = problem, settings, engine

    @property
    def fused(self) -> bool:
        """Whether the passes run as one native function."""
        return self._kernel.fused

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

        # The plan's update, the forward pass and the backward pass.
        found = self._update(x, scene, elapsed, elapsed)
        for _ in range(repeats - 1):
            self._solve(found)
            found = self._update(x, scene, 0.0, elapsed)

        found, executed, mode = self._commit(found, x, scene, elapsed, escape)

        # The QP for u, ω and z: the backup's at γ = T, then the rescue's, and otherwise its own.
        if executed.plan.gamma >= settings.horizon:
            return Result(self._backup(executed), Mode.BACKUP, executed)
        if self._rescuing and mode is not Mode.OPTIMAL:
            return Result(self._rescue(found), Mode.RESCUE, executed)
        self._rescuing = False
        if not self._solve(found):
            mode = Mode.FAILED if settings.shifts else Mode.INFEASIBLE
        return Result(self._control, mode, executed)

    def stop(self, x: Sequence[float], elapsed: float, scene: Scene | None = None) -> Result:
        """Like `step`, but make for the backup set along the plan that is being driven."""
        now = self._situation(x, scene or self._scene, elapsed)
        executed = self._check.safest(self._committed, now, stop_first=True)
        self._check.note(executed, elapsed)
        self.reset(executed.plan)
        mode = Mode.FOLLOWING if certified(executed, self.settings) else Mode.SLACK
        return Result(self._control, mode, executed)

    def attempt(
        self,
        x: Sequence[float],
        plan: Plan,
        elapsed: float,
        scene: Scene,
        least: float | None = None,
        escape: bool = False,
    ) -> Result | None:
        """One cycle of someone else's plan, if a stop can follow with ψ at `least` or more.

        With no `least`, that stop must pass the same check as a plan of `step`.
        """
        now = self._situation(x, scene, elapsed)
        lead = max(elapsed, self.settings.period)
        found = now.examine(next(self.problem.stops(x, plan, scene, lead), plan))
        passes = self._check.accepts(found, escape) if least is None else found.worst >= least
        if not (passes and found.psi_stop >= 0):
            return None
        self._check.note(found, elapsed)
        self.reset(found.plan)
        mode = Mode.FOLLOWING if certified(found, self.settings) else Mode.SLACK
        return Result(self._control, mode, found)

    def _update(self, x: Sequence[float], scene: Scene, time: float, elapsed: float) -> Pass:
        """θ + ω δt and γ + z δt. A late cycle slides the plan further, but improves it no more."""
        theta, gamma = self._plan
        shifted = min(max(gamma + self._z * time, 0.0), self.settings.horizon)
        plan, slide = Plan(theta, shifted), time - shifted + gamma
        found = self._kernel(x, plan, scene, self._control, elapsed, self._rates, slide)
        self._plan = found.plan
        return found

    def _commit(
        self, found: Pass, x: Sequence[float], scene: Scene, elapsed: float, escape: bool
    ) -> tuple[Pass, Pass, Mode]:
        """The plan to improve and the plan to execute, which only a failed check sets apart."""
        executed, mode = found, Mode.OPTIMAL
        if self.settings.check and not self._check.accepts(found, escape):
            now = self._situation(x, scene, elapsed)
            found, executed = self._check.fall_back(found, self._committed, now)
            mode = Mode.FOLLOWING
        self._check.note(executed, elapsed)
        self._plan, self._committed, self._control = found.plan, executed.plan, executed.control
        return found, executed, mode if certified(executed, self.settings) else Mode.SLACK

    def _situation(self, x: Sequence[float], scene: Scene, elapsed: float) -> Situation:
        def examine(plan: Plan) -> Pass:
            return self._kernel(x, plan, scene, self._control, elapsed)

        return Situation(self.problem, x, scene, elapsed, examine)

    def _solve(self, found: Pass) -> bool:
        if found.unconstrained:
            return self._adopt(found.box_minimiser)
        # Following the plan satisfies the paper's rows in the certified set, but not a buffer.
        settings = self.settings
        slack = settings.shifts and (settings.buffer > 0 or not certified(found, settings))
        return self._adopt(self._qp.solve(found.program, self._softness(found, slack)))

    def _softness(self, found: Pass, slack: bool) -> np.ndarray | float:
        """Slack is for the rows on ψ_m and ψ_t, never for the one on k."""
        soft = 0.5 / self.settings.q_slack if slack else _FIRM
        if self.settings.knot_bounds:
            return soft
        return np.r_[np.full(len(found.program.bounds) - 1, soft), _FIRM]

    def _adopt(self, solution: np.ndarray | None) -> bool:
        """Take u, ω and z from the QP. With no solution, follow the plan: ω = 0 and z = 1."""
        if solution is None:
            self._rates, self._z = 0.0, float(self.settings.shifts)
            return False
        self._rates, self._z = solution[self._m : -1], solution.item(-1)
        if not self.settings.check:
            self._control = (solution[: self._m] + self._control).tolist()
        return True

    def _backup(self, found: Pass) -> list[float]:
        """The least control that keeps x in the backup set. The next cycle starts the rescue."""
        m, row = self._m, found.backup_row
        box = found.program.lower[:m], found.program.upper[:m]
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
        row, softness = found.backup_row, np.broadcast_to(self._softness(found, True), len(rows))
        rows = np.vstack([rows, np.pad(row[:-1], (0, len(centre) - self._m))])
        program = Program(centre, lower, upper, rows, np.append(bounds, row[-1]))
        if self._adopt(self._rescue_qp.solve(program, np.append(softness, _FIRM))):
            return self._control
        return self._backup(found)
