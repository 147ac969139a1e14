"""Algorithm 1: forward pass, backward pass, QP, update."""

from collections.abc import Sequence
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..native import Vector, clipped
from .check import PlanCheck, Situation, certified
from .passes import Pass, Passes
from .plan import Plan, checked, control_at
from .problem import Problem, Scene
from .qp import Program, Solver
from .rows import ProgramBuilder
from .settings import Settings

if TYPE_CHECKING:
    from .engine import Engine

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
    """The controller. `engine` defaults to Diffrax; `scene` gives the shapes of later scenes.

    `Passes` bring their own of both, and their settings.
    """

    def __init__(
        self,
        problem: Problem | Passes,
        settings: Settings | None = None,
        engine: "Engine | None" = None,
        scene: Scene | None = None,
    ) -> None:
        if isinstance(problem, Passes):
            passes = problem
        else:
            from .traced import TracedModel  # JAX is slow to import, and often not needed

            passes = Passes(TracedModel(problem, engine, scene), settings or Settings())
        self.problem = passes.model if passes is problem else problem
        self._passes, self._model, self.settings = passes, passes.model, passes.settings
        self._scene, self._m = passes.model.scene, len(passes.model.box[0])
        self._shape = self.settings.knots, self._m
        self._builder = builder = ProgramBuilder(passes)
        self._check = PlanCheck(self.settings)
        self._rates: Vector
        d, rows = builder.inverse_hessian, builder.rows
        patient = not self.settings.check  # with checks, following the plan for a cycle is cheap
        self._qp, self._rescue_qp = Solver(d, rows, patient), Solver(d, rows + 1, patient)
        self._backup_qp = Solver(np.ones(self._m), 1, patient=True)
        self._firm, self._soft = np.full(rows, _FIRM), np.full(rows, 0.5 / self.settings.q_slack)
        if not self.settings.knot_bounds:  # slack is never for the row on k
            self._soft[-1] = _FIRM
        self.reset()
        # Whatever is still to be compiled is compiled now.
        first = self._situation([0.0] * passes.model.states, 0.0).examine(self._plan)
        builder.program(first)

    def reset(self, plan: Plan | None = None) -> None:
        """Start again from `plan`, or from θ = 0 and γ = 0."""
        plan = checked(plan or Plan(np.zeros(self._shape), 0.0), self._shape)
        self._plan = self._committed = plan
        self._control = control_at(plan.theta, self.settings.horizon, plan.gamma)
        self._adopt(None)
        self._rescuing = False
        self._check.reset()

    def set_alphas(self, alpha_m: float, alpha_b: float) -> None:
        """Go on with these in place of the settings' own."""
        self._builder.set_alphas(alpha_m, alpha_b)

    def program(self, found: Pass) -> Program:
        """The backward pass, and the QP that it gives. The next call overwrites its arrays."""
        return self._builder.program(found)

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
        settings, self._model.scene = self.settings, scene or self._scene
        elapsed = settings.period if elapsed is None else elapsed
        if len(x) != self._model.states:
            raise InputError(f"x must have {self._model.states} entries, not {len(x)}")

        # The plan's update and the forward pass.
        found = self._update(x, elapsed, elapsed)
        for _ in range(repeats - 1):
            self._solve(found)
            found = self._update(x, 0.0, elapsed)

        found, executed, mode = self._commit(found, x, elapsed, escape)

        # The backward pass, and the QP for u, ω and z: the backup's at γ = T, then the rescue's,
        # and otherwise its own.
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
        self._model.scene = scene or self._scene
        now = self._situation(x, elapsed)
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
        least: float | None = None,
        escape: bool = False,
    ) -> Result | None:
        """One cycle of someone else's plan, if a stop can follow with ψ at `least` or more.

        With no `least`, that stop must pass the same check as a plan of `step`.
        """
        now, plan = self._situation(x, elapsed), checked(plan, self._shape)
        lead = max(elapsed, self.settings.period)
        found = now.examine(next(self._model.stops(x, plan, lead), plan))
        passes = self._check.accepts(found, escape) if least is None else found.worst >= least
        if not (passes and found.psi_stop >= 0):
            return None
        self._check.note(found, elapsed)
        self.reset(found.plan)
        mode = Mode.FOLLOWING if certified(found, self.settings) else Mode.SLACK
        return Result(self._control, mode, found)

    def _update(self, x: Sequence[float], time: float, elapsed: float) -> Pass:
        """θ + ω δt and γ + z δt. A late cycle slides the plan further, but improves it no more."""
        theta, gamma = self._plan
        shifted = clipped(gamma + self._z * time, 0.0, self.settings.horizon)
        slide = time - shifted + gamma
        found = self._passes.forward(x, theta, shifted, self._control, elapsed, self._rates, slide)
        self._plan = found.plan
        return found

    def _commit(
        self, found: Pass, x: Sequence[float], elapsed: float, escape: bool
    ) -> tuple[Pass, Pass, Mode]:
        """The plan to improve and the plan to execute, which only a failed check sets apart."""
        executed, mode = found, Mode.OPTIMAL
        if self.settings.check and not self._check.accepts(found, escape):
            now = self._situation(x, elapsed)
            found, executed = self._check.fall_back(found, self._committed, now)
            mode = Mode.FOLLOWING
        self._check.note(executed, elapsed)
        self._plan, self._committed, self._control = found.plan, executed.plan, executed.control
        return found, executed, mode if certified(executed, self.settings) else Mode.SLACK

    def _situation(self, x: Sequence[float], elapsed: float) -> Situation:
        def examine(plan: Plan) -> Pass:
            return passes.forward(x, *plan, self._control, elapsed, passes.no_rates, 0.0)

        passes = self._passes
        return Situation(self._model, x, elapsed, examine)

    def _solve(self, found: Pass) -> bool:
        program = self._builder.program(found)
        if (solution := self._qp.box_minimiser(program)) is not None:
            return self._adopt(solution)
        # Following the plan satisfies the paper's rows in the certified set, but not a buffer.
        settings = self.settings
        slack = (settings.buffer > 0 or not certified(found, settings)) and settings.shifts
        return self._adopt(self._qp.solve(program, self._soft if slack else self._firm))

    def _adopt(self, solution: np.ndarray | None) -> bool:
        """Take u, ω and z from the QP. With no solution, follow the plan: ω = 0 and z = 1.

        ω is a view of the solution, and so lasts until the next QP is solved.
        """
        if solution is None:
            self._rates, self._z = self._passes.no_rates, float(self.settings.shifts)
            return False
        self._rates, self._z = solution[self._m : -1], solution.item(-1)
        if not self.settings.check:
            self._control = (solution[: self._m] + self._control).tolist()
        return True

    def _backup(self, found: Pass) -> list[float]:
        """The least control that keeps x in the backup set. The next cycle starts the rescue."""
        self._passes.backward(found)
        (row, bound), planned = self._builder.backup_row(found), np.array(found.control)
        lower, upper = (edge - planned for edge in self._model.box)
        program = Program(-planned, lower, upper, row[None], np.array([bound]))
        change = self._backup_qp.solve(program, np.array([_BACKUP_SOFTNESS]))
        self.reset()
        self._z = 0.0
        if change is not None:
            self._control = (change + found.control).tolist()
        self._rescuing = not self.settings.check  # with checks, the new plan is simply checked
        return self._control

    def _rescue(self, found: Pass) -> list[float]:
        """Hold x in the backup set, and let slack rows draw the plan into the certified set."""
        centre, lower, upper, rows, bounds = self.program(found)
        (row, bound), softness = self._builder.backup_row(found), self._soft
        rows = np.vstack([rows, np.pad(row, (0, len(centre) - self._m))])
        program = Program(centre, lower, upper, rows, np.append(bounds, bound))
        if self._adopt(self._rescue_qp.solve(program, np.append(softness, _FIRM))):
            return self._control
        return self._backup(found)
