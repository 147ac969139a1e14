"""The method's settings for a robot. Each follows from its limits, so there is nothing to tune."""

from dataclasses import replace

from ..base.limits import PERIOD, Limits
from ..base.ride import Ride
from ..config import Config
from ..control import Settings
from .cost import DISCOUNT, curvatures

_BOLDEST = 0.5  # of its ψ, the most that one update of the plan may give up
_LEAST_HORIZON = 3.0  # s
_TIME_IN_HAND, _STOPS = 1.5, 1.7  # s, and stopping times from full speed, that the horizon holds
_MOST_OF_A_TURN, _LONGEST_TURN = 3, 8  # rad that it holds too, but in no more than so many seconds
_ROWS = 6
_BUFFER = 0.02  # m beyond the margin that the rows aim for, so that sampling cannot fail a check
_MOMENTUM = 0.03  # s


def horizon_for(config: Config) -> float:
    """Long enough to brake from full speed with time in hand, and to turn most of the way round."""
    robot = config.robot
    braking = min(robot.deceleration, Ride.of(robot).acceleration)
    stopping = robot.max_speed / braking + 2 * robot.response_time
    turning = min(_MOST_OF_A_TURN / robot.max_turn_rate, _LONGEST_TURN)
    return config.method.horizon or max(_LEAST_HORIZON, _TIME_IN_HAND + _STOPS * stopping, turning)


def samples_for(config: Config) -> int:
    """With more knots than samples, some would be executed without having been checked."""
    return max(config.method.samples, config.method.knots - 1)


def updates_for(config: Config) -> int:
    """Of the plan, in each cycle. They follow from the rate alone, so lateness never adds work."""
    return max(1, round(config.command_period / PERIOD))


def settings_for(config: Config) -> Settings:
    robot, method, horizon = config.robot, config.method, float(horizon_for(config))
    period = config.command_period / updates_for(config)
    # At PERIOD, a cycle takes a third of the gradient step that J's curvature allows. A shorter
    # period has a longer memory in cycles, so it takes less for the same rate of improvement.
    weight = horizon / (method.knots - 1) / 2 * PERIOD**2 / period
    return Settings(
        horizon,
        method.knots,
        samples_for(config),
        period,
        q_omega=tuple(3 * weight * one for one in curvatures(Limits.of(robot), horizon)),
        q_z=1.0,
        lam=1.0,
        alpha_b=5.0,
        alpha_gamma=2.0,
        q_slack=10 / robot.max_speed**2,
        rows=_ROWS if method.multiple_rows else 1,
        knot_bounds=method.multiple_rows,
        slide=method.sliding_plan,
        momentum=_MOMENTUM,
        discount=DISCOUNT * horizon,
        cost_shifts=False,
        check=method.check,
        buffer=_BUFFER if method.check else 0.0,
    )


def when_late(settings: Settings, lateness: float) -> Settings:
    """A late cycle's update stands for a longer time, so its rows may let ψ fall further."""
    longer, most = 1 + lateness / PERIOD, _BOLDEST / settings.period
    alpha_m, alpha_b = (min(alpha * longer, most) for alpha in (settings.alpha_m, settings.alpha_b))
    return replace(settings, alpha_m=alpha_m, alpha_b=alpha_b)
