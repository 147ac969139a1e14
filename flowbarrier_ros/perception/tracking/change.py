"""What has changed between a lidar's scans: the only evidence that something moves.

A wall that comes into view past an edge also seems to move. But it is never where the lidar has
just seen through, and never leaves a place that the lidar then sees through.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ...geometry.field import Field
from ...native import native
from ..sensors.reading import Reading, locate

UNKNOWN, STILL, APPEARED = range(3)  # a return's place was hidden, held the same, or was free

_SPACING = 0.09  # s between the scans that are kept
_AGES = 0.18, 0.55, 1.3  # s, of those that a scan is compared with
_TOLERANCE, _TOLERANCE_PER_METRE = 0.05, 0.01  # m, for noise and the error of the pose
_BLUR = math.radians(0.7)  # by which the pose's heading may be off
_SAME_SURFACE = 0.4  # m between neighbouring beams
_NEXT_TO, _NEXT_TO_PER_METRE = 0.1, 0.02  # m
_ON_THE_MAP = 0.08  # m


class View(NamedTuple):
    time: float
    reading: Reading
    places: np.ndarray  # of its returns, n x 2
    clear: np.ndarray  # m to which each wedge and its neighbours are empty

    @classmethod
    def of(cls, time: float, reading: Reading) -> "View":
        beside = math.ceil(_BLUR / abs(reading.increment) - 0.5)
        places = np.stack([reading.hits["x"], reading.hits["y"]], axis=1)
        return cls(time, reading, places, _least_around(reading.free, beside))

    def verdicts(self, places: np.ndarray, so_far: np.ndarray | None = None) -> np.ndarray:
        """What this view had at each place. `APPEARED` outranks what other views had."""
        verdicts = np.zeros(len(places), np.int8) if so_far is None else so_far
        reading = self.reading
        in_view = locate(places[:, 0], places[:, 1], reading)
        _judge(*in_view, self.clear, reading.free, reading.weak, verdicts)
        return verdicts

    def explain_away(self, places: np.ndarray, verdicts: np.ndarray) -> None:
        """Take back `APPEARED` next to a return: thin things come and go between beams."""
        x, y, _ = self.reading.origins[0]
        _explain_away(places, self.places, x, y, verdicts)


class Change(NamedTuple):
    view: View
    verdicts: np.ndarray  # for each of its returns
    vacated: np.ndarray  # places (n x 2) that had a return ...
    since: float  # ... this many seconds ago, and are now seen through


class ChangeDetector:
    """For one lidar."""

    def __init__(self) -> None:
        self._views: deque[View] = deque(maxlen=math.ceil(_AGES[-1] / _SPACING) + 1)

    def compare(self, time: float, reading: Reading, mapped: Field | None) -> Change:
        view, views = View.of(time, reading), self._views
        while views and not 0 <= time - views[0].time < 2 * _AGES[-1]:
            views.popleft()
        verdicts, vacated, since = np.zeros(len(view.places), np.int8), np.zeros((0, 2)), 0.0
        if views:
            picks = [min(views, key=lambda old: abs(time - old.time - age)) for age in _AGES]
            recent = picks[0]
            # So short a time ago, a slow thing had not got far enough to show.
            verdicts = recent.verdicts(view.places)
            verdicts[verdicts == STILL] = UNKNOWN
            for old in {old.time: old for old in picks[1:] if old is not recent}.values():
                old.verdicts(view.places, verdicts)
            for old in picks[1:]:
                old.explain_away(view.places, verdicts)
            left = picks[1] if time - picks[1].time < _AGES[-1] else recent
            gone = view.verdicts(left.places)
            view.explain_away(left.places, gone)
            vacated, since = left.places[gone == APPEARED], time - left.time
        if mapped is not None and len(unknown := np.flatnonzero(verdicts == UNKNOWN)):
            verdicts[unknown[mapped.at(view.places[unknown]) < _ON_THE_MAP]] = STILL
        if not views or time >= views[-1].time + _SPACING:
            views.append(view)
        return Change(view, verdicts, vacated, since)


@native("void(i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], b1[::1], i1[::1])")
def _judge(
    points: Any, wedges: Any, lengths: Any, clear: Any, free: Any, weak: Any, verdicts: Any
) -> None:
    for index in range(len(points)):
        point, wedge, length = points[index], wedges[index], lengths[index]
        tolerance = _TOLERANCE + _TOLERANCE_PER_METRE * length
        if clear[wedge] > length + 2 * tolerance:
            verdicts[point] = APPEARED
        elif verdicts[point] == UNKNOWN and clear[wedge] > 0:
            near, far = clear[wedge], free[wedge]
            between = far - near < _SAME_SURFACE and near < length < far
            on_one = abs(length - near) < tolerance or abs(length - far) < tolerance
            if (between or on_one) and not (weak[wedge] and near == far):
                verdicts[point] = STILL


@native("void(f8[:, ::1], f8[:, ::1], f8, f8, i1[::1])")
def _explain_away(
    places: Any, returns: Any, sensor_x: float, sensor_y: float, verdicts: Any
) -> None:
    for point in range(len(verdicts)):
        if verdicts[point] != APPEARED:
            continue
        x, y = places[point, 0], places[point, 1]
        near = _NEXT_TO + _NEXT_TO_PER_METRE * math.hypot(x - sensor_x, y - sensor_y)
        for other in range(len(returns)):
            if (returns[other, 0] - x) ** 2 + (returns[other, 1] - y) ** 2 < near * near:
                verdicts[point] = UNKNOWN
                break


@native("f8[::1](f8[::1], i8)")
def _least_around(values: np.ndarray, beside: int) -> np.ndarray:
    """The least of each and of so many to either side, round a full circle.

    SciPy's `minimum_filter1d` does this, but a start with a lidar would wait for its import.
    """
    least, count = values.copy(), len(values)
    for shift in range(1, min(beside, count // 2) + 1):
        for at in range(count):
            least[at] = min(least[at], values[at - shift], values[at + shift - count])
    return least
