"""What the passes need of a system and its task: values and gradients along a flow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from .integrator import Adjoint, Flow, Integrator
from .plan import Box, Plan

# ψ_stop, which is at least zero if the system can come to rest before anything can reach it; the
# seconds for which it must first keep to the plan, to get out of the way; and the room that such
# an escape has if nothing strays from its prediction.
StoppingRoom = tuple[float, float, float]

NOTHING_MOVES: StoppingRoom = math.inf, 0.0, math.inf


class Model(ABC):
    """`TracedModel` makes one of any `Problem`. One written by hand is many times quicker."""

    states: int
    box: Box
    integrator: Integrator
    scene: Any  # whatever of its own may change between cycles

    @abstractmethod
    def barriers(self, flow: Flow) -> None:
        """Fill in `safe` and `backup`."""

    @abstractmethod
    def cost_slopes(self, flow: Flow, adjoint: Adjoint) -> float:
        """Fill in `cost_by_states` and `cost_by_controls`.

        The result is how J changes with γ as the samples close up along the same flow.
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
