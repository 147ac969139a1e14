"""Compiled cycles on disk.

JAX's own cache is looked up only after tracing, which takes as long as compiling. This one is
looked up by the cycle's structure and by all else that the machine code depends on.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import platform
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
import jaxlib
from jax.experimental import serialize_executable

from . import xla

_log = logging.getLogger(__name__)

Facts = TypeVar("Facts")

_VERSION = 1  # of the files' format; it is part of their names
_KEPT = 32  # files
_folder: Path | None = None


def keep_in(folder: Path | None) -> None:
    global _folder
    _folder = folder


def cached(key: str, build: Callable[[], tuple[Any, Facts]]) -> tuple[Any, Facts]:
    """The executable and the facts on it that `build` gave for this key, now or earlier."""
    if _folder is None:
        return build()
    path = _folder / f"cycle-{_VERSION}-{_digest(key)}"
    with contextlib.suppress(Exception):  # absent or damaged, so it is made again
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum.decode() == hashlib.sha256(content).hexdigest():
            (code, inputs, outputs), facts = pickle.loads(content)
            load = serialize_executable.deserialize_and_load
            return load(code, inputs, outputs, "cpu", [xla.start()]), facts
    executable, facts = build()
    try:
        _store(path, pickle.dumps((serialize_executable.serialize(executable), facts)))
    except Exception as error:  # the cycle runs all the same
        _log.warning("the compiled cycle cannot be kept in %s: %s", _folder, error)
    return executable, facts


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as stream:
        stream.write(hashlib.sha256(content).hexdigest().encode() + b"\n" + content)
    os.replace(stream.name, path)
    with contextlib.suppress(FileNotFoundError):  # another node may be tidying too
        for old in sorted(path.parent.glob("cycle-*"), key=os.path.getmtime)[:-_KEPT]:
            old.unlink()


def _digest(key: str) -> str:
    machine = platform.machine(), _processor_features(), os.environ.get("XLA_FLAGS")
    digest = hashlib.sha256(repr((key, jax.__version__, jaxlib.__version__, machine)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:32]


def _processor_features() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.processor()
