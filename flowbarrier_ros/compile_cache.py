"""Where compiled code is kept on disk, and whether what is there can be trusted.

Numba and JAX load whatever they find, so a file that a power cut left short or zeroed could crash
every start. So each piece of code has a `Folder` of its own, with a checksum. Numba also passes
over a folder that it cannot write to, and does not see edits to the files that a loop imports.
"""

import fcntl
import inspect
import logging
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

_log = logging.getLogger(__name__)

_RELATIVE_IMPORT = re.compile(r"^from (\.+\w[\w.]*) import", re.MULTILINE)
_CHECKSUM = "checksum"  # the file beside the compiler's own

on_first_compilation: list[Callable[[], None]] = []


class Folder:
    """For one version of one piece of code, on one kind of processor."""

    def __init__(self, path: Path) -> None:
        """It raises `OSError` unless the code is there or can be put there."""
        self.path = path
        if not (os.access(path, os.W_OK) or self._is_sound()):
            path.mkdir(parents=True, exist_ok=True)
            if not os.access(path, os.W_OK):
                raise PermissionError(path)

    @classmethod
    def find(cls, module: str, name: str, version: str = "") -> "Folder | None":
        """The first that holds this code of a module or can take it, in Numba's order."""
        stamp = zlib.crc32(f"{_platform()}{_source_checksum(module)}{version}".encode())
        for root in _roots(inspect.getfile(sys.modules[module])):
            with suppress(OSError):
                return cls(root / "flowbarrier" / f"{module}.{name}-{stamp:08x}")
        return None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """By one process at a time. What is there and cannot be vouched for is deleted first, and
        what is compiled into it meanwhile is vouched for afterwards."""
        handle = os.open(self.path, os.O_RDONLY)
        try:
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(handle, fcntl.LOCK_EX)
            if not self._is_sound():
                for file in self._files():
                    file.unlink(missing_ok=True)
                _begin_compiling()
            before = self._files()
            yield
            with suppress(OSError):
                if self._files() != before:
                    (self.path / _CHECKSUM).write_bytes(self._checksum())
        finally:
            os.close(handle)

    def _is_sound(self) -> bool:
        with suppress(OSError):
            return (self.path / _CHECKSUM).read_bytes() == self._checksum() != b""
        return False

    def _files(self) -> list[Path]:
        return sorted(file for file in self.path.iterdir() if file.name != _CHECKSUM)

    def _checksum(self) -> bytes:
        return b" ".join(b"%08x" % zlib.crc32(file.read_bytes()) for file in self._files())


class Locator:
    """A loop's `Folder`, for Numba's hook `NUMBA_CACHE_LOCATOR_CLASSES`."""

    def __init__(self, folder: Folder, source_file: str) -> None:
        self.folder = folder
        self._py_file = source_file  # Numba names it when it warns that a loop cannot be kept

    @classmethod
    @cache
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "Locator | None":
        folder = Folder.find(function.__module__, function.__qualname__)
        return cls(folder, source_file) if folder else None

    def ensure_cache_path(self) -> None:
        self.folder.path.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self.folder.path)

    def get_source_stamp(self) -> str:
        return self.folder.path.name

    def get_disambiguator(self) -> str:
        return "loop"


@contextmanager
def locating() -> Iterator[None]:
    """Have Numba ask `Locator` meanwhile. Other people's loops keep their own caches."""
    settings = vars(numba.config)
    theirs = settings["CACHE_LOCATOR_CLASSES"]
    settings["CACHE_LOCATOR_CLASSES"] = f"{__name__}.{Locator.__name__}"
    try:
        yield
    finally:
        settings["CACHE_LOCATOR_CLASSES"] = theirs


@cache
def _begin_compiling() -> None:
    _log.warning("compiling for this computer, once: on a slow one, that takes minutes")
    for callback in on_first_compilation:
        callback()


def _roots(source_file: str) -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    usual = [Path(source_file).parent / "__pycache__", Path(home, "numba")]
    return [Path(chosen), *usual] if chosen else usual


@cache
def _platform() -> str:
    processor = os.environ.get("NUMBA_CPU_NAME") or (
        binding.get_host_cpu_name() + binding.get_host_cpu_features().flatten()
    )
    return f"{sys.implementation.cache_tag} {numba.__version__} {processor}"


@cache
def _source_checksum(name: str) -> int:
    """Of a module, of the package's modules that it imports from, and so on."""
    module = sys.modules[name]
    source = Path(inspect.getfile(module)).read_text(encoding="utf-8")
    imported = (resolve_name(one, module.__package__) for one in _RELATIVE_IMPORT.findall(source))
    parts = [_source_checksum(one) for one in imported if one in sys.modules]
    return zlib.crc32(f"{source}{parts}".encode())
