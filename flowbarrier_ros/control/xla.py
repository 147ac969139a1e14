"""Compiling with JAX for latency rather than throughput."""

import logging
import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np

_log = logging.getLogger(__name__)

SLOW_PATH = "the cycle could not be compiled as one function, so it is several times slower"

_ALIGNMENT = 64  # bytes
_ONE_FUNCTION = {"xla_cpu_small_call": "true", "inlineable": "false"}


@cache
def start() -> Any:
    """Set JAX to float64 and to one synchronous CPU thread, and return the CPU device.

    Handing a cycle to a thread pool costs more than the cycle. The pool is sized when the
    backend starts, so a program that has used JAX already keeps its own.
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


def aligned_zeros(size: int, kind: type) -> np.ndarray:
    """An array that JAX reads in place. It copies one that is not aligned."""
    width = np.dtype(kind).itemsize
    spare: np.ndarray = np.zeros(size + _ALIGNMENT // width, kind)
    start = -spare.ctypes.data % _ALIGNMENT // width
    return spare[start : start + size]


def alias(memory: np.ndarray) -> Any:
    """A JAX array that reads this aligned memory in place, or None if JAX will only copy it."""
    array = jax.device_put(memory, start(), may_alias=True)
    return array if array.unsafe_buffer_pointer() == memory.ctypes.data else None


def compile_once(
    function: Callable[..., Any], *examples: Any, fuse: bool
) -> tuple[Callable[..., Any], bool]:
    """Compile now, for these shapes only: another shape is an error, never a pause to recompile.

    With `fuse`, XLA is asked to emit one native function in place of a sequence of dispatched
    operations, which makes short loops all but free. The second result says whether it did.
    """
    with jax.default_device(start()):
        if fuse:
            try:
                return _compile_fused(function, *examples), True
            except Exception as error:  # XLA does not document the hint, so anything may change
                _log.warning("%s (JAX %s: %s)", SLOW_PATH, jax.__version__, error)
        return jax.jit(function).lower(*examples).compile(), False


def _compile_fused(function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    """The hint is written into the IR, since only the newest JAX can put it on a single call."""
    from jaxlib.mlir import ir

    lowered = jax.jit(lambda *arguments: jax.jit(function)(*arguments)).lower(*examples)
    module: Any = lowered.compiler_ir()
    main = module.body.operations[0].regions[0].blocks[0]
    (call,) = (step for step in main.operations if step.operation.name == "func.call")
    with module.context:
        hint = {name: ir.StringAttr.get(value) for name, value in _ONE_FUNCTION.items()}
        call.attributes["mhlo.frontend_attributes"] = ir.DictAttr.get(hint)
    compiled = lowered.compile()
    if 'inlineable="false"' not in (compiled.as_text() or ""):
        raise RuntimeError("XLA dropped the hint")
    return compiled
