"""Following what moves, with a constant-velocity Kalman filter for each thing.

Every small thing that is not known to stand still gets a TENTATIVE track, and its returns stay
ordinary obstacles. It is MOVING once it has a speed, and successive scans have shown a change at
its place. What has come some way and then stops is STANDING, and an ordinary obstacle again.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from ...geometry.pose import Pose
from ...geometry.tracks import BODY, CART, WALKER, Conduct, Tracks
from ...native import native
from .association import (
    DETECTION,
    MOVING,
    NOBODY,
    STANDING,
    TENTATIVE,
    TRACK,
    associate,
    detect,
    parts,
)
from .change import Change
from .clutter import Clutter
from .confirmation import MOST_EVIDENCE, NEAR_A_TRACK, STARTS, STOPS, weigh
from .crowd import Crowd
from .view import APPEARED, SILENT, View

_MOST_SHOWN = 32  # tracks, the nearest first
_AGILITY = 0.35  # m²/s³: the spectral density of a track's acceleration
_FIRST_SPEED = 1.2  # m/s: the standard deviation of a new track's velocity
_SURPRISE = 3.0  # standard deviations, beyond which a track has turned or stopped
_FASTEST = 4.0  # m/s
_GONE_BY, _LEAVING = 2.5, 0.6  # m, and m/s at which that grows
_FIRST_GAP = 0.1  # s
# s that a track lasts with no returns: in plain view, where beams do not return, and out of view.
_LOST, _FAINT, _HIDDEN = 0.35, 0.7, 2.5
_SPREADING, _MOST_SPREAD = 0.15, 0.3  # m/s and m by which its disc grows meanwhile
_UNDER_FOOT = 3.5  # s that one lasts that has come right up to the robot
_STANDS_FOR, _CART_STANDS_FOR = 15.0, 2.0  # s; the lidar sees all the width of a cart
_BEYOND_RETURNS = 0.03  # m
_SHRINKING = 0.5  # s in which a track's size forgets a larger one
_PARTLY = 0.15  # how much a partly hidden thing counts against its track's size
_SAME_TRACK, _CROSSING = 0.25, 0.7  # m between two tracks of one thing, unless these m/s part them
_PROBES = np.array([0, 1, 1j, -1, -1j])  # radii from its centre, that must all be in plain view
_VEER = 0.4  # of its speed, by which a track that swerves may stray besides
_ERRATIC = 0.05, 0.15  # of `Conduct.swerving`, between which walkers are allowed more of that
_LIKE_US = 1.25  # times this robot's size, up to which a wide track may be another, which swerves
_ANKLE = 0.07  # m; whatever walks or rolls is at least this wide


class Owned(NamedTuple):
    """For each return, the id of its track or 0, and whether that is one of the moving `Tracks`."""

    ids: np.ndarray
    moving: np.ndarray


class Tracker:
    """All lidars feed the same tracks."""

    def __init__(self, reach: float) -> None:
        self.reach = reach  # of the robot's body
        self._tracks, self._time, self._next_id = np.zeros(0, TRACK), -math.inf, 1
        self._shown, self._crowd, self._clutter = self._tracks, Crowd(), Clutter()

    def clear(self) -> None:
        self._shown = self._tracks = self._tracks[:0]

    @property
    def tracks(self) -> Tracks:
        shown = self._shown
        place, velocity = shown["place"], shown["velocity"] * (shown["state"] == MOVING)
        hidden_for = np.maximum(self._time - shown["seen"], 0.0) * (shown["state"] == MOVING)
        radius = shown["radius"] + np.minimum(_SPREADING * hidden_for, _MOST_SPREAD)
        conduct, wide = self.conduct, shown["half_width"] > 0
        like_us = wide & (shown["half_width"] < _LIKE_US * self.reach)
        erratic = 0.0 if conduct.heeding else np.interp(conduct.swerving, _ERRATIC, (0, 1))
        veer = _VEER * np.abs(velocity) * np.where(wide, like_us, erratic)
        kind = np.where(wide, CART, WALKER)
        rows = place.real, place.imag, velocity.real, velocity.imag, radius, veer, kind
        return Tracks(self._time, np.stack(rows, axis=1), conduct)

    @property
    def conduct(self) -> Conduct:
        return self._crowd.conduct

    @property
    def moving_ids(self) -> np.ndarray:
        return self._shown["id"][self._shown["state"] == MOVING]

    def update(self, change: Change, robot: Pose) -> Owned:
        view, time, tracks = change.view, change.view.time, self._tracks
        _predict(tracks, time - self._time if len(tracks) else 0.0)
        self._time, places, sensor = time, view.places.view(complex).ravel(), view.sensor
        starts, owners = parts(places, change.verdicts, sensor), np.empty(len(places), np.int64)
        found = np.zeros(associate(tracks, places, change.verdicts, starts, owners), DETECTION)
        specks = _specks(places, starts, sensor, view.reading.increment)
        detect(tracks, places, change.verdicts, np.where(specks, NOBODY, owners), sensor, found)
        beside = view.verdicts_at(found["beside"].copy().view(float).reshape(-1, 2))
        found["whole"] = ((beside == APPEARED) | (beside == SILENT)).reshape(-1, 2).all(axis=1)

        tracks = np.concatenate([tracks, np.zeros(len(found) - len(tracks), TRACK)], dtype=TRACK)
        self._clutter.mark(found, tracks["id"], time, sensor)
        gaps = np.zeros(len(tracks))
        self._next_id = _correct(tracks, found, gaps, time, self._next_id)
        earlier = change.before.view(complex).ravel(), change.vacated, change.since
        weigh(tracks, found, gaps, places, *earlier, sensor, change.velocity, self.conduct.company)
        ids = np.append(tracks["id"], 0)[owners]  # NOBODY has the last
        self._clutter.add(time, sensor, places, ids, tracks["id"][tracks["state"] == MOVING])

        gone = _missed(tracks, view, change.velocity)
        _retire(tracks, time, complex(*robot[:2]), self.reach, self.conduct.heeding, gone)
        self._tracks = tracks = tracks[~gone]

        # Beyond the nearest, which the cycle has time for, tracks stay ordinary obstacles.
        shown = tracks[tracks["state"] != TENTATIVE]
        self._shown = shown[np.argsort(np.abs(shown["place"] - complex(*robot[:2])))[:_MOST_SHOWN]]
        seen = shown[(shown["state"] == MOVING) & (shown["seen"] >= time)]
        self._crowd.update(time, seen, robot, self.reach)
        return Owned(ids, self._is_moving(ids))

    def owned(self, places: np.ndarray, time: float) -> Owned:
        """For the returns (n x 2) of a sensor that does not feed the tracks."""
        ids = np.zeros(len(places), np.int32)
        if abs(time - self._time) < _LOST:
            for track in self._tracks[np.argsort(self._tracks["state"] == MOVING)]:
                centre = track["place"] + (time - self._time) * track["velocity"]
                ids[np.abs(places @ (1, 1j) - centre) < track["radius"] + NEAR_A_TRACK] = track[
                    "id"
                ]
        return Owned(ids, self._is_moving(ids))

    def _is_moving(self, ids: np.ndarray) -> np.ndarray:
        return np.asarray((ids[:, None] == self.moving_ids).any(axis=1))


def _missed(tracks: np.ndarray, view: View, velocity: complex) -> np.ndarray:
    """Those that this view should have shown by now. Dark legs return a beam only now and then.

    One that is hidden is kept only while it matters to a lidar with this `velocity`.
    """
    gone, unseen_for = np.zeros(len(tracks), bool), view.time - tracks["seen"]
    if len(missing := np.flatnonzero(unseen_for > _LOST)):
        around = tracks["place"][missing, None] + tracks["radius"][missing, None] * _PROBES
        verdicts = view.verdicts_at(around.view(float).reshape(-1, 2)).reshape(around.shape)
        silent = (verdicts == SILENT) & (unseen_for[missing, None] > _FAINT)
        gone[missing] = ((verdicts == APPEARED) | silent).all(axis=1)
        beams = around[:, 0] - view.sensor
        leaving = ((tracks["velocity"][missing] - velocity) / beams).real * np.abs(beams) > _LEAVING
        leaving &= tracks["half_width"][missing] == 0
        gone[missing] |= leaving & (np.abs(beams) > _GONE_BY) & (unseen_for[missing] > _FAINT)
    return gone


def _specks(places: np.ndarray, starts: np.ndarray, sensor: complex, step: float) -> np.ndarray:
    """Lone returns where an ankle would give two. Phantoms would otherwise keep a track going."""
    sizes = np.diff(starts)
    return np.repeat(sizes == 1, sizes) & (2 * abs(step) * np.abs(places - sensor) < _ANKLE)


_TRACKS, _DETECTIONS = numba.from_dtype(TRACK)[::1], numba.from_dtype(DETECTION)[::1]
_ONE, _FOUND, _F = numba.from_dtype(TRACK), numba.from_dtype(DETECTION), numba.f8


@native(numba.void(_TRACKS, _F))
def _predict(tracks: Any, elapsed: float) -> None:
    """Another lidar's scan may be older than the last, so time may go back."""
    step = abs(elapsed)
    for track in tracks:
        if track.state == STANDING and abs(track.velocity) < STOPS:
            track.velocity = 0j
        track.place += elapsed * track.velocity
        spread = track.speed_variance + _AGILITY * step / 3
        track.variance += step * (2 * track.covariance + step * spread)
        track.covariance += step * (track.speed_variance + _AGILITY * step / 2)
        track.speed_variance += _AGILITY * step


@native(numba.void(_ONE, _FOUND, _F))
def _filter(track: Any, found: Any, elapsed: float) -> None:
    error, noise = found.place - track.place, found.noise**2
    # What makes no sense at the old velocity is put down to a new one.
    scale = max(abs(error) ** 2 / (_SURPRISE**2 * (track.variance + noise)), 1.0)
    variance, covariance = scale * track.variance, scale * track.covariance
    keep = noise / (variance + noise)
    track.place += (1 - keep) * error
    track.velocity += covariance / (variance + noise) * error
    track.speed_variance = scale * track.speed_variance - covariance**2 / (variance + noise)
    track.variance, track.covariance = keep * variance, keep * covariance

    forget = min(elapsed / _SHRINKING, 1.0) * (1.0 if found.whole else _PARTLY)
    shrunk = track.half_width + forget / 2 * (found.half_width - track.half_width)
    track.half_width = max(found.half_width, shrunk if 2 * shrunk > BODY else 0.0)
    radius = max(found.extent + _BEYOND_RETURNS, track.half_width, BODY)
    track.radius = max(radius, track.radius + forget * (radius - track.radius))


@native(numba.i8(_TRACKS, _DETECTIONS, _F[::1], _F, numba.i8))
def _correct(tracks: Any, detections: Any, gaps: Any, time: float, next_id: int) -> int:
    """Take in each track's detection, and start those with no id. The result is the next id.

    `gaps` are filled in with the time since each was last seen.
    """
    for number in range(len(tracks)):
        track, found = tracks[number], detections[number]
        if not found.returns:
            continue
        if not track.id:
            track.id, next_id = next_id, next_id % 2**30 + 1
            track.place = track.origin = found.place - found.regrown
            track.variance, track.speed_variance = 1e3, _FIRST_SPEED**2
            track.first_return = found.middle_return
            track.born, track.seen = time, time - _FIRST_GAP
        gaps[number], track.seen = max(time - track.seen, 0.0), max(time, track.seen)
        track.place, track.origin = track.place + found.regrown, track.origin + found.regrown
        _filter(track, found, gaps[number])
    return next_id


@native(numba.void(_TRACKS, _F, numba.c16, _F, numba.b1, numba.b1[::1]))
def _retire(
    tracks: Any, time: float, robot: complex, reach: float, heeding: bool, gone: Any
) -> None:
    """Add those to `gone` that have been lost, or that follow the same thing as an older one."""
    for number in range(len(tracks)):
        track = tracks[number]
        believed = track.evidence / MOST_EVIDENCE if abs(track.velocity) > STARTS else 1.0
        hidden = max(_HIDDEN * believed, _FAINT)
        unseen = time - track.seen > (_FAINT if track.state == TENTATIVE else hidden)
        offset, way = track.place - robot, track.velocity / (abs(track.velocity) + 1e-9)
        near = track.state == MOVING and track.seen < time and abs(offset) < reach + track.radius
        # Legs that pass beside the robot into its blind sector have not come too near.
        straight_at_it = abs((offset * way.conjugate()).imag) < reach
        just_lost = track.under_foot or time - track.seen < _LOST
        track.under_foot = near and (track.half_width > 0 or (straight_at_it and just_lost))
        if heeding and near:  # unless it is under foot, it has gone round where no lidar looks
            unseen = time - track.seen > _LOST
        if track.under_foot:
            # It has come too near to be seen. It has not gone by until it is seen to have.
            track.place -= way * max((offset * way.conjugate()).real, 0.0)
            gone[number], unseen = False, time - track.seen > _UNDER_FOOT
        stands_for = _CART_STANDS_FOR if track.half_width else _STANDS_FOR
        settled = track.state == STANDING and time - track.moved > stands_for
        gone[number] |= unseen or settled or not track.id or abs(track.velocity) > _FASTEST
        for older in range(number):
            other = tracks[older]
            same = _SAME_TRACK + max(track.half_width, other.half_width) / 4
            comparable = not (gone[older] or gone[number]) and max(track.seen, other.seen) >= time
            both_move = track.state == other.state == MOVING
            crossing = both_move and abs(track.velocity - other.velocity) > _CROSSING
            if comparable and not crossing and abs(track.place - other.place) < same:
                surer = other.state == TENTATIVE and track.state != TENTATIVE
                worse = surer or track.seen > other.seen + _LOST
                gone[older if worse else number] = True
