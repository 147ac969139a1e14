"""Guard mode's steering: the way to drive that stays nearest to the one that was asked for.

Each candidate keeps or drops the asked turn rate, and adds an offset to the heading for some time.
Where a candidate is blocked it stands and turns. Places are complex numbers.
"""

import cmath
import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numba
import numpy as np

from ...geometry.field import Field, Lattice, read
from ...geometry.pose import Pose
from ...native import inlined, native, type_of

_STEPS = 24
_OFFSETS = 0.05, 0.1, 0.18, 0.3, 0.45, 0.65, 0.9  # rad, to either side
_LASTS = 0.25, 0.5, 1.0  # of the look-ahead
# A candidate costs its root-mean-square distance from what was asked, and these, in m.
_INTERFERING = 0.025  # for any steering, so that a rough wall does not turn the robot
_STEERING_COST = 0.03  # for each squared radian
_FICKLE = 0.02  # for steering to the other side than last time
_IN_HAND = 0.03  # m beyond the margin, so that the certificate seldom has to step in
# A sensed wall is rough. So up to this slope half of that may be used, at this cost a metre.
_GRAZING, _SCRAPING = 0.3, 4.0
_LEEWAY = 1e-4  # m that a robot with less may still lose

_SIDES = [side * offset for offset in _OFFSETS for side in (-1, 1)]
_CANDIDATES = np.array([(1, 0, 1), (0, 0, 1), *product((1, 0), _SIDES, _LASTS)], float)


class Vehicle(NamedTuple):
    """What is asked of the robot, and what it can do."""

    speed: float
    asked_turn_rate: float
    turn_rate: float  # that it has now
    max_turn_rate: float
    turn_acceleration: float
    response: float  # s in which it takes up an error of its heading
    look_ahead: float  # s
    margin: float


class Steering(NamedTuple):
    turn_rate: float
    free: float  # m that can be driven, or infinite
    room: float  # m beyond the margin, at the start
    offset: float  # rad


def steer(
    pose: Pose,
    vehicle: Vehicle,
    discs: np.ndarray,
    fields: Sequence[Field],
    tracks: np.ndarray,
    last_offset: float,
) -> Steering:
    """`fields` are the distances to mapped and to sensed obstacles."""
    mapped, sensed = (field.lattice for field in fields)
    given = np.array([*pose, *vehicle]), discs, mapped, sensed, tracks
    results = np.empty((len(_CANDIDATES), 4))
    _roll_out(*given, _CANDIDATES[:1], results)
    best = 0
    if results[0, 2] < math.inf:
        _roll_out(*given, _CANDIDATES, results)
        best = int((results[:, 0] + _FICKLE * (_CANDIDATES[:, 1] * last_offset < 0)).argmin())
    _, turn_rate, free, room = results[best].tolist()
    return Steering(turn_rate, free, room, _CANDIDATES[best, 1])


_F, _LATTICE = numba.f8, type_of(Lattice)
_WORLD = _F[:, ::1], _LATTICE, _LATTICE, _F[:, ::1]


@inlined
def _gap(
    discs: Any,
    mapped: Lattice,
    sensed: Lattice,
    tracks: Any,
    place: complex,
    heading: float,
    time: float,
) -> float:
    """From the body to the nearest obstacle or track."""
    least, facing = np.inf, cmath.rect(1.0, heading)
    for disc in range(len(discs)):
        centre = place + facing * complex(discs[disc, 0], discs[disc, 1])
        gap = min(
            read(mapped, centre.real, centre.imag, 0), read(sensed, centre.real, centre.imag, 0)
        )
        for track in range(len(tracks)):
            x = tracks[track, 0] + time * tracks[track, 2] - centre.real
            y = tracks[track, 1] + time * tracks[track, 3] - centre.imag
            gap = min(gap, math.sqrt(x * x + y * y) - tracks[track, 4])
        least = min(least, gap - discs[disc, 2])
    return least


@native(numba.void(_F[::1], *_WORLD, _F[:, ::1], _F[:, ::1]))
def _roll_out(
    robot: Any,
    discs: Any,
    mapped: Lattice,
    sensed: Lattice,
    tracks: Any,
    candidates: Any,
    out: Any,
) -> None:
    """Fill in each candidate's cost, and the first three fields of its `Steering`."""
    x, y, yaw, speed, asked, turning, most, turn_change, response, look_ahead, margin = robot
    step, start = look_ahead / _STEPS, complex(x, y)
    gap_now = _gap(discs, mapped, sensed, tracks, start, yaw, 0.0)
    needed = min(margin + _IN_HAND, gap_now - _LEEWAY)
    least = needed - _IN_HAND / 4  # for turning on the spot
    for number in range(len(candidates)):
        share, offset, lasts = candidates[number]
        place, wished, heading, turn_rate, gap = start, start, yaw, turning, gap_now
        squares, scraped, free = 0.0, 0.0, np.inf
        for count in range(_STEPS):
            time = count * step
            error = yaw + share * asked * time + offset * (time < lasts * look_ahead) - heading
            wanted = min(max(share * asked + error / response, -most), most)
            if count == 0:
                out[number, 1] = wanted
            turn_rate = min(
                max(wanted, turn_rate - turn_change * step), turn_rate + turn_change * step
            )
            turned = heading + turn_rate * step
            end = place + cmath.rect(speed * step, (heading + turned) / 2)
            ahead = _gap(discs, mapped, sensed, tracks, end, turned, time + step)
            grazes = gap - ahead < _GRAZING * abs(speed) * step and ahead >= margin + _IN_HAND / 2
            if ahead >= needed or grazes:
                place, heading, gap = end, turned, ahead
                scraped += max(margin + _IN_HAND - ahead, 0.0) / _STEPS
            else:
                part = max(gap - needed, 0.0) / max(gap - ahead, 1e-9)
                free = min(free, abs(speed) * (time + min(part, 1.0) * step))
                place, gap = place + min(part, 1.0) * (end - place), needed
                if _gap(discs, mapped, sensed, tracks, place, turned, 0.0) > least:
                    heading = turned
            wished += cmath.rect(speed * step, yaw + asked * (time + step / 2))
            squares += abs(place - wished) ** 2
        steered = offset**2 + ((1 - share) * asked * response) ** 2
        cost = math.sqrt(squares / _STEPS) + _INTERFERING * (number > 0) + _STEERING_COST * steered
        cost += _SCRAPING * scraped
        out[number, 0], out[number, 2], out[number, 3] = cost, free, gap_now - margin
