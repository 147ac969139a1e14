"""Nonlinear model predictive control, with the paper's cost or with the cost-to-go."""

import numpy as np

from flowbarrier_ros.maps.types import CircleMap

from .base import Peer
from .guide import Guide, direction
from .problem import DT, MAX_CONTROL, NODE_WEIGHTS, nearest_turn, wrap
from .transcription import NODES, Solver

_LEAD = 1.5  # m
_ARRIVING = 0.7  # m
_TRAVEL_WEIGHTS = np.array([1.0, 1.0, 0.0, 0.3])
_ARRIVAL_WEIGHTS = np.array([2.0, 2.0, 0.1, 1.0])


class Nmpc(Peer):
    """Minimises J subject to h_s along the horizon, h_b at its end and the control bounds.

    Each solve starts from the last solution and its multipliers, shifted by a node. The first,
    and a second try after one that ends on an infeasible point, start the barrier parameter
    afresh. If that fails too, the last plan is followed; it ends in braking.
    """

    period = DT

    def __init__(self, world: CircleMap) -> None:
        self._warm, self._cold = (Solver(world, warm) for warm in (True, False))

    def reset(self, start: np.ndarray, goal: np.ndarray) -> None:
        self._goal = np.array(goal, float)
        self._plan = np.tile([*start, 0.0, 0.0], (NODES, 1))
        self._bound_multipliers = np.zeros((NODES, 6))
        self._row_multipliers = np.zeros((NODES, 5))
        self._solved = False

    def step(self, x: np.ndarray) -> tuple[float, float]:
        self._shift(x)
        targets, weights = self._objective()
        parameters = np.hstack([targets, NODE_WEIGHTS[:, None] * weights])
        warm = self._solved and self._solve(self._warm, parameters)
        self._solved = warm or self._solve(self._cold, parameters)
        acceleration, turn_rate = np.clip(self._plan[0, 4:], -MAX_CONTROL, MAX_CONTROL)
        return float(acceleration), float(turn_rate)

    def prediction(self) -> np.ndarray:
        return self._plan[:, :4].copy()

    def _objective(self) -> tuple[np.ndarray, np.ndarray]:
        """The state that each node is drawn to, and the weights of its errors."""
        return np.tile(nearest_turn(self._goal, self._plan[0, 3]), (NODES, 1)), np.ones(4)

    def _solve(self, solver: Solver, parameters: np.ndarray) -> bool:
        solution = solver(self._plan, self._bound_multipliers, self._row_multipliers, parameters)
        if solution is not None:
            self._plan, self._bound_multipliers, self._row_multipliers = solution
        return solution is not None

    def _shift(self, x: np.ndarray) -> None:
        """Advance the plan by a node and brake in the new last one.

        The last multipliers belong to the terminal cost and h_b, so they stay where they are.
        """
        plan = self._plan
        plan[:-1] = plan[1:]
        speed, heading = plan[-1, 2:4]
        braking = np.clip(-speed / DT, -MAX_CONTROL[0], MAX_CONTROL[0])
        way = DT * (speed + DT / 2 * braking)
        plan[-2, 4:] = braking, 0.0
        plan[-1, :3] += way * np.cos(heading), way * np.sin(heading), DT * braking
        plan[0, :4] = x
        for multipliers in self._bound_multipliers, self._row_multipliers:
            multipliers[:-2] = multipliers[1:-1]


class GuidedNmpc(Nmpc):
    """The same program, with the cost-to-go in place of the distance to the goal.

    Each node is drawn to a point `_LEAD` down the field's slope from where the last plan had it,
    and turned along that slope. This is a convex model of the cost-to-go, renewed at every step,
    which IPOPT solves as fast as the paper's cost. Nodes within `_ARRIVING` of the goal are drawn
    to the goal state.
    """

    def __init__(self, world: CircleMap) -> None:
        super().__init__(world)
        self._guide = Guide(world)

    def reset(self, start: np.ndarray, goal: np.ndarray) -> None:
        super().reset(start, goal)
        self._field = self._guide.field(start, goal)

    def _objective(self) -> tuple[np.ndarray, np.ndarray]:
        places, headings = self._plan[:, :2], self._plan[:, 3]
        left, way = self._field.at(places, 0), direction(self._field, places)
        ahead = places + np.minimum(left, _LEAD)[:, None] * np.stack([np.cos(way), np.sin(way)], 1)
        arriving = (left < _ARRIVING)[:, None]
        targets = np.where(arriving, self._goal, np.column_stack([ahead, np.zeros(NODES), way]))
        targets[:, 3] = headings + wrap(targets[:, 3] - headings)
        return targets, np.where(arriving, _ARRIVAL_WEIGHTS, _TRAVEL_WEIGHTS)
