"""How long a message lay in a subscription's queue."""

from collections.abc import Mapping
from typing import NamedTuple


class QueueTime(NamedTuple):
    """In seconds."""

    likely: float = 0.0
    longest: float = 0.0


def queue_time(info: Mapping[str, int], empty: int, taken: int) -> QueueTime:
    """For a message whose take began at `taken`, from a queue that was last known to be `empty`.

    Those two are in nanoseconds of the system's clock, like the stamps in rclpy's `info`.
    """
    if 0 < (received := info["received_timestamp"]) < taken:
        return QueueTime((taken - received) * 1e-9, (taken - received) * 1e-9)
    # Cyclone DDS stamps a message as it is taken, or on Humble not at all. The sender's stamp is
    # from another clock, so it only picks a moment among those at which the message can have come.
    longest = max(taken - empty, 0)
    likely = min(max(taken - (info["source_timestamp"] or taken), 0), longest)
    return QueueTime(likely * 1e-9, longest * 1e-9)
