"""A quadratic program with a diagonal Hessian, solved by OSQP.

minimise  ½ Σ (y_i - centre_i)² / d_i + ½ Σ δ_j² / softness_j
such that rows y + δ >= bounds  and  lower <= y <= upper
"""

import os
import signal
from typing import Any, NamedTuple

import numpy as np
import osqp
from scipy import sparse

_TINY = 1e-12
_USABLE = osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE
_INFEASIBLE = (
    osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE,
    osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE_INACCURATE,
)


class Program(NamedTuple):
    centre: Any
    lower: Any
    upper: Any
    rows: Any
    bounds: Any


class Unsolved(Exception):
    """`row` is the one that is most to blame."""

    def __init__(self, cause: str, row: int, infeasible: bool = False) -> None:
        super().__init__(cause)
        self.row, self.infeasible = row, infeasible


class Solver:
    """For programs of one size, each started from the last solution."""

    def __init__(
        self, variables: int, rows: int, accuracy: float = 1e-5, most_iterations: int = 10_000
    ) -> None:
        """The `accuracy` is a share of the way from the box's minimiser to the row that it misses
        most. OSQP's variables are y and δ, and its constraints are the rows and then the box."""
        size = variables + rows
        blocks = [[np.ones((rows, variables)), sparse.eye(rows)], [sparse.eye(variables), None]]
        matrix = sparse.bmat(blocks, format="csc")
        self._entries = np.ones(matrix.nnz)
        by_y, self._by_slack = np.split(self._entries, [variables * (rows + 1)])
        self._by_y = by_y.reshape(variables, rows + 1)[:, :rows].T
        self._hessian, self._gradient = np.ones(size), np.zeros(size)
        self._lower, self._upper = np.zeros(size), np.full(size, np.inf)
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            sparse.eye(size, format="csc"),
            self._gradient,
            matrix,
            self._lower,
            self._upper,
            verbose=False,
            scaling=0,
            eps_abs=accuracy,
            eps_rel=0,
            max_iter=most_iterations,
            check_termination=5,
            check_dualgap=False,
            adaptive_rho_interval=10,  # the default goes by the clock, so runs would differ
        )

    def solve(self, program: Program, d: np.ndarray, softness: np.ndarray) -> np.ndarray:
        """The minimiser. It raises `Unsolved` if there is none to be had.

        The paper's weights span twelve orders of magnitude, which OSQP's own scaling does not
        undo. So y is measured from the box's minimiser, each entry in the step that costs about
        one: by its curvature, or by its slope if it lies far outside the box. Each row gets unit
        length, and the whole is scaled so that the worst row is one away.
        """
        (centre, lower, upper, rows, bounds), count = program, len(softness)
        start = np.clip(centre, lower, upper)
        lack = bounds - rows @ start
        if not np.isfinite(lack).all():
            raise Unsolved("a value or a gradient is not finite", int(np.isfinite(lack).argmin()))
        if lack.max() <= 0:
            return start
        curvature = 1 / (1 + np.abs(start - centre) / (upper - lower + _TINY))
        step = np.sqrt(d * curvature)
        rows = rows * step
        length = np.sqrt((rows * rows).sum(axis=1) + softness) + _TINY
        size = (lack := lack / length).max()
        per_step = 1 / (size * np.where(step > 0, step, 1.0))

        self._by_y[:], self._by_slack[:] = rows / length[:, None], np.sqrt(softness) / length
        self._hessian[: len(d)] = curvature
        self._gradient[: len(d)] = (start - centre) * curvature * per_step
        self._lower[:count], self._lower[count:] = lack / size, (lower - start) * per_step
        self._upper[count:] = (upper - start) * per_step
        self._osqp.update(
            Px=self._hessian, Ax=self._entries, q=self._gradient, l=self._lower, u=self._upper
        )
        result = run_osqp(self._osqp)
        if result.info.status_val in _USABLE:
            return np.clip(start + size * step * result.x[: len(d)], lower, upper)
        self._osqp.warm_start(np.zeros(len(self._hessian)), np.zeros(len(self._hessian)))
        if result.info.status_val in _INFEASIBLE:
            blame = np.abs(result.prim_inf_cert[:count])
            raise Unsolved("no rates within their bounds meet the rows", int(blame.argmax()), True)
        raise Unsolved(f"OSQP gave up: {result.info.status}", int(lack.argmax()))


def run_osqp(solver: osqp.OSQP) -> Any:
    """While it solves, OSQP takes Ctrl-C for itself. That is passed on to the program."""
    result = solver.solve(raise_error=False)
    if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
        os.kill(os.getpid(), signal.SIGINT)
    return result
