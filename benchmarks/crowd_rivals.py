"""Our MPPI peer, with as much of a `Navigator` as a `Drive` calls."""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from flowbarrier_ros import Command, Status, load_config
from flowbarrier_ros.geometry.body import Body

from .peers.critics import RESOLUTION, Costmap, Vehicle
from .peers.mppi import TURN_ACCELERATION, Mppi

_WINDOW = 240  # cells across the costmap, which so holds all that our own controller remembers
_NEW_PATH = 1.0  # s, as in Nav2's behaviour tree


@cache
def _mppi(vehicle: Vehicle) -> Mppi:
    return Mppi(Costmap.inflated(np.ones((_WINDOW, _WINDOW)), (0, 0), vehicle.radius), vehicle)


class LidarMppi:
    """Its costmap holds the last scan, and its path is the straight line from where it is."""

    def __init__(self, robot: tuple[str, dict[str, Any]]) -> None:
        self.config = load_config(*robot)
        limits, turn = self.config.robot, self.config.robot.max_turn_rate
        self._radius = Body.of(limits).reach + self.config.safety.margin
        rates = limits.max_acceleration, limits.max_turn_acceleration or TURN_ACCELERATION
        speeds = (-limits.reverse_speed, -turn), (limits.max_speed, turn)
        self._peer = _mppi(Vehicle(*speeds, rates, self._radius))
        self._due, self._path_due, self._wanted, self._speed = 0.0, -math.inf, (0.0, 0.0), 0.0

    def set_goal(self, x: float, y: float) -> None:
        self._goal = np.array([x, y, 0.0, 0.0])
        self._peer.reset(self._goal, self._goal)

    def observe_scan(
        self, _: float, pose: Any, ranges: np.ndarray, first: float, increment: float, *rest: Any
    ) -> None:
        beams = np.flatnonzero(np.isfinite(ranges))
        angles = pose[2] + first + increment * beams
        corner = (np.floor(np.divide(pose[:2], RESOLUTION)) - _WINDOW // 2) * RESOLUTION
        hits = pose[:2] + ranges[beams, None] * np.c_[np.cos(angles), np.sin(angles)]
        cells = np.floor((hits - corner) / RESOLUTION).astype(int)
        free = np.ones((_WINDOW, _WINDOW), bool)
        free[tuple(cells[((cells > 0) & (cells < _WINDOW - 1)).all(axis=1)].T[::-1])] = False
        clearance = np.inf * free if free.all() else RESOLUTION * distance_transform_edt(free)
        self._peer.costmap = Costmap.inflated(clearance, corner, self._radius)

    def step(self, t: float, pose: Any, speed: float, _: float, stamp: float) -> Command:
        state = np.array([*pose[:2], self._speed, pose[2]])
        if t >= self._path_due:
            self._path_due = t + _NEW_PATH
            self._peer.route(state, self._goal)
        if t >= self._due - 1e-9:
            self._due, self._wanted = t + self._peer.period, self._peer.velocities(state)
        change = self.config.robot.max_acceleration / self.config.control_rate
        self._speed += min(max(self._wanted[0] - self._speed, -change), change)
        blank, unknown = np.zeros((1, 4)), [math.nan] * 5
        told = self._speed, self._wanted[1], Status.NAVIGATING, "", True
        return Command(*told, blank, *unknown, blank, "")
