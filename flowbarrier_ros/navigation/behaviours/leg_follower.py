"""Keeping to one leg, forwards or backwards, and stopping at its end."""

import math

import numpy as np

from ...base.limits import Limits
from ...geometry.pose import Pose, relative, wrap
from ...native import clipped
from ...planning.poses.legs import FORWARDS, Leg
from ...planning.routes.line import braked, lengths
from ...robot.task import HALT, Curve, Halt
from ..pace import Pace
from .base import Motion

_SHARE = 0.7  # of each limit; the rest is kept for corrections
_SQUEEZING, _PER_ROOM = 0.1, 2.5  # m/s with no room to spare, and m/s more for each metre of it
_SLOWEST = 0.04  # m/s, round the sharpest bend
_APPROACH, _CREEP = 2.5, 0.01  # 1/s at which the last of the leg is taken up, and m/s more
_THERE = 0.0005  # m
# An error is steered out within this share of the way left, but over at least so many m, and over
# at most so many m and s of driving.
_OF_THE_WAY, _SOONEST, _LATEST, _PREVIEW = 0.6, 0.12, 0.4, 1.0
_STRAIGHTENING = 0.06  # m at the end, where a millimetre to the side would cost 0.01 rad
_SHARPEST = 3.0  # 1/m, of such a correction
_TURN_RAMP = 0.25  # s to the full turn rate, for which bends are paced at most
_LAST_CENTIMETRES = 0.3  # s
_HEADWAY = 0.005  # m


def speed_in(room: float | np.ndarray) -> np.ndarray:
    """Of any part of the body, with so much room to spare."""
    return np.asarray(_SQUEEZING + _PER_ROOM * np.maximum(room, 0.0))


class LegFollower:
    """It steers the pose that the base's lag would carry it to, which obeys a command at once.

    With the error e to the side and ψ of the heading, it asks for the leg's curvature less
    6 e / D² + 4 ψ / D. That begins the cubic that is back on the leg after the way D.
    """

    def __init__(self, leg: Leg, top_speed: float | np.ndarray = math.inf) -> None:
        """The `top_speed` may be one for each pose."""
        self._leg, self._top_speed = leg, top_speed
        self._along = lengths(leg.poses[:, :2])
        self._curvature = np.gradient(leg.poses[:, 2], self._along)
        self._paced: tuple[Limits, np.ndarray] | None = None
        self._at, self._speed, self._least_left = 0, math.inf, math.inf
        self._stopping = self.finished = False
        self.left, self.aside, self.off = float(self._along[-1]), 0.0, 0.0
        self.held_for = 0.0  # s since it last got on

    def follow(self, motion: Motion, pose: Pose, elapsed: float) -> Curve | Halt:
        """`pose` is the robot's `lagged` one, in the leg's frame."""
        limits, gear = motion.limits, self._leg.gear
        self._locate(pose)
        if self.left < self._least_left - _HEADWAY:
            self._least_left, self.held_for = self.left, 0.0
        self.held_for += elapsed
        braking = _SHARE * limits.max_deceleration
        self._stopping |= self.left < _THERE + limits.shortest_stop
        if self._stopping:
            self.finished = motion.at_rest
            return HALT

        approach = 1 / (1 / _APPROACH + limits.reaction_time + limits.easing)
        faster = min(self._speed, motion.speed + _SLOWEST) + limits.max_acceleration * elapsed
        self._speed = min(
            max(self._speed / 2, _CREEP) if motion.refused else faster,
            float(self._speeds(limits)[self._at]),
            float(speed_in(motion.room)),
            math.sqrt(2 * braking * self.left),
            approach * self.left + _CREEP,
        )
        way = clipped(_OF_THE_WAY * self.left, _SOONEST, _LATEST + _PREVIEW * self._speed)
        aside = self.aside * clipped((self.left - _STRAIGHTENING) / _SOONEST, 0.0, 1.0)
        correction = clipped(6 * aside / way**2 + 4 * self.off / way, -_SHARPEST, _SHARPEST)
        bend = float(np.interp(self._along[-1] - self.left, self._along, self._curvature))
        return Curve(gear * max(self._speed, limits.least_speed), gear * (bend - correction))

    def time_left(self, pace: Pace) -> float:
        if self._stopping:
            return pace.to_rest
        here = min(float(self._along[-1]) - self.left, float(self._along[-1]) - _THERE)
        along = np.append(here, self._along[self._along > here])
        tops = np.minimum(self._speeds(pace.limits), pace.top_speeds(self._leg.poses[:, :2]))
        tops[-1] = tops[-2]
        return pace.timed(along - here, np.interp(along, self._along, tops)) + _LAST_CENTIMETRES

    def _locate(self, pose: Pose) -> None:
        """Left is as seen in the direction of travel."""
        (gear, poses), along = self._leg, self._along
        while True:
            x, y, yaw = relative(poses[self._at].tolist(), pose)
            if self._at + 1 == len(poses) or along[self._at] + gear * x < along[self._at + 1]:
                break
            self._at += 1
        here = float(along[self._at]) + gear * x
        bend = float(np.interp(here, along, poses[:, 2]) - poses[self._at, 2])
        self.left = float(along[-1]) - here
        self.aside, self.off = gear * (y - bend * x / 2), wrap(yaw) - bend

    def _speeds(self, limits: Limits) -> np.ndarray:
        """That the bends allow at each pose. Each is so low that the later ones can be met."""
        if self._paced is None or self._paced[0] != limits:
            bend = np.abs(self._curvature) + 1e-9
            tightening = np.abs(np.gradient(self._curvature, self._along)) + 1e-9
            turning = min(limits.max_turn_acceleration, limits.max_turn_rate / _TURN_RAMP)
            squared = _SHARE * np.minimum(turning / tightening, limits.max_lateral / bend)
            top = limits.max_speed if self._leg.gear == FORWARDS else limits.reverse_speed
            speeds = np.minimum(_SHARE * limits.max_turn_rate / bend, np.sqrt(squared))
            speeds = np.minimum(np.maximum(speeds, _SLOWEST), np.minimum(top, self._top_speed))
            braking = _SHARE * limits.max_deceleration
            self._paced = limits, np.sqrt(braked(speeds**2, self._along, braking))
        return self._paced[1]
