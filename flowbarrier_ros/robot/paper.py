"""The paper's ground robot, with its barriers and cost as printed."""

import math

import numpy as np

from ..control.integrator import Adjoint, Flow, Integrator, step_of
from ..control.model import Model
from ..native import Matrix, in_cycle
from .limits import Limits
from .scene import MAP, SENSED, Layer, Scene, Task, cell_at, read
from .unicycle import ACCELERATION, HEADING, SPEED, TURN_RATE, X, Y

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
        most = np.array([limits.max_acceleration, limits.max_turn_rate])
        self.box = -most, most

    def barriers(self, flow: Flow) -> None:
        layers, ends = self.scene.layers, slice(None, None, len(flow.states) - 1)
        flow.safe[:] = 0.0
        _soft_room(
            self.limits, self._clearance, flow.states, layers[MAP], layers[SENSED], flow.safe
        )
        flow.backup[:], speed = flow.safe[ends], flow.states[ends, SPEED]
        flow.backup[:, 0] -= speed**2 / (2 * self.limits.max_acceleration)
        flow.backup[:, 1 + SPEED] -= speed / self.limits.max_acceleration

    def cost_slopes(self, flow: Flow, adjoint: Adjoint) -> float:
        """R = W = |x - x_d|²."""
        return _cost_slopes(self.scene.task, flow, adjoint.cost_by_states)


@in_cycle
def _cost_slopes(task: Task, flow: Flow, by_states: Matrix) -> float:
    states, last, narrowing = flow.states, len(flow.states) - 1, 0.0
    for at in range(len(states)):
        speed, heading, share = states[at, SPEED], states[at, HEADING], 1 if 0 < at < last else 0.5
        turn = task.has_yaw * (heading - task.yaw)
        errors = states[at, X] - task.x, states[at, Y] - task.y, speed, turn
        along = speed * math.cos(heading), speed * math.sin(heading)
        velocities = along + (flow.controls[at, ACCELERATION], flow.controls[at, TURN_RATE])
        for state, error in enumerate(errors):
            by_states[at, state] = 2 * error * (share * step_of(flow) + (at == last))
            narrowing += by_states[at, state] * velocities[state] * (1 - at / last)
            narrowing -= share * error**2 / last
    return narrowing


@in_cycle
def _soft_room(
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
