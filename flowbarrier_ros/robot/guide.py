"""The heading and speed that the cost asks of each sample of the flow.

They are read at a *guide*: a point that runs down the cost-to-go from the robot's place, level
with the flow. Read at the flow itself, they would swing with its sideways error, and in a
passage that loop has enough gain to make the plan chatter.

The flow is that of the plan's last update, so that both passes can be made in one call.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.limits import PERIOD, Limits
from ..geometry.field import Lattice, read, read_direction, split
from ..native import Matrix, Vector, clipped, in_cycle, inlined
from .cost import (
    WANTED,
    WANTED_ACCELERATION,
    WANTED_HEADING,
    WANTED_SPEED,
    WANTED_TURN_RATE,
    WEIGHT_BELOW,
)
from .dynamics import HEADING, SPEED, TRUE_SPEED, TRUE_TURN_RATE, X, Y
from .task import Task

_IN_SIGHT = 0.15  # m; within twice this the field is too coarse, and the guide makes for the goal
_DRIFT = 0.5  # 1/s at which the guide drifts towards the flow
_BRAKING = 0.9  # of the acceleration limit; the rest is kept for corrections
_REACTION = 0.07  # s in which the robot may cover its room to spare
_AT_REST_BEYOND, _FULL_SPEED_WITHIN = 1.35, 0.45  # rad off the guide's heading
_HEAD_START = 0.25  # s of acceleration by which the wanted speed may lead the robot's
_FADING = 0.6  # of the acceleration limit, at which the wanted speed falls to zero at T ...
_FADE_TIME = 2 / 3  # s ... for a robot that takes at least this long to brake
_NO_DRIFT = 0.25  # m from the goal within which the guide keeps to the route
_LEAST_SPEED = 0.05  # m/s with no room at all, to stay above a deadband
_BUFFER_ROOM = 0.04  # m of the margin that count as room, since the rows aim further out
_LEAST_STRAY = 0.03  # m to the side that a turn may always carry the robot
_CALM_STRAY = 0.045  # m, at most: what it swings out, a calm robot is slow to steer back
_EASE = 0.1  # s before rest at which braking eases off
_STEERING = 0.03  # of the turn rate, for which the wheels always keep speed in hand ...
_FULL_TURN = 0.35  # ... and rad off the heading at which they keep all of it
_RAMPED = 0.5  # of its peak: the mean rate of a turn that is all ramps
_TOO_SLOW = 0.5  # of the weight on speed above v*, for speed below it
_AT_SPEED = 0.15  # m/s
_TURN_RAMP = 0.8  # of the turn acceleration; the rest is kept for corrections
_TURN_BRAKING = 0.85  # of that
_TURN_EASE, _TURN_RESPONSE = 0.3, 0.1  # s in which the last of a heading is taken up, and of a rate
_PREVIEW = 12  # samples over which a bend's turn rate is taken
# Distances from the goal, in tolerances.
_MISS = 0.2  # by which a calm robot would rather pass it than slow down to steer
_EARLY_TURN, _UNCAPPED, _GUIDE_ARRIVED, _LATE_TURN, _STOP_WITHIN = 0.8, 0.6, 0.5, 0.25, 0.2

# The trace has a column for each sample: the heading, as an angle and as a vector, its way
# left to go, its next advance, and the cap on the speed there.
_TRACED = 6
_WAY, _WAY_X, _WAY_Y, _LEFT, _AHEAD, _CAP = range(_TRACED)


class _Guide(NamedTuple):
    """Without `use_route` the guide runs straight for the goal."""

    limits: Limits
    horizon: float
    use_route: bool
    trace: np.ndarray
    wanted: np.ndarray


class _Flow(NamedTuple):
    times: Vector
    states: Matrix
    room: Vector  # h_s


@inlined
def _step(flow: _Flow) -> float:
    return flow.times[1] - flow.times[0]


@inlined
def _wrap(angle: float) -> float:
    return angle - 2 * math.pi * np.floor(angle * (1 / (2 * math.pi)) + 0.5)


@inlined
def _way_from(
    guide: _Guide, task: Task, route: Lattice, x: float, y: float
) -> tuple[float, float, float, float]:
    """The direction from a point, the way left to go, and the share of the top speed there."""
    by_route, way_x, way_y, share = read(route, x, y, 0), 0.0, 0.0, 1.0
    far = guide.use_route * clipped((by_route - task.aside) * (1 / _IN_SIGHT) - 1, 0.0, 1.0)
    if guide.use_route:
        way_x, way_y = read_direction(route, x, y)
        if task.paced:
            share = math.sqrt(way_x**2 + way_y**2 + 1e-6)
            way_x, way_y = way_x / share, way_y / share
    to_x, to_y = task.x - x, task.y - y
    left = math.sqrt(to_x**2 + to_y**2 + 1e-12)
    if far < 1:
        way_x, way_y = far * way_x + (1 - far) * to_x / left, far * way_y + (1 - far) * to_y / left
    return way_x, way_y, left + far * max(by_route - left, 0.0), share


@inlined
def _trace(guide: _Guide, task: Task, route: Lattice, flow: _Flow) -> None:
    states, trace, pull = flow.states, guide.trace, _step(flow) * _DRIFT
    x, y, way_x, way_y, arrived = states[0, X], states[0, Y], 0.0, 0.0, False
    for at in range(len(states)):
        to_x, to_y, left, share = _way_from(guide, task, route, x, y)
        later, ahead = min(at + 1, len(states) - 1), 0.0
        if not arrived:
            way_x, way_y = to_x, to_y
            along = (states[later, X] - x) * way_x + (states[later, Y] - y) * way_y
            ahead = clipped(along, 0.0, left)
        x, y = x + ahead * way_x, y + ahead * way_y
        # A slow drift towards the flow turns its sideways error into a heading that corrects it.
        drift = pull * clipped((left - _NO_DRIFT) / (2 * _NO_DRIFT), 0.0, 1.0)
        x, y = x + drift * (states[later, X] - x), y + drift * (states[later, Y] - y)
        arrived |= left - ahead < _GUIDE_ARRIVED * task.tolerance
        trace[_WAY_X, at], trace[_WAY_Y, at], trace[_LEFT, at] = way_x, way_y, left
        trace[_AHEAD, at] = ahead
        trace[_CAP, at] = share * task.paced * guide.limits.max_speed if task.paced else math.inf
    # Apart from the loop above, which it would hold up. Single precision is quicker.
    for at in range(len(states)):
        trace[_WAY, at] = math.atan2(np.float32(trace[_WAY_Y, at]), np.float32(trace[_WAY_X, at]))


@inlined
def _speed_in(limits: Limits, task: Task, room: float) -> float:
    reaction = _REACTION + limits.reaction_time
    least = max(limits.least_speed, _LEAST_SPEED)
    return min(task.speed, least + (max(room, 0.0) + _BUFFER_ROOM) * (1 / reaction))


@inlined
def _fading(guide: _Guide, tau: float) -> float:
    """The speed that falls to zero at T."""
    limits = guide.limits
    braking = min(limits.max_deceleration, limits.max_speed / _FADE_TIME)
    return _FADING * braking * (guide.horizon - tau)


@inlined
def _safe_speed(limits: Limits, task: Task, off: float, left: float, room: float) -> float:
    """Slow where there is little room, or where the robot is `off` the guide's heading."""
    if left < _UNCAPPED * task.tolerance:
        return task.speed if off < 1 else 0.0
    # A wheel at its top speed leaves nothing to turn with.
    by_speed, by_turn, fastest = limits.wheel_per_speed, limits.wheel_per_turn, limits.max_turn_rate
    turning = min(_STEERING + off * (1 / _FULL_TURN), 1.0) * fastest
    cap = min(_speed_in(limits, task, room), (1 - by_turn * turning) * (1 / (by_speed + 1e-9)))
    # Turning through `off` at full rate carries the robot v off² / 2ω to the side. Near the
    # goal that must shrink with the distance, or the robot would circle it.
    homing = left * off / 4 + limits.calm * _MISS * task.tolerance
    stray = min(max(room, 0.0) + _LEAST_STRAY, homing)
    stray = min(stray, _CALM_STRAY) if limits.calm else stray
    if limits.sluggishness:
        fastest = min(fastest, _RAMPED * math.sqrt((off + 1e-3) / limits.sluggishness))
    radius = (stray + 1e-4) / (off**2 / 2 + 1e-8)
    cap = min(cap, fastest * radius, math.sqrt(limits.max_lateral * radius))
    share = (_AT_REST_BEYOND - off) * (1 / (_AT_REST_BEYOND - _FULL_SPEED_WITHIN))
    return cap * clipped(share, 0.0, 1.0)


@inlined
def _cap_speeds(guide: _Guide, task: Task, flow: _Flow) -> float:
    """Each cap is so low that the later ones can be met. Returns the whole way to the goal."""
    limits, trace, room = guide.limits, guide.trace, flow.room
    squared, way = math.inf, trace[_LEFT, -1] - trace[_AHEAD, -1]
    for at in range(len(flow.times) - 1, -1, -1):
        off = abs(_wrap(trace[_WAY, at] - flow.states[at, HEADING]))
        cap = min(_safe_speed(limits, task, off, trace[_LEFT, at], room[at]), trace[_CAP, at])
        # Where the flow stands or backs, a cap of zero would otherwise reach all the way back.
        ahead = max(trace[_AHEAD, at], _LEAST_SPEED * _step(flow))
        squared = min(cap**2, squared + 2 * _BRAKING * limits.max_deceleration * ahead)
        trace[_CAP, at] = min(math.sqrt(squared), _fading(guide, flow.times[at]))
        way += trace[_AHEAD, at]
    return way


@inlined
def _stopping_speed(limits: Limits, gap: float, cap: float) -> float:
    """The `cap`, or less with only a `gap` to go."""
    braking = _BRAKING * limits.max_deceleration
    # Braking eases off below this speed.
    ease = braking * (_EASE + limits.reaction_time + limits.easing / 2)
    cap = min(cap, math.sqrt(2 * braking * gap + ease**2) - ease)
    least = limits.least_speed if 2 * braking * gap > limits.least_speed**2 else 0.0
    return max(cap, least) if cap > least / 3 else cap


@inlined
def _approach(guide: _Guide, task: Task, flow: _Flow, rest: float) -> None:
    """Run an ideal robot along the caps for the `rest` of the way, then turn it to the goal's
    heading."""
    limits, trace, wanted = guide.limits, guide.trace, guide.wanted
    states, step = flow.states, _step(flow)
    turn = math.inf if limits.calm else limits.max_turn_rate * step
    # At speed the final turn may begin early. From a standstill the robot must get there first.
    early = states[0, SPEED] > _AT_SPEED or trace[_LEFT, 0] < _EARLY_TURN * task.tolerance
    turn_within = task.tolerance * (_EARLY_TURN if early else _LATE_TURN)
    rest -= limits.response_time * states[0, TRUE_SPEED]
    speed = max(states[0, SPEED], 0.0) + _HEAD_START * limits.max_acceleration
    heading = states[0, HEADING]
    for at in range(len(flow.times)):
        gap = max(rest - _STOP_WITHIN * task.tolerance, 0.0)
        speed = min(speed, _stopping_speed(limits, gap, trace[_CAP, at]))
        if rest < turn_within and trace[_LEFT, at] < 2 * task.tolerance:
            # The final turn is a ramp: a step would be met early, and pull the robot off the goal.
            heading += task.has_yaw * clipped(_wrap(task.yaw - heading), -turn, turn)
        else:
            heading += _wrap(trace[_WAY, at] - heading)
        wanted[at, WANTED_HEADING], wanted[at, WANTED_SPEED] = heading, speed
        speed, rest = speed + limits.max_acceleration * step, rest - speed * step


@inlined
def _ease_turns(guide: _Guide, flow: _Flow, command: float) -> None:
    """Replace the wanted headings by those of an ideal robot that makes for them with a bounded
    turn acceleration, from the last planned turn rate, `command`. It keeps up with a bend.

    It steers the heading that its lag λ would carry it to, ϑ + λ w, whose rate is the command.
    """
    limits, wanted, step = guide.limits, guide.wanted, _step(flow) + 1e-9
    most, fastest = _TURN_RAMP * limits.max_turn_acceleration, limits.max_turn_rate
    lag, rate, braking = limits.response_time, flow.states[0, TRUE_TURN_RATE], _TURN_BRAKING * most
    # The flow is that of the last update.
    heading, ease = flow.states[0, HEADING] + (lag + PERIOD) * rate, braking * _TURN_EASE
    following = 1 - math.exp(-step / (lag + 1e-9))
    for at in range(len(wanted)):
        later = min(at + _PREVIEW, len(wanted) - 1)
        bend = (wanted[later, WANTED_HEADING] - wanted[at, WANTED_HEADING]) / (_PREVIEW * step)
        bend *= abs(bend) < fastest and wanted[at, WANTED_SPEED] > 0
        off = wanted[at, WANTED_HEADING] + lag * bend - heading
        closing = math.copysign(math.sqrt(2 * braking * abs(off) + ease**2) - ease, off)
        # A plan's turn ends by T. Asked for more, its late knots would drag the early ones about.
        top = min(fastest, most * (guide.horizon - flow.times[at]))
        target = clipped(bend + closing, -top, top)
        change = clipped((target - command) / max(_TURN_RESPONSE, step + limits.hold), -most, most)
        command += change * (2 * PERIOD + limits.hold) * (at == 0)
        wanted[at, WANTED_HEADING], wanted[at, WANTED_TURN_RATE] = heading - lag * rate, command
        mean = command + step * change / 2
        heading, rate = heading + step * mean, rate + following * (mean - rate)
        command += step * change


@inlined
def _add_rates(guide: _Guide, flow: _Flow, exact: bool) -> None:
    """If what is wanted is `exact`, the robot can make that motion, so its rates are fed forward.

    Otherwise only braking is, or the robot would back up to take a run at it.
    """
    wanted, limits, rate = guide.wanted, guide.limits, 1 / (_step(flow) + 1e-9)
    for at in range(len(wanted)):
        speed, later = wanted[at, WANTED_SPEED], min(at + 1, len(wanted) - 1)
        turning = (wanted[later, WANTED_HEADING] - wanted[at, WANTED_HEADING]) * rate
        change = (wanted[later, WANTED_SPEED] - speed) * rate
        if not exact:
            # A robot that never reached v* must not brake from it too, or a short move cancels out.
            reached = clipped(flow.states[at, SPEED] / (speed + 1e-3), 0.0, 1.0)
            turning, change = 0.0, min(change * reached, 0.0)
        change = clipped(change, -limits.max_deceleration, limits.max_acceleration)
        wanted[at, WANTED_ACCELERATION], wanted[at, WANTED_TURN_RATE] = change, turning
        wanted[at, WEIGHT_BELOW] = 1.0 if exact else _TOO_SLOW


@inlined
def _begin(
    limits: Limits, window: tuple[float, float], use_route: bool, states: Matrix, room: Vector
) -> tuple[_Guide, _Flow]:
    (gamma, horizon), count = window, len(states)
    trace, wanted = np.empty((_TRACED, count)), np.empty((count, WANTED))
    times = np.empty(count)
    for at in range(count):
        times[at] = gamma + (horizon - gamma) * at / (count - 1)
    return _Guide(limits, horizon, use_route, trace, wanted), _Flow(times, states, room)


@in_cycle
def along_route(
    limits: Limits,
    task: Task,
    window: tuple[float, float],
    states: Matrix,
    room: Vector,
    route: Lattice,
    turn_rate: float,
) -> np.ndarray:
    """What is wanted of a flow from γ to T, whose h_s is `room`. A `route` with no directions
    leads straight to the goal. `turn_rate` is the last that was planned."""
    guide, flow = _begin(limits, window, route.values.shape[2] > 1, states, room)
    _trace(guide, task, route, flow)
    _approach(guide, task, flow, _cap_speeds(guide, task, flow))
    _add_rates(guide, flow, False)
    if limits.calm:
        _ease_turns(guide, flow, turn_rate)
    return guide.wanted


@in_cycle
def turning(
    limits: Limits,
    task: Task,
    window: tuple[float, float],
    states: Matrix,
    room: Vector,
    turn_rate: float,
) -> np.ndarray:
    """A gentle turn on the spot, to the task's heading."""
    guide, flow = _begin(limits, window, False, states, room)
    for at in range(len(states)):
        guide.wanted[at, WANTED_HEADING], guide.wanted[at, WANTED_SPEED] = task.yaw, 0.0
    _add_rates(guide, flow, False)
    _ease_turns(guide, flow, turn_rate)
    return guide.wanted


@in_cycle
def along_reference(
    limits: Limits,
    task: Task,
    window: tuple[float, float],
    states: Matrix,
    room: Vector,
    rows: Matrix,
    timing: tuple[float, float],
) -> np.ndarray:
    """The same for a `Reference`'s rows. `timing` is its age at the flow's start, and its step."""
    (guide, flow), (age, step) = _begin(limits, window, False, states, room), timing
    for at in range(len(states)):
        row, part = split((age + at * _step(flow)) / (step + 1e-9), len(rows))
        most = min(_speed_in(limits, task, room[at]), _fading(guide, flow.times[at]))
        guide.wanted[at, WANTED_HEADING] = (1 - part) * rows[row, 0] + part * rows[row + 1, 0]
        speed = (1 - part) * rows[row, 1] + part * rows[row + 1, 1]
        guide.wanted[at, WANTED_SPEED] = clipped(speed, -most, most)
    _add_rates(guide, flow, True)
    return guide.wanted


def steady(task: Task, samples: int) -> np.ndarray:
    """The task's heading throughout, at rest."""
    wanted = np.zeros((samples + 1, WANTED))
    wanted[:, WANTED_HEADING], wanted[:, WEIGHT_BELOW] = task.yaw, _TOO_SLOW
    return wanted
