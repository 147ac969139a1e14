"""The paper's two-stage peers: constrained iLQR proposes a control and a filter makes it safe."""

from abc import abstractmethod

import jax.numpy as jnp
import numpy as np
from jax import Array

from flowbarrier_ros.control import xla
from flowbarrier_ros.maps.types import CircleMap

from . import filters
from .base import Peer
from .compiling import compile_once
from .ilqr import Ilqr, Plan
from .problem import DT, MAX_CONTROL, Algebra, Problem, nearest_turn


class _FilteredIlqr(Peer):
    """Both stages run at every step. The prediction is iLQR's plan, which the filter may leave."""

    period = DT

    def __init__(self, world: CircleMap) -> None:
        xla.device()
        ilqr, problem = Ilqr(world), Problem(world, Algebra.like_numpy(jnp))
        x = np.zeros(4)
        self._replan = compile_once(ilqr.replan, x, x, Plan.at_rest(x), fuse=True)
        self._filter = compile_once(lambda x: self._rows(problem, x), x, fuse=True)

    def reset(self, start: np.ndarray, goal: np.ndarray) -> None:
        self._goal = np.array(goal, float)
        self._plan = Plan.at_rest(start)

    def step(self, x: np.ndarray) -> tuple[float, float]:
        x = np.asarray(x, float)
        self._plan = self._replan(x, nearest_turn(self._goal, x[3]), self._plan)
        desired, rows = np.asarray(self._plan.controls)[0], np.asarray(self._filter(x))
        control = filters.nearest_control(desired, rows)
        if control is None:
            control = self._when_infeasible(x, desired, rows)
        acceleration, turn_rate = np.clip(control, -MAX_CONTROL, MAX_CONTROL)
        return float(acceleration), float(turn_rate)

    def prediction(self) -> np.ndarray:
        return np.asarray(self._plan.states)

    @abstractmethod
    def _rows(self, problem: Problem, x: Array) -> Array: ...

    @abstractmethod
    def _when_infeasible(
        self, x: np.ndarray, desired: np.ndarray, rows: np.ndarray
    ) -> np.ndarray: ...


class CilqrCbf(_FilteredIlqr):
    def _rows(self, problem: Problem, x: Array) -> Array:
        return filters.cbf_rows(problem, x)

    def _when_infeasible(self, x: np.ndarray, desired: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return filters.least_violation(desired, rows)


class CilqrBackupCbf(_FilteredIlqr):
    def _rows(self, problem: Problem, x: Array) -> Array:
        return filters.backup_rows(problem, x)

    def _when_infeasible(self, x: np.ndarray, desired: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return filters.backup_control(x)
