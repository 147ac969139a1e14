"""The cost that steers the robot down the cost-to-go."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .limits import Limits

_TYPICAL_ERROR = 0.15  # rad
_DISCOUNT = 0.3  # of the horizon
_TAKE_UP = 1 / 7  # s, the time t for a base that answers at once
_TOO_SLOW = 0.5  # of the weight on speed above v*, for speed below it


class TrackingCost(NamedTuple):
    """J = ∫ e^(-τ/discount) R dτ for a wanted heading ϑ* and speed v*, where

        R = √(1 + (ϑ - ϑ*)²) + t² u₂² / 2 + c ((s - v*)² + t² (u₁ - v̇*)²) / 2

    The time t is how quickly errors in speed and heading are taken up: shorter is tighter, until
    it meets the base's own lag. Speed above v* counts more than speed below it, and
    v̇* is only ever braking. The discount keeps the far end of the flow, with its long lever,
    from setting the step size of the whole plan.

    An `exact` reference is a motion that the robot can make, so both its rates are fed forward.
    """

    limits: Limits
    horizon: float

    @property
    def discount(self) -> float:
        return _DISCOUNT * self.horizon

    @property
    def curvatures(self) -> tuple[float, float]:
        """Bounds on J's second derivative by the acceleration and by the turn rate."""
        return self._c * (self._lever + self._t**2), self._lever + self._t**2

    @property
    def _lever(self) -> float:
        return 1 / ((math.pi / 2 / self.horizon) ** 2 + (0.5 / self.discount) ** 2)

    @property
    def _c(self) -> float:
        return (2 / self.limits.max_speed) ** 2  # half the top speed weighs as much as a radian

    @property
    def _t(self) -> float:
        return _TAKE_UP + self.limits.lag_doubt + self.limits.lateness / 2

    def __call__(
        self, times: Array, flow: Array, controls: Array, heading: Array, speed: Array, exact: Array
    ) -> Array:
        t, step = self._t, times[1] - times[0]
        slowing, rate = (jnp.append(y[1:] - y[:-1], 0.0) / (step + 1e-9) for y in (speed, heading))
        asked = jnp.clip(slowing, -self.limits.max_deceleration, self.limits.max_acceleration)
        # A robot that never reached v* must not brake from it too, or a short move cancels out.
        slowing *= jnp.clip(lax.stop_gradient(flow[:, 2]) / (speed + 1e-3), 0, 1)
        slowing = jnp.clip(slowing, -self.limits.max_deceleration, 0)
        effort = controls[:, 0] - jnp.where(exact, asked, slowing)
        excess = flow[:, 2] - speed
        pace = jnp.where(exact | (excess > 0), 1.0, _TOO_SLOW) * excess**2 + (t * effort) ** 2
        # Taking up an error e in time t needs a turn acceleration of e / t².
        turn_t2 = t**2 + _TYPICAL_ERROR * self.limits.sluggishness
        steering = controls[:, 1] - jnp.where(exact, rate, 0.0)
        turning = jnp.sqrt(1 + (flow[:, 3] - heading) ** 2) + turn_t2 * steering**2 / 2
        trapezoid = np.r_[0.5, np.ones(len(times) - 2), 0.5]
        weights = step * trapezoid * jnp.exp(-times / self.discount)
        return (weights * (turning + self._c * pace / 2)).sum()
