"""Setting JAX up for latency rather than throughput."""

import os
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import jax
import numpy as np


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


def jitted(function: Callable[..., Sequence[Any]]) -> Callable[..., list[np.ndarray]]:
    """Compiled for the CPU at its first call. Its results are NumPy arrays of the caller's own."""
    device, compiled = start(), jax.jit(function)

    def call(*arguments: Any) -> list[np.ndarray]:
        with jax.default_device(device):
            return [np.array(result, float, order="C") for result in compiled(*arguments)]

    return call
