"""Who goes first: the robot, or whatever holds it up.

Robots that share a map see each other at opposite bearings in it. So one compass direction tells
them apart with no message: whoever has the other on that side gives way. With no map, or where that
has been tried and has not helped, they draw lots.
"""

import math
import zlib
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...geometry.pose import NOWHERE, Point, compose
from ..states import Way
from ..world_model import WorldModel

IN_SIGHT = 5.0  # m

_NEAR = 3.0  # m within which a track may be what holds the robot up
_STAYS = 0.6  # m; whoever keeps within this gets nowhere
_REMEMBERED = 25.0  # s after the other was last a track

_IMPATIENCE = 2.0  # s of getting nowhere that halve the room which the robot asks for
_LEAST_COMFORT = 0.1

_FAIR_PACE = 0.7  # of its top speed along the route, below which it falls behind
_ITS_TURN, _MOST_BEHIND = 1.5, 8.0  # s
_LONGEST_STEP = 0.3  # s

_COMPASS = 0.4  # rad from the map's x axis, so that no usual corridor lies across it
_GIVES_WAY, _HOLDS_ON = 1.5, 5.0  # s that each waits, the latter beyond the other's way out
_IN_A_CROWD = 10.0  # s more; people who go round the robot mostly sort a jam out themselves
_BY_LOT = 2.0  # s more, at most
_SAME_PLACE = 2.0  # m


class Stance(Enum):
    """In the order in which a hold-up leads to them."""

    GOING_ROUND = auto()  # or waiting, with less and less room to spare
    INSISTING = auto()  # on its route, and leaving it to walkers to go round
    MAKING_WAY = auto()  # in a passing place


class StandOff(NamedTuple):
    """The robot and another block each other."""

    other: Point  # in the odometry's frame
    goes_second: bool
    lot: float  # from 0 to 1, to break a tie


NO_STAND_OFF = StandOff(NOWHERE, False, 0.0)


class _Dwell:
    """How long the robot has been held up since someone last got anywhere."""

    def __init__(self) -> None:
        self.place, self.seconds = NOWHERE, 0.0

    def moved_on(self, place: Point) -> bool:
        if moved := math.dist(place, self.place) >= _STAYS:
            self.place, self.seconds = place, 0.0
        return moved


class RightOfWay:
    """Places are in the odometry's frame."""

    def __init__(self, world: WorldModel) -> None:
        self._world, self._tracks = world, world.sensors.tracks
        self._robot, self._other = _Dwell(), _Dwell()
        self._unseen_for, self._held_up = math.inf, False
        self._behind = self._paced_at = 0.0
        self._patience = math.inf
        self._way, self._tried_at, self._tries = Way.GOING, NOWHERE, 0
        self.stand_off = NO_STAND_OFF  # that is, or may come about

    @property
    def stance(self) -> Stance:
        """Who has the right of way makes way too in the end: the other may have nowhere to go."""
        heeded = self._tracks.conduct.heeding
        blocked_for = min(self._robot.seconds, self._other.seconds) * self._held_up
        if self._unseen_for < _REMEMBERED and blocked_for > self._patience + _IN_A_CROWD * heeded:
            return Stance.MAKING_WAY
        return Stance.INSISTING if heeded and self._behind > _ITS_TURN else Stance.GOING_ROUND

    @property
    def comfort(self) -> float:
        """The share of comfortable distances that the robot asks for."""
        if self.stance is Stance.INSISTING:
            return _LEAST_COMFORT
        return max(1 / (1 + (self._robot.seconds / _IMPATIENCE) ** 2), _LEAST_COMFORT)

    def watch(self, robot: Point, elapsed: float, held_up: bool, way: Way) -> None:
        """Call it in each cycle. `way` is how far the robot has come with making way."""
        if way is not self._way:
            self._act_on(way, robot)
        self._held_up = held_up = held_up and way is Way.GOING
        self._unseen_for += elapsed
        self._robot.seconds += elapsed * held_up
        self._other.seconds += elapsed * held_up
        if self._tracks is self._world.sensors.tracks:
            return
        self._tracks = self._world.sensors.tracks
        rows = self._tracks.tracked
        if len(rows) and math.dist(rows[0, :2], robot) < _NEAR:
            nearest = float(rows[0, 0]), float(rows[0, 1])
            self.stand_off, self._unseen_for = self.stand_off._replace(other=nearest), 0.0
        elif math.dist(robot, self.stand_off.other) > IN_SIGHT:
            self._unseen_for = math.inf
        moved = self._robot.moved_on(robot)
        if self._unseen_for < _REMEMBERED and (self._other.moved_on(self.stand_off.other) or moved):
            self._settle(robot)

    def keep_pace(self, now: float, pace: float) -> None:
        """`pace` is the robot's speed along its route, as a share of its top speed."""
        elapsed, self._paced_at = now - self._paced_at, now
        if elapsed > _MOST_BEHIND:  # whoever held it up has long gone
            self._behind = 0.0
        self._behind += min(elapsed, _LONGEST_STEP) * (1 - pace / _FAIR_PACE)
        self._behind = min(max(self._behind, 0.0), _MOST_BEHIND)

    def start_afresh(self) -> None:
        self._robot.seconds = self._other.seconds = 0.0
        self._unseen_for = math.inf

    def _act_on(self, way: Way, robot: Point) -> None:
        """A search that finds no passing place is no try: the other will make way in its turn."""
        other, self._way, self._other.seconds = self.stand_off.other, way, 0.0
        if way is Way.PULLING_IN:
            again = math.dist(other, self._tried_at) < _SAME_PLACE
            self._tried_at, self._tries = other, again * self._tries + 1
        self._settle(robot)

    def _settle(self, robot: Point) -> None:
        """Lots are drawn by the sensors' noise, so the same inputs still give the same drive."""
        other = self.stand_off.other
        noise = np.array([*robot, *other, self._tracks.time]).tobytes()
        heads, lot = divmod(zlib.crc32(noise) / 2**31, 1.0)
        bearing = math.atan2(other[1] - robot[1], other[0] - robot[0])
        to_the_east = math.cos(compose(self._world.aligned, (0.0, 0.0, bearing))[2] - _COMPASS) > 0
        in_vain = self._tries > 1 and math.dist(other, self._tried_at) < _SAME_PLACE
        goes_second = bool(heads) if self._world.planner.map is None or in_vain else to_the_east
        way_out = _STAYS / self._world.config.robot.max_speed
        self._patience = (_GIVES_WAY if goes_second else _HOLDS_ON + way_out) + _BY_LOT * lot
        self.stand_off = StandOff(other, goes_second, lot)
