"""The differential-drive robot as a `Problem`, with every gain derived from its limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..config import Config, Robot
from ..control.cycle import FlowBarrier
from ..control.engine import Engine
from ..control.plan import Plan, limit_slope
from ..control.problem import Problem, Scene, Slope
from ..control.settings import Settings
from ..geometry.body import Body
from . import braking, unicycle
from .barriers import Barriers
from .cost import TrackingCost
from .guide import Guide
from .paper import PaperProblem
from .scene import speed_limits

PERIOD = 0.005  # s; at a slower control rate the plan is improved several times a cycle


@dataclass(frozen=True)
class RobotProblem(Problem):
    robot: Robot
    barriers: Barriers
    guide: Guide
    tracking: TrackingCost

    def __post_init__(self) -> None:
        upper = self.robot.max_acceleration, self.robot.max_turn_rate
        vars(self).update(
            states=6 if self.robot.response_time else 4, upper=upper, lower=(-upper[0], -upper[1])
        )

    def dynamics(self, x: Array, u: Array, scene: Scene) -> Array:
        return unicycle.dynamics(x, u, self.robot.response_time, scene)

    def h_s(self, x: Array, scene: Scene) -> Array:
        return self.barriers.safe(x[None], scene)[0][0]

    def h_b(self, x: Array, scene: Scene) -> Array:
        return self.h_s(x, scene) - self.barriers.travel(x)

    def barrier_slopes(self, flow: Array, scene: Scene) -> tuple[Slope, Slope]:
        (h, dh), ends = self.barriers.safe(flow, scene), slice(None, None, len(flow) - 1)
        travel, slope = jax.vmap(jax.value_and_grad(self.barriers.travel))(flow[ends])
        return (h, dh), (h[ends] - travel, dh[ends] - slope)

    def cost(self, times: Array, flow: Array, controls: Array, scene: Scene) -> Array:
        # What is wanted is worked out from this cycle's flow, and then held while θ varies.
        held = lax.stop_gradient(flow)
        wanted = self.guide(times, held, self.barriers.safe(held, scene)[0], scene)
        return self.tracking(times, flow, controls, *wanted)

    def admissible(self, theta: Array, gamma: Array, last_control: Array, elapsed: Array) -> Array:
        if not (bound := self.robot.max_turn_acceleration):
            return theta
        horizon, last = self.guide.horizon, last_control[1]
        turns = limit_slope(theta[:, 1], horizon, gamma, bound, last, elapsed)
        return jnp.stack([theta[:, 0], jnp.clip(turns, self.lower[1], self.upper[1])], axis=1)

    def stops(self, x: Sequence[float], plan: Plan, scene: Scene, lead: float) -> Iterator[Plan]:
        low, high = map(float, speed_limits(scene))
        return braking.stops(self.robot, self.guide.horizon, x[2], (low, high), plan, lead)


def horizon_for(config: Config) -> float:
    """Long enough to brake from full speed with time in hand, and to turn most of the way round."""
    robot = config.robot
    stopping = robot.max_speed / robot.max_acceleration + 2 * robot.response_time
    return config.method.horizon or max(3.0, 1.5 + 1.7 * stopping, min(3 / robot.max_turn_rate, 8))


def problem_for(config: Config, period: float) -> tuple[Problem, Settings]:
    robot, method, horizon = config.robot, config.method, horizon_for(config)
    # With more knots than samples, some would be executed without having been checked.
    body, samples = Body.of(robot), max(method.samples, method.knots - 1)
    if method.as_printed:
        settings = Settings(horizon, method.knots, samples, period)
        return PaperProblem(robot, body.reach + config.safety.margin), settings
    barriers = Barriers(robot, body.discs, config.safety.margin, horizon / samples)
    guide, cost = Guide(robot, horizon, method.cost_to_go), TrackingCost(robot, horizon)
    return RobotProblem(robot, barriers, guide, cost), _settings(config, cost, samples, period)


def controller_for(config: Config, period: float, scene: Scene) -> FlowBarrier:
    problem, settings = problem_for(config, period)
    lag = config.robot.response_time if problem.states > 4 else 0.0
    engine: Engine = unicycle.UnicycleEngine(lag)
    if config.method.engine == "diffrax":
        from ..control.diffrax_engine import DiffraxEngine  # slow to import

        # An explicit step must be no longer than the lag.
        substeps = math.ceil(settings.horizon / settings.samples / lag) if lag else 1
        engine = DiffraxEngine(problem, substeps)
    return FlowBarrier(problem, settings, engine, scene)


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
        rows=6 if method.multiple_rows else 1,
        knot_bounds=method.multiple_rows,
        slide=method.sliding_plan,
        momentum=0.03,
        discount=cost.discount,
        cost_shifts=False,
        check=method.check,
        buffer=0.02 if method.check else 0.0,
    )
