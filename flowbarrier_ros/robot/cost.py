"""The cost that steers the robot down the cost-to-go."""

import math
from typing import NamedTuple

from ..control.integrator import Adjoint, Flow, step_of
from ..native import Matrix, clipped, inlined, stage
from .limits import Limits
from .unicycle import ACCELERATION, HEADING, SPEED, TURN_RATE

_TYPICAL_ERROR = 0.15  # rad
_DISCOUNT = 0.3  # of the horizon
_TAKE_UP = 1 / 7  # s, the time t for a base that answers at once
_TOO_SLOW = 0.5  # of the weight on speed above v*, for speed below it


class TrackingCost(NamedTuple):
    """J = ∫ e^(-τ/discount) R dτ for a wanted heading ϑ* and speed v*, where

        R = √(1 + (ϑ - ϑ*)²) + t² u₂² / 2 + c ((s - v*)² + t² (u₁ - v̇*)²) / 2

    The time t is how quickly errors in speed and heading are taken up: shorter is tighter, until
    it meets the base's own lag. Speed above v* counts more than speed below it, and
    v̇* is only ever braking, or the robot would back up to take a run at it. The discount keeps the
    far end of the flow, with its long lever, from setting the step size of the whole plan.
    """

    limits: Limits
    horizon: float

    @property
    def discount(self) -> float:
        return _DISCOUNT * self.horizon

    @property
    def curvatures(self) -> tuple[float, float]:
        """Bounds on J's second derivative by the acceleration and by the turn rate."""
        c, t = _weights(self.limits)
        lever = 1 / ((math.pi / 2 / self.horizon) ** 2 + (0.5 / self.discount) ** 2)
        return c * (lever + t**2), lever + t**2


@inlined
def _weights(limits: Limits) -> tuple[float, float]:
    """c and t. Half the top speed weighs as much as a radian."""
    return (2 / limits.max_speed) ** 2, _TAKE_UP + limits.lag_doubt + limits.lateness / 2


@stage
def cost_slopes(
    cost: TrackingCost, flow: Flow, wanted: Matrix, exact: bool, adjoint: Adjoint
) -> None:
    """See `Model.cost_slopes`. `wanted` has ϑ* and v* at each sample.

    If that is `exact`, it is a motion that the robot can make, so its rates are fed forward.
    """
    states, controls, step, limits = flow.states, flow.controls, step_of(flow), cost.limits
    by_states, by_controls = adjoint.cost_by_states, adjoint.cost_by_controls
    (c, t), discount, last = _weights(limits), _DISCOUNT * cost.horizon, len(states) - 1
    # Taking up an error e in time t needs a turn acceleration of e / t².
    turn_t2, rate = t**2 + _TYPICAL_ERROR * limits.sluggishness, 1 / (step + 1e-9)
    discounted, fade = step * math.exp(-flow.times[0] / discount), math.exp(-step / discount)
    for at in range(len(states)):
        heading, speed, later = wanted[at, 0], wanted[at, 1], min(at + 1, last)
        turning, change = (wanted[later, 0] - heading) * rate, (wanted[later, 1] - speed) * rate
        if not exact:
            # A robot that never reached v* must not brake from it too, or a short move cancels out.
            reached = clipped(states[at, SPEED] / (speed + 1e-3), 0.0, 1.0)
            turning, change = 0.0, min(change * reached, 0.0)
        change = clipped(change, -limits.max_deceleration, limits.max_acceleration)
        excess, error = states[at, SPEED] - speed, states[at, HEADING] - heading
        weight = discounted if 0 < at < last else discounted / 2
        by_states[at, SPEED] = weight * c * excess * (1.0 if exact or excess > 0 else _TOO_SLOW)
        by_states[at, HEADING] = weight * error / math.sqrt(1 + error**2)
        by_controls[at, ACCELERATION] = weight * c * t**2 * (controls[at, ACCELERATION] - change)
        by_controls[at, TURN_RATE] = weight * turn_t2 * (controls[at, TURN_RATE] - turning)
        discounted *= fade
