"""Algorithm 1: forward pass, backward pass, QP, update."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from . import plan as spline
from . import xla
from .engine import Engine
from .linearize import Linearizer, Pass, inverse_hessian
from .plan import Plan
from .problem import Problem, Scene
from .qp import Program, Solver
from .settings import Settings

_FIRM = 1e-9  # the softness of a row that has no slack
_LEEWAY = 1e-3  # how far below the present h_s a plan out of the unsafe set may dip


class Mode(str, Enum):
    """Where a cycle's control came from."""

    OPTIMAL = "optimal"  # the QP, inside the certified set
    SLACK = "slack"  # outside the certified set, on the way back in
    FOLLOWING = "following"  # a certified plan that leads to a stop, while a better one is sought
    BACKUP = "backup"  # γ = T
    RESCUE = "rescue"  # winning the horizon back after γ = T
    FAILED = "failed"  # the QP had no usable solution, so the last plan is followed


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
        self.problem, self.settings = problem, settings or Settings()
        self._scene = scene or Scene()
        self._m = len(problem.lower)
        self._low, self._high = (
            np.tile(np.asarray(bound, float), (self.settings.knots, 1))
            for bound in (problem.lower, problem.upper)
        )
        self._passes = Linearizer(problem, engine, self.settings, self._scene)
        self.reset()
        first = self._passes([0.0] * problem.states, self._plan, self._scene)
        d, rows = inverse_hessian(self.settings, self._m), len(first["bounds"])
        rounds = 8 if self.settings.check else 50
        self._qp, self._rescue_qp = Solver(d, rows, rounds), Solver(d, rows + 1, rounds)
        self._backup_qp = Solver(np.ones(self._m), 1, rounds)

    def reset(self, plan: Plan | None = None) -> None:
        """Start again from `plan`, or from θ = 0 and γ = 0."""
        self._plan = self._committed = plan or Plan(np.zeros_like(self._low), 0.0)
        self._control = spline.control_at(self._plan.theta, self.settings.horizon, self._plan.gamma)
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
        current = self._passes(x, self._update(elapsed, elapsed), scene)
        for _ in range(repeats - 1):
            self._plan = current.plan
            self._adopt(self._solve(current))
            current = self._passes(x, self._update(0.0, elapsed), scene)
        mode = Mode.OPTIMAL if self._certified(current) else Mode.SLACK
        executed = current
        if settings.check:
            if self._acceptable(current, escape):
                self._uncertified_for = 0.0
            else:
                current, executed = self._fall_back(x, current, elapsed, scene)
                mode = Mode.FOLLOWING if self._certified(executed) else Mode.SLACK
        self._plan, self._committed = current.plan, executed.plan
        control = spline.control_at(executed.plan.theta, settings.horizon, executed.plan.gamma)

        if executed.plan.gamma >= settings.horizon:
            return Result(self._backup(executed, control), Mode.BACKUP, executed)
        self._rescuing &= mode is not Mode.OPTIMAL
        solution = self._rescue(current) if self._rescuing else self._solve(current)
        self._adopt(solution)
        if solution is None:
            mode = Mode.FAILED
        elif not settings.check:
            control = (solution[: self._m] + control).tolist()
        self._control = control
        return Result(control, Mode.RESCUE if self._rescuing else mode, executed)

    def stop(self, x: Sequence[float], elapsed: float, scene: Scene | None = None) -> Result:
        """Like `step`, but make for the backup set along the plan that is being driven."""
        scene = scene or self._scene
        executed = self._safest(x, self._advanced(self._committed, elapsed), scene, eager=True)
        self.reset(executed.plan)
        mode = Mode.FOLLOWING if self._certified(executed) else Mode.SLACK
        return Result(self._control, mode, executed)

    def _update(self, elapsed: float, since_control: float) -> Plan:
        """θ + ω δt and γ + z δt. A late cycle slides the plan further, but improves it no more."""
        settings, (theta, gamma) = self.settings, self._plan
        theta = theta + settings.period * self._passes.last_rates.reshape(theta.shape)
        shifted = min(max(gamma + self._z * elapsed, 0.0), settings.horizon)
        if settings.slide:
            theta = spline.slide(theta, settings.horizon, max(elapsed - shifted + gamma, 0.0))
        if settings.knot_bounds:
            theta = np.minimum(np.maximum(theta, self._low), self._high)
        return self.problem.admissible(Plan(theta, shifted), self._control, since_control)

    def _certified(self, found: Pass) -> bool:
        return (found.psi_m if self.settings.variant == "psi_m" else found.worst) >= 0

    def _acceptable(self, found: Pass, escape: bool) -> bool:
        """A new plan needs a little in hand, so that it still passes when it is sampled anew."""
        least = min(self.settings.buffer / 3, found.h_s - _LEEWAY)
        return found.worst >= (least if escape and found.h_s < 0 else max(least, 0.0))

    def _solve(self, found: Pass) -> np.ndarray | None:
        if found.unconstrained:
            return found["free"]
        # Following the plan satisfies the paper's rows in the certified set, but not a buffer.
        settings = self.settings
        slack = settings.shifts and (settings.buffer > 0 or not self._certified(found))
        return self._qp.solve(found.program, 0.5 / settings.q_slack if slack else _FIRM)

    def _adopt(self, solution: np.ndarray | None) -> None:
        """Take ω and z from the QP. With no solution, follow the plan: ω = 0 and z = 1."""
        self._passes.last_rates[:] = 0.0 if solution is None else solution[self._m : -1]
        self._z = float(self.settings.shifts if solution is None else solution[-1])

    def _advanced(self, plan: Plan, elapsed: float) -> Plan:
        return Plan(plan.theta, min(plan.gamma + elapsed, self.settings.horizon))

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
            for plan in self.problem.stops(x, failed.plan, scene, lead):
                if self._acceptable(stopping := self._passes(x, plan, scene), escape=False):
                    return failed, stopping
                break
        self._uncertified_for = 0.0
        self._adopt(None)
        safest = self._safest(x, self._advanced(self._committed, elapsed), scene, eager=False)
        return safest, safest

    def _safest(self, x: Sequence[float], old: Plan, scene: Scene, eager: bool) -> Pass:
        """The first certified one of the old plan and the ways to stop, or else the least bad."""
        stops = self.problem.stops(x, old, scene, 0.0)
        first = [] if (stop := next(stops, None)) is None else [stop]
        tried = []
        for plans in (first + [old] if eager else [old] + first, stops):
            for plan in plans:
                tried.append(self._passes(x, plan, scene))
                if self._certified(tried[-1]):
                    return tried[-1]
        # With nothing certified, driving on is no option where there is a way to stop.
        stopping = [found for found in tried if found.plan is not old] or tried
        return max(stopping, key=lambda found: round(max(found.worst, -1e9) / _LEEWAY))

    def _backup(self, found: Pass, u_p: list[float]) -> list[float]:
        """The least control that keeps x in the backup set. The next cycle starts the rescue."""
        m, row = self._m, found["backup_row"]
        box = found["lower"][:m], found["upper"][:m]
        program = Program(-np.array(u_p), *box, row[None, :m], row[m:])
        change = self._backup_qp.solve(program, 0.5 / self.settings.q_slack)
        self.reset()
        self._z = 0.0
        if change is not None:
            self._control = (change + u_p).tolist()
        self._rescuing = not self.settings.check  # a checked plan starts from the backup set anyway
        return self._control

    def _rescue(self, found: Pass) -> np.ndarray | None:
        """Hold x in the backup set, and let slack rows draw the plan into the certified set."""
        centre, lower, upper, rows, bounds = found.program
        row, soft = found["backup_row"], len(found["allowance"])
        rows = np.vstack([rows, np.pad(row[:-1], (0, len(centre) - self._m))])
        softness = np.where(np.arange(len(rows)) < soft, 0.5 / self.settings.q_slack, _FIRM)
        program = Program(centre, lower, upper, rows, np.append(bounds, row[-1]))
        solution = self._rescue_qp.solve(program, softness)
        if solution is None:
            # No certified plan exists to follow, so the next cycle takes the backup control.
            self._plan = Plan(self._plan.theta, self.settings.horizon)
        return solution
