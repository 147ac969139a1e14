"""What the sensors have seen, as the planner takes it."""

from typing import NamedTuple

import numpy as np

NO_POINTS = np.zeros((0, 2))


class Sightings(NamedTuple):
    """Obstacles that sensors have seen (n x 2), and how far out a route must go round them."""

    points: np.ndarray
    first: np.ndarray  # when each was first seen ...
    confirmed: np.ndarray  # ... and last
    time: float
    reach: float
    oncoming: bool = False  # whether something has lately come head-on

    def where(self, kept: np.ndarray) -> "Sightings":
        return Sightings(self.points[kept], self.first[kept], self.confirmed[kept], *self[3:])
