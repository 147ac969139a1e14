"""The turning and braking that a base has been seen to be capable of, whatever is stated."""

import math

import numpy as np

from .estimator import Estimator
from .limits import Limits
from .odometry_track import OdometryTrack, Pair

_SPANS = 0.075, 0.19, 0.39  # s; half of the time over which an acceleration is taken
_AHEAD = 1.6  # times what has been shown, that may be asked for next
_SURE_BRAKING = 0.5  # of the stated braking, that even a misstated base is taken to have
_BEYOND = 1.2  # times what has been shown, that it is taken to be good for
_GENTLE_TURN = 0.8  # rad/s², asked of a base that has shown nothing
_GENTLE_BRAKING = 1 / 3  # of the stated braking, likewise
_QUICK_TURN = 0.6  # s to the full turn rate; a base that is quicker has shown enough
_TWIST_NOISE = 0.002  # m and rad, on a difference of summed twists
_LATEST_ANSWER, _MOST_GAIN = 1.0, 1.5  # s after a command, and times its change
_ROUND = 1.08  # the least growth that is worth a change of the limits


class Capability:
    """A base with a bound α on its acceleration cannot show a second difference over α h²."""

    def __init__(self, stated: Limits) -> None:
        self._enough = (
            stated.max_deceleration,
            min(stated.max_turn_acceleration, _AHEAD * stated.max_turn_rate / _QUICK_TURN),
        )
        self.allowed = [_GENTLE_BRAKING * stated.max_deceleration, _GENTLE_TURN]
        self.acceleration = _SURE_BRAKING * stated.max_deceleration  # to count on, either way
        for axis in (0, 1):
            self._allow(axis, self.allowed[axis])

    def fall_short(self, axis: int, found: float) -> None:
        """The base has been found to have this bound, so anything beyond must be shown anew."""
        self.allowed[axis] = min(self.allowed[axis], _AHEAD * found)

    def update(self, track: OdometryTrack, noise: Pair, estimator: Estimator) -> None:
        wanted = [axis for axis in (0, 1) if self.allowed[axis] < math.inf]
        for span in _SPANS if wanted else ():
            first, middle, last = track.before(2 * span), track.before(span), track.samples[-1]
            early, late = middle.stamp - first.stamp, last.stamp - middle.stamp
            for axis in wanted if early else ():
                smooth = track.twists_agree and noise[axis] > _TWIST_NOISE
                a, b, c = (
                    (s.by_twist if smooth else s.by_pose)[axis] for s in (first, middle, last)
                )
                before, after = (b - a) / early, (c - b) / late
                blur = (_TWIST_NOISE if smooth else noise[axis]) * (1 / early + 1 / late)
                shown = 2 * (abs(after - before) - blur) / (early + late)
                braking = abs(after) < abs(before)
                stronger = not axis and _BEYOND * shown > _ROUND * self.acceleration
                bolder = (axis or braking) and _AHEAD * shown > _ROUND * self.allowed[axis]
                if not (stronger or bolder):
                    continue
                # A glitch of the odometry looks like an acceleration, but was not asked for.
                commands = estimator.commands(first.stamp - _LATEST_ANSWER)[1][:, axis]
                if abs(after - before) - blur > _MOST_GAIN * np.ptp(commands):
                    continue
                if stronger:
                    self.acceleration = _BEYOND * shown
                if bolder:
                    self._allow(axis, _AHEAD * shown)

    def _allow(self, axis: int, bound: float) -> None:
        self.allowed[axis] = math.inf if bound >= self._enough[axis] else bound
