"""The base's tracking error and reaction time, going by its residuals."""

import math
from collections import deque

from ..native import flushed

UNKNOWN_REACTION = 0.6  # s; the most that is allowed for

_MOST_ERROR, _LEAST_ERROR = 0.18, 0.001  # m
_LEAST_REACTION = 0.004  # s
_RECOVERY = 0.8  # s of motion, in which both fall to a third
_UNUSUAL = 2.0  # times the largest residual that is remembered
_MEMORY = 20.0  # s of motion, in which that falls to a third
_PROBATION = 2.0  # s of motion with no residual, after which an old model's are forgotten
_ONSET = 6  # samples that are too new to count as usual


class Tracking:
    """Both rise at once, and fall only while the base moves and so could show a fault.

    What was measured holds only for the same base. After a change, nothing tells yet how late it
    will answer, so its reaction time is taken to be long.
    """

    def __init__(self) -> None:
        self.error = self.reaction_time = 0.0  # m and s
        self._usual, self._newest = 0.0, deque([0.0] * _ONSET, _ONSET)
        self._probation = 0.0  # s that a new model has yet to hold

    def weigh(self, residual: float, latest: float, moved_for: float) -> bool:
        """The `residual` is of the last half second, and `latest` of the last few samples.

        True if the base has changed. The threshold for that comes from its own residuals, so that
        a base which is always a little off does not keep setting it off.
        """
        kept = math.exp(-moved_for / _RECOVERY)
        error = max(kept * self.error, min(residual, _MOST_ERROR))
        self.error = error * (error > _LEAST_ERROR)
        self.reaction_time *= kept * (self.reaction_time > _LEAST_REACTION)
        self._usual = max(flushed(self._usual * math.exp(-moved_for / _MEMORY)), self._newest[0])
        self._newest.append(latest)
        if self._probation:
            self._probation = _PROBATION if latest else max(self._probation - moved_for, 0.0)
            self._usual *= self._probation > 0
        if changed := latest > _UNUSUAL * self._usual:
            self.reaction_time = UNKNOWN_REACTION
        return changed

    def retimed(self, change: float) -> None:
        """A new model. The old one's timing was wrong by so many seconds, and so may this be."""
        self._probation = _PROBATION
        self.reaction_time = max(self.reaction_time, min(abs(change), UNKNOWN_REACTION))
