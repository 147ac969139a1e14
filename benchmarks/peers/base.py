"""What the comparison asks of a controller."""

from abc import ABC, abstractmethod

import numpy as np


class Peer(ABC):
    """A controller for the paper's robot, whose state is (qx, qy, v, heading).

    It is built once for a map. Compiling belongs in the constructor and planning a route in
    `reset`, because the time that `step` takes is reported as the peer's compute time.
    """

    period: float  # s for which each control is held

    @abstractmethod
    def reset(self, start: np.ndarray, goal: np.ndarray) -> None:
        """Begin a task, forgetting the last one."""

    @abstractmethod
    def step(self, x: np.ndarray) -> tuple[float, float]:
        """The acceleration and turn rate to apply from state `x`."""

    @abstractmethod
    def prediction(self) -> np.ndarray:
        """The states (n x 4) that the last step expected to pass through."""
