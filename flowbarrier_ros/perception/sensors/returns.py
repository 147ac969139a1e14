"""Where a scan's returns lie, and how many neighbouring returns support each."""

import math
from typing import Any

import numba
import numpy as np

from ...native import inlined, native
from .reading import HIT, SOLID, THINNEST

NOISE = 0.04  # m by which neighbouring readings of one surface may differ, even head-on

_GRAZING = math.radians(8)  # a surface at less than this to the beam cannot be told from an edge
_SOLID_WIDTH = 0.05  # m
_ALIKE, _MOST_PAIRS = 5, 6  # standard deviations, and pairs of beams, over which noise is averaged
_MEDIAN_BEND = 1.65  # standard deviations
_MOST_FAILED = 1  # readings in a row, across which a surface's returns stay together


def hits_of(
    length: np.ndarray,
    origins: np.ndarray,
    increment: float,
    sight: float,
    overlooks: float,
    noise: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The returns within `sight`, and their beams. `length` is infinite where there is none.

    The sensor may look over a low thing that is nearer than `overlooks`.
    """
    hits, beams = np.zeros(len(length), HIT), np.empty(len(length), np.int64)
    alike = min(_ALIKE * noise, NOISE)
    count = _find(length, origins, increment, sight, overlooks, alike, hits, beams)
    return hits[:count], beams[:count]


@inlined
def _jump(length: float, step: float) -> float:
    """The most by which the next beam's range differs if it hits the same surface."""
    return NOISE + length * (step / math.tan(_GRAZING))


@inlined
def _veiled(before: float, here: float, after: float, step: float) -> bool:
    """Whether a beam grazed an edge, and read somewhere between it and the background."""
    jump = _jump(here, step)
    return here > min(before, after) + jump and max(before, after) > here + jump


@inlined
def _smoothed(length: Any, beam: int, step: float, alike: float) -> float:
    """A reading averaged with each pair of neighbours that read much the same (a sigma filter).

    Otherwise the worst of the noise would set how wide a door seems, and how near a wall.
    """
    here, most = length[beam], min(beam, len(length) - 1 - beam, _MOST_PAIRS)
    total, count = here, 1
    for apart in range(1, int(min(most, THINNEST / (here * step + 1e-9))) + 1):
        before, after = length[beam - apart], length[beam + apart]
        if max(abs(before - here), abs(after - here)) < alike:
            total, count = total + before + after, count + 2
    return float(total / count)


def noise_of(length: np.ndarray) -> float:
    """The standard deviation of a range, from the median of their second differences."""
    bends = np.abs(np.diff(length[length < np.inf], 2))
    return float(np.median(bends)) / _MEDIAN_BEND if len(bends) else 0.0


_F = numba.f8


@native(numba.i8(_F[::1], _F[:, ::1], _F, _F, _F, _F, numba.from_dtype(HIT)[::1], numba.i8[::1]))
def _find(
    length: Any,
    origins: Any,
    increment: float,
    sight: float,
    overlooks: float,
    alike: float,
    hits: Any,
    beams: Any,
) -> int:
    step, ranges, count = abs(increment), np.empty(len(length)), 0
    for beam, here in enumerate(length):
        if not here < sight:
            continue
        if 0 < beam < len(length) - 1:
            before, after = length[beam - 1], length[beam + 1]
            if _veiled(before, here, after, step):
                continue
            here = _smoothed(length, beam, step, alike)
        hit, direction = hits[count], origins[beam, 2] + increment * beam
        hit.x = origins[beam, 0] + here * math.cos(direction)
        hit.y = origins[beam, 1] + here * math.sin(direction)
        hit.check_from = min(here, overlooks)
        beams[count], ranges[count] = beam, here
        count += 1

    # The returns of one surface support each other.
    first = 0
    for end in range(1, count + 1):
        beside = end < count and beams[end] - beams[end - 1] <= _MOST_FAILED + 1
        if beside and abs(ranges[end] - ranges[end - 1]) <= _jump(ranges[end], step):
            continue
        for number in range(first, end):
            width = (end - first - 1) * ranges[number] * step
            hits[number].support = SOLID if width >= _SOLID_WIDTH else min(end - first, SOLID)
            hits[number].width = max(width, THINNEST)
        first = end
    return count
