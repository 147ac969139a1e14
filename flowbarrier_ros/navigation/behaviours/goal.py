"""Pursuing one goal: drive there, turn to its heading, come to rest, or give up."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...config import Config
from ...geometry.body import Body
from ...geometry.pose import Pose, compose, invert, wrap
from ...planning.manoeuvre import Move
from ...planning.route import NoRoute, Route, Target
from ...robot.scene import Task
from ..command import Status
from ..world_model import Surroundings

CREEP = 0.1  # m/s

_STILL = 0.04  # m/s and rad/s; above the deadband of a sluggish base
_REVIEW = 0.1  # s between looks at progress
_STALL = 1.0  # s without motion
_PROGRESS = 0.05  # m
_MANOEUVRE_SPEED = 0.3  # m/s


class _Phase(Enum):
    DRIVE = auto()
    SEARCH = auto()  # at rest, waiting for a manoeuvre
    MANOEUVRE = auto()
    ALIGN = auto()
    SETTLE = auto()
    OVER = auto()


class Order(NamedTuple):
    """What to do this cycle. With no task, stop."""

    task: Task | None
    status: Status
    reason: str = ""


class Motion(NamedTuple):
    """The robot's predicted pose, and the larger of its commanded and measured velocities."""

    pose: Pose
    speed: float
    turn_rate: float
    commanded: bool


def target_for(config: Config, x: float, y: float, yaw: float | None) -> Target:
    return Target(x, y, yaw, 0.7 * config.goal.position_tolerance, 0.7 * config.goal.yaw_tolerance)


class Pursuit:
    def __init__(self, config: Config, goal: Target, surroundings: Surroundings) -> None:
        self.config, self.goal, self._world = config, goal, surroundings
        self._body = Body.of(config.robot)
        self._phase = _Phase.DRIVE
        self._route: Route | None = None
        self._frame: Pose | None = None  # the localisation that `_driving` was worked out for
        self._driving = self._outcome = Order(None, Status.PLANNING, "planning the route")
        self._moves: list[Move] = []
        self._looking = False
        self._move_end: Pose = (0.0, 0.0, 0.0)
        self._still_at: Pose = (math.inf, math.inf, 0.0)
        self._since_review = self._still_for = self._idle_for = self._turned = 0.0
        self._least_left = math.inf

    @property
    def over(self) -> bool:
        return self._phase is _Phase.OVER

    def stands(self, pose: Pose) -> bool:
        """Whether being sent this goal again would change nothing."""
        return not self.over or (self._outcome.status is Status.REACHED and self._there(pose))

    def retry(self) -> None:
        """Look again at a goal that was found unreachable, now that the map has changed.

        Only for a while: a robot that has long stood still must not set off by surprise.
        """
        recent = self._idle_for <= self.config.goal.progress_timeout
        if self.over and self._outcome.status is Status.UNREACHABLE and recent:
            self._phase, self._least_left = _Phase.DRIVE, math.inf
            self._world.set_goal(self.goal)

    def order(self, motion: Motion, elapsed: float) -> Order:
        route = self._world.route
        if self._phase is _Phase.OVER:
            self._idle_for += elapsed
            return self._outcome
        if route is None:
            return Order(None, Status.PLANNING, "planning the route")
        if isinstance(route, NoRoute):
            if not motion.commanded and self._there(motion.pose):
                return self._end(Status.REACHED)
            if route.passing:
                return Order(None, Status.WAITING, route.reason)
            return self._end(Status.UNREACHABLE, route.reason)
        if route is not self._route or self._world.localization is not self._frame:
            self._adopt(route, motion.pose)
        self._since_review += elapsed
        if self._since_review >= _REVIEW:
            self._review(route, motion)
        if self._phase is _Phase.DRIVE:
            return self._drive(motion)
        if self._phase is _Phase.SEARCH:
            return self._search(motion)
        if self._phase is _Phase.MANOEUVRE:
            return self._manoeuvre(motion)
        return self._outcome if self.over else self._finish(motion)

    def refresh(self, config: Config) -> None:
        self.config, self._frame = config, None
        goal = target_for(config, *self.goal[:3])
        if goal != self.goal and not self.over:
            self.goal = goal
            self._world.set_goal(goal)

    def _end(self, status: Status, reason: str = "") -> Order:
        self._phase, self._outcome = _Phase.OVER, Order(None, status, reason)
        self._world.set_goal(None)
        return self._outcome

    def _adopt(self, route: Route, pose: Pose) -> None:
        if self._route is not None and route is not self._route:
            # A longer or shorter route is neither progress nor the lack of it.
            self._least_left += self._left(route, pose) - self._left(self._route, pose)
        self._route, self._frame, goal = route, self._world.localization, self.goal
        aim = compose(invert(self._frame), (*route.target, goal.yaw or 0.0))
        tolerance = self.config.goal.position_tolerance - math.dist(route.target, goal[:2])
        task = Task(*aim, goal.yaw is not None, max(tolerance, 0.005), self.config.robot.max_speed)
        self._driving = Order(task, Status.NAVIGATING)

    def _left(self, route: Route, pose: Pose) -> float:
        return float(route.field.at(np.array(compose(self._world.localization, pose)[:2]), 0))

    def _errors(self, pose: Pose) -> tuple[float, float]:
        """The distance to the goal in tolerances, and the turn to its heading in radians."""
        x, y, yaw = compose(self._world.localization, pose)
        distance = math.hypot(self.goal.x - x, self.goal.y - y)
        turn = 0.0 if self.goal.yaw is None else wrap(self.goal.yaw - yaw)
        return distance / self.config.goal.position_tolerance, turn

    def _there(self, pose: Pose, share: float = 1.0) -> bool:
        distance, turn = self._errors(pose)
        return distance < share and abs(turn) < share * self.config.goal.yaw_tolerance

    def _drive(self, motion: Motion) -> Order:
        if motion.speed < _STILL and self._errors(motion.pose)[0] < 0.85:
            self._phase = _Phase.ALIGN
            return self._finish(motion)
        return self._driving

    def _finish(self, motion: Motion) -> Order:
        distance, turn = self._errors(motion.pose)
        off = abs(turn) / self.config.goal.yaw_tolerance
        if self._phase is _Phase.ALIGN:
            if distance > 1:
                self._phase = _Phase.DRIVE
            elif (off < 0.3 and motion.turn_rate < 0.3) or (
                off < 0.8 and motion.turn_rate < _STILL
            ):
                self._phase = _Phase.SETTLE
            else:
                return self._manual(motion.pose[2] + turn, 0.0, Status.NAVIGATING)
        elif not motion.commanded and max(motion.speed, motion.turn_rate) < _STILL / 2:
            if self._there(motion.pose, 0.97):
                return self._end(Status.REACHED)
            self._phase = _Phase.DRIVE
        return Order(None, Status.NAVIGATING) if self._phase is _Phase.SETTLE else self._driving

    def _manual(self, yaw: float, speed: float, status: Status, reason: str = "") -> Order:
        task = self._driving.task
        assert task is not None
        if not self.config.method.as_printed:
            task = task._replace(yaw=yaw, speed=speed, manual=1.0)
        return Order(task, status, reason)

    def _review(self, route: Route, motion: Motion) -> None:
        elapsed, self._since_review = self._since_review, 0.0
        left = self._left(route, motion.pose)
        turned = abs(motion.pose[2] - self._still_at[2])
        if left < self._least_left - _PROGRESS:
            self._least_left, self._idle_for, self._turned = left, 0.0, 0.0
        elif motion.turn_rate > self.config.robot.max_turn_rate / 2 and self._turned < math.tau:
            self._turned += motion.turn_rate * elapsed  # a slow robot may take long to turn round
        else:
            self._idle_for += elapsed * (0.25 if self._phase is _Phase.MANOEUVRE else 1.0)
        if self._idle_for > self.config.goal.progress_timeout:
            timeout = self.config.goal.progress_timeout
            self._end(Status.STUCK, f"no progress for {timeout:g} s, with {left:.1f} m to go")
        elif math.dist(motion.pose[:2], self._still_at[:2]) > 0.025 or turned > 0.04:
            self._still_at, self._still_for = motion.pose, 0.0
        elif self._phase not in (_Phase.SEARCH, _Phase.SETTLE):
            self._still_for += elapsed
            stalled = self._still_for > _STALL and motion.speed < 2 * _STILL
            if stalled and self._phase is _Phase.MANOEUVRE and self._looking:
                self._moves, self._still_for = self._moves[1:], 0.0
                self._next_move(motion.pose)
            elif stalled and (self._body.corners or self._world.map is None):
                self._phase, self._still_for = _Phase.SEARCH, 0.0
                near, reverse = left < 0.6 + self._body.reach, self.config.robot.reverse_speed
                self._world.ask_for_manoeuvre(motion.pose, near, reverse > 0)

    def _search(self, motion: Motion) -> Order:
        if (found := self._world.manoeuvre) is not None:
            self._moves, self._looking = list(found.moves), not found.moves
            if self._looking and self._world.map is None:
                # What hems the robot in may only be space that it has not looked at.
                ahead = [Move(0.0, 2 * self._body.reach)] if self._body.corners else []
                self._moves = [*ahead, Move(1.8, 0.0), Move(-3.6, 0.0)]
            self._next_move(motion.pose)
        return Order(None, Status.RECOVERING, "no room to go on: looking for a way to make some")

    def _next_move(self, start: Pose) -> None:
        self._phase = _Phase.MANOEUVRE if self._moves else _Phase.DRIVE
        if self._moves:
            self._move_end = compose(start, (self._moves[0].distance, 0.0, self._moves[0].turn))

    def _manoeuvre(self, motion: Motion) -> Order:
        (x, y, yaw), (end_x, end_y, end_yaw) = motion.pose, self._move_end
        robot, move, speed = self.config.robot, self._moves[0], 0.0
        if move.turn:
            done = abs(end_yaw - yaw) < 0.025 and motion.turn_rate < 0.2
        else:
            sign = math.copysign(1, move.distance)
            left = sign * ((end_x - x) * math.cos(end_yaw) + (end_y - y) * math.sin(end_yaw))
            limit = min(_MANOEUVRE_SPEED, robot.max_speed if sign > 0 else robot.reverse_speed)
            slowing = min(1.0, robot.max_acceleration) * (left + 0.04)
            speed = sign * min(limit, slowing, math.sqrt(robot.max_acceleration * abs(left)))
            speed, done = (speed, False) if left > 0.01 else (0.0, motion.speed < _STILL)
        if done:
            del self._moves[0]
            self._next_move(self._move_end)
        return self._manual(end_yaw, speed, Status.RECOVERING, "making room to go on")
