"""Plans that bring the unicycle to rest, and the bound on its turn acceleration."""

import math
from collections.abc import Iterator

import numpy as np

from ..config import Robot
from .plan import Plan, control_at, slide


def stops(
    robot: Robot, horizon: float, s: float, limits: tuple[float, float], plan: Plan, lead: float
) -> Iterator[Plan]:
    """Full braking from commanded speed s after `lead` seconds of `plan`: first along the plan's
    own path, then straight on, then swerving to either side."""
    theta = slide(plan.theta, horizon, plan.gamma)
    knots = len(theta)
    gap = horizon / (knots - 1)
    kept = min(math.ceil(lead / gap) + 1, knots - 1) if lead else 0
    planned = np.clip(s + _integral(theta[:, 0], gap), *limits)

    # Knot i changes the speed by its value times weight i, so the last braking knot is partial.
    weights = np.full(knots, gap)
    weights[0] = weights[-1] = gap / 2
    left = s + weights[:kept] @ theta[:kept, 0]
    most = robot.max_acceleration * weights[kept:]
    shed = np.clip(abs(left) - (np.cumsum(most) - most), 0, most)
    braking = np.concatenate([theta[:kept, 0], -math.copysign(1, left) * shed / weights[kept:]])
    speed = np.abs(np.clip(s + _integral(braking, gap), *limits))

    # The same turn for each metre as the plan has, at the lower speed.
    arc, old_arc = _integral(speed, gap), _integral(np.abs(planned), gap)
    old_speed = np.interp(arc, old_arc, np.abs(planned))
    slowing = np.minimum(speed / (old_speed + 1e-6), 1.0)
    along_path = np.interp(arc, old_arc, theta[:, 1]) * slowing
    swerve = robot.max_turn_rate * np.minimum(speed / (0.5 * abs(left) + 1e-3), 1.0)
    for turns in (along_path, np.zeros(knots), swerve, -swerve):
        turns[:kept] = theta[:kept, 1]
        stop = Plan(np.stack([braking, turns], axis=1), 0.0)
        yield limit_turns(robot, horizon, stop, theta[0, 1], 0.0)


def limit_turns(robot: Robot, horizon: float, plan: Plan, last: float, elapsed: float) -> Plan:
    """The plan with its turn rate starting within reach of `last`, changing no faster than the
    robot can, and able to reach zero at T, where the backup set takes it to be zero."""
    bound = robot.max_turn_acceleration
    if not bound:
        return plan
    theta = plan.theta.copy()
    gap = horizon / (len(theta) - 1)
    now = min(int(plan.gamma / gap), len(theta) - 2)
    ramp = bound * gap * np.arange(len(theta) - now)
    turns = theta[now:, 1]
    # The mean of the greatest and least envelopes shares a correction between both sides of it.
    turns[:] = (_below(turns, ramp) - _below(-turns, ramp)) / 2
    np.clip(turns, -ramp[::-1], ramp[::-1], out=turns)
    wanted = control_at(theta, horizon, plan.gamma)[1]
    excess = wanted - min(max(wanted, last - bound * elapsed), last + bound * elapsed)
    fixed = 2 if plan.gamma > now * gap else 1
    turns[:fixed] = np.clip(turns[:fixed] - excess, -robot.max_turn_rate, robot.max_turn_rate)
    anchor, cone = turns[fixed - 1], ramp[1 : len(turns) - fixed + 1]
    np.clip(turns[fixed:], anchor - cone, anchor + cone, out=turns[fixed:])
    return Plan(theta, plan.gamma)


def _integral(values: np.ndarray, gap: float) -> np.ndarray:
    return gap * (np.cumsum(values) - (values + values[0]) / 2)


def _below(values: np.ndarray, ramp: np.ndarray) -> np.ndarray:
    """The greatest sequence below `values` that is no steeper than `ramp`."""
    forward = np.minimum.accumulate(values - ramp) + ramp
    return np.minimum.accumulate(forward[::-1] - ramp)[::-1] + ramp[::-1]
