"""Numbers that the compiled cycle reads as data, so that only shapes and switches are compiled in.

In a JAX pytree, every float and every NumPy array is such an operand. All other leaves, such as
counts, flags and a user's own `Problem`, belong to the `Structure`. Two robots of one structure
share one compiled cycle.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array


class _Slot(NamedTuple):
    shape: tuple[int, ...]


class Structure(NamedTuple):
    tree: Any
    leaves: tuple[Any, ...]

    @property
    def plain(self) -> bool:
        """Whether its `repr` says all about it, which is not so with a user's own code in it."""
        return all(isinstance(leaf, _Slot | int | str) for leaf in self.leaves)

    def rebuild(self, numbers: Array) -> Any:
        """The pytree, with its operands read from `numbers`."""
        leaves, start = [], 0
        for leaf in self.leaves:
            if isinstance(leaf, _Slot):
                end = start + math.prod(leaf.shape)
                leaf, start = numbers[start:end].reshape(leaf.shape), end
            leaves.append(leaf)
        return jax.tree.unflatten(self.tree, leaves)


def split(pytree: Any) -> tuple[Structure, np.ndarray]:
    leaves, tree = jax.tree.flatten(pytree)
    numbers: list[float] = []
    for index, leaf in enumerate(leaves):
        if isinstance(leaf, float):
            numbers.append(leaf)
            leaves[index] = _Slot(())
        elif isinstance(leaf, np.ndarray):
            numbers += leaf.ravel().tolist()
            leaves[index] = _Slot(leaf.shape)
    return Structure(tree, tuple(leaves)), np.array(numbers)


def register(kind: type) -> None:
    """Make a frozen dataclass a pytree. Rebuilding it skips its checks, which need real numbers."""

    def flatten(instance: Any) -> tuple[Any, Any]:
        return tuple(vars(instance).values()), tuple(vars(instance))

    def unflatten(names: Any, values: Any) -> Any:
        instance: Any = object.__new__(kind)
        vars(instance).update(zip(names, values, strict=True))
        return instance

    jax.tree_util.register_pytree_node(kind, flatten, unflatten)
