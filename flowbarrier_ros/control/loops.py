"""Sums and minima as loops.

In a fused kernel a loop costs next to nothing, while each of XLA's reductions costs allocations on
every call.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_UNROLLED = 8  # terms
_STRETCH_GROWTH = 1.3  # a shortfall is more urgent the sooner it comes, so stretches grow with τ


def take(values: Array, index: Array) -> Array:
    """`values[index]`, with no check of the indices."""
    numbers = lax.GatherDimensionNumbers(tuple(range(1, values.ndim)), (0,), (0,))
    sizes = (1, *values.shape[1:])
    return lax.gather(values, index[:, None], numbers, sizes, mode="promise_in_bounds")


def total(terms: Array) -> Array:
    """The sum along the first axis."""
    if len(terms) <= _UNROLLED:
        return sum(terms[1:], terms[0])
    return lax.scan(lambda so_far, term: (so_far + term, None), jnp.zeros_like(terms[0]), terms)[0]


def least(values: Array) -> Array:
    return lax.scan(lambda so_far, value: (jnp.minimum(so_far, value), None), values[0], values)[0]


def stretch_minima(values: Array, stretches: int) -> tuple[Array, Array, Array]:
    """The index of each stretch's least value, that value, and the least of all (NaN spoils it)."""
    spread = np.linspace(0, 1, stretches + 1) ** _STRETCH_GROWTH * (len(values) - stretches)
    edges = np.arange(stretches + 1) + spread.round().astype(int)

    def compare(best: Array, here: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        value, index, opens = here
        better = opens | (value <= best[1])
        place, lowest = jnp.where(better, index, best[0]), jnp.where(better, value, best[1])
        best = jnp.stack([place, lowest, jnp.minimum(best[2], value)])
        return best, best

    opening = jnp.array(np.isin(range(len(values)), edges))
    samples = values, jnp.arange(len(values), dtype=float), opening
    last, running = lax.scan(compare, jnp.full(3, jnp.inf), samples)
    ends = take(running, jnp.asarray(edges[1:] - 1))
    return ends[:, 0].astype(int), ends[:, 1], last[2]
