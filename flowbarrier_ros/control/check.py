"""Check, then commit: only a plan that this cycle's forward pass has examined is executed.

The paper's proofs are in continuous time, and the loop is sampled. So where Algorithm 1's plan
fails its check, the first certified one of these takes its place:

1. That plan for one cycle, then a stop. The QP goes on repairing the plan meanwhile.
2. The last committed plan.
3. Each of the problem's ways to stop.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

from .algorithm import Algorithm, Mode, Step
from .passes import Prediction, Situation
from .plan import Plan, checked
from .problem import Problem

Now = TypeVar("Now", bound=Situation)

LEEWAY = 1e-3  # by which a plan may fall below an h_s that it cannot improve on
DIP = 1 / 2  # of the buffer, by which h_s may fall in one cycle without a change of scene

_IN_HAND = 1 / 3  # of the buffer; so that a new plan still passes when it is sampled anew


class Result(NamedTuple):
    control: list[float]
    mode: Mode
    executed: Prediction  # the plan that `control` belongs to, with its flow and barrier values


def attainable(found: Prediction, buffer: float) -> float:
    """The h_s that a plan keeps if it goes no deeper than the system is already bound to."""
    return max(found.h_b, found.h_s - DIP * buffer)


class SafetyCheck(Generic[Now]):
    """Algorithm 1 from cycle to cycle. Without `Settings.check`, every plan passes.

    A subclass may have its own limits on a plan, barrier ψ_stop, ways to stop, and least ψ.
    """

    latest: Step  # Algorithm 1's own, whether or not its plan was executed

    def __init__(self, problem: Problem, algorithm: Algorithm, plan: Plan) -> None:
        self._problem, self.algorithm = problem, algorithm
        self.reset(plan)

    def reset(self, plan: Plan) -> None:
        self._update, self._committed = self.algorithm.following(plan), plan
        self._repairing_for = 0.0

    def next_plan(self, now: Now, time: float) -> Plan:
        """The one that is being improved, `time` seconds after its last update."""
        return self._limited(now, self._advanced(now, time))

    def improve(self, now: Now, time: float) -> Step:
        """One turn of Algorithm 1, with nothing executed."""
        self.latest = self.algorithm.cycle(now, self.next_plan(now, time), self._update)
        self._update = self.latest.update
        return self.latest

    def step(self, now: Now, time: float) -> Result:
        """One turn of it, and the control to execute."""
        settings, step = self.algorithm.settings, self.improve(now, time)
        found = self._with_psi_stop(now, step.prediction)
        clear = not settings.check or found.worst >= self._least(now, found)
        if clear:
            self._repairing_for = 0.0
        if clear and found.psi_stop >= 0:
            return self._commit(step, found)
        if not settings.check:
            return self._commit(step._replace(mode=Mode.SLACK), found)

        executed, repairable = self._fall_back(now, found)
        at_the_end = executed.plan.gamma >= settings.horizon
        if at_the_end or not repairable:  # Algorithm 1 goes on from the plan that is executed
            self.reset(executed.plan)
            step = self.improve(now, 0.0)
        if at_the_end:
            return self._commit(step, executed)
        self._committed = executed.plan
        return self._result(executed)

    def stop(self, now: Now) -> Result:
        """Make for the backup set, along the plan that is being driven."""
        executed = self._safest(now, stop_first=True)
        self.reset(executed.plan)
        return self._result(executed)

    def examine(self, now: Now, plan: Plan) -> Prediction:
        """The forward pass of any plan, once it has been brought within its limits."""
        plan = self.algorithm.advance(self.algorithm.following(plan), 0.0, now.box)
        return self._with_psi_stop(now, self._predicted(now, self._limited(now, plan)))

    def _advanced(self, now: Now, time: float) -> Plan:
        return self.algorithm.advance(self._update, time, now.box)

    def _limited(self, now: Now, plan: Plan) -> Plan:
        return plan

    def _predicted(self, now: Now, plan: Plan) -> Prediction:
        return self.algorithm.predict(now, plan)

    def _with_psi_stop(self, now: Now, found: Prediction) -> Prediction:
        return found

    def _stops(self, now: Now, plan: Plan, lead: float) -> Iterator[Plan]:
        stops = self._problem.stops(now.x, plan, now.scene, lead)
        return (checked(stop, plan.theta.shape) for stop in stops)

    def _least(self, now: Now, found: Prediction) -> float:
        """The ψ_m and ψ_t that a plan needs: some of the buffer, if the system still has that."""
        buffer = self.algorithm.settings.buffer
        return max(min(_IN_HAND * buffer, attainable(found, buffer) - LEEWAY), 0.0)

    def _least_bad(self, now: Now, stops: list[Prediction], old: Plan) -> Prediction:
        """With nothing certified."""
        return max(stops, key=lambda one: max(one.worst, -1e9) // LEEWAY)

    def _commit(self, step: Step, found: Prediction) -> Result:
        self._committed = step.update.plan  # which the backup starts anew
        return Result(step.control, step.mode, found)

    def _result(self, executed: Prediction) -> Result:
        mode = Mode.FOLLOWING if self.algorithm.certifies(executed) else Mode.SLACK
        return Result(executed.control, mode, executed)

    def _fall_back(self, now: Now, failed: Prediction) -> tuple[Prediction, bool]:
        """The plan to execute, and whether to go on repairing the `failed` one.

        Mostly a plan fails far ahead. Then it may be driven for one more cycle, provided that a
        stop can follow.
        """
        settings = self.algorithm.settings
        self._repairing_for += now.elapsed
        if self._repairing_for <= settings.repair_time and failed.worst > -math.inf:
            # A way out of the unsafe set also takes some updates to find.
            if failed.h_s < 0 or not failed.psi_stop >= 0:
                return self._safest(now, stop_first=True), True
            lead = max(now.elapsed, settings.period)
            if plan := next(self._stops(now, failed.plan, lead), None):
                stopping = self.examine(now, plan)
                least = max(min(_IN_HAND * settings.buffer, stopping.h_s), 0.0)
                if stopping.worst >= least and stopping.psi_stop >= 0:
                    return stopping, True
        return self._safest(now, stop_first=False), False

    def _safest(self, now: Now, stop_first: bool) -> Prediction:
        """The first certified one of the old plan and the ways to stop, or else the least bad."""
        theta, gamma = self._committed
        old = Plan(theta, min(gamma + now.elapsed, self.algorithm.settings.horizon))
        stops, tried = self._stops(now, old, 0.0), []
        for plan in chain(stops, [old]) if stop_first else chain([old], stops):
            found = self.examine(now, plan)
            if self.algorithm.certifies(found):
                return found
            if plan is not old:
                tried.append(found)
                # A system that is already too close can do no better than to come no closer.
                if found.worst >= (0.0 if found.h_s >= 0 else found.h_s - LEEWAY):
                    break
        return self._least_bad(now, tried, old) if tried else found
