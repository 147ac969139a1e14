"""The method for one robot: from a `Cycle` and a task to a checked plan."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..base.limits import Limits, usual_hold
from ..config import Config
from ..control import Plan, Scene
from ..control.algorithm import Algorithm
from ..control.check import Result
from ..control.passes import Prediction
from ..control.plan import resampled
from ..control.settings import Structure
from ..geometry.body import Body
from ..geometry.field import EMPTY
from . import guide, tuning
from .barriers import outline_of
from .dynamics import TRUE_SPEED, TURN_RATE
from .policy import Cycle, RobotCheck, RobotSituation
from .problem import GENERAL_SUBSTEPS, Values, compiled_passes
from .task import STANDING, Reference, Task
from .windows import Window

_FRESH = 2.5  # updates' periods for which the last flow can stand for the present one


class Method(ABC):
    checks = False  # whether it executes only plans that it has checked
    at_rest: Plan  # all zeros

    @property
    @abstractmethod
    def horizon(self) -> float: ...

    @abstractmethod
    def reset(self, plan: Plan) -> None: ...

    @abstractmethod
    def refit(self, config: Config, plan: Plan) -> Plan:
        """Go on with this plan, for another body, margin or limits."""

    @abstractmethod
    def drive(self, cycle: Cycle, task: Task, reference: Reference | None) -> Result:
        """A `reference` takes the place of the route."""

    @abstractmethod
    def attempt(self, cycle: Cycle, plan: Plan, least: float | None = None) -> Result | None:
        """See `RobotCheck.attempt`."""

    @abstractmethod
    def stop(self, cycle: Cycle) -> Result: ...


class CheckedMethod(Method):
    def __init__(self, config: Config) -> None:
        self._choices, self._updates = config.method, tuning.updates_for(config)
        self.checks = config.method.check
        self._settings = settings = tuning.settings_for(config)
        self._usual_wait = usual_hold(config.command_period)
        passes = compiled_passes(config.method.engine, Structure.of(settings))
        self.at_rest = Plan(np.zeros((settings.knots, passes.controls)), 0.0)
        self._check = RobotCheck(Algorithm(passes, settings), self.at_rest)
        self._take_shape(config)
        self._windows = Window(), Window()
        self._unguided = guide.steady(STANDING, settings.samples)
        self._improving: Prediction | None = None  # the last flow of the plan that `drive` improves
        self._take_up(Limits.of(config.robot))

    @property
    def horizon(self) -> float:
        return self._settings.horizon

    def reset(self, plan: Plan) -> None:
        self._check.reset(plan)
        self._improving = None

    def refit(self, config: Config, plan: Plan) -> Plan:
        old, self._settings = self.horizon, tuning.settings_for(config)
        self._take_shape(config)
        self._take_up(self._limits)
        self.reset(plan := resampled(plan, old, self.horizon))
        return plan

    def drive(self, cycle: Cycle, task: Task, reference: Reference | None) -> Result:
        check, time, flow = self._check, cycle.elapsed, self._improving
        if flow is None or time > _FRESH * self._settings.period:
            now = self._situation(cycle, self._unguided)
            flow = check.algorithm.predict(now, check.next_plan(now, time))
        for _ in range(self._updates - 1):
            now = self._situation(cycle, self._wanted(cycle, task, reference, flow))
            flow, time = check.improve(now, time).prediction, 0.0
        now = self._situation(cycle, self._wanted(cycle, task, reference, flow))
        result = check.step(now, time)
        self._improving = check.latest.prediction
        return result

    def attempt(self, cycle: Cycle, plan: Plan, least: float | None = None) -> Result | None:
        self._improving = None
        return self._check.attempt(self._situation(cycle, self._unguided), plan, least)

    def stop(self, cycle: Cycle) -> Result:
        self._improving = None
        return self._check.stop(self._situation(cycle, self._unguided))

    def _wanted(
        self, cycle: Cycle, task: Task, reference: Reference | None, flow: Prediction
    ) -> np.ndarray:
        if task.on_the_spot and not cycle.gentle.calm:
            return guide.steady(task, self._settings.samples)
        window = flow.plan.gamma, self.horizon
        given = cycle.gentle, Task(*map(float, task)), window, flow.flow, flow.clearances
        if task.on_the_spot:
            return guide.turning(*given, cycle.last_control[TURN_RATE])
        if reference is not None:
            timing = cycle.time - reference.time, reference.step
            return guide.along_reference(*given, reference.rows, timing)
        route = cycle.environment.route if self._choices.cost_to_go else EMPTY
        return guide.along_route(*given, route.lattice, cycle.last_control[TURN_RATE])

    def _situation(self, cycle: Cycle, wanted: np.ndarray) -> RobotSituation:
        if cycle.limits is not self._limits:
            self._take_up(cycle.limits)
        x, (low, high), (mapped, sensed) = cycle.x, cycle.speeds, self._windows
        fastest = max(cycle.limits.max_speed, high, -low, abs(x[TRUE_SPEED]))
        if math.isfinite(x[0] + x[1] + (reach := fastest * self.horizon + self._reach)):
            mapped.cover(cycle.environment.mapped, (x[0], x[1]), reach)
            sensed.cover(cycle.environment.sensed, (x[0], x[1]), reach)
        step = self.horizon / self._settings.samples
        motion = np.array((step, x[TRUE_SPEED], low, high, cycle.limits.max_turn_rate))
        placements = mapped.placement, sensed.placement
        values = Values(self._all_limits, self._outline, placements, motion, wanted)
        scene = Scene(values, (mapped.values, sensed.values))
        return RobotSituation(x, cycle.elapsed, cycle.last_control, self._box, scene, cycle)

    def _take_shape(self, config: Config) -> None:
        body, margin = Body.of(config.robot), float(config.safety.margin)
        self._outline, self._reach = outline_of(body, margin), float(body.reach)
        self._check.body, self._check.margin = body, margin

    def _take_up(self, limits: Limits) -> None:
        # The usual wait for a command is made up for by more updates.
        self._limits, late = limits, limits.hold - self._usual_wait
        settings = tuning.when_late(self._settings, max(late, 0.0))
        if self._choices.engine == "diffrax" and limits.response_time:
            # An explicit solver is unstable under a lag that is much shorter than its step.
            shortest = settings.horizon / settings.samples / GENERAL_SUBSTEPS / 2
            limits = limits._replace(response_time=max(limits.response_time, shortest))
        most = max(limits.max_acceleration, limits.max_deceleration), limits.max_turn_rate
        self._all_limits, self._box = np.array(limits), np.outer((-1, 1), most)
        if settings != self._check.algorithm.settings:
            self._check.algorithm.tune(settings)
