"""Testing a backup set by sampling. That can find a fault, but never prove that there is none."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..errors import InputError
from . import xla
from .controller import control_box
from .problem import Problem, Scene
from .settings import Settings

_ROUNDING = 1e-9


class BackupReport(NamedTuple):
    """The states are rows, worst first."""

    inside: int  # how many samples lay in the backup set
    unsafe: np.ndarray  # those with h_s < 0
    escaping: np.ndarray  # those where no control in the box gives ḣ_b + α_b h_b ≥ 0

    @property
    def passed(self) -> bool:
        return self.inside > 0 and not len(self.unsafe) and not len(self.escaping)

    def __str__(self) -> str:
        if not self.inside:
            return "no sample lies in the backup set: sample a smaller box, or check h_b's sign"
        faults = {"lie outside the safe set": self.unsafe, "cannot be held in it": self.escaping}
        found = [
            f"{len(at)} {text}, such as {at[0].round(3)}" for text, at in faults.items() if len(at)
        ]
        return (
            f"of {self.inside} samples in the backup set, {'; '.join(found) or 'none is at fault'}"
        )


def check_backup_set(
    problem: Problem,
    lower: Sequence[float],
    upper: Sequence[float],
    settings: Settings | None = None,
    scene: Scene | None = None,
    samples: int = 100_000,
) -> BackupReport:
    """Try the paper's two assumptions on the backup set, at seeded states between these corners.

    Since ḣ_b is affine in u, the best control is a corner of its box.
    """
    if not np.shape(lower) == np.shape(upper) == (problem.states,):
        raise InputError(f"lower and upper must be states, of {problem.states} entries each")
    (least, most), alpha = control_box(problem), (settings or Settings()).alpha_b

    def judged(x: Array, scene: Scene) -> Array:
        def rate(u: Array) -> Array:
            return jax.jvp(
                lambda at: problem.h_b(at, scene), (x,), (problem.dynamics(x, u, scene),)
            )[1]

        best = jnp.where(jax.jacfwd(rate)(jnp.zeros(len(least))) > 0, most, least)
        h_b = problem.h_b(x, scene)
        return jnp.stack([h_b, problem.h_s(x, scene), rate(best) + alpha * h_b])

    states = np.random.default_rng(0).uniform(lower, upper, (samples, problem.states))
    with jax.default_device(xla.device()):
        values = np.asarray(jax.jit(jax.vmap(judged, (0, None)))(states, scene or Scene()))
    states, values = states[values[:, 0] >= 0], values[values[:, 0] >= 0]
    return BackupReport(len(states), *(_failing(states, spare) for spare in values.T[1:]))


def _failing(states: np.ndarray, spare: np.ndarray) -> np.ndarray:
    order = spare.argsort()
    return states[order][~(spare[order] >= -_ROUNDING)]
