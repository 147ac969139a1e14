"""Noticing that commands go out much more often than they lately have.

That happens when a busy computer recovers. A slow link that kept up until then starts to queue,
and its delay grows faster than the odometry can show.
"""

import math

_LATELY = 2.0  # s over which the usual rate is taken
_JUST_NOW = 8  # commands over which the present one is
_SURGE = 1.5  # times the usual rate


class CommandSurge:
    def __init__(self, period: float) -> None:
        self._gap, self._usual_rate = period, 1 / period
        self.under_way = False

    def note(self, gap: float) -> None:
        """Call it with each command that moves the base, and the time since the one before."""
        self._gap += (gap - self._gap) / _JUST_NOW
        self._usual_rate = self._usual_rate * math.exp(-gap / _LATELY) + 1 / _LATELY
        self.under_way = _SURGE * self._usual_rate * self._gap < 1
