"""The robot's safe and backup sets, in metres of room to spare."""

import math
from typing import NamedTuple

import numpy as np

from ..control.integrator import Flow
from ..geometry.body import Body
from ..geometry.field import FAR
from ..native import Matrix, inlined, stage
from .limits import Limits
from .scene import Layer, cell_at, read
from .unicycle import HEADING, SPEED, TRUE_SPEED, TRUE_TURN_RATE, X, Y

_ROUNDING = 0.002  # m, at least, for the integrator's error and the fields' single precision
_TRUNCATION = 0.5  # times v ω step²: the most that plans have been seen to be off, and some more
_NEAR_ZERO = 1e-3  # m/s or rad/s within which a size is rounded off
_NO_OBSTACLE = FAR, 0.0, 0.0


class Barriers(NamedTuple):
    """For a body covered by discs, whose flow is sampled at most `step` seconds apart."""

    discs: Matrix  # a row for each: ahead, to the left, radius, distance from the axle
    longest_arm: float
    reach: float
    margin: float
    step: float

    @classmethod
    def of(cls, body: Body, margin: float, step: float) -> "Barriers":
        discs = np.array([(x, y, radius, math.hypot(x, y)) for x, y, radius in body.discs], float)
        return cls(discs, float(discs[:, 3].max()), float(body.reach), float(margin), step)


@inlined
def integration_error(limits: Limits, step: float) -> float:
    """How far the flow may lie from the plan's true path. The integrator is of second order."""
    return _TRUNCATION * limits.max_speed * limits.max_turn_rate * step**2


@inlined
def _moving(limits: Limits) -> int:
    """The state that holds the true speed."""
    return TRUE_SPEED if limits.response_time else SPEED


@inlined
def _stray(limits: Limits, velocity: float, now: float) -> tuple[float, float]:
    """How far the robot may be off the flow at this velocity, and the slope of that.

    Late cycles turn the plan's ramp of speed into stairs. On stairs of width H the robot strays
    by H/2 times the change of speed since the flow's start. A base that has been off its model
    strays in proportion to its speed, now or then.
    """
    stairs, change, faster = limits.lateness / 2, velocity - now, abs(velocity) > abs(now)
    size = stairs * abs(change) + limits.stray * abs(velocity if faster else now)
    return size, stairs * np.sign(change) + limits.stray * np.sign(velocity) * faster


@inlined
def _nearest(mapped: Layer, sensed: Layer, x: float, y: float) -> tuple[float, float, float]:
    """The distance to an obstacle of either kind, and its slopes."""
    on_map = _NO_OBSTACLE if mapped.empty else read(mapped, cell_at(mapped, x, y), 0)
    seen = _NO_OBSTACLE if sensed.empty else read(sensed, cell_at(sensed, x, y), 0)
    return on_map if on_map[0] <= seen[0] or math.isnan(on_map[0]) else seen


@inlined
def _safe(
    barriers: Barriers, limits: Limits, states: Matrix, mapped: Layer, sensed: Layer, safe: Matrix
) -> None:
    """h_s = min over discs of d(centre) - √((r + margin)² + ℓ²/4 + Δ²/2) - bow - stray - error.

    Where it is at least zero at two successive samples, the body keeps its margin at all
    times between them. A chord of length ℓ whose ends are √(ρ² + ℓ²/4) from a set is nowhere
    nearer than ρ; the true path bows at most (its acceleration) step²/8 off the chord; and
    the bilinear d on a lattice of spacing Δ has d² at most Δ²/2 above the true distance's.
    """
    discs, step, turn = barriers.discs, barriers.step, limits.max_turn_rate
    lag, spacing = limits.response_time, max(mapped.spacing, sensed.spacing)
    change, moving = max(limits.max_acceleration, limits.max_deceleration), _moving(limits)
    twist = min(2 * turn / max(step, lag), limits.max_turn_acceleration)
    error = max(integration_error(limits, step), _ROUNDING)
    for at in range(len(states)):
        velocity, heading = states[at, moving], states[at, HEADING]
        speed = abs(velocity) + change * step / 2
        cos, sin = (math.cos(heading), math.sin(heading)) if barriers.longest_arm else (1.0, 0.0)
        stray, stray_by_speed = _stray(limits, velocity, states[0, moving])
        for disc in range(len(discs)):
            ahead, left = discs[disc, 0], discs[disc, 1]
            radius, arm = discs[disc, 2], discs[disc, 3]
            off_x, off_y = cos * ahead - sin * left, sin * ahead + cos * left
            chord = (speed + arm * turn) * step
            needed = math.sqrt((radius + barriers.margin) ** 2 + chord**2 / 4 + spacing**2 / 2)
            bow = (change + speed * turn + arm * (turn**2 + twist)) * step**2 / 8
            x, y = states[at, X] + off_x, states[at, Y] + off_y
            distance, by_x, by_y = _nearest(mapped, sensed, x, y)
            room = distance - needed - bow - stray - error
            if disc and (room >= safe[at, 0] or math.isnan(safe[at, 0])):
                continue
            by_speed = np.sign(velocity) * (chord * step / (4 * needed) + turn * step**2 / 8)
            safe[at, 0], safe[at, 1 + X], safe[at, 1 + Y] = room, by_x, by_y
            safe[at, 1 + HEADING] = by_y * off_x - by_x * off_y
            safe[at, 1 + moving] = -by_speed - stray_by_speed


@inlined
def _backup(arm: float, limits: Limits, states: Matrix, safe: Matrix, backup: Matrix) -> None:
    """h_b is h_s less the farthest that any disc can move once both commands make for zero."""
    lag = limits.response_time
    for row, at in enumerate((0, len(states) - 1)):
        for column in range(safe.shape[1]):
            backup[row, column] = safe[at, column]
        backup[row, 0] -= states[at, SPEED] ** 2 / (2 * limits.max_deceleration)
        backup[row, 1 + SPEED] -= states[at, SPEED] / limits.max_deceleration
        if not lag:
            continue
        for state, lever in ((TRUE_SPEED, lag), (TRUE_TURN_RATE, lag * arm)):
            size = math.sqrt(states[at, state] ** 2 + _NEAR_ZERO**2)  # or its gradient chatters
            backup[row, 0] -= lever * (size - _NEAR_ZERO)
            backup[row, 1 + state] -= lever * states[at, state] / size


@stage
def measure(barriers: Barriers, limits: Limits, mapped: Layer, sensed: Layer, flow: Flow) -> None:
    """See `Model.barriers`. The slopes that are always zero are left as they are."""
    _safe(barriers, limits, flow.states, mapped, sensed, flow.safe)
    _backup(barriers.longest_arm, limits, flow.states, flow.safe, flow.backup)
