"""Where returns have lately come from that were not of anything that moves: a clutter map.

Glass, dark surfaces and furniture come and go from scan to scan, and a few such returns soon line
up like a walker's. So a track among them needs better evidence than one in the open.
"""

import math
from typing import Any

import numba
import numpy as np

from ...native import native
from .association import DETECTION

_RETURN = np.dtype([("place", "c16"), ("beam", "c16"), ("time", "f8"), ("track", "i4")])
_SPACING, _KEPT = 0.1, 3.0  # s between the scans that are kept, and for how long
_UNDECIDED = 0.45  # s in which a return may yet turn out to be a walker's
_CELL = 0.05  # m between the returns that are kept of one surface
_AROUND, _SAME_GLINT = 0.3, 0.3  # m beyond a detection, and from its place as the lidar sees it


class Clutter:
    def __init__(self) -> None:
        self._returns, self._time = np.zeros(0, _RETURN), -math.inf

    def mark(self, found: np.ndarray, ids: np.ndarray, time: float, sensor: complex) -> None:
        """Set `in_clutter` in the detections that it applies to. `ids` are their tracks'."""
        _mark(self._returns, time - _UNDECIDED, ids, sensor, found)

    def add(
        self, time: float, sensor: complex, places: np.ndarray, ids: np.ndarray, moving: np.ndarray
    ) -> None:
        """A scan's returns, with the id of each one's track. Those of the `moving` ids go."""
        returns = self._returns
        if not 0 <= time - self._time < _SPACING:
            apart = np.diff(np.rint(places / _CELL), prepend=np.inf) != 0
            new = np.zeros(apart.sum(), _RETURN)
            new["place"], new["time"], new["track"] = places[apart], time, ids[apart]
            new["beam"] = new["place"] - sensor
            returns, self._time = np.append(returns, new), time
        self._returns = _kept(returns, time, moving)


_RETURNS = numba.from_dtype(_RETURN)[::1]


@native(_RETURNS(_RETURNS, numba.f8, numba.i4[:]))
def _kept(returns: Any, time: float, moving: Any) -> Any:
    count = 0
    for one in returns:
        if abs(time - one.time) < _KEPT and not (one.track and one.track in moving):
            returns[count], count = one, count + 1
    return returns[:count]


@native(numba.void(_RETURNS, numba.f8, numba.i4[:], numba.c16, numba.from_dtype(DETECTION)[::1]))
def _mark(returns: Any, before: float, ids: Any, sensor: complex, detections: Any) -> None:
    for number, found in enumerate(detections):
        reach = (found.extent + _AROUND) ** 2
        for one in returns[: len(returns) * (found.returns > 0)]:
            off, slid = one.place - found.place, sensor + one.beam - found.place
            others = not one.track or (one.track != ids[number] and one.time < before)
            glint = one.track and slid.real**2 + slid.imag**2 < _SAME_GLINT**2
            if others and (glint or off.real**2 + off.imag**2 < reach):
                found.in_clutter = True
                break
