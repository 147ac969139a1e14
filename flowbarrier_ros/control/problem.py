"""A system and its task, written as equations. JAX finds the gradients."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .plan import Plan


class Scene(NamedTuple):
    """What may change from cycle to cycle, such as a goal. Its shapes may not.

    `values` are a few numbers: an array, or a tuple or dict of numbers and arrays. `arrays` are
    large ones, such as a map. Make those with `jax.numpy`, or they are copied in every cycle.
    """

    values: Any = np.zeros(0)
    arrays: tuple[Array, ...] = ()


class Problem(ABC):
    """A system ẋ = f(x) + g(x) u with u in a box, its safe and backup sets, and a cost.

    Write all but `stops` with `jax.numpy`. `scene` may be ignored.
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

    def admissible(self, theta: Array, gamma: Array, last_control: Array, elapsed: Array) -> Array:
        """The nearest knots that keep any limits on the control beyond its box."""
        return theta

    def stops(self, x: Sequence[float], plan: Plan, scene: Scene, lead: float) -> Iterator[Plan]:
        """Plans that follow `plan` for `lead` seconds and then make for the backup set."""
        return iter(())
