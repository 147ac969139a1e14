"""Parting the returns of people and other things that move from those of the room."""

from collections import defaultdict

import numpy as np

from ...geometry.field import Field
from ...geometry.pose import Pose
from ...geometry.tracks import BODY, BYSTANDER, KIND, Tracks
from ..sensors.reading import Reading
from ..tracking.change import ChangeDetector
from ..tracking.tracker import Tracker
from .legs import BY_A_WALL, find_legs

_IN_REACH, _MOST_BYSTANDERS = 4.0, 12  # m, and their number for each lidar
_CLEAR = 0.01  # m
_TO_A_LEG = 0.18  # m from their middle to a leg


class Movers:
    """Where people have lately been walking, a pair of legs with no track is a *bystander*:
    someone who stands, or has yet to be seen to move. Elsewhere it is more likely furniture."""

    def __init__(self, reach: float) -> None:
        self.tracker = Tracker(reach)
        self._changes: dict[str, ChangeDetector] = defaultdict(ChangeDetector)
        self._bystanders: dict[str, np.ndarray] = {}
        self._robot = 0j

    @property
    def tracks(self) -> Tracks:
        tracks = self.tracker.tracks
        places = np.zeros(0, complex)
        for seen in self._bystanders.values():  # two lidars may have the same one
            places = np.append(places, seen[~_within(seen, places, BODY)])
        if not len(places):
            return tracks
        rows = np.zeros((len(places), KIND + 1))
        rows[:, 0], rows[:, 1], rows[:, KIND] = places.real, places.imag, BYSTANDER
        # Legs that are too near to have a body round them must not pin the robot down.
        rows[:, 4] = np.minimum(np.abs(places - self._robot) - self.tracker.reach - _CLEAR, BODY)
        rows = np.vstack([tracks.rows, rows[rows[:, 4] > 0]])
        return tracks._replace(rows=rows[np.abs(rows[:, :2] @ (1, 1j) - self._robot).argsort()])

    def clear(self) -> None:
        self.tracker.clear()
        self._bystanders.clear()

    def follow(
        self, lidar: str, time: float, reading: Reading, robot: Pose, mapped: Field | None
    ) -> np.ndarray:
        """Take in a scan, and label its hits. The result is which of them move."""
        change = self._changes[lidar].compare(time, reading, mapped)
        owned, view = self.tracker.update(change, robot), change.view
        returns = view.places @ (1, 1j)
        legs = find_legs(returns, view.sensor, abs(reading.increment), reading.noise)
        reading.hits["track"], reading.hits["leg"] = owned.ids, legs.returns
        self._robot = complex(*robot[:2])
        before = self._bystanders.get(lidar, np.zeros(0, complex))
        self._bystanders[lidar] = self._standing(legs.pairs, before, returns, mapped)
        return owned.moving

    def recognise(self, time: float, reading: Reading) -> np.ndarray:
        """The same for a sensor that does not feed the tracks."""
        owned = self.tracker.owned(reading.places, time)
        reading.hits["track"] = owned.ids
        return owned.moving

    def _standing(
        self, pairs: np.ndarray, before: np.ndarray, returns: np.ndarray, mapped: Field | None
    ) -> np.ndarray:
        """One leg may come to hide the other, so those from `before` stay while any return does."""
        if not self.tracker.conduct.walkers:
            return np.zeros(0, complex)
        rows = self.tracker.tracks.rows
        stayed = _within(before, returns, _TO_A_LEG) & ~_within(before, pairs.mean(axis=1), BODY)
        pairs = np.vstack([pairs, np.c_[before, before][stayed]])
        known = _within(pairs, rows[:, :2] @ (1, 1j), rows[:, 4])
        if mapped is not None and len(pairs):
            known |= mapped.at(np.stack([pairs.real, pairs.imag], axis=-1)) < BY_A_WALL
        places = pairs[~known.any(axis=1)].mean(axis=1)
        apart = np.abs(places - self._robot)
        return np.asarray(places[apart.argsort()][np.sort(apart) < _IN_REACH][:_MOST_BYSTANDERS])


def _within(places: np.ndarray, others: np.ndarray, distance: float | np.ndarray) -> np.ndarray:
    """Whether each place has one of the others so near."""
    return np.asarray((np.abs(places[..., None] - others) < distance).any(axis=-1))
