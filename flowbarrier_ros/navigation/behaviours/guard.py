"""Guard mode: someone else drives, and the robot does the nearest thing that is certified."""

import math
from collections.abc import Sequence

import numpy as np

from ...command import Status
from ...errors import InputError
from ...native import clipped
from ...planning.local.steering import Vehicle, steer
from ...planning.routes.approach import approach_speed
from ...robot.motion_controller import MotionController
from ...robot.task import Velocity
from ..world_model import WorldModel
from .base import STILL, Decision, Motion

_PERIOD = 0.04  # s between looks ahead, while the same is asked
_CHANGED = 0.05  # m/s or rad/s by which what is asked may differ from what was looked at
_LOOK_AHEAD, _LONGEST_LOOK = 1.2, 6.0  # s, besides the time to stop; and for a slow driver ...
_LEAST_LOOK = 0.6  # ... whose way is still examined for this many metres
_RESPONSE = 0.2  # s in which an error of the heading is taken up, besides the base's own lag
_REACTION = 0.1  # s
_CRAWL = 0.01  # m/s, below which there is nothing to steer by, and no use in driving
_SQUEEZE = 0.04  # m of the margin that count as room for speed
_CORRECTIONS = 12  # response times of the steering in the look-ahead, at most
_HANDBACK = 1.0  # s after the last request to move, before a goal goes on

_BLOCKED = "something is in the way of the velocity that is asked for"
_RELEASED = Decision(None, Status.IDLE)
_HANDING_BACK = Decision(None, Status.WAITING, "someone else was driving: the goal goes on shortly")


class Guard:
    def __init__(self, world: WorldModel, controller: MotionController) -> None:
        self._world, self._controller = world, controller
        self._asked: Velocity | None = None
        self._stamp, self._now, self._driven_at = 0.0, 0.0, -math.inf
        self._looked_at, self._due = Velocity(0.0, 0.0), -math.inf
        self._nudge, self._most, self._offset = 0.0, math.inf, 0.0

    @property
    def driving(self) -> bool:
        """Whether a request to move is in force."""
        return self._asked is not None

    @property
    def in_charge(self) -> bool:
        return self.driving or self._now < self._driven_at + _HANDBACK

    def ask(self, values: Sequence[float]) -> None:
        """The time, on the caller's clock, and both velocities. Bad ones stop the robot too."""
        self._asked = None
        try:
            self._stamp, linear, angular = map(float, values)
        except (TypeError, ValueError):
            raise InputError(f"a velocity needs a time and two numbers, not {values!r}") from None
        if not math.isfinite(self._stamp + linear + angular):
            raise InputError(f"a velocity and its time must be finite, not {values!r}")
        self._asked = Velocity(linear, angular) if linear or angular else None

    def tick(self, now: float, callers_time: float, has_goal: bool) -> None:
        self._now = now
        if self._asked is not None:
            if abs(callers_time - self._stamp) > self._world.config.guard.timeout:
                self._asked = None
            else:
                self._driven_at = now
        self._world.driven = self.in_charge or (self._world.driven and not has_goal)

    def decide(self, motion: Motion, has_goal: bool) -> Decision:
        if self._asked is None:
            return _HANDING_BACK if has_goal else _RELEASED
        robot = self._world.config.robot
        linear = clipped(self._asked.linear, -robot.reverse_speed, robot.max_speed)
        angular = clipped(self._asked.angular, -robot.max_turn_rate, robot.max_turn_rate)
        if abs(linear) >= _CRAWL:
            changed = math.dist(self._looked_at, (linear, angular)) > _CHANGED
            if changed or self._now >= self._due or linear * self._looked_at.linear < 0:
                self._look_ahead(motion, Velocity(linear, angular))
            linear, angular = clipped(linear, -self._most, self._most), angular + self._nudge
        held = self._controller.certificate.refused or (
            abs(self._asked.linear) >= _CRAWL
            and not (linear and self._controller.limit_for(linear))
        )
        if held and max(motion.speed, motion.turn_rate) < STILL:
            return Decision(Velocity(linear, angular), Status.WAITING, _BLOCKED)
        return Decision(Velocity(linear, angular), Status.NAVIGATING)

    def _look_ahead(self, motion: Motion, asked: Velocity) -> None:
        controller, limits = self._controller, self._controller.limits
        response = controller.estimator.response
        allowed = max(controller.limit_for(asked.linear), _CRAWL)
        speed = clipped(asked.linear, -allowed, allowed)
        stopping = abs(speed) / limits.max_deceleration + response.response_time
        look_ahead = min(max(_LOOK_AHEAD + stopping, _LEAST_LOOK / abs(speed)), _LONGEST_LOOK)
        turn_rate = response.turn.gain * asked.angular
        vehicle = Vehicle(
            speed,
            turn_rate,
            response.turn.gain * controller.output.angular,
            max(limits.max_turn_rate, abs(turn_rate)),
            limits.max_turn_acceleration,
            max(_RESPONSE, look_ahead / _CORRECTIONS) + response.response_time,
            look_ahead,
            self._world.config.safety.margin,
        )
        tracks = self._world.sensors.tracks.at(self._now + response.delay).rows
        discs, fields = np.array(self._world.body.discs, float), self._world.environment[:2]
        way = steer(motion.pose, vehicle, discs, fields, tracks, self._offset)

        self._looked_at, self._due, self._offset = asked, self._now + _PERIOD, way.offset
        self._nudge = (way.turn_rate - turn_rate) / response.turn.gain
        reaction = _REACTION + limits.reaction_time
        deaf = reaction + limits.response_time
        braking = approach_speed(np.zeros(()), np.array(way.free), limits.max_deceleration, deaf)
        most = min(float(braking), (max(way.room, 0.0) + _SQUEEZE) / reaction)
        self._most = most if most > _CRAWL else 0.0
