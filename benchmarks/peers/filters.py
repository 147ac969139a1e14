"""Safety filters: rows (a1, a2, b) that mean a·u + b >= 0, and the nearest control that obeys."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .problem import DT, MARGIN, MAX_ACCELERATION, MAX_CONTROL, MAX_SPEED, STEPS, Problem

_CBF_GAINS = 5.0, 10.0  # 1/s
_BACKUP_GAIN = 5.0  # 1/s
_BRAKING = 15.0  # s/m, as in the authors' example
_BOX = np.column_stack([np.vstack([np.eye(2), -np.eye(2)]), np.tile(MAX_CONTROL, 2)])


def cbf_rows(problem: Problem, x: Array) -> Array:
    """A second-order CBF for each circle and the wall, and a first-order one for each speed bound.

    Nothing makes these compatible with the control bounds, so they can be infeasible.
    """
    first, second = _CBF_GAINS

    def barriers(x: Array) -> Array:
        clearance, rate = jax.jvp(problem.clearances, (x,), (_drift(x),))
        speeds = MAX_SPEED - MARGIN + jnp.array([-x[2], x[2]])
        return jnp.hstack([rate + first * (clearance - MARGIN), speeds])

    return _rows(barriers(x), jax.jacfwd(barriers)(x), x, second)


def backup_rows(problem: Problem, x: Array) -> Array:
    """A CBF for h_s at each node of the backup flow, and for h_b at its end."""

    def barriers(x: Array) -> Array:
        flow = _backup_flow(x)
        return jnp.append(jax.vmap(problem.h_s)(flow), problem.h_b(flow[-1])) - MARGIN

    return _rows(barriers(x), jax.jacfwd(barriers)(x), x, _BACKUP_GAIN)


def backup_control(x: np.ndarray) -> np.ndarray:
    """Brake in a straight line, but not through zero within one period."""
    return np.array([np.clip(-x[2] / DT, -MAX_ACCELERATION, MAX_ACCELERATION), 0.0])


def nearest_control(desired: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """The admissible control nearest to `desired` that obeys `rows`, or None if there is none.

    In two variables the solution is `desired`, its projection on a row, or where two rows meet.
    Trying them all is exact, and quicker than a general solver.
    """
    rows = np.vstack([rows[rows[:, 2] < np.abs(rows[:, :2]) @ MAX_CONTROL], _BOX])
    normals, offsets = rows[:, :2], rows[:, 2]
    slack = normals @ desired + offsets
    if slack.min() >= 0:
        return desired
    projections = desired - normals * (slack / ((normals**2).sum(axis=1) + 1e-18))[:, None]
    corners = np.cross(rows[slack < 0, None], rows[None]).reshape(-1, 3)
    corners = corners[np.abs(corners[:, 2]) > 1e-12]
    candidates = np.vstack([projections, corners[:, :2] / corners[:, 2:]])
    candidates = candidates[(np.abs(candidates) <= MAX_CONTROL + 1e-8).all(axis=1)]
    candidates = candidates[(candidates @ normals.T + offsets >= -1e-8).all(axis=1)]
    if not len(candidates):
        return None
    return candidates[((candidates - desired) ** 2).sum(axis=1).argmin()]


def least_violation(desired: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For infeasible `rows`: the nearest control once they are relaxed just enough."""
    best = np.clip(desired, -MAX_CONTROL, MAX_CONTROL)
    low, high = 0.0, -float((rows[:, :2] @ best + rows[:, 2]).min())
    for _ in range(10):
        middle = (low + high) / 2
        control = nearest_control(desired, rows + (0, 0, middle))
        if control is None:
            low = middle
        else:
            best, high = control, middle
    return best


def _drift(x: Array) -> Array:
    return jnp.array([x[2] * jnp.cos(x[3]), x[2] * jnp.sin(x[3]), 0.0, 0.0])


def _rows(values: Array, gradients: Array, x: Array, gain: float) -> Array:
    return jnp.column_stack([gradients[:, 2:], gradients @ _drift(x) + gain * values])


def _backup_flow(x: Array) -> Array:
    """The flow under u = (-ū tanh(k v), 0), along which sinh(k v) decays at the rate ū k."""
    decay = np.exp(-MAX_ACCELERATION * _BRAKING * DT * np.arange(STEPS + 1))
    speeds = jnp.arcsinh(jnp.sinh(_BRAKING * x[2]) * decay) / _BRAKING
    way = DT * (jnp.cumsum(speeds) - (speeds + speeds[0]) / 2)
    east, north = x[0] + way * jnp.cos(x[3]), x[1] + way * jnp.sin(x[3])
    return jnp.column_stack([east, north, speeds, jnp.full_like(way, x[3])])
