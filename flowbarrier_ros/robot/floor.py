"""How a robot that is inside its margin may still move: on any plan that keeps above a floor."""

from typing import NamedTuple

from ..control.check import DIP, LEEWAY, attainable
from ..control.passes import Prediction

_SUNK = 1.0  # s under the floor, after which the robot has come to rest there


class Floor(NamedTuple):
    """It is set where the robot first finds itself too close, or is put so by something other than
    its plans, and after that only rises. One that followed it down would let it creep into a wall.
    """

    level: float = 0.0  # of h_s; zero outside the margin
    last_h_s: float = 0.0
    sunk_for: float = 0.0
    lowered: bool = False

    def seeing(self, found: Prediction, buffer: float) -> "Floor":
        """The floor for a plan that starts as this one does."""
        h_s, (level, last_h_s, sunk_for, lowered) = found.h_s, self
        if found.worst >= buffer:  # as it mostly is
            return Floor(0.0, h_s, sunk_for, lowered)
        if level == 0 or h_s < max(last_h_s, level) - DIP * buffer:
            bound = attainable(found, buffer)
            level, lowered = bound - LEEWAY if bound < 0 else 0.0, False
        elif sunk_for > _SUNK and not lowered:
            # A base that coasted through the floor would have no leeway to set off with.
            level, lowered = min(level, h_s - 2 * LEEWAY), True
        return Floor(max(level, min(h_s - DIP * buffer, 0.0)), h_s, sunk_for, lowered)

    def after(self, h_s: float, elapsed: float) -> "Floor":
        sunk_for = self.sunk_for + elapsed if h_s < self.level else 0.0
        return self if sunk_for == self.sunk_for else self._replace(sunk_for=sunk_for)
