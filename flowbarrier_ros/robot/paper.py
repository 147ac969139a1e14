"""The paper's ground robot, with its barriers and cost as printed."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from ..config import Robot
from ..control.problem import Problem, Scene, softmin
from . import unicycle
from .scene import MAP, SENSED, Layer, task_of

RHO_S = 20.0


@dataclass(frozen=True)
class PaperProblem(Problem):
    """`clearance` is what the robot's centre keeps from obstacles: zero for the paper's point.

    The map's layer holds the soft minimum over circles and wall. Soft minima nest, so taking it
    again with the speed terms gives the paper's h_s.
    """

    robot: Robot
    clearance: float

    def __post_init__(self) -> None:
        upper = self.robot.max_acceleration, self.robot.max_turn_rate
        vars(self).update(states=4, upper=upper, lower=(-upper[0], -upper[1]))

    def dynamics(self, x: Array, u: Array, scene: Scene) -> Array:
        return unicycle.dynamics(x, u, 0.0, scene)

    def h_s(self, x: Array, scene: Scene) -> Array:
        room = [Layer(scene, layer).at(x[0], x[1])[0] - self.clearance for layer in (MAP, SENSED)]
        speeds = [self.robot.max_speed - x[2], x[2] + self.robot.reverse_speed]
        return softmin(jnp.stack(room + speeds), RHO_S)

    def h_b(self, x: Array, scene: Scene) -> Array:
        return self.h_s(x, scene) - x[2] ** 2 / (2 * self.robot.max_acceleration)

    def cost(self, times: Array, flow: Array, controls: Array, scene: Scene) -> Array:
        """R = W = |x - x_d|²."""
        task = task_of(scene)
        running = (flow[:, 0] - task.x) ** 2 + (flow[:, 1] - task.y) ** 2 + flow[:, 2] ** 2
        running += task.has_yaw * (flow[:, 3] - task.yaw) ** 2
        return running[-1] + jnp.trapezoid(running, times)
