"""The differential-drive robot as the method's `Model`, with every gain derived from its limits."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..config import Config
from ..control.integrator import Adjoint, Flow, Integrator
from ..control.model import NOTHING_MOVES, Model, StoppingRoom
from ..control.passes import Passes
from ..control.plan import Plan
from ..control.settings import Settings
from ..geometry.body import Body
from . import braking
from .barriers import Barriers, integration_error, measure
from .cost import TrackingCost, cost_slopes
from .guide import Guide, update_guide
from .limits import Limits
from .paper import PaperModel
from .passes import UnicyclePasses
from .passive_safety import PassiveSafety
from .plan_limits import limit
from .scene import MAP, ROUTE, SENSED, Scene
from .unicycle import SPEED, TURN_RATE, UnicycleIntegrator

_BOLDEST = 0.5  # of its ψ, the most that one update of the plan may give up
PERIOD = 0.005  # s; at a slower control rate the plan is improved several times a cycle
_LEAST_HORIZON = 3.0  # s
_TIME_IN_HAND, _STOPS = 1.5, 1.7  # s, and stopping times from full speed, that the horizon holds
_MOST_OF_A_TURN, _LONGEST_TURN = 3, 8  # rad that it holds too, but in no more than so many seconds
_ROWS = 6
_BUFFER = 0.02  # m beyond the margin that the rows aim for, so that sampling cannot fail a check
_ACCURACY = 0.0026  # m of `integration_error`
_MOST_SAMPLES = 2000
_MOMENTUM = 0.03  # s


class RobotModel(Model):
    """A new kind of barrier goes into `barriers.py`, and its data into the scene."""

    scene: Scene

    def __init__(self, guide: Guide, body: Barriers, scene: Scene, integrator: Integrator) -> None:
        self.guide, self.body, self.scene, self.integrator = guide, body, scene, integrator
        self._horizon, self.limits = guide.horizon, guide.limits
        self._passive_safety = PassiveSafety(body, len(guide.wanted) - 1)
        self.states = 6 if guide.limits.response_time else 4
        self.retune(guide.limits)

    def retune(self, limits: Limits) -> None:
        """Go on under other limits."""
        if isinstance(self.integrator, UnicycleIntegrator):
            self.integrator.lag = limits.response_time
        else:  # an explicit solver's step was chosen for the stated lag
            limits = limits._replace(response_time=self.limits.response_time)
        self.limits, self.guide = limits, self.guide._replace(limits=limits)
        self.cost = TrackingCost(limits, self._horizon)
        change = max(limits.max_acceleration, limits.max_deceleration)
        most = np.array([change, limits.max_turn_rate])
        self.box = -most, most

    def barriers(self, flow: Flow) -> None:
        layers = self.scene.layers
        measure(self.body, self.limits, layers[MAP], layers[SENSED], flow)

    def cost_slopes(self, flow: Flow, adjoint: Adjoint) -> float:
        """What is wanted is worked out from this cycle's flow, and then held while θ varies."""
        scene = self.scene
        exact = update_guide(
            self.guide, scene.task, scene.layers[ROUTE], scene.reference, scene.time, flow
        )
        cost_slopes(self.cost, flow, self.guide.wanted, exact, adjoint)
        return 0.0  # the robot's objective has no ∂J/∂γ

    def limit(
        self, plan: Plan, x: Sequence[float], last_control: Sequence[float], elapsed: float
    ) -> None:
        limit(self.limits, self._horizon, plan, x[SPEED], last_control[TURN_RATE], elapsed)

    def stopping_room(self, flow: Flow) -> StoppingRoom:
        if not len(self.scene.track_rows):
            return NOTHING_MOVES
        held = PERIOD + self.limits.lateness
        return self._passive_safety.stopping_room(self.limits, held, flow, self.scene)

    def stops(self, x: Sequence[float], plan: Plan, lead: float) -> Iterator[Plan]:
        lead, speeds = lead and max(lead, self.limits.lateness), self.scene.speed_limits
        return braking.stops(self.limits, self._horizon, x[SPEED], speeds, plan, lead)


def horizon_for(config: Config) -> float:
    """Long enough to brake from full speed with time in hand, and to turn most of the way round."""
    robot = config.robot
    stopping = robot.max_speed / robot.deceleration + 2 * robot.response_time
    turning = min(_MOST_OF_A_TURN / robot.max_turn_rate, _LONGEST_TURN)
    return config.method.horizon or max(_LEAST_HORIZON, _TIME_IN_HAND + _STOPS * stopping, turning)


def passes_for(config: Config, period: float, scene: Scene) -> Passes:
    limits, method, horizon = Limits.of(config.robot), config.method, float(horizon_for(config))
    body, samples = Body.of(config.robot), _samples(config, limits, horizon)
    lag = 0.0 if method.as_printed else limits.response_time
    integrator: Integrator = UnicycleIntegrator(scene, lag, samples)
    if method.engine == "diffrax":
        from .diffrax_unicycle import diffrax_integrator  # JAX is slow to import

        integrator = diffrax_integrator(scene, lag, horizon / samples)
    if method.as_printed:
        printed = PaperModel(limits, body.reach + config.safety.margin, scene, integrator)
        return Passes(printed, Settings(horizon, method.knots, samples, period))
    barriers = Barriers.of(body, config.safety.margin, horizon / samples)
    model = RobotModel(
        Guide.of(limits, horizon, method.cost_to_go, samples), barriers, scene, integrator
    )
    settings = _settings(config, model.cost, samples, period)
    if isinstance(integrator, UnicycleIntegrator):
        return UnicyclePasses(model, integrator, settings)
    return Passes(model, settings)


def late_alphas(settings: Settings, lateness: float) -> tuple[float, float]:
    """α_m and α_b. If cycles come late, each update stands for a longer time, so its rows may let
    ψ fall further."""
    longer, most = 1 + lateness / PERIOD, _BOLDEST / settings.period
    return min(settings.alpha_m * longer, most), min(settings.alpha_b * longer, most)


def _samples(config: Config, limits: Limits, horizon: float) -> int:
    """With more knots than samples, some would be executed without having been checked.

    A fast robot with a long horizon needs still more. They then fall on the knots, which halves the
    integrator's error.
    """
    intervals = config.method.knots - 1
    samples = max(config.method.samples, intervals)
    error = integration_error(limits, horizon / samples)
    if error <= _ACCURACY or config.method.as_printed:
        return samples
    needed = min(samples * math.sqrt(error / _ACCURACY), _MOST_SAMPLES)
    return intervals * math.ceil(needed / intervals)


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
