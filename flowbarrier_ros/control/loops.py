"""Loops for a fused kernel, and sums and minima as loops.

There a loop costs next to nothing, while each of XLA's reductions costs allocations on every call.
So does each constant that is not part of a longer expression.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_UNROLLED = 8  # terms
_STRETCH_GROWTH = 1.3  # a shortfall is more urgent the sooner it comes, so stretches grow with τ


def scan(step: Callable[..., Any], carry: Any, inputs: Any, reverse: bool = False) -> Any:
    """`lax.scan` without its two constants, the counter's step and end. It has no gradient."""
    count = len(jax.tree.leaves(inputs)[0])

    def advance(state: Any) -> Any:
        done, carry, outputs = state
        at = {"index": count - 1 - done if reverse else done, "allow_negative_indices": False}
        read = partial(lax.dynamic_index_in_dim, keepdims=False, **at)
        carry, output = step(carry, jax.tree.map(read, inputs))
        write = partial(lax.dynamic_update_index_in_dim, axis=0, **at)
        return -~done, carry, jax.tree.map(write, outputs, output)  # -~n is n + 1

    shapes = jax.eval_shape(step, carry, jax.tree.map(lambda rows: rows[0], inputs))[1]
    outputs = jax.tree.map(lambda one: jnp.zeros((count, *one.shape), one.dtype), shapes)
    return lax.while_loop(lambda state: state[0] ^ count > 0, advance, (0, carry, outputs))[1:]


def stored(arrays: Any) -> Any:
    """The same arrays, computed once. XLA would otherwise compute them anew in each expression."""
    return scan(lambda _, rows: (None, rows), None, arrays)[1]


def take(values: Array, index: Array) -> Array:
    """`values[index]`, with no check of the indices."""
    numbers = lax.GatherDimensionNumbers(tuple(range(1, values.ndim)), (0,), (0,))
    sizes = (1, *values.shape[1:])
    return lax.gather(values, index[:, None], numbers, sizes, mode="promise_in_bounds")


def total(terms: Array) -> Array:
    """The sum along the first axis."""
    if len(terms) <= _UNROLLED:
        return sum(terms[1:], terms[0])
    return scan(lambda so_far, term: (so_far + term, None), jnp.zeros_like(terms[0]), terms)[0]


def least(values: Array) -> Array:
    return scan(lambda so_far, value: (jnp.minimum(so_far, value), None), values[0], values)[0]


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
    last, running = scan(compare, jnp.full(3, jnp.inf), samples)
    ends = take(running, jnp.asarray(edges[1:] - 1))
    return ends[:, 0].astype(int), ends[:, 1], last[2]
