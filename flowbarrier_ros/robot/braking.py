"""Plans that bring the unicycle to rest."""

import math
from collections.abc import Iterator

import numpy as np

from ..base.limits import UNBOUNDED, Limits
from ..control.plan import Plan, resampled
from ..native import Matrix, Vector, in_cycle
from .dynamics import SPEED, X, Y

_SWERVING_SPEED = 0.3  # m/s below which a swerve fades, so that the robot does not spin at rest


def stops(
    limits: Limits, horizon: float, s: float, speeds: tuple[float, float], plan: Plan, lead: float
) -> Iterator[Plan]:
    """Full braking from commanded speed s after `lead` seconds of `plan`: first along the plan's
    own path, then straight on, then swerving to either side."""
    theta, knots = plan.theta, len(plan.theta)
    gap = horizon / (knots - 1)
    if plan.gamma:
        theta = resampled(plan, horizon, horizon).theta
    kept = min(math.ceil(lead / gap) + 1, knots - 1) if lead else 0
    planned = np.clip(s + _integral(theta[:, 0], gap), *speeds)

    # Knot i changes the speed by its value times weight i, so the last braking knot is partial.
    weights = np.full(knots, gap)
    weights[0] = weights[-1] = gap / 2
    left = s + weights[:kept] @ theta[:kept, 0]
    most = limits.max_deceleration * weights[kept:]
    shed = np.clip(abs(left) - (np.cumsum(most) - most), 0, most)
    braking = np.concatenate([theta[:kept, 0], -math.copysign(1, left) * shed / weights[kept:]])
    speed = np.abs(np.clip(s + _integral(braking, gap), *speeds))

    # The same turn for each metre as the plan has, at the lower speed.
    arc, old_arc = _integral(speed, gap), _integral(np.abs(planned), gap)
    old_speed = np.interp(arc, old_arc, np.abs(planned))
    slowing = np.minimum(speed / (old_speed + 1e-6), 1.0)
    along_path = np.interp(arc, old_arc, theta[:, 1]) * slowing
    swerve = limits.max_turn_rate * np.minimum(speed / max(abs(left) / 2, _SWERVING_SPEED), 1.0)
    for turns in (along_path, np.zeros(knots), swerve, -swerve):
        turns[:kept] = theta[:kept, 1]
        if kept and limits.max_turn_acceleration < UNBOUNDED:
            _ramp_on(turns, kept, limits.max_turn_acceleration * gap)
        yield Plan(np.stack([braking, turns], axis=1), 0.0)


@in_cycle
def fastest(braking: float, flow: Matrix, room: Vector) -> float:
    """The speed from which a `braking` of b can meet each of a flow's speeds s in time:

    v² = min over the samples of s² + 2 b (the way to the sample + its `room`).
    """
    squared, way = math.inf, 0.0
    for at in range(1, len(flow)):
        way += math.hypot(flow[at, X] - flow[at - 1, X], flow[at, Y] - flow[at - 1, Y])
        allowed = way + max(room[at], 0.0)
        squared = min(squared, flow[at, SPEED] ** 2 + 2 * braking * allowed)
    return math.sqrt(squared)


def _ramp_on(turns: np.ndarray, first: int, most: float) -> None:
    """Limit the steps from `first` on. The cycle would do half of that before, in the lead."""
    values = turns.tolist()
    for index in range(first, len(values)):
        values[index] = min(max(values[index], values[index - 1] - most), values[index - 1] + most)
    turns[:] = values


def _integral(values: np.ndarray, gap: float) -> np.ndarray:
    return gap * (np.cumsum(values) - (values + values[0]) / 2)
