"""Compiling with JAX for latency rather than throughput.

A cycle's arithmetic takes less time than XLA's ordinary way of running it. So each call has one
small argument and one result, and runs as one kernel on the caller's thread.
"""

import math
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from itertools import accumulate, pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.compilation_cache import compilation_cache

from ..compile_cache import Folder

# XLA compiles a loop as one kernel only if it reads fewer bytes than this.
_OPTIONS = "--xla_backend_extra_options"
_ONE_KERNEL = f"{_OPTIONS}=xla_cpu_small_while_loop_byte_threshold={10**12}"
_ALIGNMENT = 64  # bytes, for XLA to use an array where it lies
_ONCE = np.ones(1)
_CONFIGURING = threading.Lock()


@cache
def device() -> Any:
    """The CPU, with JAX set to float64 and to one synchronous thread.

    The flags are read when JAX starts. A program that has used JAX already keeps its own, and gets
    the same results more slowly.
    """
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    theirs = dict(os.environ)
    os.environ.setdefault("PJRT_NPROC", "1")
    if _OPTIONS not in (flags := os.environ.get("XLA_FLAGS", "")):
        os.environ["XLA_FLAGS"] = f"{flags} {_ONE_KERNEL}"
    try:
        return jax.devices("cpu")[0]
    finally:  # they are not meant for the processes that this one starts
        for name in ("PJRT_NPROC", "XLA_FLAGS"):
            os.environ.pop(name, None)
            if name in theirs:
                os.environ[name] = theirs[name]


def dot(a: Any, b: Any) -> Array:
    """Along the last axis. `@` may call a library, which splits the kernel and doubles its time."""
    return (a * b).sum(axis=-1)


def aligned_square(side: int) -> np.ndarray:
    """Of single precision. JAX can use it where it lies, and what is unused costs nothing."""
    spare = np.zeros(side * side + _ALIGNMENT, np.float32)
    start = -spare.ctypes.data % _ALIGNMENT // spare.itemsize
    return spare[start : start + side * side].reshape(side, side)


class Kernel:
    """`function(*numbers, arrays)`, compiled now for arguments of the shapes of these.

    The `numbers` are trees of floats and small arrays. The result is a sequence of arrays, which
    come back as read-only NumPy ones. The `arrays` are large, and not copied if they are JAX's.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        numbers: tuple[Any, ...],
        arrays: Sequence[Any],
        folder: Folder | None = None,
    ) -> None:
        """It is kept on disk in the `folder`, if there is one."""
        leaves, tree = jax.tree.flatten(numbers)
        given = _Packing(leaves)

        @jax.jit
        def packed(flat: Array, arrays: Sequence[Array]) -> Array:
            result = function(*jax.tree.unflatten(tree, given.unpack(flat)), arrays)
            self._results = _Packing(result)
            return jnp.concatenate([jnp.ravel(leaf) for leaf in result])

        def in_a_loop(flat: Array, arrays: Sequence[Array]) -> Array:
            # It makes one trip. But XLA cannot know, and so compiles all of it as one kernel.
            return lax.while_loop(
                lambda trips: trips[0] < flat[0],
                lambda trips: (trips[0] + 1, packed(flat[1:] + trips[0], arrays)),
                (jnp.zeros(()), jnp.zeros(packed.eval_shape(flat[1:], arrays).shape)),
            )[1]

        with jax.default_device(device()):
            self._call = _compiled(jax.jit(in_a_loop).lower(_flat(numbers), arrays), folder)

    def __call__(self, numbers: tuple[Any, ...], arrays: Sequence[Any]) -> list[Any]:
        return self._results.unpack(np.asarray(self._call(_flat(numbers), arrays)))


class _Packing:
    """Where some arrays lie in one flat array."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        shapes = [jnp.shape(array) for array in arrays]
        edges = pairwise(accumulate(map(math.prod, shapes), initial=0))
        self._places = [slice(*edge) for edge in edges]
        self._shapes = [(index, shape) for index, shape in enumerate(shapes) if len(shape) != 1]

    def unpack(self, flat: Any) -> list[Any]:
        arrays = [flat[place] for place in self._places]
        for index, shape in self._shapes:
            arrays[index] = arrays[index].reshape(shape)
        return arrays


def _flat(numbers: tuple[Any, ...]) -> np.ndarray:
    return np.concatenate([_ONCE, *jax.tree.leaves(numbers)], axis=None)


def _compiled(lowered: Any, folder: Folder | None) -> Any:
    """JAX's persistent cache is in the folder meanwhile. The rest of the program keeps its own."""
    if folder is not None:
        ours = {
            "jax_compilation_cache_dir": str(folder.path),
            "jax_persistent_cache_min_compile_time_secs": 0.0,
            "jax_raise_persistent_cache_errors": True,  # so that half a file is not vouched for
        }
        with _CONFIGURING:
            theirs = {name: getattr(jax.config, name) for name in ours}
            try:
                _configure(ours)
                with suppress(OSError), folder.in_use():  # without it if the disk is full
                    return lowered.compile()
            finally:
                _configure(theirs)
    return lowered.compile()


def _configure(options: dict[str, Any]) -> None:
    for name, value in options.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()
