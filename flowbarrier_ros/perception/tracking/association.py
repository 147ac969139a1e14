"""Which of a scan's returns belong to which track, and where they put its centre.

A *narrow* thing, such as a pair of legs, is the mean of its parts. A *wide* one, such as a cart, is
a circle that is fitted to its near side, which holds still as the view of it changes.
"""

import math
from typing import Any

import numba
import numpy as np

from ...native import inlined, native
from .view import APPEARED, MAPPED, SILENT, STILL, stands, was_free

TENTATIVE, MOVING, STANDING = range(3)
NOBODY = -1

TRACK = np.dtype(
    [
        ("id", "i4"),
        ("state", "i4"),
        ("place", "c16"),
        ("velocity", "c16"),
        ("origin", "c16"),  # its first place
        ("first_return", "c16"),
        ("variance", "f8"),  # of each axis of the place
        ("covariance", "f8"),
        ("speed_variance", "f8"),
        ("half_width", "f8"),  # m, of a wide one; 0 for a narrow one
        ("radius", "f8"),  # m, round all its returns
        ("born", "f8"),
        ("seen", "f8"),
        ("under_foot", "?"),  # whether it was lost from sight as it reached the robot
        ("moved", "f8"),  # when it last was MOVING
        ("evidence", "f8"),  # s of scans that showed a change, less those that showed none
    ]
)
DETECTION = np.dtype(
    [
        ("place", "c16"),
        ("middle_return", "c16"),
        ("regrown", "c16"),  # by how much of that `place` has moved only because it seems wider
        ("noise", "f8"),  # m
        ("half_width", "f8"),
        ("extent", "f8"),  # m from `place` to its farthest return
        ("beside", "c16", 2),  # the places just beyond its first and last return
        ("whole", "?"),  # whether the lidar sees through both, so that none of it is hidden
        ("in_clutter", "?"),  # whether something that stands still is beside it, or lately was
        ("pieces", "i4"),
        ("returns", "i4"),
        ("appeared", "i4"),  # of those, with each of these verdicts
        ("silent", "i4"),
    ]
)

_GAP, _GAP_PER_METRE = 0.1, 0.015  # m between two returns of one part
_WIDE, _LONGEST = 0.45, 1.5  # m across a part; a longer one is taken for a wall
_NOTCH_WIDTH, _NOTCH_DEPTH = 0.2, 0.08  # m
_STANCE = 0.2  # m from a walker's centre to a leg
_LEG = 0.07  # m more, within which what stands is one of their legs and not the wall behind them
_OVERHANG = 0.12  # m of body beyond the legs of a group that is taken for one thing
_STRIDE = 0.45  # m between the two
_SLOW = 0.6  # m/s, below which a leg may rest for long enough to seem part of the room
_GATE, _WIDEST_GATE = 0.1, 0.6  # m; the former plus two standard deviations
_DEPTH = 0.75  # of its half width, that a round part's centre lies behind its returns' mean
_WIDE_NOISE, _PAIR_NOISE, _PART_NOISE = 0.03, 0.05, 0.1  # m
_BESIDE = 0.2  # m
_FIT_STEPS = 4
_SOME = 3  # new returns that are no noise

_TRACKS, _DETECTIONS = numba.from_dtype(TRACK)[::1], numba.from_dtype(DETECTION)[::1]
_PLACES, _INDICES, _VERDICTS = numba.c16[::1], numba.i8[::1], numba.i1[::1]


@inlined
def _notch(places: Any, first: int, index: int, end: int, sensor: complex) -> float:
    """How far a return lies behind the line between those `_NOTCH_WIDTH` to either side."""
    here, before, after = places[index], index, index
    while before > first and abs(places[before] - here) < _NOTCH_WIDTH:
        before -= 1
    while after < end - 1 and abs(places[after] - here) < _NOTCH_WIDTH:
        after += 1
    across = 1j * (places[after] - places[before]) / (abs(places[after] - places[before]) + 1e-9)
    depth = ((here - places[before]) * across.conjugate()).real
    return float(depth if ((here - sensor) * across.conjugate()).real > 0 else -depth)


@native(_INDICES(_PLACES, _VERDICTS, numba.c16))
def parts(places: Any, verdicts: Any, sensor: complex) -> Any:
    """Where each run of neighbouring returns begins, and then their number.

    Two round things that touch are parted at the notch between them.
    """
    starts, count, first = np.empty(len(places) + 1, np.int64), 0, 0
    for end in range(1, len(places) + 1):
        gap = _GAP + _GAP_PER_METRE * abs(places[end - 1] - sensor)
        if end < len(places) and abs(places[end] - places[end - 1]) <= gap:
            continue
        starts[count], count, deepest = first, count + 1, _NOTCH_DEPTH
        for index in range(first + 1, end - 1):
            depth = 0.0 if stands(verdicts[index]) else _notch(places, first, index, end, sensor)
            if depth > deepest:
                count += deepest == _NOTCH_DEPTH
                starts[count - 1], deepest = index, depth
            elif depth < _NOTCH_DEPTH / 2:
                deepest = _NOTCH_DEPTH
        first = end
    starts[count] = len(places)
    return starts[: count + 1].copy()


@inlined
def _claimant(tracks: Any, place: complex, verdict: int, wall: bool) -> int:
    if verdict == MAPPED:
        return NOBODY
    best, least = NOBODY, np.inf
    for number in range(len(tracks)):
        track = tracks[number]
        offset = place - track.place
        if offset.real**2 + offset.imag**2 > (track.half_width + _STANCE + _WIDEST_GATE) ** 2:
            continue
        dawdles = track.state == MOVING and abs(track.velocity) < _SLOW and not wall
        slides = track.half_width > 0 and not wall  # a cart's side stays where its side has been
        if verdict == STILL and not (track.state == STANDING or dawdles or slides):
            continue
        if wall and verdict != APPEARED and not (track.half_width and track.state == MOVING):
            continue
        off = abs(abs(offset) - track.half_width) if track.half_width else abs(offset) - _STANCE
        gate = min(_GATE + 2 * math.sqrt(track.variance), _WIDEST_GATE)
        if off < (_LEG if verdict == STILL and not track.half_width else gate):
            off += _STANCE * (track.state == TENTATIVE)
            if off < least:
                best, least = number, off
    return best


@native(numba.i8(_TRACKS, _PLACES, _VERDICTS, _INDICES, _INDICES))
def associate(tracks: Any, places: Any, verdicts: Any, starts: Any, owners: Any) -> int:
    """Fill in `owners`. New tracks are numbered on from the old, and all are counted."""
    count, firsts = len(tracks), np.empty(len(starts), np.complex128)
    has_wide_part = np.zeros(len(tracks), np.bool_)
    for part in range(len(starts) - 1):
        first, end = starts[part], starts[part + 1]
        width = abs(places[end - 1] - places[first])
        leader, lead, still, appeared = NOBODY, 0, 0, 0
        for index in range(first, end):
            owner = _claimant(tracks, places[index], verdicts[index], width > _LONGEST)
            owners[index] = owner
            still += stands(verdicts[index])
            appeared += (
                verdicts[index] == APPEARED if width > _LONGEST else was_free(verdicts[index])
            )
            if owner != NOBODY:
                leader = owner if lead == 0 else leader
                lead += 1 if owner == leader else -1
        wall = width > _LONGEST
        wide = width > _WIDE and (leader == NOBODY or tracks[leader].half_width > 0)
        sets_off = wide and (appeared >= _SOME or leader != NOBODY)
        if appeared < _SOME if wall else 2 * still > end - first + appeared and not sets_off:
            continue
        if leader != NOBODY and width > _WIDE:
            # Two things that were taken for one have come apart.
            if has_wide_part[leader] and not wall:
                owners[first:end], leader = NOBODY, NOBODY
            else:
                has_wide_part[leader] = True
        if leader == NOBODY:
            middle = places[(first + end) // 2]
            for other in range(len(tracks), count):
                if width < _WIDE and abs(firsts[other - len(tracks)] - middle) < _STRIDE:
                    leader = other
            if leader == NOBODY and end - first > 1 and (not wall or appeared > still):
                firsts[count - len(tracks)] = middle if width < _WIDE else np.inf
                leader, count = count, count + 1
        walker = 0 <= leader < len(tracks) and tracks[leader].state != TENTATIVE
        walker = walker and not tracks[leader].half_width
        for index in range(first, end):
            if verdicts[index] == MAPPED or (walker and verdicts[index] == STILL):
                continue
            owner = owners[index]
            weak = owner == NOBODY or (tracks[owner].state == TENTATIVE and not wall)
            if weak and not (wall and (leader < len(tracks) or verdicts[index] != APPEARED)):
                owners[index] = leader
    return count


@inlined
def _behind(places: Any, sensor: complex, half_width: float) -> complex:
    """The centre of a round thing that has these returns."""
    mean = 0j
    for place in places:
        mean += place / len(places)
    return mean + (mean - sensor) / (abs(mean - sensor) + 1e-9) * _DEPTH * half_width


@inlined
def _fitted(places: Any, centre: complex, radius: float) -> complex:
    """The centre of the circle of this radius that is nearest to the places, by Gauss-Newton."""
    for _ in range(_FIT_STEPS):
        xx = yy = 0.02 * len(places)  # a short arc says little of where it lies sideways
        xy, pull = 0.0, 0j
        for place in places:
            way = (place - centre) / (abs(place - centre) + 1e-9)
            xx, xy, yy = xx + way.real**2, xy + way.real * way.imag, yy + way.imag**2
            pull += way * (abs(place - centre) - radius)
        step = complex(yy * pull.real - xy * pull.imag, xx * pull.imag - xy * pull.real)
        centre += step / (xx * yy - xy * xy)
    return centre


@native(numba.void(_PLACES, numba.c16, numba.f8, numba.from_dtype(DETECTION)))
def _measure(own: Any, sensor: complex, half_width: float, found: Any) -> None:
    """From a track's own returns, and the `half_width` that it has had."""
    starts, widest = parts(own, np.full(len(own), STILL, np.int8), sensor), 0.0
    found.pieces = pieces = len(starts) - 1
    for piece in range(pieces):
        some = own[starts[piece] : starts[piece + 1]]
        width = abs(some[-1] - some[0])
        found.place += _behind(some, sensor, width / 2) / pieces
        widest = max(widest, width)
    found.middle_return = own[len(own) // 2]
    found.noise = _PAIR_NOISE if pieces > 1 else _PART_NOISE
    found.half_width = min(widest, _LONGEST) / 2 if widest > _WIDE else 0.0
    radius = max(found.half_width, half_width)
    if radius > 0:
        as_before = found.place
        found.place = _fitted(own, _behind(own, sensor, radius), radius)
        if 0 < half_width < radius:
            as_before = _fitted(own, _behind(own, sensor, half_width), half_width)
        found.regrown = found.place - as_before if half_width < radius else 0j
        hidden = max(1 - widest / (1.5 * radius), 0.0)
        found.noise = _WIDE_NOISE + (hidden * radius + radius - half_width) / 2
    for end, other in ((0, -1), (-1, 0)):
        across = 1j * (own[end] - sensor) / (abs(own[end] - sensor) + 1e-9)
        outwards = math.copysign(_BESIDE, ((own[end] - own[other]) * across.conjugate()).real)
        found.beside[end] = own[end] + outwards * across
    for place in own:
        found.extent = max(found.extent, abs(place - found.place))
    found.extent += _OVERHANG * (pieces > 2 and not radius)


@native(numba.void(_TRACKS, _PLACES, _VERDICTS, _INDICES, numba.c16, _DETECTIONS))
def detect(tracks: Any, places: Any, verdicts: Any, owners: Any, sensor: complex, out: Any) -> None:
    """Fill in a detection for each old and new track. One with no returns stays zero."""
    own = np.empty(len(places), np.complex128)
    for number in range(len(out)):
        found = out[number]
        for index in range(len(places)):
            if owners[index] == number:
                own[found.returns] = places[index]
                found.returns += 1
                found.appeared += verdicts[index] == APPEARED
                found.silent += verdicts[index] == SILENT
        if found.returns:
            half_width = tracks[number].half_width if number < len(tracks) else 0.0
            _measure(own[: found.returns], sensor, half_width, found)
            for index in range(len(places)):
                if (
                    stands(verdicts[index])
                    and not (owners[index] == number and found.half_width)
                    and abs(places[index] - found.place) < found.extent + _BESIDE
                ):
                    found.in_clutter = True
