"""Loops over lattices, compiled by Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def native(signature: Any) -> Callable[[Function], Function]:
    """Compile a function on import, so that no later call waits for it, and keep it on disk.

    It runs without Python's lock, so a worker thread in it does not hold up the control thread.
    Numba's cache watches only the function's own file: call no native function of another.
    """

    def compiled(function: Function) -> Function:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        try:
            return cast(Function, numba.njit(signature, cache=True, **options)(function))
        except (RuntimeError, OSError):  # there is nowhere to write
            return cast(Function, numba.njit(signature, **options)(function))

    return compiled
