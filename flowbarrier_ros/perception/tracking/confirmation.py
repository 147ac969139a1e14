"""Whether a track moves. Its speed alone does not tell, since a view that changes gives it one too.

A track gathers `evidence` in each scan in which its returns lie where there were none, or it has
left a place where it had some. In the open, a missing return counts as such a none. Where others
have just walked by, another is *expected*, and needs less.
"""

from typing import Any

import numba
import numpy as np

from ...native import inlined, native
from .association import DETECTION, MOVING, STANDING, TENTATIVE, TRACK
from .view import APPEARED, SILENT

STARTS, STOPS = 0.25, 0.15  # m/s
MOST_EVIDENCE = 0.8  # s
NEAR_A_TRACK = 0.1  # m

_CONFIRMED, _AT_ONCE = 0.19, 0.09  # s of evidence, and for a track that is expected and at hand
_LONGEST_STEP = 0.1  # s of evidence that one scan gives
_LEAST_SHIFT, _WALKED = 0.15, 0.7  # m from its first place
_STEADY, _ALONG = 0.25, 0.7  # s between two sightings; a cosine
_LEFT = 0.15  # m from its first return, within which nothing is any more
_FEWEST_CHANGED = 2  # returns
_CHANGING, _STILL_CHANGING = 0.5, 0.2  # shares of its returns: to be confirmed, and to stay so
_IN_CLUTTER = 0.4  # of the evidence
_UNCHANGED, _PARTLY = 0.5, 0.15  # of a step, that a scan with no change takes; if it is half hidden
_PAUSE = 1.0  # s; someone who walks slowly seems to stop at each step
_CLOSE_BY, _AT_HAND = 3.0, 2.0  # m
_NOT_CARRIED = 0.9  # of the lidar's speed, by which a track's velocity differs from the lidar's
_BRISK, _CREEPING, _CREPT = 0.5, 0.08, 0.4  # m/s, m/s and m
_IN_STEP, _BESIDE = 0.4, 0.5  # of the lidar's speed, and m to the side of its way

_PLACES, _C, _F = numba.c16[::1], numba.c16, numba.f8


@inlined
def _glints(track: Any, found: Any, sensor: complex, velocity: complex) -> bool:
    """Glass returns a beam only from some directions, so its glints slide along with the lidar.

    But they do not come as two legs in the open.
    """
    beside = abs(((track.place - sensor) * velocity.conjugate()).imag) > _BESIDE * abs(velocity)
    in_step = abs(track.velocity - velocity) < _IN_STEP * abs(velocity)
    legs = found.pieces == 2 and found.whole and not found.in_clutter
    return bool(beside and in_step and not (legs or track.half_width))


@inlined
def _walks(track: Any, sensor: complex, velocity: complex) -> bool:
    """Clutter does not come a long way, unless the lidar's motion carries it."""
    along = track.velocity * velocity.conjugate()
    far_enough = _WALKED if abs(track.place - sensor) > _CLOSE_BY else 2 * _LEAST_SHIFT
    carried = along.real > _ALONG * abs(along)
    return bool(abs(track.place - track.origin) > far_enough and not (carried or track.half_width))


@inlined
def _has_crept(found: Any, shift: float) -> bool:
    return bool(shift > _CREPT and found.whole and not found.in_clutter)


@inlined
def _creeps(track: Any, found: Any, shift: float, age: float) -> bool:
    """A slow robot changes too little from scan to scan, but in time it gets somewhere."""
    slow = _CREEPING * age < shift < STARTS * age
    return bool(slow and _has_crept(found, shift) and track.state == TENTATIVE)


@inlined
def _has_left(track: Any, places: Any) -> bool:
    return bool(np.abs(places - track.first_return).min() > _LEFT)


@inlined
def _changed(track: Any, found: Any, appeared: int, left: int) -> bool:
    """Whether enough of its returns have `appeared`, or have `left` their places."""
    share = _CHANGING if track.state == TENTATIVE else _STILL_CHANGING
    at_its_ends = track.half_width > 0 and min(appeared, left) > _FEWEST_CHANGED
    return bool(at_its_ends or appeared + left >= max(_FEWEST_CHANGED, share * found.returns))


@native(
    numba.void(
        *(numba.from_dtype(TRACK)[::1], numba.from_dtype(DETECTION)[::1], _F[::1]),
        *(_PLACES, _PLACES, numba.i1[::1], _F, _C, _C, numba.b1),
    )
)
def weigh(
    tracks: Any,
    detections: Any,
    gaps: Any,
    places: Any,
    before: Any,
    vacated: Any,
    since: float,
    sensor: complex,
    velocity: complex,
    company: bool,
) -> None:
    """Update the state of each track that has just been seen, after its `gaps` in seconds.

    `places` are the scan's returns, `company` is as in `Conduct`, and the rest as in a `Change`.
    """
    for number, track in enumerate(tracks):
        found, speed = detections[number], abs(track.velocity)
        if not found.returns:
            continue
        tentative, shift = track.state == TENTATIVE, abs(track.place - track.origin)
        glint, near = _glints(track, found, sensor, velocity), abs(track.place - sensor) < _AT_HAND
        expected = company and abs(track.velocity - velocity) > _NOT_CARRIED * abs(velocity)
        walks = gaps[number] < _STEADY and _walks(track, sensor, velocity)
        unproven = tentative and not (walks or (expected and (found.whole or near)))
        # Silence is trusted unless there are two reasons for doubt. What moves has shown that it
        # is no glint, and may go on to keep pace with the robot.
        in_the_open = unproven + (glint and track.state != MOVING) + found.in_clutter < 2
        then, left = track.place - since * track.velocity, 0
        for at, verdict in enumerate(vacated):
            if verdict == APPEARED or (verdict == SILENT and in_the_open):
                left += abs(before[at] - then) < track.radius + NEAR_A_TRACK
        # A cart that drives along its own side changes only at its ends, and may hide one of them.
        at_its_front = found.appeared > max(_FEWEST_CHANGED, _STILL_CHANGING * found.returns)
        changed = _changed(track, found, found.appeared + found.silent * in_the_open, left)
        changed |= at_its_front and track.half_width > 0
        # In a crowd, the place that someone comes to was mostly hidden or taken by another.
        changed |= expected and tentative and found.whole and speed > _BRISK

        gain = _IN_CLUTTER if unproven and found.in_clutter else 1.0
        if not changed:
            gain = -_UNCHANGED if tentative or found.whole else -_PARTLY
        evidence = track.evidence + gain * min(gaps[number], _LONGEST_STEP)
        track.evidence = min(max(evidence, 0.0), MOST_EVIDENCE)

        age, needed = track.seen - track.born, _AT_ONCE if expected and near else _CONFIRMED
        if track.state == MOVING:
            if speed >= STOPS and track.evidence > 0:
                track.moved = track.seen
            elif shift < (_WALKED if found.in_clutter else 2 * _LEAST_SHIFT):
                track.state = TENTATIVE
            elif track.seen > track.moved + _PAUSE:
                track.state = STANDING
        elif changed and min(track.evidence, age) > needed and speed > STARTS:
            # The filter is never sure of a slow walker's speed, but the way that they come tells.
            sure = speed**2 > 2 * track.speed_variance and shift > _LEAST_SHIFT
            sure |= _has_crept(found, shift)
            # What only begins to return beams grows, and what moves leaves its first place.
            gone = at_its_front or left >= _FEWEST_CHANGED or _has_left(track, places)
            if sure and gone and not glint:
                track.state, track.moved = MOVING, track.seen
        elif speed < STARTS and _creeps(track, found, shift, age) and _has_left(track, places):
            track.state, track.moved = STANDING, track.seen
