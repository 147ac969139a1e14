"""Sharing a first start's compilation with a second process, which fills the same cache."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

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
                        stdin=subprocess.DEVNULL,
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
            helper.wait()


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


if __name__ == "__main__":
    _compile()
