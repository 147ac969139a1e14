"""Where compiled loops are kept on disk, and whether what is there can be trusted.

Numba loads whatever it finds, so a file that a power cut left short or zeroed would crash every
start. It also passes over a folder that it cannot write to, and does not see edits to the files
that a loop imports. `Locator` mends all three, through Numba's hook for cache locators.
"""

import inspect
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

_RELATIVE_IMPORT = re.compile(r"^from (\.[\w.]*) import", re.MULTILINE)
_CHECKSUM = "checksum"  # the file beside Numba's own


class Locator:
    """A folder for one version of one loop, on one kind of processor."""

    def __init__(self, folder: Path, source_file: str) -> None:
        self._folder = folder
        self._py_file = source_file  # Numba names it when it warns that a loop cannot be kept
        self.warm = self._intact()

    @classmethod
    @cache
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "Locator | None":
        """The first folder that holds the loop or can take it, in Numba's order."""
        version = zlib.crc32(f"{_platform()}{_source_checksum(function.__module__)}".encode())
        name = f"{function.__module__}.{function.__qualname__}-{version:08x}"
        for root in _roots(source_file):
            with suppress(OSError):
                locator = cls(root / "flowbarrier" / name, source_file)
                if not locator.warm:
                    locator._make_ready()
                return locator
        return None

    def seal(self) -> None:
        """Vouch for what has just been compiled."""
        with suppress(OSError):
            (self._folder / _CHECKSUM).write_bytes(self._checksum())

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "loop"

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob("*.nb[ic]"))

    def _checksum(self) -> bytes:
        return b" ".join(b"%08x" % zlib.crc32(file.read_bytes()) for file in self._files())

    def _intact(self) -> bool:
        with suppress(OSError):
            return (self._folder / _CHECKSUM).read_bytes() == self._checksum() != b""
        return False

    def _make_ready(self) -> None:
        self.ensure_cache_path()
        if not os.access(self._folder, os.W_OK):
            raise PermissionError(self._folder)
        for file in self._files():
            file.unlink(missing_ok=True)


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
