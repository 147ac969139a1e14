"""The body swept along a route's line: where its heading matters, and where it does not."""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.pose import wrap
from ..routes.line import STEP, resampled
from .effort import LEAST_ROOM, Effort, squeeze
from .room import Room
from .tree import Roots

ROOMY = 0.03  # m with which the route alone turns the robot on the spot, or takes it on

_TIGHT = 0.015  # m, with less than which it does not drive on either
_CHORD = 4  # poses to each side, over which the line's heading is taken
_APART = 5  # poses between two roots
_CLEAR = 0.3  # m after a tight place, before the route takes over again
_SETTING_OFF = 0.5  # m within which the robot has turned onto the line
_BETWEEN = 1.0  # m of the route that are worth driving between two manoeuvres
_AROUND, _BODIES = 1.5, 3.0  # m, and times the body's reach, that a manoeuvre may take to each side
_PREFERRED = 0.9  # of the cost, along the route, where the robot can go round what turns up
_ON_IT = 0.15, 0.4  # m and rad
DRIVING_ON = np.array([STEP, 0.0])  # as the arc of a root


class TightPlace(NamedTuple):
    """Indices on the line: its `first` and `last` tight poses, and how far its roots may lie."""

    first: int
    last: int
    earliest: int
    latest: int


class Sweep:
    """`lead_in` is the way on which the robot slows down from the route's speed."""

    def __init__(self, line: np.ndarray, room: Room, lead_in: float) -> None:
        points = resampled(line)
        padded = np.pad(points, ((_CHORD, _CHORD), (0, 0)), "edge")
        x, y = (padded[2 * _CHORD :] - padded[: -2 * _CHORD]).T
        self.poses, self.last = np.c_[points, np.unwrap(np.arctan2(y, x))], len(points) - 1
        self.room, self._open = room(self.poses), room.to_turn(points) >= ROOMY
        self._so_far = _PREFERRED * STEP * np.cumsum(1 + squeeze(self.room))
        self._lead, self._around = _poses(lead_in), _poses(_AROUND + _BODIES * room.body.reach)

    def tight_places(self, start: bool, goal: bool, moving: bool) -> list[TightPlace]:
        """With those at the `start` and at the `goal`, if there are such.

        What is too near for a `moving` robot to slow down for is left to the barrier.
        """
        tight = self.room < _TIGHT
        tight[: self._lead * moving] = False
        tight[0], tight[-1] = start, tight[-1] | goal | (start and not self.last)
        marks, opened = np.flatnonzero(tight), np.cumsum(self._open)
        apart = (np.diff(marks) > self._lead + _poses(_BETWEEN)) & (np.diff(opened[marks]) > 0)
        runs = np.split(marks, np.flatnonzero(apart) + 1) if len(marks) else []
        starts = [0, *(run[-1] + _poses(_CLEAR) for run in runs)]
        ends = [*(run[0] - self._lead for run in runs[1:]), self.last]
        return [
            self._place(int(run[0]), int(run[-1]), int(earliest), int(latest))
            for run, earliest, latest in zip(runs, starts, ends, strict=False)
        ]

    def entries(self, place: TightPlace, effort: Effort) -> tuple[Roots, np.ndarray, np.ndarray]:
        """The roots before a tight place, with the pose and the biarc of each one's lead-in."""
        earliest = max(place.earliest, _poses(_SETTING_OFF)) + self._lead
        at = np.arange(place.first - 1, earliest - 1, -_APART)
        joined = self.poses[at - self._lead]
        cost, links = effort.of_links(joined, self.poses[at], np.full(len(at), LEAST_ROOM))
        fit = (cost < math.inf) & (links[:, 0, 0] > 0)
        return (
            Roots(self.poses[at], self._so_far[at], links[:, 1]).where(fit),
            joined[fit],
            links[fit],
        )

    def exits(self, place: TightPlace) -> Roots:
        at = np.arange(place.last + _poses(_CLEAR), place.latest + 1, _APART)
        at = at[self.room[at] >= ROOMY]
        rest = self._so_far[place.latest] - self._so_far[at]
        return Roots(self.poses[at], rest, np.tile(DRIVING_ON, (len(at), 1)))

    def index_of(self, pose: np.ndarray) -> int | None:
        """If the pose lies on the line."""
        at = int(np.hypot(*(self.poses[:, :2] - pose[:2]).T).argmin())
        near = math.dist(self.poses[at, :2], pose[:2]) < _ON_IT[0]
        return at if near and abs(wrap(pose[2] - self.poses[at, 2])) < _ON_IT[1] else None

    def pinch(self, place: TightPlace, clear: float) -> np.ndarray | None:
        """The tightest pose that is so far `clear` of both ends, if that is too tight."""
        at = np.arange(
            max(place.first, _poses(clear)), min(place.last + 1, self.last - _poses(clear))
        )
        return self.poses[at[self.room[at].argmin()]] if (self.room[at] < _TIGHT).any() else None

    def _place(self, first: int, last: int, earliest: int, latest: int) -> TightPlace:
        """Its roots reach into the open on each side, since the robot may have to turn round."""
        before, after = np.flatnonzero(self._open[:first]), np.flatnonzero(self._open[last:]) + last
        begin = min(before.max(initial=0) - _poses(_BETWEEN), first - self._around) - self._lead
        end = max(after.min(initial=self.last) + _poses(_BETWEEN), last + self._around)
        return TightPlace(first, last, int(max(begin, earliest)), int(min(end, latest)))


def _poses(length: float) -> int:
    return round(length / STEP)
