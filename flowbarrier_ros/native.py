"""Loops that Numba compiles when their module is imported, and keeps on disk.

Each has one signature, so no call ever compiles. Nothing here is differentiated: that is for JAX.
"""

import inspect
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numba.extending import register_jitable

from .compile_cache import Locator, locating

Function = TypeVar("Function", bound=Callable[..., Any])

# The arrays of an annotated loop. Those that it only reads may lie in memory in any way.
Vector = Annotated[np.ndarray, types.Array(types.float64, 1, "A", readonly=True)]
Matrix = Annotated[np.ndarray, types.Array(types.float64, 2, "A", readonly=True)]
Writable = Annotated[np.ndarray, types.float64[:, ::1]]

_NEGLIGIBLE = 1e-12
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
# Sums may be reordered, but NaN and infinity keep their meaning.
_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def native(signature: Any) -> Callable[[Function], Function]:
    """A long loop. It runs without Python's lock, so it does not hold up the control thread."""
    return lambda function: _compiled(function, signature, {"nogil": True, "error_model": "numpy"})


def in_cycle(function: Function) -> Function:
    """A loop of a few microseconds, whose annotations are its signature.

    It keeps Python's lock, which can take far longer to get back.
    """
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(type_of(hint) for name, hint in hints.items() if name != "return")
    return _compiled(function, signature, _ARITHMETIC)


def inlined(function: Function) -> Function:
    """A plain Python function that compiled ones may call too."""
    return cast(Function, register_jitable(forceinline=True, **_ARITHMETIC)(function))


def type_of(hint: Any) -> Any:
    """Numba's type for an annotation. A named tuple's fields must have exactly their types."""
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([*map(type_of, get_args(hint))])
    fields = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([*map(type_of, fields)], hint)


@inlined
def flushed(value: float) -> float:
    """What decays is cut off long before it becomes a denormal, which is slow to compute with."""
    return 0.0 if -_NEGLIGIBLE < value < _NEGLIGIBLE else value


@inlined
def clipped(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if value < low else high if value > high else value


def _compiled(function: Function, signature: Any, options: dict[str, Any]) -> Function:
    options = options | {"no_cfunc_wrapper": True}
    locator = Locator.from_function(function, inspect.getfile(function))
    with _ctrl_c_afterwards():
        if locator is not None:
            # Without the cache if the disk is full.
            with suppress(OSError), locating(), locator.folder.in_use():
                return cast(Function, numba.njit(signature, cache=True, **options)(function))
        return cast(Function, numba.njit(signature, **options)(function))


@contextmanager
def _ctrl_c_afterwards() -> Iterator[None]:
    """LLVM calls back into Python, where a `KeyboardInterrupt` would be lost or spoil the code."""
    in_main = threading.current_thread() is threading.main_thread()
    if not (in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    received: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if received:
        raise KeyboardInterrupt
