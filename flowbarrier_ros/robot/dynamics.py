"""The differential-drive model, and a Diffrax solver that steps it in closed form.

The state is (q_x, q_y, s, ϑ, v, w) and the control is (ṡ, commanded turn rate). The commanded speed
is s clipped to a range, so no plan can break the speed limits and they need no rows in the QP.
The true speed v and turn rate w each follow their command as ẏ = (command - y) / λ, or at once if
the response time λ is zero.
"""

from typing import Any, ClassVar

import diffrax
import jax.numpy as jnp
from jax import Array

from ..control.flow import Entries, Interval

X, Y, SPEED, HEADING, TRUE_SPEED, TRUE_TURN_RATE = STATES = range(6)
ACCELERATION, TURN_RATE = range(2)  # the control

Range = tuple[float, float]  # the least and the greatest commanded speed

_INSTANT = 1e-9  # s


def dynamics(x: Array, u: Array, speeds: Array, lag: Array) -> Array:
    speed, lags = _within(x[SPEED], speeds), lag > 0
    commands, true = jnp.stack([speed, u[TURN_RATE]]), x[TRUE_SPEED:]
    at_once = jnp.stack([u[ACCELERATION] * (speed == x[SPEED]), 0.0])
    following = jnp.where(lags, (commands - true) / jnp.maximum(lag, _INSTANT), at_once)
    (v, w), heading = jnp.where(lags, true, commands), x[HEADING]
    return jnp.stack([v * jnp.cos(heading), v * jnp.sin(heading), u[ACCELERATION], w, *following])


class UnicycleSolver(diffrax.AbstractSolver[None]):
    """One step from sample to sample, however short the response time.

    The model is feed-forward (u → s → v, ϑ → q). So heading and lag have exact solutions under
    a straight control, and the position has a series in the turn that is of fourth order. Euler's
    method would be centimetres off on an arc at 2 m/s, and a Runge-Kutta method needs several
    steps for each response time.
    """

    term_structure: ClassVar[Any] = diffrax.ODETerm
    interpolation_cls: ClassVar[Any] = diffrax.LocalLinearInterpolation

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: None, made_jump: Any
    ) -> Any:
        y1 = _closed_form(y0, args)
        return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful


def _within(s: Array, speeds: Array) -> Array:
    """Unlike `jnp.clip`, it keeps its whole slope at a limit, where a robot often is."""
    return jnp.where(s < speeds[0], speeds[0], jnp.where(s > speeds[1], speeds[1], s))


def _closed_form(x: Entries, interval: Interval) -> Entries:
    h, (a0, turn0), (a1, turn1), scene = interval
    (q_x, q_y, s, heading, v, w), lag = x, scene.values.limits.response_time
    ends = s, s + h * (3 * a0 + a1) / 8, s + h * (a0 + a1) / 2  # and the middle
    speed0, halfway, speed1 = (_within(one, scene.values.speeds) for one in ends)

    # Under a command that runs from c₀ to c₁, y becomes keep y + early c₀ + late c₁.
    lags_a_step = (h + _INSTANT) / (lag + _INSTANT**2)
    keep = jnp.exp(-lags_a_step)
    late = 1 + jnp.expm1(-lags_a_step) / lags_a_step
    early = 1 - keep - late
    v1, w1 = keep * v + early * speed0 + late * speed1, keep * w + early * turn0 + late * turn1

    # The integral of y is that of its command, less λ times its change.
    length = h * (speed0 + 4 * halfway + speed1) / 6 - lag * (v1 - v)
    turn = h * (turn0 + turn1) / 2 - lag * (w1 - w)
    mean_heading = heading + h * (2 * turn0 + turn1) / 6 + lag * w - turn / lags_a_step
    ahead, aside = length * (1 - turn**2 / 24), h * turn * (v1 - v) / 12
    cos, sin = jnp.cos(mean_heading), jnp.sin(mean_heading)
    place = q_x + ahead * cos - aside * sin, q_y + ahead * sin + aside * cos
    return *place, ends[-1], heading + turn, v1, w1
