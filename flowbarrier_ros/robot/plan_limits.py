"""The limits on a plan's knots that their box does not express."""

from ..base.limits import UNBOUNDED, Limits
from ..control.plan import Plan, locate
from ..native import Matrix, Writable, clipped, in_cycle, inlined
from .dynamics import ACCELERATION, TURN_RATE


@inlined
def _anticipate(theta: Matrix, most: float) -> None:
    """Make half of the correction ahead of each place that is steeper than `most` a knot."""
    below = above = 0.0
    for knot in range(len(theta) - 1, -1, -1):
        value = theta[knot, TURN_RATE]
        below, above = min(value, below + most), max(value, above - most)
        theta[knot, TURN_RATE] = (below + above) / 2


@inlined
def _keep_achievable(limits: Limits, horizon: float, plan: Plan, speed: float) -> None:
    """Braking has a bound of its own, and turning gets what the speed leaves of the wheels and of
    the lateral acceleration."""
    (theta, gamma), (by_speed, by_turn) = plan, (limits.wheel_per_speed, limits.wheel_per_turn)
    gap = horizon / (len(theta) - 1)
    for knot in range(len(theta)):
        change, weight = theta[knot, ACCELERATION], clipped(gap * (knot + 0.5) - gamma, 0.0, gap)
        most = limits.max_deceleration if speed * change < 0 else limits.max_acceleration
        theta[knot, ACCELERATION] = change = clipped(change, -most, most)
        left = max(1 - by_speed * abs(speed + weight * change / 2), 0.0)
        asked = by_turn * abs(theta[knot, TURN_RATE]) + 1e-9
        if asked > left:
            theta[knot, TURN_RATE] *= left / asked
        sharpest = limits.max_lateral / (min(abs(speed), limits.max_speed) + 1e-9)
        theta[knot, TURN_RATE] = clipped(theta[knot, TURN_RATE], -sharpest, sharpest)
        speed += weight * change


@inlined
def _flatten_start(horizon: float, plan: Plan, duration: float) -> None:
    """Make the turn rate constant for `duration` from γ, with its integral kept."""
    theta, gap = plan.theta, horizon / (len(plan.theta) - 1)
    first = locate(len(theta), plan.gamma / gap)[0]
    reach, area, width = duration / gap + 1, 0.0, 0.0
    knots = range(first, min(first + int(reach) + 1, len(theta)))
    for knot in knots:
        weight = min(reach - (knot - first), 1.0) * (1.0 if knot else 0.5)
        area, width = area + weight * theta[knot, TURN_RATE], width + weight
    for knot in knots:
        share = min(reach - (knot - first), 1.0)
        theta[knot, TURN_RATE] += share * (area / width - theta[knot, TURN_RATE])


@inlined
def _ramp_turns(limits: Limits, horizon: float, plan: Plan, last: float, elapsed: float) -> None:
    """Make the turn rate no steeper than its limit, within reach at γ of its value `last` of
    `elapsed` seconds ago, and zero at T."""
    theta, gap, bound = plan.theta, horizon / (len(plan.theta) - 1), limits.max_turn_acceleration
    most, (index, part) = bound * gap, locate(len(theta), plan.gamma / gap)
    _anticipate(theta, most)
    wanted = (1 - part) * theta[index, TURN_RATE] + part * theta[index + 1, TURN_RATE]
    excess = wanted - clipped(wanted, last - bound * elapsed, last + bound * elapsed)
    held, turn = index + (part > 0), 0.0  # the last knot that u_p(γ) depends on
    for knot in range(len(theta)):
        value, room = theta[knot, TURN_RATE], most * (len(theta) - 1 - knot)
        if knot <= held:
            turn = value - excess
        else:
            turn = clipped(clipped(value, -room, room), turn - most, turn + most)
        theta[knot, TURN_RATE] = clipped(turn, -limits.max_turn_rate, limits.max_turn_rate)


@in_cycle
def limit(
    limits: Limits,
    horizon: float,
    theta: Writable,
    gamma: float,
    speed: float,
    last_turn: float,
    elapsed: float,
) -> None:
    """Move the knots to the nearest that the base can follow, from this commanded speed, and from
    the turn rate of `elapsed` seconds ago."""
    plan = Plan(theta, gamma)
    _keep_achievable(limits, horizon, plan, speed)
    if limits.hold:  # the base's turn rate is constant while a late cycle holds it
        _flatten_start(horizon, plan, limits.hold)
    if limits.max_turn_acceleration < UNBOUNDED:
        _ramp_turns(limits, horizon, plan, last_turn, elapsed)
