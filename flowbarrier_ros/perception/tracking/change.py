"""What has changed between a lidar's scans: the only evidence that something moves.

A wall that comes into view past an edge also seems to move. But it is never where the lidar has
just seen through, and never leaves a place that the lidar then sees through.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...geometry.field import Field
from ..sensors.reading import Reading
from .view import APPEARED, MAPPED, STILL, UNKNOWN, View

_SPACING = 0.09  # s between the scans that are kept
_AGES = 0.18, 0.55, 1.3  # s, of those that a scan is compared with
_ON_THE_MAP = 0.08  # m


class Change(NamedTuple):
    view: View
    verdicts: np.ndarray  # for each of its returns
    before: np.ndarray  # the places (n x 2) of an earlier scan's returns, ...
    vacated: np.ndarray  # ... and this scan's verdicts on them
    since: float  # s
    velocity: complex  # the lidar's own, since then


class ChangeDetector:
    """For one lidar."""

    def __init__(self) -> None:
        self._views: deque[View] = deque(maxlen=math.ceil(_AGES[-1] / _SPACING) + 1)

    def compare(self, time: float, reading: Reading, mapped: Field | None) -> Change:
        view, views = View.of(time, reading), self._views
        while views and not 0 <= time - views[0].time < 2 * _AGES[-1]:
            views.popleft()
        verdicts, left = np.zeros(len(view.places), np.int8), view
        vacated = verdicts.copy()
        if views:
            picks = [min(views, key=lambda old: abs(time - old.time - age)) for age in _AGES]
            recent = picks[0]
            # So short a time ago, a slow thing had not got far enough to show.
            verdicts = recent.verdicts_on(view)
            verdicts[verdicts == STILL] = UNKNOWN
            for old in {old.time: old for old in picks[1:] if old is not recent}.values():
                verdicts = np.maximum(verdicts, old.verdicts_on(view))
            for old in picks[1:]:
                old.explain_away(view, verdicts)
            left = picks[1] if time - picks[1].time < _AGES[-1] else recent
            vacated = view.verdicts_on(left)
            view.explain_away(left, vacated)
        if mapped is not None:
            verdicts[(verdicts != APPEARED) & (mapped.at(view.places) < _ON_THE_MAP)] = MAPPED
        if not views or time >= views[-1].time + _SPACING:
            views.append(view)
        since, way = time - left.time, view.sensor - left.sensor
        return Change(view, verdicts, left.places, vacated, since, way / max(since, _SPACING))
