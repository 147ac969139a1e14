"""The controllers that FlowBarrier is compared with."""

from collections.abc import Callable
from importlib import import_module

from flowbarrier_ros.world.maps import CircleMap

from .base import Peer

__all__ = ["PEERS", "Peer"]


def _lazily(module: str, name: str) -> Callable[[CircleMap], Peer]:
    """Import on first use, so that a missing library costs only the peers that need it."""
    return lambda world: getattr(import_module(module, __name__), name)(world)


PEERS: dict[str, Callable[[CircleMap], Peer]] = {
    "cbfjax": _lazily(".reference", "Reference"),
}
