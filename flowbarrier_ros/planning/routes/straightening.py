"""A calm line along a route.

The way down the cost-to-go follows every bump of a ragged wall. So it is pulled taut, as an elastic
band (Quinlan and Khatib, 1993) that may move by a part of its room, and the route's direction
near that line is replaced by the line's own.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ...base.ride import Ride
from ...config import Robot
from ...native import inlined, native
from .line import STEP, Line, bending_bands, lengths, resampled, towards
from .route import Route

_OF_THE_ROOM, _UNTOUCHED = 0.5, 0.13  # by which the band may move, beyond so many m
_KEPT_WITHIN = 1.6  # times that, within which the line in hand still does for a new route
_LEAST_ALLOWANCE = 0.015  # m
_ROUNDING, _HOLDING = 0.35, 0.5  # m over which a corner is rounded, and a bound takes hold
_ROUNDS = 30
_FAR_GOAL = 1.0  # m beyond the end of what has been planned
_SHORTEST = 6  # points
_BESIDE = 0.08, 0.5  # m to each side that are drawn: at least, and at most
_MERGE = 0.4  # m ahead at which a robot beside the line makes for it, besides twice the room


class Straightener:
    """It keeps its line from one route to the next, or each new one would be a small swerve."""

    def __init__(self) -> None:
        self._line: Line | None = None
        self._last: tuple[Route, Route] | None = None

    def straightened(
        self, route: Route, robot: Robot, room_at: Callable[[np.ndarray], np.ndarray]
    ) -> Route:
        """The route's field is drawn on, so nobody else may have it yet."""
        if self._last is not None and route is self._last[0]:
            return self._last[1]
        planned = len(route.line) - (math.dist(*route.line[-2:]) > _FAR_GOAL)
        ride, field, way = Ride.of(robot), route.field, resampled(route.line[:planned])
        if ride == Ride() or len(way) < _SHORTEST:
            return route
        room = room_at(way) - _UNTOUCHED
        allowance = np.maximum(
            np.minimum(_OF_THE_ROOM * room, ride.straightening), _LEAST_ALLOWANCE
        )
        if self._line is None or not _serves(self._line, way, allowance):
            self._line = Line(taut(way, allowance))
        line = self._line
        if len(inside := np.flatnonzero(field.holds(line.points))):
            first, last = inside[0], inside[-1]
            beside = np.clip(room_at(line.points[first : last + 1]), *_BESIDE)
            _draw(line.rows(first, last, field, robot, ride), beside, field.spacing, field.values)
        self._last = (
            route,
            replace(route, line=np.vstack([line.points, route.line[planned:]]), paced=True),
        )
        return self._last[1]


def _serves(line: Line, way: np.ndarray, allowance: np.ndarray) -> bool:
    """It must lie along the new way, and be no longer from where that begins."""
    gaps, nearest = scipy.spatial.cKDTree(line.points).query(way)
    aside = np.sqrt(np.maximum(gaps**2 - (STEP / 2) ** 2, 0.0))
    longer = line.along[-1] - line.along[nearest[0]] - lengths(way)[-1]
    return bool((aside < _KEPT_WITHIN * allowance).all() and longer < 2 * STEP)


def taut(points: np.ndarray, allowance: np.ndarray) -> np.ndarray:
    """The x with the least |x'|² + r² |x''|², within each point's allowance and with the same ends.

    It is found by ADMM, with one factorisation.
    """
    count, origin = len(points), points[0]
    links, points = np.ones(count - 1), points - origin
    holds = np.full(count, (STEP / _HOLDING) ** 2)
    holds[[0, -1]], allowance = 1e6, np.pad(allowance[1:-1], 1)
    bands = bending_bands(count, (_ROUNDING / STEP) ** 2)
    bands[1, 1:] -= links
    bands[2] = bands[2] + np.convolve(links, (1, 1)) + holds
    factor = scipy.linalg.cholesky_banded(bands), False
    held, force = points, np.zeros_like(points)
    for _ in range(_ROUNDS):
        band = scipy.linalg.cho_solve_banded(factor, holds[:, None] * (held - force), False, False)
        off = band + force - points
        held = points + off * np.minimum(allowance / (np.hypot(*off.T) + 1e-12), 1.0)[:, None]
        force += band - held
    return np.asarray(origin + band)


@inlined
def _apart(line: Any, at: int, x: float, y: float) -> float:
    at = min(max(at, 0), line.shape[1] - 1)
    return float((x - line[0, at]) ** 2 + (y - line[1, at]) ** 2)


@native("void(f8[:, ::1], f8[::1], f8, f4[:, :, ::1])")
def _draw(line: Any, beside: Any, spacing: float, out: Any) -> None:
    for at in range(line.shape[1]):
        reach, merge = math.ceil(beside[at] / spacing), _MERGE + 2 * beside[at]
        across, up = round(line[0, at] / spacing), round(line[1, at] / spacing)
        for row in range(max(up - reach, 0), min(up + reach + 1, out.shape[0])):
            for column in range(max(across - reach, 0), min(across + reach + 1, out.shape[1])):
                x, y, node = column * spacing, row * spacing, out[row, column]
                others = min(_apart(line, at - 1, x, y), _apart(line, at + 1, x, y))
                if _apart(line, at, x, y) <= min(others, beside[at] ** 2):
                    _, node[1], node[2] = towards(line, at, x, y, merge)
