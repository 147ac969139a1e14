"""How much room the robot leaves to others, by how long they have held it up."""

import math

import numpy as np

from ..geometry.field import read_direction
from ..geometry.tracks import KIND, WALKER
from ..planning.local.detour import Surroundings

_HELD_UP, _IMPATIENCE = 0.6, 2.0  # m within which the robot stays, and s of that which halve ...
_LEAST_COMFORT = 0.1  # ... the share of comfortable distances that it asks for, down to this
_FAIR_PACE = 0.7  # of its top speed along the route, below which it falls behind
_ITS_TURN, _MOST_BEHIND = 1.5, 8.0  # s
_LONGEST_STEP = 0.3  # s
_WALKING = 0.3  # m/s; whoever is slower is in no position to step aside
_IN_A_PRESS = 1.5  # m beyond its reach, within which someone may be what holds the robot


class Assertiveness:
    """A robot that stands makes do with less and less room. One that has fallen behind among people
    who heed it *insists*: it goes its way as they do, and leaves it to them to go round."""

    def __init__(self) -> None:
        self._held_at, self._held_since = complex(math.inf), 0.0
        self._time = self._behind = 0.0
        self.pressed_at = -math.inf  # when it last insisted with someone close by

    def applied(
        self, now: float, robot: np.void, around: Surroundings
    ) -> tuple[np.void, Surroundings]:
        """What the search for a detour is given. The safety check still has every track."""
        self._keep_time(now, robot, around)
        robot, rows = robot.copy(), around.tracks.rows
        if not (around.tracks.conduct.heeding and self._behind > _ITS_TURN):
            stood = (now - self._held_since) / _IMPATIENCE
            robot["comfort"] = max(1 / (1 + stood**2), _LEAST_COMFORT)
            return robot, around
        robot["comfort"] = _LEAST_COMFORT
        if abs(complex(*rows[0, :2]) - robot["place"]) < _IN_A_PRESS + robot["reach"]:
            self.pressed_at = now
        steps_aside = (rows[:, KIND] == WALKER) & (np.hypot(rows[:, 2], rows[:, 3]) > _WALKING)
        return robot, around._replace(tracks=around.tracks._replace(rows=rows[~steps_aside]))

    def _keep_time(self, now: float, robot: np.void, around: Surroundings) -> None:
        elapsed, self._time, place = now - self._time, now, complex(robot["place"])
        x, y = read_direction(around.route.lattice, place.real, place.imag)
        pace = robot["speed"] * math.cos(robot["heading"] - math.atan2(y, x)) / robot["max_speed"]
        if elapsed > _MOST_BEHIND:  # whoever held it up has long gone
            self._behind = 0.0
        self._behind += min(elapsed, _LONGEST_STEP) * (1 - float(pace) / _FAIR_PACE)
        self._behind = min(max(self._behind, 0.0), _MOST_BEHIND)
        if abs(place - self._held_at) > _HELD_UP:
            self._held_at, self._held_since = place, now
