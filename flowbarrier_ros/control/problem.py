"""A system and its task, written as equations. JAX finds the gradients."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .plan import Plan

if TYPE_CHECKING:  # JAX is slow to import, and the robot does without it
    from jax import Array

    Slope = tuple[Array, Array]  # values at some states, and the gradient at each


class Scene(NamedTuple):
    """What may change between cycles without compiling again: numbers, and large device arrays."""

    values: Any = np.zeros(0)
    arrays: tuple[Array, ...] = ()


class Problem(ABC):
    """A system ẋ = f(x) + g(x) u with u in a box, its safe and backup sets, and a cost.

    Write the abstract methods with `jax.numpy`. `scene` may be ignored.
    """

    states: int
    lower: Sequence[float]
    upper: Sequence[float]

    @abstractmethod
    def dynamics(self, x: Array, u: Array, scene: Scene) -> Array:
        """f(x) + g(x) u."""

    @abstractmethod
    def h_s(self, x: Array, scene: Scene) -> Array:
        """At least zero on the safe set."""

    @abstractmethod
    def h_b(self, x: Array, scene: Scene) -> Array:
        """A control barrier function, at least zero on a backup set inside the safe set."""

    @abstractmethod
    def cost(self, times: Array, flow: Array, controls: Array, scene: Scene) -> Array:
        """J = W(φ(T)) + ∫ R dτ, from the flow and the controls at evenly spaced `times`."""

    def barrier_slopes(self, flow: Array, scene: Scene) -> tuple[Slope, Slope]:
        """h_s at every sample, and h_b at the first and last. Override it to be quicker."""
        import jax

        h_s, h_b = (jax.vmap(jax.value_and_grad(h), (0, None)) for h in (self.h_s, self.h_b))
        return h_s(flow, scene), h_b(flow[:: len(flow) - 1], scene)

    def admissible(self, theta: Array, gamma: Array, last_control: Array, elapsed: Array) -> Array:
        """The nearest knots that keep any limits on the control beyond its box."""
        return theta

    def stops(self, x: Sequence[float], plan: Plan, scene: Scene, lead: float) -> Iterator[Plan]:
        """Plans that follow `plan` for `lead` seconds and then make for the backup set."""
        return iter(())
