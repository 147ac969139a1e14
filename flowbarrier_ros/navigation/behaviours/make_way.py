"""Making way for someone who cannot get past, where the robot cannot get past them either.

Two robots that run this code are told apart by chance: each waits for a different time before it
pulls in, and again before it goes on.
"""

import math
import zlib

import numpy as np

from ...command import Progress, Status
from ...config import Goal
from ...geometry.pose import Point, Pose, compose
from ...planning.routes.route import Target
from ..states import MAKING_WAY, Event, StateMachine, Way
from ..world_model import WorldModel
from .base import Behaviour, Decision, Motion
from .goal import GoToGoal
from .goal_checker import target_for

_NEAR = 3.0  # m within which a track may be what holds the robot up
_STAYS = 0.6  # m within which both must stay, to be at a stand-off
_REMEMBERED = 25.0  # s after the other was last a track
_PATIENCE = 1.5, 6.0  # s, the least and the most, at a stand-off
_PARKED_FOR = 1.0, 7.0  # s, the same in the passing place, while nothing comes
_COMING = 0.1  # m/s towards the robot, within `_IN_SIGHT`
_IN_SIGHT = 5.0  # m
_GONE_BY = 1.0  # m that the other must have left its place, for the robot to go on at once
_PULLING_IN = 40.0  # s, at most
_ALREADY_THERE = 0.1  # m
_TOLERANCES = Goal(position_tolerance=0.04, yaw_tolerance=0.8)


class MakingWay(Behaviour):
    """Goes to a goal, but breaks off to wait in a passing place after a stand-off."""

    def __init__(self, goal: Target, world: WorldModel, tolerances: Goal | None = None) -> None:
        self._world, self._going = world, GoToGoal(goal, world, tolerances)
        self._pulling_in: GoToGoal | None = None
        self._states = StateMachine(MAKING_WAY)
        self._places = np.full((2, 2), math.inf)  # of the robot and the other, at the stand-off
        self._unseen_for, self._lasted, self._limit = math.inf, 0.0, math.inf
        self._tracks, self._coming = world.sensors.tracks, False

    @property
    def finished(self) -> bool:
        return self._going.finished

    def covers(self, goal: Target, pose: Pose) -> bool:
        return self._going.covers(goal, pose)

    def takes_over(self, goal: Target) -> bool:
        return self._going.takes_over(goal, planning=self._states.state is Way.GOING)

    def progress(self, pose: Pose) -> Progress:
        return self._going.progress(pose)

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
        self._unseen_for += elapsed
        if self._states.state is Way.GOING:
            self._watch(motion)
            if not self._stand_off:
                decision = self._going.decide(motion, elapsed)
                self._lasted += elapsed * (motion.giving_way or decision.status is Status.WAITING)
                return decision
            self._world.planner.request_passing_place(self._other)
            self._enter(Event.STALLED, _PATIENCE)
        self._lasted += elapsed
        reason = "making way for something at ({:.2f}, {:.2f})".format(*self._other)
        if self._going.wait(elapsed, reason):
            self._go_on()
            return self._going.decide(motion, 0.0)
        match self._states.state:
            case Way.SEARCHING:
                self._search(motion)
            case Way.PULLING_IN:
                assert self._pulling_in is not None
                task = self._pulling_in.decide(motion, elapsed).task
                if not self._pulling_in.finished and self._lasted < _PULLING_IN:
                    return Decision(task, Status.RECOVERING, reason)
                self._enter(Event.ARRIVED, _PARKED_FOR)
            case Way.PARKED:
                self._wait(motion)
        return Decision(None, Status.WAITING, reason)

    @property
    def _stand_off(self) -> bool:
        held_up = self._lasted > self._limit and self._unseen_for < _REMEMBERED
        return held_up and self._going.under_way

    @property
    def _other(self) -> Point:
        """In the map's frame."""
        x, y = self._places[1].tolist()
        return compose(self._world.aligned, (x, y, 0.0))[:2]

    def _watch(self, motion: Motion) -> None:
        """Start the time of a stand-off anew whenever either of the two gets somewhere."""
        tracks, self._tracks = self._tracks, self._world.sensors.tracks
        if tracks is self._tracks:
            return
        places, rows = np.array([motion.pose[:2], self._places[1]]), self._tracks.rows
        if math.dist(*places) > _IN_SIGHT:
            self._unseen_for = math.inf
        if len(rows) and math.dist(rows[0, :2], places[0]) < _NEAR:
            places[1], self._unseen_for = rows[0, :2], 0.0
        if (
            self._unseen_for < _REMEMBERED
            and not np.hypot(*(places - self._places).T).max() < _STAYS
        ):
            self._places, self._lasted, self._limit = places, 0.0, self._draw(_PATIENCE)

    def _search(self, motion: Motion) -> None:
        if self._world.planner.seeking_passing_place:
            return
        place, here = (
            self._world.planner.passing_place,
            compose(self._world.aligned, motion.pose),
        )
        if place is None or math.dist(place, here[:2]) < _ALREADY_THERE:
            return self._go_on()
        x, y = np.subtract(self._other, place)
        facing_it = target_for(_TOLERANCES, *place, math.atan2(y, x))
        self._pulling_in = GoToGoal(facing_it, self._world, _TOLERANCES)
        self._enter(Event.ROUTE, _PATIENCE)

    def _wait(self, motion: Motion) -> None:
        rows = self._world.sensors.tracks.moving
        towards = np.subtract(motion.pose[:2], rows[:, :2])
        apart = np.hypot(*towards.T)
        closing = (towards * rows[:, 2:4]).sum(axis=1) / (apart + 1e-9)
        left = np.hypot(*(rows[:, :2] - self._places[1]).T) > _GONE_BY
        if ((closing > _COMING) & (apart < _IN_SIGHT)).any():
            self._lasted, self._coming = 0.0, True
        elif self._lasted > self._limit or (self._coming and (left & (closing < -_COMING)).any()):
            self._go_on()

    def _go_on(self) -> None:
        if self._states.state is not Way.GOING:
            self._enter(Event.CLEAR, _PATIENCE)
            self._coming = False
            self._going.interrupt()

    def _enter(self, event: Event, limits: tuple[float, float]) -> None:
        self._states.fire(event)
        self._lasted, self._limit = 0.0, self._draw(limits)

    def _draw(self, limits: tuple[float, float]) -> float:
        """By the sensors' noise, so that the same inputs still give the same drive."""
        seed = zlib.crc32(self._places.tobytes() + np.float64(self._tracks.time).tobytes())
        return limits[0] + (limits[1] - limits[0]) * seed / 2**32
