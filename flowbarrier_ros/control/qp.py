"""The cycle's quadratic program, solved with OSQP through its dual.

    minimise  ½ Σ (y_i - centre_i)² / d_i + ½ Σ δ_j² / softness_j
    such that rows y + δ >= bounds  and  lower <= y <= upper

The Hessian is diagonal, so for multipliers μ >= 0 the best y is clip(centre + d rowsᵀ μ), and
the dual is a concave function of only as many variables as there are rows. Each round holds the
clipped variables fixed, which makes the dual a small QP for OSQP, and searches along that step.
"""

import math
import os
import signal
from typing import Any, NamedTuple

import numpy as np
import osqp
from scipy import sparse

from ..native import Matrix, Vector, clipped, in_cycle, inlined

_ROUNDS = 8
_TOLERANCE = 1e-4  # on a row, in its own unit
_RIDGE = 1e-9
_STEEPEST = 1e3  # times the gradient that matters, for a row that is far from binding
_OVERSHOOT = 0.1  # of the slope before a whole step, by which it may have turned after it


class Program(NamedTuple):
    centre: Vector
    lower: Vector
    upper: Vector
    rows: Matrix
    bounds: Vector


class _Dual(NamedTuple):
    """The dual at the multipliers μ."""

    d: Vector
    softness: Vector
    mu: Vector
    unclipped: Vector  # centre + d rowsᵀ μ
    y: Vector
    lack: Vector  # of each row, which is the dual's gradient


class _Newton(NamedTuple):
    """One round's QP, scaled to a unit diagonal and a unit gradient: 1e6 stands beside 1e-6."""

    hessian: Vector  # its upper triangle, by columns
    gradient: Vector
    least: Vector
    scale: Vector
    step: Vector  # in μ
    pull: Vector  # rowsᵀ step
    push: Vector  # d pull, by which it moves the unclipped y


class Solver:
    """For programs of `size` rows and inverse Hessian `d`, each started from the last solution.

    The rounds stall where weights differ so much that the program is all but linear. Then a
    `patient` solver hands OSQP the whole primal, which takes milliseconds; any other gives up.
    """

    def __init__(self, d: Vector, size: int, patient: bool) -> None:
        self._d, self._patient = d, patient
        self._multipliers, self._y = np.zeros(size), np.zeros(len(d))
        hessian, moves = np.zeros(size * (size + 1) // 2), np.zeros((2, len(d)))
        self._newton = _Newton(hessian, *np.zeros((4, size)), *moves)
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            sparse.csc_matrix(np.triu(np.eye(size) + 0.1)),
            np.zeros(size),
            sparse.identity(size, format="csc"),
            np.zeros(size),
            np.full(size, np.inf),
            verbose=False,
            scaling=0,
            rho=0.1,
            eps_abs=1e-5,
            eps_rel=1e-5,
            eps_dual_inf=1e-12,
            max_iter=200,
            check_termination=10,
            adaptive_rho_interval=20,  # the default goes by the clock, so runs would differ
            warm_starting=False,
        )

    def box_minimiser(self, program: Program) -> Vector | None:
        """The minimiser over the box alone, if it meets every row. The next call overwrites it."""
        return self._y if _box_minimiser(program, self._y) else None

    def solve(self, program: Program, softness: Vector) -> Vector | None:
        """The minimiser, or None if the program is infeasible, not finite or too slow to solve."""
        mu, self._multipliers = self._multipliers, np.zeros(len(softness))
        d, newton = self._d, self._newton
        dual = _Dual(d, softness, mu, np.empty(len(d)), np.empty(len(d)), np.empty(len(mu)))
        for _ in range(_ROUNDS):
            error = _evaluate(program, dual)
            if error < _TOLERANCE:
                self._multipliers = mu
                return dual.y
            if not error < 1e12:
                return None
            size = _pose_newton(program, dual, newton)
            self._osqp.update(Px=newton.hessian, q=newton.gradient, l=newton.least)
            result = run_osqp(self._osqp)
            _take_step(program, dual, newton, size, *np.array([result.x, result.y], float))
        return _solve_primal(program, self._d, softness) if self._patient else None


def run_osqp(solver: osqp.OSQP) -> Any:
    """While it solves, OSQP takes Ctrl-C for itself. That is passed on to the program."""
    result = solver.solve(raise_error=False)
    if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
        os.kill(os.getpid(), signal.SIGINT)
    return result


def _solve_primal(program: Program, d: Vector, softness: Vector) -> Vector | None:
    centre, lower, upper, rows, bounds = program
    slack = np.diag(np.sqrt(softness))
    boxed = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    matrix = np.vstack([np.hstack([rows, slack]), np.eye(len(d), len(d) + len(bounds))[boxed]])
    solver = osqp.OSQP()
    solver.setup(
        sparse.diags(np.r_[1 / d, np.ones(len(bounds))], format="csc"),
        np.r_[-centre / d, np.zeros(len(bounds))],
        sparse.csc_matrix(matrix),
        np.r_[bounds, lower[boxed]],
        np.r_[np.full(len(bounds), np.inf), upper[boxed]],
        verbose=False,
        eps_abs=1e-6,
        eps_rel=1e-6,
        max_iter=20_000,
        adaptive_rho_interval=50,
    )
    result = run_osqp(solver)
    return np.clip(result.x[: len(d)], lower, upper) if result.info.status == "solved" else None


@inlined
def _dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for at in range(len(a)):
        total += a[at] * b[at]
    return total


@inlined
def _combine(weights: Vector, rows: Matrix, total: Vector) -> None:
    """rowsᵀ weights."""
    for at in range(len(total)):
        total[at] = 0.0
    for row in range(len(rows)):
        for at in range(len(total)):
            total[at] += weights[row] * rows[row, at]


@inlined
def _slope(program: Program, dual: _Dual, newton: _Newton, t: float) -> float:
    """The dual's, along the step, at a share t of it. It falls with t, and is piecewise linear."""
    slope, step = 0.0, newton.step
    for row in range(len(step)):
        slope += step[row] * (
            program.bounds[row] - dual.softness[row] * (dual.mu[row] + t * step[row])
        )
    for at in range(len(dual.y)):
        y = clipped(dual.unclipped[at] + t * newton.push[at], program.lower[at], program.upper[at])
        slope -= newton.pull[at] * y
    return slope


@inlined
def _search(program: Program, dual: _Dual, newton: _Newton) -> float:
    """The share of the step at which the dual peaks."""
    low, rising = 0.0, _slope(program, dual, newton, 0.0)
    high, falling = 1.0, _slope(program, dual, newton, 1.0)
    if falling > -_OVERSHOOT * abs(rising):
        return 1.0
    if rising <= 0:
        return 0.0
    for at in range(len(dual.y)):  # narrow it down until no kink lies between the two
        for edge in (program.lower[at], program.upper[at]):
            kink = (edge - dual.unclipped[at]) / newton.push[at]
            if low < kink < high:
                slope = _slope(program, dual, newton, kink)
                low, rising = (kink, slope) if slope > 0 else (low, rising)
                high, falling = (high, falling) if slope > 0 else (kink, slope)
    return low + (high - low) * rising / (rising - falling)


@in_cycle
def _box_minimiser(program: Program, y: Vector) -> bool:
    centre, lower, upper, rows, bounds = program
    for at in range(len(y)):
        y[at] = clipped(centre[at], lower[at], upper[at])
    met = True
    for row in range(len(rows)):
        met &= _dot(rows[row], y) >= bounds[row]
    return met


@in_cycle
def _evaluate(program: Program, dual: _Dual) -> float:
    """Fill in the dual for its μ. The result is how far that is from the optimum's conditions."""
    (centre, lower, upper, rows, bounds), (d, softness, mu, unclipped, y, lack) = program, dual
    _combine(mu, rows, unclipped)
    for at in range(len(y)):
        unclipped[at] = centre[at] + d[at] * unclipped[at]
        y[at] = clipped(unclipped[at], lower[at], upper[at])
    error = 0.0
    for row in range(len(rows)):
        lack[row] = bounds[row] - _dot(rows[row], y) - softness[row] * mu[row]
        if math.isnan(lack[row]):
            return math.inf
        error = max(error, abs(lack[row]) if mu[row] > 0 else lack[row])
    return error


@in_cycle
def _pose_newton(program: Program, dual: _Dual, newton: _Newton) -> float:
    """The result is the size of the gradient, by which it was divided."""
    rows, hessian, scale, entry, size = program.rows, newton.hessian, newton.scale, 0, 0.0
    for column in range(len(rows)):
        for at in range(len(dual.y)):
            newton.push[at] = rows[column, at] * dual.d[at] * (dual.y[at] == dual.unclipped[at])
        scale[column] = (_dot(newton.push, rows[column]) + dual.softness[column] + 1e-12) ** -0.5
        for row in range(column):
            hessian[entry + row] = _dot(newton.push, rows[row]) * scale[row] * scale[column]
        hessian[entry + column], entry = 1 + _RIDGE, entry + column + 1
        lack = scale[column] * dual.lack[column]
        size = max(size, abs(lack) if dual.mu[column] > 0 else lack)
    for row in range(len(rows)):
        newton.gradient[row] = min(-scale[row] * dual.lack[row] / size, _STEEPEST)
        newton.least[row] = -dual.mu[row] / (scale[row] * size)
    return size


@in_cycle
def _take_step(
    program: Program, dual: _Dual, newton: _Newton, size: float, solution: Vector, prices: Vector
) -> None:
    """Move μ along OSQP's solution. OSQP only nears a bound, but its prices mark it."""
    mu, step = dual.mu, newton.step
    for row in range(len(mu)):
        at_zero = solution[row] + prices[row] <= newton.least[row]
        step[row] = -mu[row] if at_zero else max(solution[row] * newton.scale[row] * size, -mu[row])
    _combine(step, program.rows, newton.pull)
    for at in range(len(dual.d)):
        newton.push[at] = dual.d[at] * newton.pull[at]
    share = _search(program, dual, newton)
    for row in range(len(mu)):
        mu[row] += share * step[row]
