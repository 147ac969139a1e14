"""How often the things round the robot abruptly change their motion."""

from collections import deque

import numpy as np

_SPAN = 0.8  # s between the two velocities of a track that are compared
_ABRUPT = 0.7  # m/s
_MEMORY = 20.0  # s, summed over the tracks
_AT_FIRST = 0.04


class Swerving:
    """`share` is that of the recent comparisons which showed an abrupt change."""

    def __init__(self) -> None:
        self._history: deque[tuple[float, dict[int, complex]]] = deque()
        self.share = _AT_FIRST

    def update(self, time: float, ids: np.ndarray, velocities: np.ndarray) -> None:
        history, now = self._history, dict(zip(ids.tolist(), velocities.tolist(), strict=True))
        elapsed = min(abs(time - history[-1][0]), _SPAN) if history else 0.0
        history.append((time, now))
        while len(history) > 1 and abs(time - history[1][0]) >= _SPAN:
            history.popleft()
        before = history[0][1] if abs(time - history[0][0]) >= _SPAN else {}
        for number in now.keys() & before.keys():
            abrupt = abs(now[number] - before[number]) > _ABRUPT
            self.share += elapsed / _MEMORY * (abrupt - self.share)
