"""Loops that Numba compiles. Each is compiled on import, so no call waits, and is kept on disk."""

import inspect
import logging
import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numba.extending import register_jitable

_log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# The arrays of `in_cycle` functions. All are C-contiguous.
Vector = Annotated[np.ndarray, types.float64[::1]]
Matrix = Annotated[np.ndarray, types.float64[:, ::1]]
Matrices = Annotated[np.ndarray, types.float64[:, :, ::1]]
Indices = Annotated[np.ndarray, types.int64[::1]]
Singles = Annotated[np.ndarray, types.float32[::1]]

TYPE_CHECKED: dict[Any, Any] = {}  # for each `in_cycle` function, the same with Numba's checks

_AS_PYTHON = vars(numba.config)["DISABLE_JIT"]  # for debugging
_RELATIVE_IMPORT = re.compile(r"^from (\.[\w.]*) import", re.MULTILINE)
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
# Sums may be reordered, but NaN and infinity keep their meaning. These loops allocate nothing, so
# they do without Numba's reference counts.
_ARITHMETIC: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "_nrt": False,
}


def native(signature: Any) -> Callable[[Function], Function]:
    """A long loop. It runs without Python's lock, so it does not hold up the control thread."""
    return lambda function: _compiled(function, signature, nogil=True, error_model="numpy")


def in_cycle(function: Function) -> Function:
    """A loop of a few microseconds. It keeps Python's lock, which can take far longer to get back.

    Checking the arguments' types would cost more than the loop. So they are not checked, and
    arrays must be just as annotated, and of sizes that agree.
    """
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_type_of(hint) for name, hint in hints.items() if name != "return")
    checked: Any = _compiled(function, signature, **_ARITHMETIC)
    unchecked = checked if _AS_PYTHON else checked.get_overload(signature)
    TYPE_CHECKED[unchecked] = checked
    return cast(Function, unchecked)


def inlined(function: Function) -> Function:
    """A plain Python function that compiled ones, defined after it, may call too."""
    return cast(Function, register_jitable(forceinline=True, **_ARITHMETIC)(function))


@inlined
def clipped(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if value < low else high if value > high else value


def _compiled(function: Function, signature: Any, **options: Any) -> Function:
    # Numba's cache watches only the function's own file, but its entries go by this name.
    function.__qualname__ += f"_{_checksum_of_imports(function.__module__):x}"
    options["no_cfunc_wrapper"] = True
    try:
        compiled: Any = numba.njit(signature, cache=True, **options)(function)
    except (RuntimeError, OSError):  # there is nowhere to write
        compiled = numba.njit(signature, **options)(function)
    if not _AS_PYTHON and not compiled.stats.cache_hits:
        _say_compiling()
    return cast(Function, compiled)


@cache
def _say_compiling() -> None:
    _log.warning("compiling for this computer, once: that takes from half a minute to several")


@cache
def _checksum_of_imports(name: str) -> int:
    """Of the package's modules that this one imports from."""
    package = name.rpartition(".")[0]
    imported = (resolve_name(one, package) for one in _RELATIVE_IMPORT.findall(_source(name)))
    return zlib.crc32("".join(_source(one) for one in imported if one in sys.modules).encode())


def _source(name: str) -> str:
    return Path(inspect.getfile(sys.modules[name])).read_text(encoding="utf-8")


def _type_of(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([*map(_type_of, get_args(hint))])
    fields = get_type_hints(hint, include_extras=True).values()  # of a named tuple
    return types.BaseTuple.from_types([*map(_type_of, fields)], hint)
