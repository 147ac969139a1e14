"""Sharing a first start's compilation with a second process, which fills the same cache."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from .compile_cache import on_first_compilation


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """If anything has to be compiled meanwhile, and there is a core to spare."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if len(os.sched_getaffinity(0)) > 1:
            with suppress(OSError):  # this process compiles whatever the helper does not
                helpers.append(
                    subprocess.Popen(
                        [sys.executable, "-m", __name__],
                        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                        cwd=Path(__file__).parent.parent,
                        stdin=subprocess.PIPE,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                    )
                )

    on_first_compilation.append(start)
    try:
        yield
    finally:
        on_first_compilation.remove(start)
        for helper in helpers:
            helper.kill()
            helper.communicate()


def _compile() -> None:
    """About half of the work, from the parts that the other process comes to last."""
    from .config import Config
    from .robot.method import CheckedMethod

    CheckedMethod(Config())
    for module in (
        ".planning.local.steering",
        ".perception.obstacles.evidence",
        ".perception.tracking.tracker",
    ):
        import_module(module, __package__)


def _end_with_the_parent() -> None:
    """However that ends, its pipe is closed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    _compile()
