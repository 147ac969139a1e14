"""Setting JAX up for latency rather than throughput."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax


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


def jitted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiled for the CPU at its first call."""
    device, compiled = start(), jax.jit(function)

    def call(*arguments: Any) -> Any:
        with jax.default_device(device):
            return compiled(*arguments)

    return call
