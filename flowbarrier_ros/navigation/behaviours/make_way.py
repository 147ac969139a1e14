"""Making way for someone who cannot get past, where the robot cannot get past them either."""

import math

import numpy as np

from ...causes import Cause
from ...command import Progress, Status
from ...config import Goal
from ...geometry.pose import Point, Pose, compose
from ...planning.routes.route import Target
from ..pace import Pace
from ..states import MAKING_WAY, Event, StateMachine, Way
from ..world_model import WorldModel
from ..yielding.right_of_way import IN_SIGHT, NO_STAND_OFF
from .base import Behaviour, Decision, Motion
from .goal import GoToGoal
from .goal_checker import target_for

_SETTING_OFF, _JITTER = 2.0, 3.0  # s that the other takes, and at most by lot
_COMING = 0.1  # m/s towards the robot
_GONE_BY = 1.0  # m that the other must have left its place, for the robot to go on at once
_PULLING_IN = 40.0  # s, at most
_ALREADY_THERE = 0.1  # m
_ELSEWHERE = Way.PULLING_IN, Way.PARKED  # in which the planner has the passing place for its goal
_TOLERANCES = Goal(position_tolerance=0.04, yaw_tolerance=0.8)


class MakingWay(Behaviour):
    """Goes to a goal, but breaks off to wait in a passing place after a stand-off."""

    def __init__(self, goal: Target, world: WorldModel, tolerances: Goal | None = None) -> None:
        self._world, self._going = world, GoToGoal(goal, world, tolerances)
        self._pulling_in: GoToGoal | None = None
        self._states = StateMachine(MAKING_WAY)
        self._stand_off = NO_STAND_OFF
        self._lasted, self._parked_for, self._coming = 0.0, 0.0, False

    @property
    def finished(self) -> bool:
        return self._going.finished

    def covers(self, goal: Target, pose: Pose) -> bool:
        return self._going.covers(goal, pose)

    def takes_over(self, goal: Target) -> bool:
        return self._going.takes_over(goal, planning=self._states.state not in _ELSEWHERE)

    def progress(self, pose: Pose) -> Progress:
        return self._going.progress(pose)

    def time_left(self, pose: Pose, pace: Pace) -> float:
        return self._going.time_left(pose, pace)

    def reconfigure(self) -> None:
        self._go_on()
        self._going.reconfigure()

    def world_changed(self) -> None:
        self._going.world_changed()

    def interrupt(self) -> None:
        self._go_on()
        self._going.interrupt()

    def restart(self) -> None:
        self._go_on()
        self._going.restart()

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        if self._states.state is Way.GOING:
            if not (motion.stand_off and self._going.under_way):
                return self._going.decide(motion, elapsed)
            self._stand_off = motion.stand_off
            self._world.planner.request_passing_place(self._other)
            self._enter(Event.STALLED)
        self._lasted += elapsed
        reason = "making way for something at ({:.2f}, {:.2f})".format(*self._other)
        if self._going.wait(elapsed, reason) or self._gone_by(motion):
            self._go_on()
            return self._going.decide(motion, 0.0)
        waiting = Decision(
            None, Status.WAITING, reason, way=self._states.state, cause=Cause.GIVING_WAY
        )
        match self._states.state:
            case Way.SEARCHING:
                self._search(motion)
            case Way.PULLING_IN:
                assert self._pulling_in is not None
                task = self._pulling_in.decide(motion, elapsed).task
                if not self._pulling_in.finished and self._lasted < _PULLING_IN:
                    return waiting._replace(task=task, status=Status.RECOVERING)
                self._park(motion)
            case Way.PARKED if self._lasted > self._parked_for:
                self._go_on()
        return waiting

    @property
    def _other(self) -> Point:
        """In the map's frame."""
        return compose(self._world.aligned, (*self._stand_off.other, 0.0))[:2]

    def _search(self, motion: Motion) -> None:
        if self._world.planner.seeking_passing_place:
            return
        place, here = self._world.planner.passing_place, compose(self._world.aligned, motion.pose)
        if place is None or math.dist(place, here[:2]) < _ALREADY_THERE:
            return self._go_on()
        x, y = np.subtract(self._other, place)
        facing_it = target_for(_TOLERANCES, *place, math.atan2(y, x))
        self._pulling_in = GoToGoal(facing_it, self._world, _TOLERANCES)
        self._enter(Event.ROUTE)

    def _park(self, motion: Motion) -> None:
        """If both have made way, the one with the right of way comes out first."""
        way = math.dist(motion.pose[:2], self._stand_off.other)
        passing = _SETTING_OFF + way / self._world.config.robot.max_speed
        self._parked_for = _JITTER * self._stand_off.lot + passing * self._stand_off.goes_second
        self._enter(Event.ARRIVED)

    def _gone_by(self, motion: Motion) -> bool:
        """Whether the other has come up and is leaving. A parked robot waits on while it comes."""
        rows = self._world.sensors.tracks.moving
        towards = np.subtract(motion.pose[:2], rows[:, :2])
        apart = np.hypot(*towards.T)
        closing = (towards * rows[:, 2:4]).sum(axis=1) / (apart + 1e-9)
        if ((closing > _COMING) & (apart < IN_SIGHT)).any():
            self._coming = True
            if self._states.state is Way.PARKED:
                self._lasted = 0.0
            return False
        left = np.hypot(*(rows[:, :2] - self._stand_off.other).T) > _GONE_BY
        return self._coming and bool((left & (closing < -_COMING)).any())

    def _go_on(self) -> None:
        if self._states.state in _ELSEWHERE:
            self._going.interrupt()
        self._enter(Event.CLEAR)
        self._coming = False

    def _enter(self, event: Event) -> None:
        self._states.fire(event)
        self._lasted = 0.0
