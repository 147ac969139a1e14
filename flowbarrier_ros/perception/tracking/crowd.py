"""How the things round the robot have lately behaved, taken all together.

Whether walkers heed the robot shows in where they aim. Of those who are about to pass within some
distance, a third are on course for the middle third of it if they ignore the robot, and hardly any
if they go round it.
"""

import cmath
import math
from collections import deque

import numpy as np

from ...geometry.pose import Pose
from ...geometry.tracks import Conduct

_RECENT, _COMPANY = 20.0, 6.0  # s for which one sighting counts: as a rule, and for `company`
_SPAN, _ABRUPT = 0.8, 0.7  # s between two velocities of a track, and m/s by which they may differ
_SWERVES_KEPT = 20.0  # s, summed over the tracks
_SWERVING_AT_FIRST = 0.04
_HEAD_ON, _IN_ITS_LANE = 0.85, 1.0  # a cosine, and m to the side
_WALKED = 2.0  # m
_WALKING = 0.4  # m/s
_SOON = 1.0  # s until someone passes. Further off, even those who heed it have yet to swerve
_AIMED = 0.05  # m beyond the robot's reach
_BY_CHANCE, _HEEDING = 1 / 3, 0.2  # shares that aim at it
# s of approaches, summed over the walkers: more than one passer-by gives, and how many are kept.
_FEWEST_AIMS, _AIMS_KEPT = 1.1 * _SOON, 10.0
_AIMS_FADE = 60.0  # s


class Crowd:
    def __init__(self) -> None:
        self._velocities: deque[tuple[float, dict[int, complex]]] = deque()
        self._time, self._robot = -math.inf, 0j
        self._swerving = _SWERVING_AT_FIRST
        self._aiming = self._approaching = 0.0
        self._walker_at = self._traffic_at = self._oncoming_at = self._company_at = -math.inf

    @property
    def conduct(self) -> Conduct:
        since = self._time - _RECENT
        telling = self._approaching > _FEWEST_AIMS
        return Conduct(
            swerving=self._swerving,
            heeding=bool(telling and self._aiming < _HEEDING * self._approaching),
            walkers=self._walker_at > since,
            company=self._company_at > self._time - _COMPANY,
            traffic=self._traffic_at > since,
            oncoming=self._oncoming_at > since,
        )

    def update(self, time: float, seen: np.ndarray, robot: Pose, reach: float) -> None:
        """`seen` are the moving tracks that this scan has shown."""
        elapsed, place = abs(time - self._time), complex(*robot[:2])
        walkers = seen[seen["half_width"] == 0]
        fading = math.exp(-elapsed / _AIMS_FADE)
        self._aiming, self._approaching = fading * self._aiming, fading * self._approaching
        if 0 < elapsed < _SPAN:
            velocity = (place - self._robot) / (time - self._time)
            self._note_aims(elapsed, walkers["place"] - place, walkers["velocity"], velocity, reach)
            if _passing_by(seen, velocity).any():
                self._company_at = time
        self._note_swerves(time, min(elapsed, _SPAN), seen)
        if len(walkers):
            self._walker_at = time
        if len(walkers) < len(seen):
            self._traffic_at = time
        if _head_on(seen, robot).any():
            self._oncoming_at = time
        self._time, self._robot = time, place

    def _note_swerves(self, time: float, elapsed: float, seen: np.ndarray) -> None:
        now = dict(zip(seen["id"].tolist(), seen["velocity"].tolist(), strict=True))
        (history := self._velocities).append((time, now))
        while len(history) > 1 and abs(time - history[1][0]) >= _SPAN:
            history.popleft()
        before = history[0][1] if abs(time - history[0][0]) >= _SPAN else {}
        for number in now.keys() & before.keys():
            abrupt = abs(now[number] - before[number]) > _ABRUPT
            self._swerving += elapsed / _SWERVES_KEPT * (abrupt - self._swerving)

    def _note_aims(
        self,
        elapsed: float,
        offsets: np.ndarray,
        velocities: np.ndarray,
        own: complex,
        reach: float,
    ) -> None:
        relative = velocities - own + 1e-9
        passing = -offsets / relative  # in how many s, and how many s of that motion to the side
        soon = (passing.real > 0) & (passing.real < _SOON)
        misses = np.abs(passing.imag * relative)[soon & (np.abs(velocities) > _WALKING)]
        added = elapsed * np.count_nonzero(misses < (reach + _AIMED) / _BY_CHANCE)
        kept = math.exp(-added / _AIMS_KEPT)
        self._aiming = kept * self._aiming + elapsed * np.count_nonzero(misses < reach + _AIMED)
        self._approaching = kept * self._approaching + added


def _passing_by(tracks: np.ndarray, own: complex) -> np.ndarray:
    """No false track comes far, unless it slides along with the lidar as a glint does."""
    far = np.abs(tracks["place"] - tracks["origin"]) > _WALKED
    return np.asarray(far & (np.abs(tracks["velocity"] - own) > abs(own) + _WALKING))


def _head_on(tracks: np.ndarray, robot: Pose) -> np.ndarray:
    heading = cmath.rect(1.0, robot[2])
    places, velocities = (tracks["place"] - complex(*robot[:2])) / heading, tracks["velocity"]
    against = (velocities / heading).real < -_HEAD_ON * np.abs(velocities)
    return np.asarray(against & (places.real > 0) & (np.abs(places.imag) < _IN_ITS_LANE))
