"""The barrier against things that move: the robot is at rest before any of them can reach it."""

import math
from typing import NamedTuple

import numpy as np

from ..base.limits import Limits
from ..geometry.field import split
from ..native import Matrix, Vector, clipped, in_cycle, inlined
from .dynamics import HEADING, SPEED, TRUE_SPEED, Range, X, Y

ESCAPES = 0.6, 1.3  # s for which the robot may drive on before it brakes, to get out of the way

_STRETCHES = 8  # of each stop
_AT_REST = 0.02  # m/s and rad/s, of a base that coasts with no command
_FITS = 0.05  # m of a stop that may lie beyond the flow, and count on every side
LEANING = 0.1  # m by which the disc of someone who stands may overlap a round robot that leaves
_NO_COMMAND = 1e-6  # m/s
_LEADS = 0.0, *ESCAPES
# A stop has a row of each of these, with a column for each end of a stretch. The blur is how far
# the robot may be off those places.
_TIME, _X, _Y, _BLUR = _ROWS = range(4)
_STOPS = len(_LEADS), len(_ROWS), _STRETCHES + 1


class Encounter(NamedTuple):
    """The robot's size, and what is assumed of the tracks."""

    reach: float  # of a circle round the whole body
    margin: float
    stray_speed: float
    age: float  # s from the tracks' scan to the flow's start
    lead: float  # s for which this cycle's command may be held
    leaning: float  # `LEANING`, or 0 for a body that would swing into them as it turns


class StoppingRoom(NamedTuple):
    psi_stop: float
    escape: float  # s for which the robot must first keep to the plan, to get out of the way
    as_predicted: float  # the room that such an escape has if nothing strays from its prediction


@inlined
def _between(states: Matrix, place: float, state: int) -> float:
    """At a fractional sample."""
    at = int(place)
    return states[at, state] + (place - at) * (states[at + 1, state] - states[at, state])


@inlined
def _on_path(states: Matrix, arcs: Vector, place: float, beyond: float) -> tuple[float, float]:
    """The point on the flow's path that lies this far beyond this fractional sample, or its end."""
    at = int(place)
    arc = arcs[at] + (place - at) * (arcs[at + 1] - arcs[at]) + beyond
    while at < len(arcs) - 2 and arcs[at + 1] < arc:
        at += 1
    share = min((arc - arcs[at]) / (arcs[at + 1] - arcs[at] + 1e-12), 1.0)
    x, y = states[at, X], states[at, Y]
    return x + share * (states[at + 1, X] - x), y + share * (states[at + 1, Y] - y)


@inlined
def _sample_at(states: Matrix, step: float, time: float) -> float:
    sample, part = split(time / (step + 1e-9), len(states))
    return sample + part


@inlined
def _lay_stops(
    limits: Limits, lead: float, states: Matrix, step: float, speeds: Range, stops: np.ndarray
) -> bool:
    """The result is whether the robot stays at rest for the `lead`.

    A first-order lag λ is taken as a delay, which is within a λ²/2 of it under an acceleration a.
    """
    (low, high), arcs = speeds, np.empty(len(states))
    braking, lag = limits.proven_deceleration, limits.response_time
    now, rests, arcs[0] = abs(clipped(states[0, SPEED], low, high)), False, 0.0
    for at in range(1, len(states)):
        x, y = states[at, X] - states[at - 1, X], states[at, Y] - states[at - 1, Y]
        arcs[at] = arcs[at - 1] + math.sqrt(x**2 + y**2)
    for index, stop in enumerate(stops):
        driven = lead + _LEADS[index]
        place = _sample_at(states, step, driven)
        told = abs(clipped(_between(states, place, SPEED), low, high))
        true = abs(_between(states, place, TRUE_SPEED)) if lag else told
        turn = abs(states[int(place) + 1, HEADING] - states[int(place), HEADING])
        turn, fastest = turn / (step + 1e-9), max(now, told, true)
        coasting = lag * math.log(max(min(fastest, braking * lag) / _AT_REST, math.e))
        stretch = driven + coasting + max(told / braking, turn / limits.max_turn_acceleration)
        stretch /= _STRETCHES
        bow = (braking + fastest * limits.max_turn_rate) * stretch**2 / 8
        lagging = min(braking * lag / 2, fastest) * lag
        blur = bow + lagging + fastest * (limits.stray + limits.hold / 2)
        # A stop that does not fit into the flow has no path to be checked on.
        at = int(place)
        left = arcs[-1] - arcs[at] - (place - at) * (arcs[at + 1] - arcs[at])
        beyond_end = max(true * lag + told**2 / (2 * braking) - left, 0.0)
        fits = driven <= step * (len(states) - 1) or not index
        blur += beyond_end if fits and beyond_end < _FITS else math.inf
        for end in range(_STRETCHES + 1):
            time = end * stretch
            braked = clipped(time - driven - lag, 0.0, told / braking)
            beyond = true * clipped(time - driven, 0.0, lag) + braked * (
                told - braking * braked / 2
            )
            x, y = _on_path(states, arcs, _sample_at(states, step, min(time, driven)), beyond)
            stop[_TIME, end], stop[_X, end], stop[_Y, end], stop[_BLUR, end] = time, x, y, blur
        if not index:
            rests = now + told < _NO_COMMAND and true < _AT_REST and turn < _AT_REST
    return rests


@inlined
def _closest(stop: Matrix, end: int, x: float, y: float, vx: float, vy: float) -> float:
    """The square of how near the stretch before `end` comes to a point that starts at (x, y)."""
    then, duration = stop[_TIME, end - 1], stop[_TIME, end] - stop[_TIME, end - 1]
    x, y = stop[_X, end - 1] - x - vx * then, stop[_Y, end - 1] - y - vy * then
    dx = stop[_X, end] - stop[_X, end - 1] - vx * duration
    dy = stop[_Y, end] - stop[_Y, end - 1] - vy * duration
    share = clipped(-(x * dx + y * dy) / (dx * dx + dy * dy + 1e-18), 0.0, 1.0)
    return (x + share * dx) ** 2 + (y + share * dy) ** 2


@inlined
def _to_trail(x: float, y: float, vx: float, vy: float, time: float, stray: float) -> float:
    """min over 0 ≤ s ≤ `time` of |(x, y) - v s| - `stray` s."""
    speed = math.sqrt(vx * vx + vy * vy)
    along, aside = (x * vx + y * vy) / speed, abs(y * vx - x * vy) / speed
    when = time
    if speed > stray:
        when = clipped((along + aside * stray / math.sqrt(speed**2 - stray**2)) / speed, 0.0, time)
    return math.sqrt((along - speed * when) ** 2 + aside**2) - stray * when


@inlined
def _crosses(stop: Matrix, end: int, x: float, y: float, vx: float, vy: float, age: float) -> bool:
    """Whether the stretch before `end` crosses the way that a track has come by then."""
    x, y = stop[_X, end - 1] - x, stop[_Y, end - 1] - y
    dx, dy = stop[_X, end] - stop[_X, end - 1], stop[_Y, end] - stop[_Y, end - 1]
    across = dx * vy - dy * vx
    share, when = (y * vx - x * vy) / (across + 1e-18), (y * dx - x * dy) / (across + 1e-18)
    then = stop[_TIME, end - 1] + share * (stop[_TIME, end] - stop[_TIME, end - 1])
    return 0 <= share <= 1 and 0 <= when <= age + then


@inlined
def _room(encounter: Encounter, stop: Matrix, tracks: Matrix) -> tuple[float, float]:
    """One stop's room, and its bare gap to the tracks as they are predicted.

    Over a stretch, the room is convex in s and t. So it is least where the two ways cross, or on an
    edge: with the track where it was scanned or where it has come to, or at an end of the stretch.
    """
    reach, margin, stray_speed, age, _, leaning = encounter
    room, bare, kept = math.inf, math.inf, margin + stop[_BLUR, 0]
    if kept == math.inf:
        return -math.inf, -math.inf
    for track in range(len(tracks)):
        x, y, vx, vy = tracks[track, 0], tracks[track, 1], tracks[track, 2], tracks[track, 3]
        size, stray = tracks[track, 4] + reach, stray_speed + tracks[track, 5]
        if not math.isfinite(x + y + vx + vy + size + age + stop[_X, -1] + stop[_Y, -1]):
            return -math.inf, -math.inf
        gap = ahead = strayed = math.inf
        for end in range(1, _STRETCHES + 1):
            gap = min(gap, _closest(stop, end, x, y, 0.0, 0.0))
            predicted = math.sqrt(_closest(stop, end, x + vx * age, y + vy * age, vx, vy))
            ahead = min(ahead, predicted)
            strayed = min(strayed, predicted - stray * (age + stop[_TIME, end]))
        gap = math.sqrt(gap)
        if vx or vy:
            for end in range(_STRETCHES + 1):
                to_x, to_y, time = stop[_X, end] - x, stop[_Y, end] - y, age + stop[_TIME, end]
                strayed = min(strayed, _to_trail(to_x, to_y, vx, vy, max(time, 0.0), stray))
                if end and _crosses(stop, end, x, y, vx, vy, age):
                    strayed = min(strayed, 0.0)
            room = min(room, min(gap, strayed) - size - kept)
        else:  # someone may come to stand inside the margin, and the robot may then go no nearer
            start = math.sqrt((stop[_X, 0] - x) ** 2 + (stop[_Y, 0] - y) ** 2) - size
            room = min(room, gap - size - clipped(start - 1e-6, -leaning, kept))
        bare = min(bare, ahead - size)
    return room, bare


@in_cycle
def stopping_room(
    limits: Limits, encounter: Encounter, states: Matrix, step: float, speeds: Range, tracks: Matrix
) -> tuple[float, float, float]:
    """A `StoppingRoom`, for a flow whose `states` are `step` seconds apart.

        ψ_stop = max_L min_(track, s ≤ t) |q(t) - c - u s| - σ s - r - reach - margin

    q(t) follows the flow for L seconds, which is the `lead` or one of the `ESCAPES`, and then
    brakes fully along its path until rest. A track has the centre c, velocity u and radius r,
    and may stray at the speed σ until it stops dead, at any time s. Its times count from its
    scan. ψ_stop is infinite for a robot that stays at rest.
    """
    stops = np.empty(_STOPS)
    rests = _lay_stops(limits, encounter.lead, states, step, speeds, stops)
    best, escape, unharmed = math.inf if rests else -math.inf, 0.0, -math.inf
    for index, stop in enumerate(stops):
        room, bare = _room(encounter, stop, tracks)
        if best < 0 <= room:
            escape = _LEADS[index]
        best, unharmed = max(best, room), max(unharmed, bare) if index else unharmed
    return best, escape, unharmed
