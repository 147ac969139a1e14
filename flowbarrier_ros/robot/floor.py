"""How a robot that is inside its margin may still move: on any plan that keeps above a floor."""

from typing import NamedTuple

from ..control.check import DIP, LEEWAY, attainable
from ..control.passes import Prediction


class Floor(NamedTuple):
    """It is set where the robot first finds itself too close, or is put so by something other than
    its plans, and after that only rises. One that followed it down would let it creep into a wall.
    """

    level: float = 0.0  # of h_s; zero outside the margin
    last_h_s: float = 0.0

    def seeing(self, found: Prediction, buffer: float) -> "Floor":
        """The floor for a plan that starts as this one does."""
        h_s, level = found.h_s, self.level
        if found.worst >= buffer:  # as it mostly is
            return Floor(0.0, h_s)
        if level == 0 or h_s < max(self.last_h_s, level) - DIP * buffer:
            bound = attainable(found, buffer)
            level = bound - LEEWAY if bound < 0 else 0.0
        return Floor(max(level, min(h_s - DIP * buffer, 0.0)), h_s)
