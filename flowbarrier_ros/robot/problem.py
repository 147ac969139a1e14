"""The differential-drive robot as a `Problem`, with every gain derived from its limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..config import Config
from ..control import operands
from ..control.cycle import FlowBarrier
from ..control.engine import Engine
from ..control.loops import scan, take
from ..control.plan import Plan, flatten_start, limit_slope
from ..control.problem import Problem, Scene, Slope, StoppingRoom
from ..control.settings import Settings
from ..geometry.body import Body
from . import braking, unicycle
from .barriers import Barriers
from .cost import TrackingCost
from .guide import Guide
from .limits import UNBOUNDED, Limits
from .paper import PaperProblem
from .passive_safety import stopping_room
from .scene import speed_limits

_BOLDEST = 0.5  # of its ψ, the most that one update of the plan may give up
PERIOD = 0.005  # s; at a slower control rate the plan is improved several times a cycle
_LEAST_HORIZON = 3.0  # s
_TIME_IN_HAND, _STOPS = 1.5, 1.7  # s, and stopping times from full speed, that the horizon holds
_MOST_OF_A_TURN, _LONGEST_TURN = 3, 8  # rad that it holds too, but in no more than so many seconds
_ROWS = 6
_BUFFER = 0.02  # m beyond the margin that the rows aim for, so that sampling cannot fail a check
_MOMENTUM = 0.03  # s


@dataclass(frozen=True)
class RobotProblem(Problem):
    """A new kind of barrier goes into `Barriers.safe`, and its data into the scene."""

    limits: Limits
    barriers: Barriers
    horizon: float
    use_route: bool

    def __post_init__(self) -> None:
        limits = self.limits
        most = max(limits.max_acceleration, limits.max_deceleration), limits.max_turn_rate
        vars(self).update(states=6 if limits.lagged else 4, lower=(-most[0], -most[1]), upper=most)

    def dynamics(self, x: Array, u: Array, scene: Scene) -> Array:
        return unicycle.dynamics(x, u, self.limits.response_time, scene)

    def h_s(self, x: Array, scene: Scene) -> Array:
        return self.barriers.safe(self.limits, x[None], scene)[0][0]

    def h_b(self, x: Array, scene: Scene) -> Array:
        return self.h_s(x, scene) - self.barriers.travel(self.limits, x)

    def barrier_slopes(self, flow: Array, scene: Scene) -> tuple[Slope, Slope]:
        h, dh = self.barriers.safe(self.limits, flow, scene)
        ends, travel = slice(None, None, len(flow) - 1), partial(self.barriers.travel, self.limits)
        distance, slope = jax.vmap(jax.value_and_grad(travel))(flow[ends])
        return (h, dh), (h[ends] - distance, dh[ends] - slope)

    def slopes_at(self, flow: Array, samples: Array, scene: Scene) -> tuple[Array, Slope]:
        few = jnp.concatenate([flow[:1], take(flow, samples), flow[-1:]])
        (_, slopes), h_b = self.barrier_slopes(few, scene)
        return slopes[1:-1], h_b

    def stopping_room(self, step: Array, flow: Array, scene: Scene) -> StoppingRoom:
        limits, room = self.limits, (self.barriers.reach, self.barriers.margin)
        return stopping_room(limits, *room, PERIOD + limits.lateness, step, flow, scene)

    def cost(self, times: Array, flow: Array, controls: Array, scene: Scene) -> Array:
        # What is wanted is worked out from this cycle's flow, and then held while θ varies.
        held = lax.stop_gradient(flow)
        room = self.barriers.safe(self.limits, held, scene)[0]
        wanted = Guide(self.limits, self.horizon, self.use_route)(times, held, room, scene)
        return TrackingCost(self.limits, self.horizon)(times, flow, controls, *wanted)

    def achievable(self, theta: Array, gamma: Array, x: Array) -> Array:
        """Braking has a bound of its own, and turning gets what the speed leaves of the wheels."""
        limits, gap = self.limits, self.horizon / (len(theta) - 1)

        def bounded(speed: Array, here: tuple[Array, Array]) -> tuple[Array, Array]:
            (change, turn), weight = here
            most = jnp.where(speed * change < 0, limits.max_deceleration, limits.max_acceleration)
            change, (by_speed, by_turn) = lax.clamp(-most, change, most), limits.wheel_share
            left = jnp.maximum(1 - by_speed * jnp.abs(speed + weight * change / 2), 0.0)
            turn *= jnp.minimum(left / (by_turn * jnp.abs(turn) + 1e-9), 1.0)
            return speed + weight * change, jnp.stack([change, turn])

        weights = jnp.clip(gap * (jnp.arange(len(theta)) + 0.5) - gamma, 0, gap)
        return scan(bounded, x[2], (theta, weights))[1]

    def admissible(self, theta: Array, gamma: Array, last_control: Array, elapsed: Array) -> Array:
        """The turn rate is constant while a late cycle may hold it, as the base's will be."""
        limits, bound = self.limits, self.limits.max_turn_acceleration
        turns = flatten_start(theta[:, 1], self.horizon, gamma, limits.lateness)
        ramped = limit_slope(turns, self.horizon, gamma, bound, last_control[1], elapsed)
        ramped = jnp.clip(ramped, -limits.max_turn_rate, limits.max_turn_rate)
        return jnp.stack([theta[:, 0], jnp.where(bound < UNBOUNDED, ramped, turns)], axis=1)

    def stops(self, x: Sequence[float], plan: Plan, scene: Scene, lead: float) -> Iterator[Plan]:
        low, high = map(float, speed_limits(scene))
        lead = lead and max(lead, self.limits.lateness)
        return braking.stops(self.limits, self.horizon, x[2], (low, high), plan, lead)


operands.register(RobotProblem)


def horizon_for(config: Config) -> float:
    """Long enough to brake from full speed with time in hand, and to turn most of the way round."""
    robot = config.robot
    stopping = robot.max_speed / robot.deceleration + 2 * robot.response_time
    turning = min(_MOST_OF_A_TURN / robot.max_turn_rate, _LONGEST_TURN)
    return config.method.horizon or max(_LEAST_HORIZON, _TIME_IN_HAND + _STOPS * stopping, turning)


def problem_for(config: Config, period: float) -> tuple[Problem, Settings]:
    limits, method, horizon = Limits.of(config.robot), config.method, float(horizon_for(config))
    # With more knots than samples, some would be executed without having been checked.
    body, samples = Body.of(config.robot), max(method.samples, method.knots - 1)
    if method.as_printed:
        settings = Settings(horizon, method.knots, samples, period)
        return PaperProblem(limits, body.reach + config.safety.margin), settings
    barriers = Barriers.of(body, config.safety.margin, horizon / samples)
    settings = _settings(config, TrackingCost(limits, horizon), samples, period)
    return RobotProblem(limits, barriers, horizon, method.cost_to_go), settings


def controller_for(config: Config, period: float, scene: Scene) -> FlowBarrier:
    problem, settings = problem_for(config, period)
    lag = float(config.robot.response_time) if problem.states > 4 else None
    engine: Engine = unicycle.UnicycleEngine(lag)
    if config.method.engine == "diffrax":
        from ..control.diffrax_engine import DiffraxEngine  # slow to import

        # An explicit step must be no longer than the lag.
        substeps = math.ceil(settings.horizon / settings.samples / lag) if lag else 1
        engine = DiffraxEngine(problem, substeps)
    return FlowBarrier(problem, settings, engine, scene)


def with_limits(
    problem: Problem, settings: Settings, engine: Engine, limits: Limits, lateness: float
) -> tuple[RobotProblem, Settings, Engine]:
    """The same controller under other limits. If cycles come late, each update stands for a longer
    time, so its rows may let ψ fall further."""
    assert isinstance(problem, RobotProblem)
    longer, most = 1 + lateness / PERIOD, _BOLDEST / settings.period
    alpha_m, alpha_b = (min(alpha * longer, most) for alpha in (settings.alpha_m, settings.alpha_b))
    if isinstance(engine, unicycle.UnicycleEngine):
        engine = unicycle.UnicycleEngine(limits.response_time)
    else:  # an explicit solver's step was chosen for the stated lag
        limits = limits._replace(response_time=problem.limits.response_time)
    return (
        replace(problem, limits=limits),
        replace(settings, alpha_m=alpha_m, alpha_b=alpha_b),
        engine,
    )


def _settings(config: Config, cost: TrackingCost, samples: int, period: float) -> Settings:
    robot, method = config.robot, config.method
    # At PERIOD, a cycle takes a third of the gradient step that J's curvature allows. A shorter
    # period has a longer memory in cycles, so it takes less for the same rate of improvement.
    weight = cost.horizon / (method.knots - 1) / 2 * PERIOD**2 / period
    return Settings(
        cost.horizon,
        method.knots,
        samples,
        period,
        q_omega=tuple(3 * weight * curvature for curvature in cost.curvatures),
        q_z=1.0,
        lam=1.0,
        alpha_b=5.0,
        alpha_gamma=2.0,
        q_slack=10 / robot.max_speed**2,
        rows=_ROWS if method.multiple_rows else 1,
        knot_bounds=method.multiple_rows,
        slide=method.sliding_plan,
        momentum=_MOMENTUM,
        discount=cost.discount,
        cost_shifts=False,
        check=method.check,
        buffer=_BUFFER if method.check else 0.0,
    )
