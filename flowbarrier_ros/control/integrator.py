"""The interface to a system's dynamics, and the arrays that the passes fill.

There are n states, m controls and N+1 samples. Each pass overwrites the arrays of the last.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..native import Indices, Matrices, Matrix, Vector, inlined


class Flow(NamedTuple):
    """The forward pass. A row of `safe` or `backup` is a value and then its gradient."""

    times: Vector  # evenly from γ to T
    controls: Matrix  # linear between the samples
    states: Matrix
    safe: Matrix  # h_s at every sample
    backup: Matrix  # h_b at the first and the last

    @classmethod
    def zeros(cls, samples: int, n: int, m: int) -> "Flow":
        shapes = (samples, m), (samples, n), (samples, 1 + n), (2, 1 + n)
        return cls(np.zeros(samples), *map(np.zeros, shapes))


class Adjoint(NamedTuple):
    """The backward pass, of k barriers that are each taken at one sample, and then of J."""

    samples: Indices
    slopes: Matrix  # of each barrier, by the state at its sample
    cost_by_states: Matrix
    cost_by_controls: Matrix
    by_x: Matrix  # k+1 x n
    by_controls: Matrices  # through the flow, k+1 x N+1 x m; a barrier's ends at its sample
    velocities: Matrix  # ẋ at the `samples`
    at_start: Matrix  # ∂ẋ/∂u (m x n) above ẋ

    @classmethod
    def zeros(cls, k: int, samples: int, n: int, m: int) -> "Adjoint":
        seeds = (k, n), (samples, n), (samples, m)
        results = (k + 1, n), (k + 1, samples, m), (k, n), (m + 1, n)
        return cls(np.zeros(k, np.int64), *map(np.zeros, (*seeds, *results)))


class Integrator(ABC):
    @abstractmethod
    def forward(self, flow: Flow) -> None:
        """Fill in the states after the first."""

    @abstractmethod
    def backward(self, flow: Flow, adjoint: Adjoint) -> None:
        """Fill in `by_x` and all that follows it, for the flow of the last `forward`."""


@inlined
def step_of(flow: Flow) -> float:
    """The time between two samples."""
    return flow.times[1] - flow.times[0]
