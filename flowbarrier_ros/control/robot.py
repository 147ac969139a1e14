"""The differential-drive robot as a `Problem`, with every gain derived from its limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import jax
from jax import Array, lax

from ..body import Body
from ..config import Config, Robot
from . import braking, unicycle
from .barriers import Barriers
from .cost import G, RouteCost
from .cycle import FlowBarrier
from .engine import Engine
from .paper import PaperProblem
from .plan import Plan
from .problem import Problem, Scene, Slope
from .scene import speed_limits
from .settings import Settings


@dataclass(frozen=True)
class RobotProblem(Problem):
    robot: Robot
    barriers: Barriers
    route_cost: RouteCost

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
        room = self.barriers.safe(lax.stop_gradient(flow), scene)[0]
        return self.route_cost(times, flow, controls, room, scene)

    def admissible(self, plan: Plan, last_control: Sequence[float], elapsed: float) -> Plan:
        horizon = self.route_cost.horizon
        return braking.limit_turns(self.robot, horizon, plan, last_control[1], elapsed)

    def stops(self, x: Sequence[float], plan: Plan, scene: Scene, lead: float) -> Iterator[Plan]:
        low, high = map(float, speed_limits(scene))
        return braking.stops(self.robot, self.route_cost.horizon, x[2], (low, high), plan, lead)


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
        cost = RouteCost(robot, horizon, method.cost_to_go, str(G))
        problem = RobotProblem(robot, barriers, cost)
        settings = _settings(config, cost, period)
    lag = robot.response_time if problem.states > 4 else 0.0
    engine: Engine = unicycle.UnicycleEngine(lag)
    if method.engine == "diffrax":
        from .diffrax_engine import DiffraxEngine

        engine = DiffraxEngine(
            problem, math.ceil(horizon / method.samples / (lag or math.inf)) or 1
        )
    return FlowBarrier(problem, settings, engine, scene)


def _settings(config: Config, cost: RouteCost, period: float) -> Settings:
    robot, method = config.robot, config.method
    gap = cost.horizon / (method.knots - 1)
    lever = 1 / ((math.pi / 2 / cost.horizon) ** 2 + (0.5 / cost.discount) ** 2)
    scale = G["rho"] / robot.max_speed**2
    curvature = (
        scale * (lever + cost.efforts[0]) / G["stepv"],
        (lever + cost.efforts[1]) / G["step"],
    )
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
