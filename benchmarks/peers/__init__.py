"""The controllers that FlowBarrier is compared with."""

from collections.abc import Callable
from importlib import import_module

from flowbarrier_ros.maps.types import CircleMap

from .base import Peer

__all__ = ["PEERS", "Peer"]


def _lazily(module: str, name: str) -> Callable[[CircleMap], Peer]:
    """Import on first use, so that a missing library costs only the peers that need it."""
    return lambda world: getattr(import_module(module, __name__), name)(world)


PEERS: dict[str, Callable[[CircleMap], Peer]] = {
    "cbfjax": _lazily(".reference", "Reference"),
    "nmpc": _lazily(".nmpc", "Nmpc"),
    "nmpc_guided": _lazily(".nmpc", "GuidedNmpc"),
    "cilqr_cbf": _lazily(".cilqr", "CilqrCbf"),
    "cilqr_bcbf": _lazily(".cilqr", "CilqrBackupCbf"),
    "mppi": _lazily(".mppi", "Mppi"),
    "mppi_guided": _lazily(".mppi", "GuidedMppi"),
}
