"""The paper's ground robot, with its barriers, cost and weights as printed."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..config import Config
from ..control import Engine, Mode, Plan, Problem, Scene, Settings
from ..control.algorithm import Algorithm
from ..control.check import Result, SafetyCheck
from ..control.passes import Passes, Situation
from ..control.settings import Structure
from ..geometry.body import Body
from .dynamics import ACCELERATION, HEADING, SPEED, TURN_RATE, X, Y
from .method import Method
from .policy import Cycle
from .problem import kept
from .task import STANDING, Reference, Task
from .tuning import horizon_for, samples_for
from .windows import Window, distance

RHO_S = 20.0  # the sharpness of the soft minimum in h_s


class PaperRobot(Problem):
    """x = (q_x, q_y, v, ϑ) and u = (v̇, ϑ̇).

    The scene's values are the limits, the goal with a weight for each state, and the placements of
    its two arrays. Those are windows of the distances to mapped and to sensed obstacles.
    """

    states = 4
    lower, upper = (-np.inf, -np.inf), (np.inf, np.inf)  # the box comes with each `Situation`

    def dynamics(self, x: Array, u: Array, scene: Scene) -> Array:
        along = x[SPEED] * jnp.cos(x[HEADING]), x[SPEED] * jnp.sin(x[HEADING])
        return jnp.stack([*along, u[ACCELERATION], u[TURN_RATE]])

    def h_s(self, x: Array, scene: Scene) -> Array:
        """The map's field holds the soft minimum over circles and wall. Soft minima nest, so taking
        it again with the speed terms gives the paper's h_s."""
        (forwards, backwards, _, clearance), _, placements = scene.values
        fields = zip(scene.arrays, placements, strict=True)
        rooms = [distance(*field, x[X], x[Y]) - clearance for field in fields]
        terms = jnp.stack([*rooms, forwards - x[SPEED], x[SPEED] + backwards])
        return -jax.nn.logsumexp(-RHO_S * terms) / RHO_S

    def h_b(self, x: Array, scene: Scene) -> Array:
        _, _, acceleration, _ = scene.values[0]
        return self.h_s(x, scene) - x[SPEED] ** 2 / (2 * acceleration)

    def cost(self, times: Array, flow: Array, controls: Array, scene: Scene) -> Array:
        """R = W = |x - x_d|²."""
        goal, weights = scene.values[1]
        running = (weights * (flow - goal) ** 2).sum(axis=1)
        return running[-1] + jnp.trapezoid(running, times)


class PaperMethod(Method):
    """It knows only a task's goal, and nothing checks its commands."""

    def __init__(self, config: Config, settings: Settings | None = None) -> None:
        shape = horizon_for(config), config.method.knots, samples_for(config)
        self._settings = settings or Settings(*shape, config.command_period)
        self._goal, self._windows = STANDING, (Window(), Window())
        self.at_rest = Plan(np.zeros((self._settings.knots, 2)), 0.0)
        algorithm = Algorithm(_compiled_passes(Structure.of(self._settings)), self._settings)
        self._check = SafetyCheck[Situation](PaperRobot(), algorithm, self.at_rest)
        self.refit(config, self.at_rest)

    @property
    def horizon(self) -> float:
        return self._settings.horizon

    def reset(self, plan: Plan) -> None:
        self._check.reset(plan)

    def refit(self, config: Config, plan: Plan) -> Plan:
        robot, clearance = config.robot, Body.of(config.robot).reach + config.safety.margin
        self._box = np.outer((-1, 1), (robot.max_acceleration, robot.max_turn_rate))
        self._limits = np.array([robot.max_speed, robot.reverse_speed, self._box[1, 0], clearance])
        # Nothing holds a plan to the speed limit.
        self._reach = (robot.max_speed + robot.max_acceleration * self.horizon / 2) * self.horizon
        return plan

    def drive(self, cycle: Cycle, task: Task, reference: Reference | None) -> Result:
        self._goal = task
        return self._check.step(self._situation(cycle), cycle.elapsed)

    def attempt(self, cycle: Cycle, plan: Plan, least: float | None = None) -> None:
        return None

    def stop(self, cycle: Cycle) -> Result:
        self.reset(self.at_rest)
        found = self._check.examine(self._situation(cycle), self.at_rest)
        return Result(found.control, Mode.FOLLOWING if found.worst >= 0 else Mode.SLACK, found)

    def _situation(self, cycle: Cycle) -> Situation:
        x, fields = cycle.x[: PaperRobot.states], cycle.environment[:2]
        for window, field in zip(self._windows, fields, strict=True):
            window.cover(field, (x[X], x[Y]), self._reach)
        scene = _scene(self._limits, self._goal, self._windows)
        return Situation(x, cycle.elapsed, cycle.last_control, self._box, scene)


def _scene(limits: np.ndarray, task: Task, windows: tuple[Window, Window]) -> Scene:
    goal = np.array([(task.x, task.y, 0, task.yaw), (1, 1, 1, task.has_yaw)], float)
    placements, arrays = zip(*((one.placement, one.values) for one in windows), strict=True)
    return Scene((limits, goal, placements), arrays)


@cache
def _compiled_passes(structure: Structure) -> Passes:
    scene = _scene(np.zeros(4), STANDING, (Window(), Window()))
    return Passes(PaperRobot(), Engine(), structure, scene, kept(__name__, structure), fused=True)
