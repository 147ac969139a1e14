"""Noticing that the robot and another block each other, and settling which of them gives way.

Robots that share a map see each other at opposite bearings in it. So one compass direction tells
them apart with no message: whoever has the other on that side gives way. With no map, or where that
has been tried and has not helped, they draw lots.
"""

import math
import zlib

import numpy as np

from ...geometry.pose import Point, compose
from ..world_model import WorldModel

IN_SIGHT = 5.0  # m

_NEAR = 3.0  # m within which a track may be what holds the robot up
_STAYS = 0.6  # m within which both must stay
_REMEMBERED = 25.0  # s after the other was last a track
_COMPASS = 0.4  # rad from the map's x axis, so that no usual corridor lies across it
_GIVES_WAY, _HOLDS_ON = 1.5, 5.0  # s that each waits, the latter beyond the other's way out
_IN_A_CROWD = 10.0  # s more; people who go round the robot mostly sort a jam out themselves
_JITTER = 2.0  # s
_SAME_PLACE = 2.0  # m


class StandOff:
    """Places are in the odometry's frame."""

    def __init__(self, world: WorldModel) -> None:
        self._world, self._tracks = world, world.sensors.tracks
        self._places = np.full((2, 2), math.inf)  # of the robot and the other
        self._unseen_for, self._lasted, self._patience = math.inf, 0.0, math.inf
        self._tried_at, self._tries = (math.inf, math.inf), 0
        self.gives_way = False

    @property
    def due(self) -> bool:
        """Whether it is time to make way. Who has the right of way does so too, in the end."""
        patience = self._patience + _IN_A_CROWD * self._tracks.conduct.heeding
        return self._lasted > patience and self._met

    @property
    def other(self) -> Point:
        x, y = self._places[1].tolist()
        return x, y

    def tick(self, elapsed: float, held_up: bool) -> None:
        self._unseen_for += elapsed
        self._lasted += elapsed * held_up

    def watch(self, robot: Point) -> None:
        """Start anew whenever either of the two gets somewhere."""
        tracks, self._tracks = self._tracks, self._world.sensors.tracks
        if tracks is self._tracks:
            return
        places, rows = np.array([robot, self._places[1]]), self._tracks.tracked
        if math.dist(*places) > IN_SIGHT:
            self._unseen_for = math.inf
        if len(rows) and math.dist(rows[0, :2], robot) < _NEAR:
            places[1], self._unseen_for = rows[0, :2], 0.0
        if self._met and not np.hypot(*(places - self._places).T).max() < _STAYS:
            self._places = places
            self._begin()

    def acted_on(self) -> None:
        """The robot has made way, or has found nowhere to."""
        again = math.dist(self.other, self._tried_at) < _SAME_PLACE
        self._tried_at, self._tries = self.other, again * self._tries + 1
        self._begin()

    def lot(self) -> float:
        """From 0 to 1, by the sensors' noise, so that the same inputs still give the same drive."""
        return zlib.crc32(self._places.tobytes() + np.float64(self._tracks.time).tobytes()) / 2**32

    @property
    def _met(self) -> bool:
        return self._unseen_for < _REMEMBERED

    def _begin(self) -> None:
        x, y = self._places[1] - self._places[0]
        bearing = compose(self._world.aligned, (0.0, 0.0, math.atan2(y, x)))[2]
        in_vain = self._tries > 1 and math.dist(self.other, self._tried_at) < _SAME_PLACE
        heads, jitter = divmod(2 * self.lot(), 1.0)
        by_lot = self._world.planner.map is None or in_vain
        self.gives_way = bool(heads) if by_lot else math.cos(bearing - _COMPASS) > 0
        way_out = _STAYS / self._world.config.robot.max_speed
        waits = _GIVES_WAY if self.gives_way else _HOLDS_ON + way_out
        self._lasted, self._patience = 0.0, waits + _JITTER * jitter
