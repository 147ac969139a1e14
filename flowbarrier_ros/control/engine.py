"""The interface to an integrator that is written in JAX."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from jax import Array

from .problem import Scene

# From seeds ∂F/∂φ (N+1 x n x k) of k functionals F of the flow, to ∂F/∂x (n x k) and
# ∂F/∂controls (N+1 x m x k).
Pullback = Callable[[Array], tuple[Array, Array]]


class Engine(ABC):
    """Integrates a problem's dynamics under controls that are linear between even samples."""

    @abstractmethod
    def forward(
        self, x: Array, controls: Array, step: Array, scene: Scene
    ) -> tuple[Array, Pullback]:
        """The flow (N+1 x n) from x, with samples `step` apart, and its backward pass."""
