"""Speed limits that are set from outside: one for everywhere, and those of a mask's zones."""

import math

import numpy as np

from ..base.deadband import slowest_turn
from ..base.limits import Bounds
from ..geometry.pose import Pose, transform
from ..maps.masks import SpeedZones
from ..planning.routes.approach import approach_speed
from ..planning.routes.line import lengths
from ..robot.motion_controller import MotionController

_NO_LIMIT = 0  # as a cell's value
_PERIOD = 0.035  # s, at least
_REACTION = 0.2  # s, besides the base's own
_SETTLING = 3.0  # response times
_SIDES = np.array([[-1.0], [0.0], [1.0]])
_MIDDLE = 1  # of the sides
_STEP = 0.05  # m
_TOO_LOW = "the speed limit is below robot.min_speed, so the base cannot keep it"


class SpeedLimits:
    """A zone counts from where the body could reach it, on its plan or straight on.

    As in Nav2, the last known cell that the robot stood on holds over unknown ones, off the mask,
    and through a change of the mask.
    """

    def __init__(self) -> None:
        self.everywhere = math.inf
        self.set_zones(None)

    def set_zones(self, zones: SpeedZones | None) -> None:
        self._zones, self._ahead, self._due = zones, math.inf, -math.inf
        if zones is None:
            self._last_cell = _NO_LIMIT

    def bounds(self, now: float, controller: MotionController, localization: Pose) -> Bounds:
        """As in Nav2, the turn rate is cut by the same share as the speed."""
        if self._zones is not None and now >= self._due:
            self._ahead, self._due = self._in(self._zones, controller, localization), now + _PERIOD
        limit, robot = min(self.everywhere, self._ahead), controller.output.robot
        if limit >= robot.max_speed:
            return Bounds(limit, limit)
        # Until it has slowed down, the robot must still be able to take its bends.
        share = max(limit, abs(controller.output.linear)) / robot.max_speed
        speed, turn = controller.estimator.response.axes
        turn_rate = max(share * robot.max_turn_rate, slowest_turn(turn))
        if limit < speed.gain * speed.least:
            return Bounds(0.0, 0.0, turn_rate, _TOO_LOW)
        return Bounds(limit, limit, turn_rate)

    def at(self, points: np.ndarray, top_speed: float) -> np.ndarray:
        """The fastest that a robot may drive at these points on the map."""
        zones = self._zones
        zoned = math.inf if zones is None else zones.limits_at(points, top_speed)
        return np.minimum(np.full(len(points), min(self.everywhere, top_speed)), zoned)

    def _in(self, zones: SpeedZones, controller: MotionController, localization: Pose) -> float:
        flow, speed = controller.certificate.executed.flow, abs(controller.output.linear)
        gentle, (delay, lag, *_) = controller.gentle, controller.estimator.response
        reaction = _REACTION + delay + _SETTLING * lag + gentle.hold + gentle.easing
        braking, reach = gentle.max_deceleration, controller.reach
        along = lengths(flow[:, :2])
        distances = np.arange(0, reach + speed * (reaction + speed / braking) + _STEP, _STEP)
        x, y, heading = (np.interp(distances, along, flow[:, column]) for column in (0, 1, 3))
        beyond = np.copysign(np.maximum(distances - along[-1], 0), controller.output.linear)
        places = x + 1j * y + np.exp(1j * heading) * (beyond + 1j * reach * _SIDES)
        points = transform(localization, places.view(float).reshape(-1, 2))
        cells = zones.mask.at(points).reshape(places.shape)
        if (here := int(cells[_MIDDLE, 0])) >= 0:
            self._last_cell = here
        cells[_MIDDLE, 0] = self._last_cell
        limits = zones.limits_of(cells, controller.output.robot.max_speed)
        return float(approach_speed(limits, distances - reach, braking, reaction).min())
