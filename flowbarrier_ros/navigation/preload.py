"""Loading what a start leaves out, while the robot has nothing to do.

Otherwise a worker thread loads each part when it first needs it, and answers that much later.
"""

import threading
from functools import cache
from importlib import import_module

_LIBRARIES = "scipy.ndimage", "scipy.spatial"  # SciPy imports each on first use


@cache
def preload() -> None:
    """Only the first call does anything, and it does not wait."""
    threading.Thread(target=_load, name="flowbarrier-preload").start()


def _load() -> None:
    for name in _LIBRARIES:
        import_module(name)
