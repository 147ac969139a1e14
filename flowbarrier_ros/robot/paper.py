"""The paper's ground robot, with its barriers and cost as printed."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ..control import operands
from ..control.problem import Problem, Scene, softmin
from . import unicycle
from .limits import Limits
from .scene import MAP, SENSED, Layer, task_of

RHO_S = 20.0


@dataclass(frozen=True)
class PaperProblem(Problem):
    """`clearance` is what the robot's centre keeps from obstacles: zero for the paper's point.

    The map's layer holds the soft minimum over circles and wall. Soft minima nest, so taking it
    again with the speed terms gives the paper's h_s.
    """

    limits: Limits
    clearance: float

    def __post_init__(self) -> None:
        most = self.limits.max_acceleration, self.limits.max_turn_rate
        vars(self).update(states=4, lower=(-most[0], -most[1]), upper=most)

    def dynamics(self, x: Array, u: Array, scene: Scene) -> Array:
        return unicycle.dynamics(x, u, None, scene)

    def h_s(self, x: Array, scene: Scene) -> Array:
        room = [Layer(scene, layer).at(x[0], x[1])[0] - self.clearance for layer in (MAP, SENSED)]
        speeds = [self.limits.max_speed - x[2], x[2] + self.limits.reverse_speed]
        return softmin(jnp.stack(room + speeds), RHO_S)

    def h_b(self, x: Array, scene: Scene) -> Array:
        return self.h_s(x, scene) - x[2] ** 2 / (2 * self.limits.max_acceleration)

    def cost(self, times: Array, flow: Array, controls: Array, scene: Scene) -> Array:
        """R = W = |x - x_d|²."""
        task = task_of(scene)
        running = (flow[:, 0] - task.x) ** 2 + (flow[:, 1] - task.y) ** 2 + flow[:, 2] ** 2
        running += task.has_yaw * (flow[:, 3] - task.yaw) ** 2
        return running[-1] + jnp.trapezoid(running, times)


operands.register(PaperProblem)
