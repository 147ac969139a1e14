"""Slowing before a bend that leads out of the cameras' view, and a corner that may hide someone."""

import math

from ..geometry.pose import invert, transform
from ..perception.obstacles.coverage import BlindBend
from ..perception.obstacles.sensed import Sensed
from ..robot.blind_corners import speed_at
from ..robot.motion_controller import MotionController
from .sight_limits import blind_bend, speed_before
from .world_model import WorldModel

_TO_NOTICE = 0.2  # s, two scans
_CREEP = 0.1  # m/s; no speed at all is safe right beside a corner, but the robot must get past
_SHORT_STOP = 0.1  # m of braking, at the speed at which it passes one in traffic


class BlindSpots:
    def __init__(self, world: WorldModel) -> None:
        self._world = world
        self._sensed: Sensed | None = None
        self.bend: BlindBend | None = None

    def slow_down(self, controller: MotionController) -> None:
        sensed = self._world.sensors.sensed
        if sensed is None or sensed is self._sensed:
            return
        self._sensed = sensed
        self.bend = blind_bend(sensed.coverage, self._world.body, controller)
        at_corners = self._at_corners(sensed, controller) if len(sensed.corners) else math.inf
        controller.outside_limit = min(speed_before(self.bend, controller), at_corners)

    def _at_corners(self, sensed: Sensed, controller: MotionController) -> float:
        safety, braking = self._world.config.safety, controller.limits.proven_deceleration
        corners = transform(invert(controller.estimator.pose), sensed.corners)
        corners[:, 0] *= -1 if controller.output.linear < 0 else 1
        top, reach = controller.output.robot.max_speed, self._world.body.reach + safety.margin
        unseen, least = safety.unseen_speed, _CREEP
        if not unseen:  # another robot slows down for the corner too
            unseen, least = safety.stray_speed, math.sqrt(2 * braking * _SHORT_STOP)
        delay = controller.braking_delay + _TO_NOTICE
        return max(speed_at(corners, unseen, top, braking, delay, reach), least)
