"""The barrier against things that move: the robot is at rest before any of them can reach it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..control.loops import least, scan, take
from ..control.problem import Scene, StoppingRoom
from .limits import Limits
from .scene import speed_limits, tracks_of

ESCAPES = 0.6, 1.3  # s for which the robot may drive on before it brakes, to get out of the way

_STRETCHES = 8  # of each stop
_AT_REST = 0.02  # m/s and rad/s, of a base that coasts with no command
_NO_COMMAND = 1e-6  # m/s


class _Stops(NamedTuple):
    """A column for each way to stop."""

    times: Array  # until rest
    x: Array
    y: Array
    blur: Array  # m by which the robot may be off those places


def stopping_room(
    limits: Limits, reach: float, margin: float, lead: float, step: Array, flow: Array, scene: Scene
) -> StoppingRoom:
    """ψ_stop = max over L of min over tracks and t of |q(t) - c - u t| - r - reach - margin - σ t.

    q(t) follows the flow for L seconds, which is `lead` or one of the `ESCAPES`, and then brakes
    fully along its path until rest. A track has the centre c, velocity u and radius r, and may
    stray at the speed σ. Its times count from its scan. It may also stop dead, so the same must
    hold with u = σ = 0. ψ_stop is infinite for a robot that stays at rest.
    """
    count, age, stray, rows = tracks_of(scene)

    def against_all(zero: Array, _: Array) -> Array:
        # XLA would do the work ahead of the loop, unless it depends on the loop's counter.
        leads = lead + zero + jnp.array([0.0, *ESCAPES])
        (times, x, y, blur), rests = _stops(limits, leads, step, flow, scene)

        def against(index: Array, rooms: Array) -> Array:
            cx, cy, vx, vy, radius = rows[index]
            moves, now = (vx != 0) | (vy != 0), age + times
            gap = _closest(x - cx, y - cy) - radius - reach
            ahead = _closest(x - cx - vx * now, y - cy - vy * now) - radius - reach
            # Someone may come to stand inside the margin. The robot may then go no nearer.
            start = jnp.sqrt((x[0] - cx) ** 2 + (y[0] - cy) ** 2) - radius - reach
            standing = gap - jnp.clip(start - 1e-6, 0.0, margin + blur)
            moving = jnp.minimum(gap, ahead - stray * now[1:]) - margin - blur
            both = jnp.where(moves, moving, standing), ahead
            return jnp.minimum(rooms, jnp.stack(both, axis=1))

        rooms = jnp.full((_STRETCHES, 2, len(leads)), jnp.inf)
        room, bare = least(lax.fori_loop(0, count, against, rooms))
        best, escape, unharmed = jnp.where(rests, jnp.inf, room[0]), jnp.zeros(()), bare[1]
        for index, duration in enumerate(ESCAPES, 1):
            escape = jnp.where((best < 0) & (room[index] >= 0), duration, escape)
            best, unharmed = jnp.maximum(best, room[index]), jnp.maximum(unharmed, bare[index])
        return jnp.stack([best, escape, unharmed])

    # With no tracks the loop is not entered, so a still world pays nothing.
    nothing = jnp.array([jnp.inf, 0.0, jnp.inf])
    return StoppingRoom(*lax.fori_loop(0, jnp.minimum(count, 1), against_all, nothing))


def _stops(
    limits: Limits, leads: Array, step: Array, flow: Array, scene: Scene
) -> tuple[_Stops, Array]:
    """And whether the robot stays at rest for the first of the `leads`.

    A first-order lag λ is taken as a delay, which is within a λ²/2 of it under an acceleration a.
    """
    (low, high), braking, step = speed_limits(scene), limits.max_deceleration, step + 1e-9
    place = jnp.minimum(leads / step, len(flow) - 1.001)
    before, after = (take(flow, place.astype(jnp.int32) + later).T for later in (0, 1))
    then = before + (place - jnp.floor(place)) * (after - before)
    told, turn = jnp.abs(lax.clamp(low, then[2], high)), jnp.abs(after[3] - before[3]) / step
    lag, true = (0.0, told) if limits.response_time is None else (limits.response_time, then[4])
    true, now = jnp.abs(true), jnp.abs(lax.clamp(low, flow[0, 2], high))

    fastest = jnp.maximum(jnp.maximum(now, told), true)
    coasting = lag * jnp.log(jnp.maximum(jnp.minimum(fastest, braking * lag) / _AT_REST, np.e))
    duration = leads + coasting + jnp.maximum(told / braking, turn / limits.max_turn_acceleration)
    times = duration * np.linspace(0, 1, _STRETCHES + 1)[:, None]
    braked = lax.clamp(0.0, times - leads - lag, jnp.broadcast_to(told / braking, times.shape))
    beyond = true * lax.clamp(0.0, times - leads, lag) + braked * (told - braking * braked / 2)
    x, y = _along(flow, jnp.minimum(times, leads) / step, beyond)

    bow = (braking + fastest * limits.max_turn_rate) * (duration / _STRETCHES) ** 2 / 8
    lagging = jnp.minimum(braking * lag / 2, fastest) * lag
    blur = bow + lagging + fastest * (limits.lag_doubt + limits.lateness / 2)
    rests = (now + told[0] < _NO_COMMAND) & (true[0] < _AT_REST) & (turn[0] < _AT_REST)
    return _Stops(times, x, y, blur), rests


def _along(flow: Array, samples: Array, beyond: Array) -> tuple[Array, Array]:
    """The places on the flow's path that lie these distances beyond these fractional samples."""

    def advance(carry: Any, move: Array) -> tuple[Any, None]:
        x, y, samples, left = carry
        length, driven = jnp.sqrt(move[0] ** 2 + move[1] ** 2), lax.clamp(0.0, samples, 1.0)
        braked = jnp.minimum(left * (1 / (length + 1e-12)), 1 - driven)
        x, y = x + (driven + braked) * move[0], y + (driven + braked) * move[1]
        return (x, y, samples - 1, left - braked * length), None

    start = tuple(jnp.full_like(beyond, value) for value in flow[0, :2])
    x, y, *_ = scan(advance, (*start, samples, beyond), flow[1:, :2] - flow[:-1, :2])[0]
    return x, y


def _closest(x: Array, y: Array) -> Array:
    """How near each stretch of a polyline comes to the origin."""
    dx, dy, x, y = x[1:] - x[:-1], y[1:] - y[:-1], x[:-1], y[:-1]
    share = lax.clamp(0.0, -(x * dx + y * dy) / (dx * dx + dy * dy + 1e-18), 1.0)
    return jnp.sqrt((x + share * dx) ** 2 + (y + share * dy) ** 2)
