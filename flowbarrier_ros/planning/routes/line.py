"""A line to drive along: smoothed, with the speeds that its bends allow, and a field round it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from ...base.ride import Ride
from ...config import Robot
from ...geometry.field import Field
from ...native import inlined, native
from .approach import approach_speed

STEP = 0.05  # m between its points, about

_WIDEST_TURN = 2.3  # rad; a stretch that turns by less cannot come back on itself
_TURNING = 0.8  # of the limits on turning; the rest is kept for corrections
_SLOWEST = 0.06  # m/s, round the sharpest corner
_REACTION = 0.1  # s by which the robot's speed trails a falling limit
_BEHIND = 2  # points for which a bend still counts
_SMOOTHING_ROUNDS = 15
_PINNED = 1e6  # times the stiffness: the weight of a point that stays where it is
_MERGE = 0.3  # m ahead at which a robot that is just beside the line makes for it


class Line:
    """`along` is the distance to each of its `points` (n x 2, with n ≥ 2) from the first."""

    def __init__(self, points: np.ndarray) -> None:
        self.points, self.along = points, lengths(points)
        x, y = np.diff(points, axis=0).T
        headings = np.unwrap(np.arctan2(y, x))
        self._headings = np.append(headings, headings[-1])
        self.last = len(points) - 1

    def index(self, start: int, further: float) -> int:
        return min(int(np.searchsorted(self.along, self.along[start] + further)), self.last)

    def nearest(self, place: Sequence[float], start: int, end: int) -> tuple[int, float]:
        """The index from `start` to `end`, and how far that point is."""
        gaps = np.hypot(*(self.points[start : end + 1] - place).T)
        return start + int(gaps.argmin()), float(gaps.min())

    def stretch(self, start: int, length: float) -> int:
        """The last index of a stretch that is at most so long, and does not turn back."""
        headings = self._headings[start : self.index(start, length)]
        spread = np.maximum.accumulate(headings) - np.minimum.accumulate(headings)
        return start + int(np.searchsorted(spread, _WIDEST_TURN))

    def _shares(self, start: int, end: int, robot: Robot, ride: Ride) -> np.ndarray:
        """Of the top speed, at each point from `start` to `end`, for the bends from there on."""
        braking = min(robot.deceleration, ride.acceleration)
        first, count = (
            max(start - _BEHIND, 0),
            math.ceil(robot.max_speed**2 / braking / STEP) + 2 * _BEHIND,
        )
        ahead = slice(first, end + count)
        along = self.along[ahead] + 1e-9 * np.arange(len(self.along[ahead]))
        bends = np.gradient(self._headings[ahead], along)
        curvature, tightening = np.abs(bends) + 1e-9, np.abs(np.gradient(bends, along)) + 1e-9
        turn_acceleration = min(robot.max_turn_acceleration or math.inf, ride.turn_acceleration)
        squared = np.minimum(turn_acceleration / tightening, ride.lateral / curvature)
        limits = np.minimum(_TURNING * robot.max_turn_rate / curvature, np.sqrt(_TURNING * squared))
        own = np.arange(start, end + 1)[:, None] - first
        others = np.clip(own + np.arange(1 - _BEHIND, count), 0, len(along) - 1)
        reaction = _REACTION + robot.command_delay + robot.response_time + braking / ride.jerk / 2
        speeds = approach_speed(
            np.maximum(limits, _SLOWEST)[others], along[others] - along[own], braking, reaction
        )
        return np.asarray(np.minimum(speeds.min(axis=1) / robot.max_speed, 1.0))

    def rows(self, start: int, end: int, lattice: Field, robot: Robot, ride: Ride) -> np.ndarray:
        """Rows of x, y and the heading's cosine and sine along the lattice's axes, of the way left,
        and of the share of the top speed."""
        part = slice(start, end + 1)
        x, y = (lattice.place(self.points[part]) * lattice.spacing).T
        left, headings = self.along[-1] - self.along[part], self._headings[part] - lattice.origin[2]
        shares = self._shares(start, end, robot, ride)
        return np.array([x, y, np.cos(headings), np.sin(headings), left, shares])

    def field(self, start: int, end: int, lattice: Field, robot: Robot) -> Field:
        """As a paced route's: the way left, and the direction along this stretch or back to it."""
        values = np.empty((*lattice.values.shape, 3), np.float32)
        line = self.rows(start, end, lattice, robot, Ride.of(robot).agile)
        _funnel(line, lattice.spacing, values)
        return Field(values, lattice.origin, lattice.spacing)


def lengths(points: np.ndarray) -> np.ndarray:
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))


def resampled(points: np.ndarray) -> np.ndarray:
    """Even steps from the first point to the last."""
    length = lengths(points)[-1]
    return points_at(points, np.linspace(0, length, max(round(length / STEP), 1) + 1))


def points_at(points: np.ndarray, distances: np.ndarray) -> np.ndarray:
    along = lengths(points)
    return np.stack([np.interp(distances, along, column) for column in points.T], axis=1)


def braked(squared: np.ndarray, along: np.ndarray, deceleration: float) -> np.ndarray:
    """Squared speeds at these distances, each lowered until the later ones can be met."""
    shed = 2 * deceleration * along
    return np.asarray(np.maximum(np.minimum.accumulate((squared + shed)[::-1])[::-1] - shed, 0.0))


def bending_bands(count: int, weight: float = 1.0) -> np.ndarray:
    """The upper bands of `weight` DᵀD, for the second difference D of so many points."""
    bends, bands = np.full(count - 2, weight), np.zeros((3, count))
    bands[0, 2:], bands[1, 1:] = bends, np.convolve(bends, (-2, -2))
    bands[2] = np.convolve(bends, (1, 4, 1))
    return bands


def smoothed(points: np.ndarray, span: float, allowance: np.ndarray) -> np.ndarray:
    """Bends spread over about `span`, with no point moved by much more than its allowance.

    This is Whittaker's smoother, with more weight on each point that has moved too far. It swings
    wide before a corner, which gives a gentler bend than cutting it would.
    """
    if len(points) < 4:
        return points
    stiffness, bands, origin = (span / STEP) ** 4, bending_bands(len(points)), points[0]
    weights, result = np.full(len(points), 1 / stiffness), points
    weights[[0, -1]] = _PINNED
    for _ in range(_SMOOTHING_ROUNDS):
        matrix = np.vstack([bands[:2], bands[2] + weights])
        result = origin + scipy.linalg.solveh_banded(matrix, weights[:, None] * (points - origin))
        excess = np.hypot(*(result - points).T) / allowance
        if excess.max() < 1:
            break
        weights = np.minimum(weights * np.where(excess > 1, 2 * excess**2, 1.0), _PINNED)
    return result


@inlined
def towards(
    line: Any, nearest: int, x: float, y: float, merge: float
) -> tuple[float, float, float]:
    """The way left from a place beside `Line.rows`, and the paced direction that meets the line
    about `merge` further on."""
    dx, dy = x - line[0, nearest], y - line[1, nearest]
    cos, sin = line[2, nearest], line[3, nearest]
    left, aside = line[4, nearest] - cos * dx - sin * dy, cos * dy - sin * dx
    ahead = min(merge + abs(aside), left)  # negative beyond the line's end
    length = math.sqrt(ahead**2 + aside**2) + 1e-9
    pace = line[5, nearest] / length
    return (
        left - ahead + length,
        (cos * ahead + sin * aside) * pace,
        (sin * ahead - cos * aside) * pace,
    )


@native("void(f8[:, ::1], f8, f4[:, :, ::1])")
def _funnel(line: Any, spacing: float, out: Any) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            x, y, nearest, least = column * spacing, row * spacing, 0, np.inf
            for index in range(line.shape[1]):
                squared = (x - line[0, index]) ** 2 + (y - line[1, index]) ** 2
                if squared < least:
                    nearest, least = index, squared
            node = out[row, column]
            node[0], node[1], node[2] = towards(line, nearest, x, y, _MERGE)
