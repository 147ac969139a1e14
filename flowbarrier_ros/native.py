"""Loops that Numba compiles and keeps on disk. What is missing there is compiled at start-up."""

import inspect
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import overload, register_jitable

from .compile_cache import Locator, locating

_log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# The arrays of `in_cycle` functions. All are C-contiguous.
Vector = Annotated[np.ndarray, types.float64[::1]]
Matrix = Annotated[np.ndarray, types.float64[:, ::1]]
Matrices = Annotated[np.ndarray, types.float64[:, :, ::1]]
Indices = Annotated[np.ndarray, types.int64[::1]]
Singles = Annotated[np.ndarray, types.float32[::1]]

CYCLE_LOOPS: dict[Any, Any] = {}  # the source of each `in_cycle` function and `stage`, for tests

_DEFERRED: list[Callable[[], Any]] = []
_AS_PYTHON = vars(numba.config)["DISABLE_JIT"]  # for debugging
_NEGLIGIBLE = 1e-12
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
# Sums may be reordered, but NaN and infinity keep their meaning. These loops allocate nothing, so
# they do without Numba's reference counts.
_ARITHMETIC: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "_nrt": False,
}


def native(signature: Any, deferred: bool = True) -> Callable[[Function], Function]:
    """A long loop. It runs without Python's lock, so it does not hold up the control thread.

    A `deferred` one that is on disk is loaded only by its first call, or by `load_deferred`. That
    takes some milliseconds, so a loop that the control thread calls must not be one.
    """

    def decorate(function: Function) -> Function:
        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
        if _AS_PYTHON:
            return function
        dispatcher = _dispatcher(function, options)
        if not (deferred and (disk := _locator(function)) and disk.warm):
            return cast(Function, _compiled(dispatcher, signature))
        _DEFERRED.append(load := cache(lambda: _compiled(dispatcher, signature)))
        return _on_first_call(function, load, options)

    return decorate


def load_deferred() -> None:
    for load in _DEFERRED:
        load()


def in_cycle(function: Function) -> Function:
    """A loop of a few microseconds. It keeps Python's lock, which can take far longer to get back.

    Checking the arguments' types would cost more than the loop. So they are not checked, and
    arrays must be just as annotated, and of sizes that agree.
    """
    if _AS_PYTHON:
        return function
    CYCLE_LOOPS[unchecked := _unchecked(function)] = function
    return cast(Function, unchecked)


def inlined(function: Function) -> Function:
    """A plain Python function that compiled ones, defined after it, may call too."""
    return cast(Function, register_jitable(forceinline=True, **_ARITHMETIC)(function))


def stage(function: Function) -> Function:
    """Part of a pass. An `in_cycle` function may call it, which spares a call from Python.

    Only if Python calls it too does it become an `in_cycle` function of its own. So make that
    first call at start-up.
    """
    if _AS_PYTHON:
        return function
    call = _on_first_call(function, cache(lambda: _unchecked(function)), _ARITHMETIC)
    CYCLE_LOOPS[call] = function
    return call


@inlined
def flushed(value: float) -> float:
    """What decays is cut off long before it becomes a denormal, which is slow to compute with."""
    return 0.0 if -_NEGLIGIBLE < value < _NEGLIGIBLE else value


@inlined
def clipped(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if value < low else high if value > high else value


class _Cache(FunctionCache):
    """Before Numba loads a function, it imports all that it could need to compile one, and SciPy's
    linear algebra with it. That is a fifth of a start, so here it is left to the compiler.

    This rests on Numba's internals, which is why `requirements.txt` bounds its version.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    options = options | {"no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    if _locator(function):  # or there is nowhere to write
        with locating():
            dispatcher._cache = _Cache(function)
    return dispatcher


def _locator(function: Callable[..., Any]) -> Locator | None:
    return Locator.from_function(function, inspect.getfile(function))


def _unchecked(function: Callable[..., Any]) -> Any:
    signature = signature_of(function)
    return _compiled(_dispatcher(function, _ARITHMETIC), signature).get_overload(signature)


def _compiled(dispatcher: Any, signature: Any) -> Any:
    with global_compiler_lock:  # two threads may ask for the same one
        if not dispatcher.overloads:
            if not ((disk := _locator(dispatcher.py_func)) and disk.warm):
                _say_compiling()
            try:
                with _ctrl_c_afterwards():
                    dispatcher.compile(signature)
                    if disk and not dispatcher.stats.cache_hits:
                        disk.seal()
            except OSError:  # the disk is full, or the cache is someone else's
                dispatcher._cache.disable()
                dispatcher.compile(signature)
            dispatcher.disable_compile()
    return dispatcher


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


def _on_first_call(function: Function, compiled: Callable[[], Any], options: Any) -> Function:
    """Python's calls go to the `compiled` function. Compiled callers take in their own copy."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    overload(call, jit_options=options, strict=False)(lambda *_: function)
    return cast(Function, call)


@cache
def _say_compiling() -> None:
    _log.warning("compiling for this computer, once: that takes from half a minute to several")


def signature_of(function: Callable[..., Any]) -> tuple[Any, ...]:
    """Numba's types for its annotations."""
    hints = get_type_hints(function, include_extras=True)
    return tuple(_type_of(hint) for name, hint in hints.items() if name != "return")


def _type_of(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([*map(_type_of, get_args(hint))])
    fields = get_type_hints(hint, include_extras=True).values()  # of a named tuple
    return types.BaseTuple.from_types([*map(_type_of, fields)], hint)
