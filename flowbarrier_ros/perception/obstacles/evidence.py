"""One sensor's obstacles, each weighed over its readings.

Every sensor has a layer of its own, since only the one that saw a thing is known to be able to.

A point *blocks* once enough returns support it. One is enough from a sensor that does not lie. The
more of its small returns the sensor itself refutes, the more are asked for. A point *goes* when
misses have used up its evidence: quickly where beams end behind it, slowly where they only fail
to return.
"""

import math
from typing import Any

import numba
import numpy as np

from ...geometry.field import Field
from ...native import inlined, native
from ..sensors.reading import HIT, SOLID, Reading, locate
from ..sensors.silence import JUST_SEEN, WIDEST_BLIND_ZONE, Silence
from .forgetting import Fate, Odometer, explained_by_map

POINT = np.dtype(
    [
        *HIT.descr,
        ("first", "f8"),  # the time of its first hit
        ("time", "f8"),  # of its last
        ("odometer", "f8"),  # m that the robot had travelled by then ...
        ("turned", "f8"),  # ... and rad
        ("off_map", "f4"),  # m from the map's obstacles at that time
        ("evidence", "f4"),  # hits less misses
    ]
)

_MOST_EVIDENCE = 3.0
_CERTAIN = 2  # times the most support that is asked for, which phantoms do not reach by chance
_FADE_TIME, _FADE_READINGS = 3.0, 10  # the least that missing returns take to use all that up
_PASSED = 0.03  # m by which a beam must end behind a point to miss it
_TENTATIVE_FOR = 1.0  # s that a lying sensor keeps a point with little support, even out of view
_SLOWEST_MISS = 0.5  # of the rate of fading, for a thing that may always hide between two beams
_FARTHEST_KEPT = 50.0  # m from the sensor
_LONGEST_KEPT = 200.0  # m of travel, after which the odometry no longer knows where a point is
_LEG_FADING = 0.95  # in each reading that shows no legs there, as when one hides the other
_BORDER = 48  # cells round a reading, for the way that its sensor moves meanwhile
_TELLING_GAP = 0.04  # m between beams; beyond it, thin things come and go without being false
_REFUTED_MEMORY, _REFUTED_ALLOWED = 4.0, 2.5  # s, and how many points of one support within it


class EvidenceLayer:
    def __init__(self, cell: float, most_support: int) -> None:
        self._cell, self._points, self._count = cell, np.zeros(0, POINT), 0
        self._index = np.zeros((0, 0), np.int32)
        self._refuted = np.zeros(most_support)  # lately, by their support
        self._certain = _CERTAIN * most_support
        self._time = -math.inf

    @property
    def points(self) -> np.ndarray:
        return self._points[: self._count]

    @property
    def support_needed(self) -> int:
        return 1 + int(np.flatnonzero(self._refuted > _REFUTED_ALLOWED).max(initial=0))

    def update(
        self, reading: Reading, time: float, odometer: Odometer, mapped: Field | None
    ) -> bool:
        """Take in a reading, unless it lacks so much of what was there that the sensor is covered.

        `mapped` is the distance to the map's obstacles.
        """
        in_view = locate(self.points["x"], self.points["y"], reading)
        silence = Silence.of(reading, self.points, in_view, self._time, mapped)
        if silence.covered:
            return False
        elapsed, self._time = max(time - self._time, 0.0), time
        self._refuted *= math.exp(-elapsed / _REFUTED_MEMORY)
        self._refuted[self._refuted < 1e-6] = 0.0
        fade = _MOST_EVIDENCE * min(elapsed / _FADE_TIME, 1 / _FADE_READINGS)
        beams = reading.free, reading.weak, abs(reading.increment)
        zones = reading.blind_zone, reading.floor_from
        _miss(self.points, *in_view, silence.explained, *beams, *zones, self._certain, fade)

        if self._count + len(reading.hits) > len(self._points):
            self._points = np.append(self.points, np.zeros(self._count + len(reading.hits), POINT))
        x, y, _ = reading.middle
        inherited, certain = np.zeros(len(reading.hits), np.int32), self._certain
        if len(self._index) < (side := 2 * math.ceil(reading.range / self._cell) + _BORDER):
            self._index = np.zeros((side, side), np.int32)
        lattice = self._index, x, y, self._cell
        self._count = _hit(
            self._points, self._count, reading.hits, inherited, *lattice, certain, time
        )
        points, seen = self.points, np.flatnonzero(self.points["time"] == time)
        points["odometer"][seen], points["turned"][seen] = odometer.way, odometer.turn
        places = np.c_[points["x"][seen], points["y"][seen]]
        points["off_map"][seen] = np.inf if mapped is None else mapped.at(places)
        telling = _TELLING_GAP / abs(reading.increment)
        since = time - _TENTATIVE_FOR if self.support_needed > 1 else -math.inf
        self._count = _prune(
            self.points, x, y, certain, since, odometer.way, telling, self._refuted
        )
        return True

    def remove(self, gone: Any) -> None:
        stays = np.ones(self._count, bool)
        stays[gone] = False
        if not stays.all():
            kept = self.points.compress(stays)
            self._points[: len(kept)], self._count = kept, len(kept)

    def remap(self, mapped: Field) -> None:
        """Drop the walls that the old map explained and this one does not. What is low stays, since
        a map that is made with a lidar drops it although it is there."""
        points, walls = self.points, explained_by_map(self.points) & (self.points["tall"] > 0)
        points["off_map"] = mapped.at(np.c_[points["x"], points["y"]])
        self.remove(np.flatnonzero(walls & ~explained_by_map(points)))

    def sift(self, fate: Fate, afresh: bool) -> tuple[np.ndarray, np.ndarray]:
        """The points that block, and which of those are outdated. `afresh` drops them.

        What the map explains blocks only while it is in view. It is kept a little longer, to tell
        whether the sensor is covered.
        """
        unseen_for, outdated = self._time - self.points["time"], fate.outdated
        blocks = (self.points["support"] >= self.support_needed) & ~(outdated & afresh)
        blocks &= ~fate.explained | (unseen_for <= 0)
        blocking = self.points.compress(blocks), outdated[blocks]
        self.remove(np.flatnonzero(fate.explained & (unseen_for > JUST_SEEN) | outdated & afresh))
        return blocking

    def remove_trails(self, tracks: np.ndarray, since: float) -> None:
        """Drop the recent points that have only ever been part of these tracks."""
        points = self.points
        recent = np.flatnonzero((points["track"] > 0) & (points["time"] > since))
        if len(trail := recent[(points["track"][recent, None] == tracks).any(axis=1)]):
            self.remove(trail)


_POINTS, _HITS = numba.from_dtype(POINT)[::1], numba.from_dtype(HIT)[::1]
_F, _I, _B = numba.f8, numba.i8, numba.b1


@native(
    numba.void(_POINTS, _I[::1], _I[::1], _F[::1], _B[::1], _F[::1], _B[::1], _F, _F, _F, _I, _F)
)
def _miss(
    points: Any,
    in_view: Any,
    wedges: Any,
    lengths: Any,
    explained: Any,
    free: Any,
    weak: Any,
    step: float,
    blind_zone: float,
    floor_from: float,
    certain: int,
    fade: float,
) -> None:
    """Take evidence from the points that were seen through. A missing return takes `fade`."""
    for number in range(len(in_view)):
        point, wedge, length = points[in_view[number]], wedges[number], lengths[number]
        hidden = min(point.check_from, floor_from) if point.low else point.check_from
        in_sight = length >= max(blind_zone, hidden - _PASSED)
        if explained[number] or not (in_sight and free[wedge] > length + _PASSED):
            continue
        # What has little support is more likely a phantom than the missing return is a failure.
        if weak[wedge] and point.support >= certain:
            point.evidence -= fade * (length > WIDEST_BLIND_ZONE)
        else:
            # A thing that is thinner than the gap between two beams may have hidden there.
            found = min(point.width / (length * step + 1e-9), 1.0) ** 2
            point.evidence -= max(found, _SLOWEST_MISS * fade)


@inlined
def _cell(x: float, y: float, middle_x: float, middle_y: float, size: float, side: int) -> int:
    """A place's cell on a square lattice. All that is not well inside it has the corner, 0."""
    column = math.floor(x / size) - math.floor(middle_x / size) + side // 2
    row = math.floor(y / size) - math.floor(middle_y / size) + side // 2
    return row * side + column if 1 < row < side - 1 and 1 < column < side - 1 else 0


@native(_I(_POINTS, _I, _HITS, numba.i4[::1], numba.i4[:, ::1], _F, _F, _F, _I, _F))
def _hit(
    points: Any,
    count: int,
    hits: Any,
    inherited: Any,
    index: Any,
    x: float,
    y: float,
    cell: float,
    certain: int,
    time: float,
) -> int:
    """Keep one point in each cell. `index` finds it, as its place plus one, and is left empty."""
    side, cells = len(index), index.reshape(-1)
    for place in range(count):
        cells[_cell(points[place].x, points[place].y, x, y, cell, side)] = place + 1
    # Noise and drift move a thing from cell to cell, so earlier hits nearby count too.
    for number in range(len(hits)):
        home = _cell(hits[number].x, hits[number].y, x, y, cell, side)
        for around in range(9 if home else 0):
            other = cells[home + (around // 3 - 1) * side + around % 3 - 1]
            if other > 0:
                inherited[number] = max(inherited[number], points[other - 1].support)
    for number in range(len(hits)):
        hit = hits[number]
        home = _cell(hit.x, hit.y, x, y, cell, side)
        if home == 0:
            continue
        if cells[home] == 0:
            points[count].evidence, points[count].time, points[count].support = 0, -np.inf, 0
            points[count].leg = 0
            points[count].first, points[count].track, points[count].tall = time, hit.track, 0
            count += 1
            cells[home] = count
        point = points[cells[home] - 1]
        if point.time != time:
            # A neighbour's support makes a point likely, but only its own makes it certain.
            support = max(
                point.support + hit.support, min(inherited[number] + hit.support, certain - 1)
            )
            point.support = min(support, SOLID)
            point.evidence = min(max(point.evidence, 0.0) + 1, _MOST_EVIDENCE)
        point.x, point.y, point.width, point.low = hit.x, hit.y, hit.width, hit.low
        point.tall |= hit.tall
        point.leg = max(hit.leg, _LEG_FADING * point.leg) if point.time != time else point.leg
        point.check_from = hit.check_from if point.support >= certain else 0.0
        point.track *= point.track == hit.track
        point.time = time
    for place in range(count):
        cells[_cell(points[place].x, points[place].y, x, y, cell, side)] = 0
    return count


@native(_I(_POINTS, _F, _F, _I, _F, _F, _F, _F[::1]))
def _prune(
    points: Any,
    x: float,
    y: float,
    certain: int,
    since: float,
    odometer: float,
    telling: float,
    refuted: Any,
) -> int:
    """Move the points that stay to the front, and count those that proved false.

    A point with less than certain support stays only if it has been seen `since` then.
    """
    count = 0
    for point in points:
        squared = (point.x - x) ** 2 + (point.y - y) ** 2
        if point.evidence <= 1e-3:
            if point.support < len(refuted) and squared < telling * telling:
                refuted[point.support] += 1
            continue
        in_range = squared < _FARTHEST_KEPT**2 and odometer - point.odometer < _LONGEST_KEPT
        if in_range and (point.support >= certain or point.time > since):
            points[count] = point
            count += 1
    return count
