"""What the method needs to know of a system and its task."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .loops import take
from .plan import Plan

Slope = tuple[Array, Array]  # values at some states, and the gradient at each


class Scene(NamedTuple):
    """What may change between cycles without compiling again: numbers, and large device arrays."""

    values: Any = np.zeros(0)
    arrays: tuple[Array, ...] = ()


class StoppingRoom(NamedTuple):
    """Whether the system can come to rest from a plan before anything that moves can reach it."""

    psi_stop: Any  # at least zero if it can
    escape: Any  # s for which it must first keep to the plan, to get out of the way
    as_predicted: Any  # the room that such an escape has if nothing strays from its prediction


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
        h_s, h_b = (jax.vmap(jax.value_and_grad(h), (0, None)) for h in (self.h_s, self.h_b))
        return h_s(flow, scene), h_b(flow[:: len(flow) - 1], scene)

    def slopes_at(self, flow: Array, samples: Array, scene: Scene) -> tuple[Array, Slope]:
        """The part of those that the rows need: the slopes of h_s at these samples, and h_b."""
        (_, slopes), h_b = self.barrier_slopes(flow, scene)
        return take(slopes, samples), h_b

    def stopping_room(self, step: Array, flow: Array, scene: Scene) -> StoppingRoom:
        """Against things that move. The flow's samples are `step` apart."""
        return StoppingRoom(jnp.inf, 0.0, jnp.inf)

    def achievable(self, theta: Array, gamma: Array, x: Array) -> Array:
        """The nearest knots that keep any limits on the control that depend on the state."""
        return theta

    def admissible(self, theta: Array, gamma: Array, last_control: Array, elapsed: Array) -> Array:
        """The nearest knots that keep any limits on the control beyond its box."""
        return theta

    def stops(self, x: Sequence[float], plan: Plan, scene: Scene, lead: float) -> Iterator[Plan]:
        """Plans that follow `plan` for `lead` seconds and then make for the backup set."""
        return iter(())


def softmin(values: Array, sharpness: float) -> Array:
    """-ln(Σ exp(-ρ z)) / ρ: smooth, and at most ln(n) / ρ below the minimum."""
    least = values.min()
    return least - jnp.log(jnp.exp(sharpness * (least - values)).sum()) / sharpness
