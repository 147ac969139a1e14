"""The interface to a system's dynamics: its flow, and that flow's adjoint."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from ..native import Indices, Matrices, Matrix


class Flow(NamedTuple):
    """N+1 samples, `step` seconds apart."""

    states: Matrix
    controls: Matrix  # linear between the samples
    step: float
    tape: Matrix  # whatever the integrator keeps for its backward pass


class Integrator(ABC):
    """For n states and m controls."""

    @abstractmethod
    def forward(self, x: Sequence[float], controls: Matrix, step: float) -> Flow:
        """The flow from x."""

    @abstractmethod
    def backward(
        self, flow: Flow, samples: Indices, slopes: Matrix, running: Matrix
    ) -> tuple[Matrix, Matrices]:
        """∂F/∂x (k x n) and ∂F/∂controls (k x N+1 x m) of k functionals F of the flow.

        All but the last are taken at one of the `samples`, where ∂F/∂φ is that row of `slopes`.
        The last has a ∂F/∂φ at every sample, which is `running`.
        """

    @abstractmethod
    def velocities(self, flow: Flow, samples: Indices) -> tuple[Matrix, Matrix]:
        """ẋ at these samples, and a matrix for the flow's start: ∂ẋ/∂u (m x n) above ẋ."""
