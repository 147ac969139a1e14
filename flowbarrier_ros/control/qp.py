"""The cycle's quadratic program, solved with OSQP through its dual.

    minimise  ½ Σ (y_i - centre_i)² / d_i + ½ Σ δ_j² / softness_j
    such that rows y + δ >= bounds  and  lower <= y <= upper

The Hessian is diagonal, so for multipliers μ >= 0 the best y is clip(centre + d rowsᵀ μ), and
the dual is a concave function of only as many variables as there are rows. Each round holds the
clipped variables fixed, which makes the dual a small QP for OSQP, and searches along that step.
"""

from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse

_ROUNDS = 8
_TOLERANCE = 1e-4  # on a row, in its own unit


class Program(NamedTuple):
    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    bounds: np.ndarray


class Solver:
    """For programs of `size` rows and inverse Hessian `d`, each started from the last solution.

    The rounds stall where weights differ so much that the program is all but linear. Then a
    `patient` solver hands OSQP the whole primal, which takes milliseconds; any other gives up.
    """

    def __init__(self, d: np.ndarray, size: int, patient: bool) -> None:
        self._d, self._patient = d, patient
        self._multipliers = np.zeros(size)
        column, row = np.tril_indices(size)
        self._triangle = row * size + column
        self._ridge = 1e-9 * np.eye(size)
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

    def solve(self, program: Program, softness: np.ndarray | float) -> np.ndarray | None:
        """The minimiser, or None if the program is infeasible, not finite or too slow to solve."""
        centre, lower, upper, rows, bounds = program
        mu, self._multipliers = self._multipliers, np.zeros_like(bounds)
        scaled = rows * self._d
        for _ in range(_ROUNDS):
            unclipped = centre + mu @ scaled
            y = np.minimum(np.maximum(unclipped, lower), upper)
            lack = bounds - rows @ y - softness * mu  # the dual's gradient
            error = np.maximum(lack, -lack * (mu > 0)).max()
            if error < _TOLERANCE:
                self._multipliers = mu
                return y
            if not error < 1e12:
                return None
            gram = (scaled * (y == unclipped)) @ rows.T
            gram.flat[:: len(mu) + 1] += softness + 1e-12
            step = self._newton_step(gram, lack, mu)
            push = step @ scaled
            slope = step @ (bounds - softness * mu), step @ (softness * step)
            mu = mu + _search(unclipped, push, step @ rows, lower, upper, *slope) * step
        return _solve_primal(program, self._d, softness) if self._patient else None

    def _newton_step(self, gram: np.ndarray, lack: np.ndarray, mu: np.ndarray) -> np.ndarray:
        # Scaled to a unit diagonal and a unit gradient: weights of 1e6 stand beside 1e-6.
        scale = gram.diagonal() ** -0.5
        gradient = scale * lack
        size = np.maximum(gradient, -gradient * (mu > 0)).max()
        least = -mu / (scale * size)
        hessian = gram * scale * scale[:, None] + self._ridge
        gradient = np.maximum(gradient / size, -1e3)
        self._osqp.update(Px=hessian.take(self._triangle), q=-gradient, l=least)
        result = self._osqp.solve(raise_error=False)
        at_zero = result.x + result.y <= least  # OSQP only nears a bound, but its dual marks it
        return np.where(at_zero, -mu, np.maximum(result.x * scale * size, -mu))


def _solve_primal(
    program: Program, d: np.ndarray, softness: np.ndarray | float
) -> np.ndarray | None:
    centre, lower, upper, rows, bounds = program
    slack = np.diag(np.sqrt(np.broadcast_to(softness, len(bounds))))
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
    result = solver.solve(raise_error=False)
    return np.clip(result.x[: len(d)], lower, upper) if result.info.status == "solved" else None


def _search(
    start: np.ndarray,
    push: np.ndarray,
    pull: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    offset: float,
    curvature: float,
) -> float:
    """The t in [0, 1] at which the dual peaks along a step.

    Its slope, offset - curvature t - pull · clip(start + t push), falls and is piecewise linear.
    """
    end = np.minimum(np.maximum(start + push, lower), upper)
    begin = np.minimum(np.maximum(start, lower), upper)
    if offset - curvature - pull @ end > -0.1 * abs(offset - pull @ begin):
        return 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        kinks = np.concatenate([(lower - start) / push, (upper - start) / push])
    t = np.concatenate([[0.0], np.sort(kinks[(kinks > 0) & (kinks < 1)]), [1.0]])
    fall = np.clip(start + t[:, None] * push, lower, upper) @ pull + curvature * t
    return float(np.interp(offset, fall, t))
