"""One scan, and what it had at the places of another's returns.

A beam that returns from behind a place shows that it was empty. One that does not return shows
less, since many surfaces return a beam only from some directions.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...geometry.pose import wrap
from ...native import inlined, native
from ..sensors.reading import Reading, locate

# A return's place was hidden, gave no return, held the same, or was seen through to a return.
UNKNOWN, SILENT, STILL, APPEARED = range(4)
MAPPED = 4  # a return that has not appeared, and lies on a wall of the map

_TOLERANCE, _TOLERANCE_PER_METRE = 0.05, 0.01  # m, for noise and the error of the pose
_BLUR = math.radians(0.7)  # by which two scans' headings may be off, ...
_BLUR_PER_TURN = 0.1  # ... and more by this share of the turn between them
_SAME_SURFACE = 0.4  # m between neighbouring beams
_NEXT_TO, _NEXT_TO_PER_METRE = 0.1, 0.02  # m
_GLANCING, _ALONG = math.radians(35), 0.1  # to the beam, of a surface over so many m to each side


class View(NamedTuple):
    time: float
    reading: Reading
    places: np.ndarray  # of its returns, n x 2
    facing: np.ndarray  # whether each lies on a surface that faces the lidar

    @classmethod
    def of(cls, time: float, reading: Reading) -> "View":
        places, (x, y, _) = reading.places, reading.middle
        facing = _facing(places.view(complex).ravel(), complex(x, y), abs(reading.increment))
        return cls(time, reading, places, facing)

    @property
    def sensor(self) -> complex:
        return complex(*self.reading.middle[:2])

    def verdicts_at(self, places: np.ndarray, blur: float = _BLUR) -> np.ndarray:
        reading, verdicts = self.reading, np.zeros(len(places), np.int8)
        clear = _least_around(reading.free, math.ceil(blur / abs(reading.increment) - 0.5))
        in_view = locate(places[:, 0], places[:, 1], reading)
        _judge(*in_view, clear, reading.free, reading.weak, verdicts)
        return verdicts

    def verdicts_on(self, other: "View") -> np.ndarray:
        """At each of the other's returns. From a glancing surface, silence is to be expected."""
        verdicts = self.verdicts_at(other.places, self._blur(other))
        verdicts[(verdicts == SILENT) & ~other.facing] = UNKNOWN
        return verdicts

    def explain_away(self, other: "View", verdicts: np.ndarray) -> None:
        """No place next to a return was free: thin things come and go between beams."""
        x, y, _ = self.reading.middle
        per_metre = _NEXT_TO_PER_METRE + self._blur(other) - _BLUR
        _explain_away(other.places, self.places, x, y, per_metre, verdicts)

    def _blur(self, other: "View") -> float:
        return _BLUR + _BLUR_PER_TURN * abs(wrap(self.reading.middle[2] - other.reading.middle[2]))


@inlined
def was_free(verdict: int) -> bool:
    return verdict in (SILENT, APPEARED)


@inlined
def stands(verdict: int) -> bool:
    return verdict in (STILL, MAPPED)


@native("b1[::1](c16[::1], c16, f8)")
def _facing(places: Any, sensor: complex, step: float) -> np.ndarray:
    """A lone return shows no surface."""
    facing = np.zeros(len(places), np.bool_)
    for at, place in enumerate(places):
        beam = place - sensor
        near = _ALONG + abs(beam) * step / math.sin(_GLANCING)
        first = last = at
        while first > 0 and abs(places[first - 1] - place) < near:
            first -= 1
        while last < len(places) - 1 and abs(places[last + 1] - place) < near:
            last += 1
        surface = (places[last] - places[first]) / beam
        facing[at] = abs(surface.imag) > math.sin(_GLANCING) * abs(surface)
    return facing


@native("void(i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], b1[::1], i1[::1])")
def _judge(
    points: Any, wedges: Any, lengths: Any, clear: Any, free: Any, weak: Any, verdicts: Any
) -> None:
    for index in range(len(points)):
        point, wedge, length = points[index], wedges[index], lengths[index]
        tolerance = _TOLERANCE + _TOLERANCE_PER_METRE * length
        if clear[wedge] > length + 2 * tolerance:
            verdicts[point] = SILENT if weak[wedge] else APPEARED
        elif clear[wedge] > 0:
            near, far = clear[wedge], free[wedge]
            between = far - near < _SAME_SURFACE and near < length < far
            on_one = abs(length - near) < tolerance or abs(length - far) < tolerance
            if (between or on_one) and not (weak[wedge] and near == far):
                verdicts[point] = STILL


@native("void(f8[:, ::1], f8[:, ::1], f8, f8, f8, i1[::1])")
def _explain_away(
    places: Any, returns: Any, sensor_x: float, sensor_y: float, per_metre: float, verdicts: Any
) -> None:
    for point in range(len(verdicts)):
        if not was_free(verdicts[point]):
            continue
        x, y = places[point, 0], places[point, 1]
        near = _NEXT_TO + per_metre * math.hypot(x - sensor_x, y - sensor_y)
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
