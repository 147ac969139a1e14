"""Compiling a peer's step ahead of time, as quick as XLA can make it."""

import contextlib
from collections.abc import Callable
from typing import Any

import jax
from jaxlib.mlir import ir

from flowbarrier_ros.control import xla

_ONE_FUNCTION = {"xla_cpu_small_call": "true", "inlineable": "false"}


def compile_once(function: Callable[..., Any], *examples: Any, fuse: bool) -> Callable[..., Any]:
    """For these shapes only. With `fuse`, XLA is asked to emit one native function in place of a
    sequence of dispatched operations, which makes short loops all but free."""
    with jax.default_device(xla.device()):
        if fuse:
            with contextlib.suppress(jax.errors.JaxRuntimeError):  # XLA cannot fuse everything
                return _fused(function, *examples)
        return jax.jit(function).lower(*examples).compile()


def _fused(function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    lowered = jax.jit(lambda *arguments: jax.jit(function)(*arguments)).lower(*examples)
    module = lowered.compiler_ir()
    main = module.body.operations[0].regions[0].blocks[0]
    (call,) = (step for step in main.operations if step.operation.name == "func.call")
    with module.context:
        hint = {name: ir.StringAttr.get(value) for name, value in _ONE_FUNCTION.items()}
        call.attributes["mhlo.frontend_attributes"] = ir.DictAttr.get(hint)
    return lowered.compile()
