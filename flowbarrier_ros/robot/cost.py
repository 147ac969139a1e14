"""The cost that steers the robot along what its guide wants."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..base.limits import Limits
from ..control import Scene
from .dynamics import ACCELERATION, HEADING, SPEED, TURN_RATE

# The guide gives a row of these for each sample.
WANTED = 5
WANTED_HEADING, WANTED_SPEED, WANTED_ACCELERATION, WANTED_TURN_RATE, WEIGHT_BELOW = range(WANTED)

DISCOUNT = 0.3  # of the horizon

_TYPICAL_ERROR = 0.15  # rad
_TAKE_UP = 1 / 7  # s, the time t for a base that answers at once


def tracking_cost(times: Array, flow: Array, controls: Array, scene: Scene) -> Array:
    """J = ∫ e^(-τ/discount) R dτ for a wanted heading ϑ* and speed v*, where

        R = √(1 + (ϑ - ϑ*)²) + t² (u₂ - ϑ̇*)² / 2 + c (b (s - v*)² + t² (u₁ - v̇*)²) / 2

    The time t is how quickly errors in speed and heading are taken up: shorter is tighter, until
    it meets the base's own lag. The weight b is 1 above v*, and may be less below it. The discount
    keeps the far end of the flow, with its long lever, from setting the whole plan's step size.
    """
    limits, wanted = scene.values.limits, scene.values.wanted.T
    c, t = _weights(limits)
    error, excess = flow[:, HEADING] - wanted[WANTED_HEADING], flow[:, SPEED] - wanted[WANTED_SPEED]
    # Taking up an error e in time t needs a turn acceleration of e / t².
    turn_weight = t**2 + _TYPICAL_ERROR * limits.sluggishness
    turning = turn_weight * (controls[:, TURN_RATE] - wanted[WANTED_TURN_RATE]) ** 2
    pace = jnp.where(excess > 0, 1.0, wanted[WEIGHT_BELOW]) * excess**2
    pace += t**2 * (controls[:, ACCELERATION] - wanted[WANTED_ACCELERATION]) ** 2
    running = jnp.sqrt(1 + error**2) + turning / 2 + c * pace / 2
    shares = np.r_[0.5, np.ones(len(times) - 2), 0.5] * (times[1] - times[0])
    return (shares * jnp.exp(-times / (DISCOUNT * times[-1])) * running).sum()


def curvatures(limits: Limits, horizon: float) -> tuple[float, float]:
    """Bounds on J's second derivative by the acceleration and by the turn rate."""
    c, t = _weights(limits)
    lever = 1 / ((math.pi / 2 / horizon) ** 2 + (0.5 / (DISCOUNT * horizon)) ** 2)
    return c * (lever + t**2), lever + t**2


def _weights(limits: Limits) -> tuple[Any, Any]:
    """c and t. Half the top speed weighs as much as a radian."""
    return (2 / limits.max_speed) ** 2, _TAKE_UP + limits.stray + limits.hold / 2
