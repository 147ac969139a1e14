"""The robot's own rules for the safety check: its limits, its stops, ψ_stop and the floor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.limits import PERIOD, Limits
from ..control import Plan
from ..control.algorithm import Algorithm
from ..control.check import LEEWAY, Result, SafetyCheck, attainable
from ..control.passes import Prediction, Situation
from ..geometry.body import Body
from ..geometry.tracks import Tracks
from . import braking, plan_limits
from .dynamics import HEADING, SPEED, TRUE_TURN_RATE, TURN_RATE, Range, X, Y
from .floor import Floor
from .passive_safety import LEANING, Encounter, StoppingRoom, stopping_room
from .problem import DifferentialDrive
from .task import Environment


class Cycle(NamedTuple):
    """All that one of the robot's cycles is given."""

    time: float  # at which its command takes effect, and the flow starts
    elapsed: float  # since the last
    x: list[float]
    last_control: list[float]
    speeds: Range
    limits: Limits
    gentle: Limits  # those of the ride
    environment: Environment
    creeping: bool  # whether it is slow enough to move inside its margin

    @property
    def tracks(self) -> Tracks:
        return self.environment.tracks


@dataclass(frozen=True)
class RobotSituation(Situation):
    """A plan that is taken `as_given` is not optimised, so h_s need allow only for its own turns.
    Between samples, the fastest turn would cost a long body a centimetre or two."""

    cycle: Cycle
    as_given: bool = False


class RobotCheck(SafetyCheck[RobotSituation]):
    body: Body
    margin: float

    def __init__(self, algorithm: Algorithm, plan: Plan) -> None:
        super().__init__(DifferentialDrive(), algorithm, plan)
        self._floor = Floor()
        self._escape_left = 0.0  # s of the last certified plan that get it out of a track's way

    def step(self, now: RobotSituation, time: float) -> Result:
        result = super().step(now, time)
        return self._noted(now, result, self._floor_for(result.executed))

    def stop(self, now: RobotSituation) -> Result:
        return self._noted(now, super().stop(replace(now, as_given=True)), self._floor)

    def attempt(self, now: RobotSituation, plan: Plan, least: float | None) -> Result | None:
        """One cycle of someone else's plan, if a stop can follow with ψ at `least` or more.

        With no `least`, that stop must keep the margin or, from inside the margin, the floor.
        """
        stop = next(self._stops(now, plan, max(now.elapsed, self.algorithm.settings.period)))
        found, floor = self.examine(replace(now, as_given=True), stop), self._floor
        if least is None and found.h_s >= LEEWAY:
            least = super()._least(now, found)
        elif least is None:  # the floor is a level of the h_s that allows for any turn
            found = self.examine(now, stop)
            least, floor = self._least(now, found), self._floor_for(found)
        if not (found.worst >= least and found.psi_stop >= 0):
            return None
        self.reset(found.plan)
        return self._noted(now, self._result(found), floor)

    def next_plan(self, now: RobotSituation, time: float) -> Plan:
        """Only this one keeps to the ride. The ways to stop have all that the base can do."""
        return self._within(now.cycle.gentle, now, self._advanced(now, time))

    def _limited(self, now: RobotSituation, plan: Plan) -> Plan:
        return self._within(now.cycle.limits, now, plan)

    def _within(self, limits: Limits, now: RobotSituation, plan: Plan) -> Plan:
        horizon, last = self.algorithm.settings.horizon, now.last_control[TURN_RATE]
        plan_limits.limit(limits, horizon, *plan, now.x[SPEED], last, now.elapsed)
        return plan

    def _stops(self, now: RobotSituation, plan: Plan, lead: float) -> Iterator[Plan]:
        limits, horizon = now.cycle.limits, self.algorithm.settings.horizon
        lead = lead and max(lead, limits.hold)
        return braking.stops(limits, horizon, now.x[SPEED], now.cycle.speeds, plan, lead)

    def _predicted(self, now: RobotSituation, plan: Plan) -> Prediction:
        if now.as_given:
            rate = max(float(abs(plan.theta[:, TURN_RATE]).max()), abs(now.x[TRUE_TURN_RATE]))
            now = replace(
                now, scene=now.scene._replace(values=now.scene.values.turning_at_most(rate))
            )
        return super()._predicted(now, plan)

    def _with_psi_stop(self, now: RobotSituation, found: Prediction) -> Prediction:
        if not len(now.cycle.tracks.rows):
            return found
        room = self._stopping_room(now.cycle, found)
        return found._replace(psi_stop=room.psi_stop, lead=room.escape)

    def _least(self, now: RobotSituation, found: Prediction) -> float:
        if now.cycle.creeping and attainable(found, self.algorithm.settings.buffer) < 0:
            return min(self._floor_for(found).level, found.h_s)
        return super()._least(now, found)

    def _least_bad(self, now: RobotSituation, stops: list[Prediction], old: Plan) -> Prediction:
        """A new prediction may void the certificate of an escape. But unless it also runs into
        that escape, nothing has strayed too far, and that is still safe."""
        best_stop = super()._least_bad(now, self._sparing(now.cycle.environment, stops), old)
        if best_stop.psi_stop >= 0 or self._escape_left <= 0:
            return best_stop
        escape = self.examine(now, old)
        as_predicted = self._stopping_room(now.cycle, escape).as_predicted
        return escape if min(escape.worst, as_predicted) >= 0 else best_stop

    def _sparing(self, environment: Environment, stops: list[Prediction]) -> list[Prediction]:
        """Those that do best by what is solid. To enter a zone is no reason to hit a wall."""
        if environment.walls is None:
            return stops
        discs, gaps = np.array(self.body.discs), []
        for stop in stops:
            x, y, yaw = stop.flow[:, [X, Y, HEADING], None].transpose(1, 0, 2)
            centres = x + 1j * y + np.exp(1j * yaw) * (discs[:, :2] @ (1, 1j))
            points = np.stack([centres.real, centres.imag], axis=-1)
            solid = np.minimum(environment.walls.at(points), environment.sensed.at(points))
            gaps.append(min(float((solid - discs[:, 2]).min()), self.margin))
        return [stop for stop, gap in zip(stops, gaps, strict=True) if not gap < max(gaps)]

    def _stopping_room(self, cycle: Cycle, found: Prediction) -> StoppingRoom:
        settings, limits, tracks = self.algorithm.settings, cycle.limits, cycle.tracks
        timing = float(cycle.time - tracks.time), PERIOD + limits.hold
        stray, leaning = float(cycle.environment.stray_speed), 0.0 if self.body.corners else LEANING
        encounter = Encounter(float(self.body.reach), self.margin, stray, *timing, leaning)
        step = (settings.horizon - found.plan.gamma) / settings.samples
        room = stopping_room(limits, encounter, found.flow, step, cycle.speeds, tracks.rows)
        return StoppingRoom(*room)

    def _floor_for(self, found: Prediction) -> Floor:
        return self._floor.seeing(found, self.algorithm.settings.buffer)

    def _noted(self, now: RobotSituation, result: Result, floor: Floor) -> Result:
        executed = result.executed
        self._floor = floor
        left = self._escape_left - now.elapsed
        self._escape_left = executed.lead if executed.psi_stop >= 0 else left
        return result
