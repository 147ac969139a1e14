"""Compiling with JAX for latency rather than throughput.

A cycle's arithmetic takes less time than XLA's ordinary way of running it. So each call has one
small argument and one result, and may run as one kernel on the caller's thread.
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
from jax import Array
from jax.experimental.compilation_cache import compilation_cache
from jax.experimental.xla_metadata import set_xla_metadata

from ..compile_cache import Folder

_ONE_KERNEL = {"xla_cpu_small_call": "true", "inlineable": "false"}
_PART_OF_IT = {"xla_cpu_small_call": "false", "inlineable": "true"}
# A kernel can neither share a large operation among threads nor hand it to a library.
_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,dot-library-rewriter"}
_ALIGNMENT = 64  # bytes, for XLA to use an array where it lies
_CONFIGURING = threading.Lock()


@cache
def device() -> Any:
    """The CPU, with JAX set to float64 and to one synchronous thread.

    The pool is sized when JAX starts, so a program that has used JAX already keeps its own.
    """
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    ours = "PJRT_NPROC" not in os.environ
    os.environ.setdefault("PJRT_NPROC", "1")
    try:
        return jax.devices("cpu")[0]
    finally:
        if ours:
            del os.environ["PJRT_NPROC"]


def dot(a: Any, b: Any) -> Array:
    """Along the last axis. `@` may call a library, and so cannot be fused."""
    return (a * b).sum(axis=-1)


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """It may call no library, and so have no matrix product, scatter, sort or factorisation."""
    return _marked(jax.jit(_marked(function, _PART_OF_IT)), _ONE_KERNEL)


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
        fused: bool = False,
    ) -> None:
        """It is kept on disk in the `folder`, if there is one. For `fused`, see `as_one_kernel`."""
        leaves, tree = jax.tree.flatten(numbers)
        given = _Packing(leaves)

        def packed(flat: Array, arrays: Sequence[Array]) -> Array:
            result = function(*jax.tree.unflatten(tree, given.unpack(flat)), arrays)
            self._results = _Packing(result)
            return jnp.concatenate([jnp.ravel(array) for array in result])

        examples = _flat(numbers), arrays
        with jax.default_device(device()):
            if fused:
                with suppress(jax.errors.JaxRuntimeError):  # another XLA may not be able to
                    self._call = _compiled(jax.jit(as_one_kernel(packed)).lower(*examples), folder)
                    return
            self._call = _compiled(jax.jit(packed).lower(*examples), folder)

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


def _marked(function: Callable[..., Any], attributes: dict[str, str]) -> Callable[..., Any]:
    """Each of its operations has these attributes for XLA."""

    def call(*arguments: Any) -> Any:
        with set_xla_metadata(**attributes):
            return function(*arguments)

    return call


def _flat(numbers: tuple[Any, ...]) -> np.ndarray:
    return np.concatenate(jax.tree.leaves(numbers), axis=None, dtype=float)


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
                with suppress(Exception), folder.in_use():  # the disk may be full
                    return lowered.compile(_OPTIONS)
            finally:
                _configure(theirs)
    return lowered.compile(_OPTIONS)


def _configure(options: dict[str, Any]) -> None:
    for name, value in options.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()
