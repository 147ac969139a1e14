"""How long a way takes, by the limits that the ride keeps. It foresees no hold-up."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base.limits import Limits
from ..geometry.pose import FARTHEST, Pose, wrap
from ..planning.routes.line import braked, lengths, points_at

_STEP, _MOST_POINTS = 0.1, 2000  # m between the points that a way is timed at, and their number
_BRAKING, _TURNING = 0.55, 0.9  # of the limits on braking and on turn acceleration, that are used
_BEND = 0.4  # m over which a corner is rounded
_IN_A_BEND = 0.7  # of the limit on turn acceleration, that is used there
_IN_SIGHT = 0.15  # m of way, below which its direction counts less and less
_ON_THE_MOVE = 0.5  # rad of a first turn that are made while the robot speeds up
_EASING, _EASING_A_TURN = 0.3, 0.5  # s that the last of a stop takes, and the last of a turn
_SMALL_TURN, _SHORT_WAY = 0.2, 0.05  # rad and m, within which that has begun
_EARLY = 0.9  # s of the last turn that are made while the robot still rolls
_TO_THE_ENDS = (1 - np.cos(np.linspace(0, math.pi, 40))) / 2  # where the speed changes most
_SLOWEST = 0.03  # m/s


class Pace(NamedTuple):
    """`top_speeds` gives the speed limits at points (n x 2) on the map."""

    limits: Limits
    top_speeds: Callable[[np.ndarray], np.ndarray]
    reach: float  # of its body
    speed: float = 0.0  # the robot's, now
    turn_rate: float = 0.0

    @property
    def later(self) -> "Pace":
        """For a part of the way that begins at rest."""
        return self._replace(speed=0.0, turn_rate=0.0)

    @property
    def to_rest(self) -> float:
        limits = self.limits
        turning = abs(self.turn_rate) / limits.max_turn_acceleration
        return max(self.speed / limits.max_deceleration, turning) + limits.response_time

    def to_goal(self, start: Pose, way: np.ndarray, yaw: float | None, within: float) -> float:
        """Turn to the `way`, drive it until `within` of its end, and turn to any `yaw` there."""
        points = _even(np.vstack([start[:2], way]), within)
        if len(points) < 2:
            return self.turn(wrap(yaw - start[2]), start) if yaw is not None else 0.0
        (x, y), reach = np.diff(points, axis=0).T, round(_BEND / _STEP)
        headings = np.unwrap(np.arctan2(y, x))
        # The last centimetres may lie in any direction, and the robot does not turn to them.
        steered = min(float(lengths(points)[-1]) / _IN_SIGHT, 1.0)
        begins, ends = float(headings[:reach].mean()), float(headings[-reach:].mean())
        first, bends = steered * wrap(begins - start[2]), steered * (ends - begins)
        headings[:reach] = begins  # a bend there is part of the first turn
        time = self._drive(points, headings)
        if abs(first) > _ON_THE_MOVE:
            time += self.turn(first, start) * (1 - _ON_THE_MOVE / abs(first))
        if yaw is not None:
            there = self._replace(turn_rate=self.turn_rate * (1 - steered))
            last = there.turn(wrap(yaw - start[2] - first - bends), points[-1].tolist())
            time += max(last - min(_EARLY, time), 0.0)
        return time

    def straight(self, distance: float, top: float, place: Pose) -> float:
        top = min(top, self._top_at(place))
        return (
            self.timed(np.array([0.0, min(distance, FARTHEST)]), np.full(2, top))
            if distance > 0
            else 0.0
        )

    def turn(self, angle: float, place: Sequence[float]) -> float:
        """A speed limit cuts the turn rate by the same share."""
        limits = self.limits
        rate = limits.max_turn_rate * min(self._top_at(place) / limits.max_speed, 1.0)
        acceleration = _TURNING * limits.max_turn_acceleration
        begun = min(max(self.turn_rate * math.copysign(1.0, angle), 0.0), rate)
        whole = abs(angle) + begun**2 / (2 * acceleration)
        peak = max(min(rate, math.sqrt(whole * acceleration)), _SLOWEST)
        return (
            whole / peak
            + max(peak - begun, 0.0) / acceleration
            + _EASING_A_TURN * min(whole / _SMALL_TURN, 1.0)
        )

    def timed(self, along: np.ndarray, tops: np.ndarray) -> float:
        """The quickest run from the present speed to rest, under a top speed at each distance."""
        finer = np.union1d(along, along[-1] * _TO_THE_ENDS)
        squared, along = np.maximum(np.interp(finer, along, tops), _SLOWEST) ** 2, finer
        squared[0], squared[-1] = self.speed**2, 0.0
        gained = 2 * self.limits.max_acceleration * along
        rising = np.minimum.accumulate(squared - gained) + gained
        falling = braked(squared, along, _BRAKING * self.limits.max_deceleration)
        speeds = np.sqrt(np.maximum(np.minimum(rising, falling), 0.0))
        means = np.maximum((speeds[1:] + speeds[:-1]) / 2, _SLOWEST)
        easing = _EASING * min(along[-1] / _SHORT_WAY, 1.0)
        return float((np.diff(along) / means).sum() + easing) + self.limits.response_time

    def _top_at(self, place: Sequence[float]) -> float:
        return float(self.top_speeds(np.array([place[:2]]))[0])

    def _drive(self, points: np.ndarray, headings: np.ndarray) -> float:
        limits, along = self.limits, lengths(points)
        middles = (along[1:] + along[:-1]) / 2
        ahead, behind = (np.interp(along + way * _BEND, middles, headings) for way in (1, -1))
        curvature = np.abs(ahead - behind) / (2 * _BEND) + 1e-9
        tops = np.minimum(self.top_speeds(points), limits.max_speed)
        squared = min(_IN_A_BEND * limits.max_turn_acceleration * _BEND, limits.max_lateral)
        bends = np.minimum(limits.max_turn_rate / curvature, np.sqrt(squared / curvature))
        # A speed limit slows the bends by the same share.
        return self.timed(along, tops * np.minimum(bends / limits.max_speed, 1.0))


def _even(points: np.ndarray, short_by: float) -> np.ndarray:
    if (length := float(lengths(points)[-1]) - short_by) <= 0:
        return points[:1]
    count = min(math.ceil(length / _STEP) + 2, _MOST_POINTS)
    return points_at(points, np.linspace(0, length, count))
