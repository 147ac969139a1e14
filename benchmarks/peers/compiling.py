"""Compiling a peer's step ahead of time, as quick as XLA can make it."""

import contextlib
from collections.abc import Callable
from typing import Any

import jax

from flowbarrier_ros.control import xla


def compile_once(function: Callable[..., Any], *examples: Any, fuse: bool) -> Callable[..., Any]:
    """For these shapes only. With `fuse`, XLA is asked to emit one native function in place of a
    sequence of dispatched operations, which makes short loops all but free."""
    with jax.default_device(xla.device()):
        if fuse:
            with contextlib.suppress(jax.errors.JaxRuntimeError):  # XLA cannot fuse everything
                return jax.jit(xla.as_one_kernel(function)).lower(*examples).compile()
        return jax.jit(function).lower(*examples).compile()
