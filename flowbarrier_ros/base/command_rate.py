"""Noticing that commands suddenly come more often."""

import math

from .tracking import UNKNOWN_REACTION

_BUSIER = 1.5  # times the usual rate
_LATELY, _JUST_NOW = 2.0, 8  # s over which that is taken, and commands for the present rate


class CommandRate:
    """A link that kept up with a busy computer starts to queue when that recovers."""

    def __init__(self, period: float) -> None:
        self._gap, self._usual = period, 1 / period

    @property
    def reaction_time(self) -> float:
        """The seconds that such a queue may add."""
        return UNKNOWN_REACTION * (_BUSIER * self._usual * self._gap < 1)

    def note(self, gap: float) -> None:
        """Call it with each command that moves the base, and the time since the one before."""
        self._gap += (gap - self._gap) / _JUST_NOW
        self._usual = self._usual * math.exp(-gap / _LATELY) + 1 / _LATELY
