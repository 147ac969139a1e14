"""The differential-drive robot as a `Problem`, with every gain derived from its limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..body import Body
from ..config import Config, Robot
from . import braking, unicycle
from .barriers import Barriers
from .cost import TrackingCost
from .cycle import FlowBarrier
from .engine import Engine
from .guide import G, Guide
from .paper import PaperProblem
from .plan import Plan, limit_slope
from .problem import Problem, Scene, Slope
from .scene import speed_limits
from .settings import Settings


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


def controller_for(config: Config, period: float, scene: Scene) -> FlowBarrier:
    robot, method, horizon = config.robot, config.method, horizon_for(config)
    body = Body.of(robot)
    problem: Problem
    if method.as_printed:
        problem = PaperProblem(robot, body.reach + config.safety.margin)
        settings = Settings(horizon, method.knots, method.samples, period)
    else:
        barriers = Barriers(robot, body.discs, config.safety.margin, horizon / method.samples)
        cost = TrackingCost(robot, horizon)
        problem = RobotProblem(robot, barriers, Guide(robot, horizon, method.cost_to_go), cost)
        settings = _settings(config, cost, period)
    lag = robot.response_time if problem.states > 4 else 0.0
    engine: Engine = unicycle.UnicycleEngine(lag)
    if method.engine == "diffrax":
        from .diffrax_engine import DiffraxEngine

        engine = DiffraxEngine(
            problem, math.ceil(horizon / method.samples / (lag or math.inf)) or 1
        )
    return FlowBarrier(problem, settings, engine, scene)


def _settings(config: Config, cost: TrackingCost, period: float) -> Settings:
    robot, method = config.robot, config.method
    gap = cost.horizon / (method.knots - 1)
    curvature = cost.curvatures[0] / G["stepv"], cost.curvatures[1] / G["step"]
    stiffness = gap / 2 * period * (0.005 / period) ** 2
    return Settings(
        cost.horizon,
        method.knots,
        method.samples,
        period,
        q_omega=(stiffness * curvature[0], stiffness * curvature[1]),
        q_z=G["qz"],
        lam=G["lam"],
        alpha_m=G["am"],
        alpha_b=G["ab"],
        alpha_gamma=2.0,
        q_slack=G["soft"] * 10 / robot.max_speed**2,
        rows=6 if method.multiple_rows else 1,
        knot_bounds=method.multiple_rows,
        slide=method.sliding_plan,
        momentum=G["mom"],
        discount=cost.discount,
        cost_shifts=False,
        check=method.check,
        buffer=G["buf"] if method.check else 0.0,
    )
