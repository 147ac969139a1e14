"""Compiling with JAX for latency rather than throughput."""

import contextlib
import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata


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


def keep_compiled_in(folder: str) -> None:
    """Store compiled cycles in `folder`, unless the user has chosen a cache for JAX."""
    if not os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)


def compile_once(function: Callable[..., Any], *examples: Any, fuse: bool) -> Callable[..., Any]:
    """Compile now, for these shapes only: another shape is an error, never a pause to recompile.

    With `fuse`, XLA is asked to emit one native function in place of a sequence of dispatched
    operations, which makes short loops all but free. It is only a hint: where this XLA cannot do
    that for some operation, the ordinary program is compiled.
    """

    def fused(*arguments: Any) -> Any:
        result = jax.jit(function)(*arguments)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    with jax.default_device(start()):
        if fuse:
            with contextlib.suppress(RuntimeError, TypeError):
                return jax.jit(fused).lower(*examples).compile()
        return jax.jit(function).lower(*examples).compile()
