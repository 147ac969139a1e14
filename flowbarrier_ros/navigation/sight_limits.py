"""Speeds from which the robot stops within the space that its sensors watch."""

import math

from ..base.deadband import slowest_turn
from ..base.limits import Bounds
from ..causes import Cause
from ..config import Config
from ..geometry.body import Body
from ..perception.obstacles.coverage import BlindBend, Coverage
from ..planning.routes.approach import braking_speed
from ..robot.dynamics import HEADING, X, Y
from ..robot.motion_controller import CREEP, MotionController
from .behaviours.base import STILL

_HELD = 0.9  # of a bound, from which it is what holds the robot back
_LOOKS_FROM = 0.5  # m
_BLIND = "slowed down, because it moves into space that no sensor watches"
_FORBIDDEN = "it keeps out of space that no sensor watches, because safety.blind_speed is 0"


def within_sight(
    bounds: Bounds, coverage: Coverage, controller: MotionController, config: Config, asked: bool
) -> Bounds:
    """The `bounds`, lowered where the sensors are too short or do not look.

    Whoever has `asked` for the very motion answers for what no sensor watches.
    """
    blind, output, limits = config.safety.blind_speed, controller.output, controller.limits
    if blind:
        blind = max(blind, limits.least_speed)
    unwatched = math.inf if asked and blind else blind

    def within(seen: float, braking: float) -> float:
        return max(_speed_within(seen, braking, controller, config), blind) if seen else unwatched

    forwards = within(coverage.ahead, limits.max_deceleration)
    backwards = within(coverage.behind, limits.max_deceleration)
    swing = math.inf  # with a blind speed of 0, unseen space is an obstacle
    if coverage.blind_arm and unwatched:
        turn = controller.estimator.response.turn
        swing = max(unwatched / coverage.blind_arm, slowest_turn(turn))

    reversing, reason = output.linear < 0, bounds.reason
    speed, seen = (backwards, coverage.behind) if reversing else (forwards, coverage.ahead)
    if speed < (output.robot.reverse_speed if reversing else output.robot.max_speed):
        short = f"slowed down, because the sensors cover only {seen:.1f} m to stop in"
        reason = reason or (short if seen else _BLIND if speed else _FORBIDDEN)
    elif abs(output.angular) > _HELD * swing:
        reason = reason or _BLIND
    elif coverage.blind_arm and not blind and abs(output.linear) < STILL:
        reason = reason or _FORBIDDEN
    return Bounds(
        min(bounds.forwards, forwards),
        min(bounds.backwards, backwards),
        min(bounds.turn_rate, swing),
        reason,
        speed if limits.proven else within(seen, limits.proven_deceleration),
        Cause.LIMITED_VIEW
        if reason != bounds.reason or forwards < bounds.forwards
        else bounds.cause,
    )


def blind_bend(coverage: Coverage, body: Body, controller: MotionController) -> BlindBend | None:
    """Where the plan leads out of the cameras' view. On the inside of a bend, a low thing may never
    come into it."""
    flow = controller.certificate.executed.flow
    return (
        coverage.out_of_view(body, flow[:, [X, Y, HEADING]])
        if controller.output.linear > 0
        else None
    )


def speed_before(bend: BlindBend | None, controller: MotionController) -> float:
    """From which the robot stops while it is still far enough away to look."""
    way = max(bend.way - _LOOKS_FROM, 0.0) if bend else math.inf
    braking, delay = controller.limits.proven_deceleration, controller.braking_delay
    return max(float(braking_speed(way, braking, delay)), 2 * CREEP)


def _speed_within(
    seen: float, braking: float, controller: MotionController, config: Config
) -> float:
    """The v for which v t + v² / 2a is the way that is `seen`, less the body and its margin.

    The time t runs from the last scan that counts as fresh until the base has begun to brake.
    """
    way = max(seen - controller.reach - config.safety.margin, 0.0)
    return float(braking_speed(way, braking, config.safety.scan_timeout + controller.braking_delay))
