"""What the passes need of a system and its task: values and gradients along a flow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from ..native import Matrix, Vector
from .integrator import Flow, Integrator
from .plan import Plan

# ψ_stop, which is at least zero if the system can come to rest before anything can reach it; the
# seconds for which it must first keep to the plan, to get out of the way; and the room that such
# an escape has if nothing strays from its prediction.
StoppingRoom = tuple[float, float, float]

NOTHING_MOVES: StoppingRoom = math.inf, 0.0, math.inf


class Model(ABC):
    """`TracedModel` makes one of any `Problem`. One that is written by hand is many times quicker.

    Every array that it returns is new, C-contiguous and of float64.
    """

    states: int
    lower: Vector
    upper: Vector
    integrator: Integrator
    scene: Any  # whatever of its own may change between cycles

    @abstractmethod
    def barriers(self, states: Matrix) -> tuple[Matrix, Matrix]:
        """h_s at every state, and h_b at the first and last. A row is a value and its gradient."""

    @abstractmethod
    def cost_slopes(self, gamma: float, flow: Flow, safe: Matrix) -> tuple[Matrix, Matrix, float]:
        """∂J by the states, by the controls, and by γ through the samples' times alone.

        `safe` is h_s, from `barriers`.
        """

    def limit(  # noqa: B027
        self, plan: Plan, x: Sequence[float], last_control: Sequence[float], elapsed: float
    ) -> None:
        """Move the plan's knots to the nearest that keep any limits beyond the control's box."""

    def stopping_room(self, flow: Flow) -> StoppingRoom:
        """Against things that move."""
        return NOTHING_MOVES

    def stops(self, x: Sequence[float], plan: Plan, lead: float) -> Iterator[Plan]:
        """Plans that follow `plan` for `lead` seconds and then make for the backup set."""
        return iter(())
