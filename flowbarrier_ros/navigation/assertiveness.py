"""How much room the robot leaves to others, by how long they have held it up."""

import math

import numpy as np

from ..geometry.pose import Point
from ..geometry.tracks import KIND, WALKER, Conduct, Tracks

_HELD_UP, _IMPATIENCE = 0.6, 2.0  # m within which the robot stays, and s of that which halve ...
_LEAST_COMFORT = 0.1  # ... the share of comfortable distances that it asks for, down to this
_FAIR_PACE = 0.7  # of its top speed along the route, below which it falls behind
_ITS_TURN, _MOST_BEHIND = 1.5, 8.0  # s
_LONGEST_STEP = 0.3  # s
_WALKING = 0.3  # m/s; whoever is slower is in no position to step aside


class Assertiveness:
    """A robot that stands makes do with less and less room. One that has fallen behind among people
    who heed it goes its way as they do, and leaves it to them to go round."""

    def __init__(self) -> None:
        self._held_at, self._held_since = (math.inf, math.inf), 0.0
        self._time = self._behind = 0.0
        self.insists = False

    @property
    def comfort(self) -> float:
        """The share of the comfortable distances that it still asks for."""
        stood = (self._time - self._held_since) / _IMPATIENCE
        return _LEAST_COMFORT if self.insists else max(1 / (1 + stood**2), _LEAST_COMFORT)

    def update(self, now: float, place: Point, pace: float, conduct: Conduct) -> None:
        """`pace` is its speed along the route, as a share of the top speed."""
        elapsed, self._time = now - self._time, now
        if elapsed > _MOST_BEHIND:  # whoever held it up has long gone
            self._behind = 0.0
        self._behind += min(elapsed, _LONGEST_STEP) * (1 - pace / _FAIR_PACE)
        self._behind = min(max(self._behind, 0.0), _MOST_BEHIND)
        self.insists = conduct.heeding and self._behind > _ITS_TURN
        if math.dist(place, self._held_at) > _HELD_UP:
            self._held_at, self._held_since = place, now


def without_walkers(tracks: Tracks) -> Tracks:
    """Those that a robot which insists still goes round. The safety check has all of them."""
    rows = tracks.rows
    steps_aside = (rows[:, KIND] == WALKER) & (np.hypot(rows[:, 2], rows[:, 3]) > _WALKING)
    return tracks._replace(rows=rows[~steps_aside])
