"""The paper's ground robot, with its barriers and cost as printed."""

import math

import numpy as np

from ..control.integrator import Flow, Integrator
from ..control.model import Model
from ..native import Matrix, in_cycle
from .limits import Limits
from .scene import MAP, SENSED, Layer, Scene, cell_at, read
from .unicycle import SPEED, X, Y

RHO_S = 20.0


class PaperModel(Model):
    """`clearance` is what the robot's centre keeps from obstacles: zero for the paper's point."""

    states = 4
    scene: Scene

    def __init__(
        self, limits: Limits, clearance: float, scene: Scene, integrator: Integrator
    ) -> None:
        self.limits, self._clearance = limits, clearance
        self.scene, self.integrator = scene, integrator
        self.upper = np.array([limits.max_acceleration, limits.max_turn_rate])
        self.lower = -self.upper

    def barriers(self, states: Matrix) -> tuple[Matrix, Matrix]:
        layers, safe = self.scene.layers, np.zeros((len(states), 1 + self.states))
        _safe(self.limits, self._clearance, states, layers[MAP], layers[SENSED], safe)
        ends = slice(None, None, len(states) - 1)
        backup, speed = safe[ends].copy(), states[ends, SPEED]
        backup[:, 0] -= speed**2 / (2 * self.limits.max_acceleration)
        backup[:, 1 + SPEED] -= speed / self.limits.max_acceleration
        return safe, backup

    def cost_slopes(self, gamma: float, flow: Flow, safe: Matrix) -> tuple[Matrix, Matrix, float]:
        """R = W = |x - x_d|²."""
        task, samples = self.scene.task, len(flow.states) - 1
        errors = (flow.states - (task.x, task.y, 0.0, task.yaw)) * (1, 1, 1, task.has_yaw)
        trapezoid = np.ones((samples + 1, 1))
        trapezoid[::samples] = 0.5
        by_states = 2 * flow.step * trapezoid * errors
        by_states[-1] += 2 * errors[-1]
        return by_states, np.zeros(flow.controls.shape), -(trapezoid * errors**2).sum() / samples


@in_cycle
def _safe(
    limits: Limits, clearance: float, states: Matrix, mapped: Layer, sensed: Layer, safe: Matrix
) -> None:
    """The map's layer holds the soft minimum over circles and wall. Soft minima nest, so taking it
    again with the speed terms gives the paper's h_s."""
    for at in range(len(states)):
        x, y, speed = states[at, X], states[at, Y], states[at, SPEED]
        on_map, seen = (
            read(mapped, cell_at(mapped, x, y), 0),
            read(sensed, cell_at(sensed, x, y), 0),
        )
        terms = (  # each with its slopes by x, y and speed
            (on_map[0] - clearance, on_map[1], on_map[2], 0.0),
            (seen[0] - clearance, seen[1], seen[2], 0.0),
            (limits.max_speed - speed, 0.0, 0.0, -1.0),
            (speed + limits.reverse_speed, 0.0, 0.0, 1.0),
        )
        least, total = min(terms[0][0], terms[1][0], terms[2][0], terms[3][0]), 0.0
        for term in terms:
            weight = math.exp(RHO_S * (least - term[0]))
            total += weight
            for column in range(1, len(term)):
                safe[at, column] += weight * term[column]
        safe[at, 0] = least - math.log(total) / RHO_S
        for column in range(1, safe.shape[1]):
            safe[at, column] /= total
