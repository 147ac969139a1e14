"""FlowBarrier navigation for differential-drive robots."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .causes import Cause
from .config import Config
from .config.parameter_file import load_config
from .errors import ConfigError, InputError, MapError

if TYPE_CHECKING:
    from .command import Command, Status
    from .maps.map_file import load_map
    from .navigation.navigator import Navigator

__all__ = [
    "Cause",
    "Command",
    "Config",
    "ConfigError",
    "InputError",
    "MapError",
    "Navigator",
    "Status",
    "load_config",
    "load_map",
]

# Loaded on first use: launch files and the simulator start without JAX.
_LAZY = {
    "Command": ".command",
    "Navigator": ".navigation.navigator",
    "Status": ".command",
    "load_map": ".maps.map_file",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name], __name__), name)
