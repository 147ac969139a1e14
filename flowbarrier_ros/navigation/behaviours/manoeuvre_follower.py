"""Driving a manoeuvre, one leg after another."""

import math

import numpy as np

from ...geometry.pose import Pose, compose, relative, wrap
from ...planning.poses.legs import ON_THE_SPOT, Leg
from ...planning.poses.manoeuvre import Manoeuvre
from ...planning.poses.room import AMPLE
from ...planning.routes.line import lengths
from ...robot.motion_controller import Order
from ..pace import Pace
from .base import Motion
from .leg_follower import LegFollower, speed_in
from .turn_follower import TurnFollower

_ASTRAY, _ACROSS = 0.3, 0.7  # m and rad off a leg
_JOINED = 0.8  # of those


def joins(manoeuvre: Manoeuvre, pose: Pose) -> bool:
    """Whether a robot at this pose on the map has come to where the manoeuvre begins."""
    pose, begin = compose(pose, (*manoeuvre.pivot, 0.0)), manoeuvre.poses[0].tolist()
    if math.dist(pose[:2], begin[:2]) > manoeuvre.lead_in + _ASTRAY:
        return False
    if not manoeuvre.lead_in:
        return abs(wrap(pose[2] - begin[2])) < _JOINED * _ACROSS
    poses = manoeuvre.legs[0].poses
    _, aside, off = relative(poses[np.hypot(*(poses[:, :2] - pose[:2]).T).argmin()].tolist(), pose)
    between = relative(begin, pose)[0] > 0 > relative(manoeuvre.poses[2].tolist(), pose)[0]
    return between and abs(aside) < _JOINED * _ASTRAY and abs(wrap(off)) < _JOINED * _ACROSS


class ManoeuvreFollower:
    def __init__(self, manoeuvre: Manoeuvre, reach: float) -> None:
        self.manoeuvre = manoeuvre
        self._legs: list[LegFollower | TurnFollower] = [
            TurnFollower(leg, reach)
            if leg.gear == ON_THE_SPOT
            else LegFollower(leg, _top_speeds(leg, rooms, reach))
            for leg, rooms in zip(manoeuvre.legs, manoeuvre.rooms, strict=True)
        ]

    @property
    def finished(self) -> bool:
        leg, run_out = self._legs[0], self.manoeuvre.run_out
        return len(self._legs) == 1 and (leg.finished or bool(run_out and leg.left <= run_out))

    @property
    def astray(self) -> bool:
        return abs(self._legs[0].aside) > _ASTRAY or abs(self._legs[0].off) > _ACROSS

    @property
    def held_for(self) -> float:
        """The seconds since it last got on."""
        return self._legs[0].held_for

    def time_left(self, pace: Pace) -> float:
        first, *later = self._legs
        return first.time_left(pace) + sum(leg.time_left(pace.later) for leg in later)

    def follow(self, motion: Motion, frame: Pose, elapsed: float) -> Order:
        """`frame` is the odometry's, on the map."""
        if self._legs[0].finished and len(self._legs) > 1:
            del self._legs[0]
        pose = compose(frame, compose(motion.lagged, (*self.manoeuvre.pivot, 0.0)))
        return self._legs[0].follow(motion, pose, elapsed)


def _top_speeds(leg: Leg, rooms: np.ndarray, reach: float) -> np.ndarray:
    """In a bend, the body's far end is faster than its axle."""
    swing = reach * np.gradient(leg.poses[:, 2], lengths(leg.poses[:, :2]))
    return np.where(rooms < AMPLE, speed_in(rooms) / np.hypot(1.0, swing), math.inf)
