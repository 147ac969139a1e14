"""The point of the body about which it turns. A skid-steer's is seldom its frame's origin."""

import math
from collections import deque

import numpy as np

from ..geometry.pose import Point

_TURN, _WITHIN = 0.1, 0.05  # rad that make one sample, if they take no more than so many m
_SAMPLES, _LEAST_SAMPLES = 60, 4
_NEGLIGIBLE = 0.015  # m
_SURE = 5.0  # times the median error of the samples' median


class Pivot:
    """A turn by θ about the point p moves the frame by θ (p_y, -p_x) beyond its model's way."""

    def __init__(self) -> None:
        self.place: Point = (0.0, 0.0)
        self._samples: deque[Point] = deque(maxlen=_SAMPLES)
        self._way = self._ahead = self._aside = self._turn = 0.0

    def note(self, told: tuple[float, ...], done: tuple[float, ...]) -> None:
        """Each is a `progress`: the model's, and the odometry's."""
        self._way, self._turn = self._way + abs(told[0]), self._turn + done[2]
        self._ahead, self._aside = self._ahead + done[0] - told[0], self._aside + done[1]
        if self._way < _WITHIN and abs(self._turn) < _TURN:
            return
        if self._way < _WITHIN and told[2]:
            self._samples.append((-self._aside / self._turn, self._ahead / self._turn))
            self._estimate()
        self._way = self._ahead = self._aside = self._turn = 0.0

    def _estimate(self) -> None:
        if len(samples := np.array(self._samples)) >= _LEAST_SAMPLES:
            median = np.median(samples, axis=0)
            error = np.median(np.abs(samples - median), axis=0) / math.sqrt(len(samples))
            x, y = (median * (np.abs(median) > _NEGLIGIBLE + _SURE * error)).tolist()
            self.place = x, y
