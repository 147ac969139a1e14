"""Parting the returns of people and other things that move from those of the room."""

from collections import defaultdict

import numpy as np

from ...geometry.field import Field
from ...geometry.pose import Pose
from ...geometry.tracks import BODY, Tracks
from ..sensors.reading import Reading
from ..tracking.change import ChangeDetector
from ..tracking.tracker import Tracker
from .legs import find_legs

_IN_REACH, _MOST_BYSTANDERS = 4.0, 12  # m, and their number for each lidar
_STANCE = 0.18  # m from their middle to a leg
_BY_A_WALL = 0.05  # m from the map's obstacles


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
        places = np.concatenate([[], *self._bystanders.values()])
        if not len(places):
            return tracks
        rows = np.zeros((len(places), tracks.rows.shape[1]))
        rows[:, 0], rows[:, 1], rows[:, 4] = places.real, places.imag, BODY
        rows = np.vstack([tracks.rows, rows])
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
        tracks = self.tracker.tracks
        if not tracks.conduct.walkers:
            return np.zeros(0, complex)
        stayed = _within(before, returns, _STANCE) & ~_within(before, pairs.mean(axis=1), BODY)
        pairs = np.vstack([pairs, np.c_[before, before][stayed]])
        known = _within(pairs, tracks.rows[:, :2] @ (1, 1j), tracks.rows[:, 4])
        if mapped is not None and len(pairs):
            known |= mapped.at(np.stack([pairs.real, pairs.imag], axis=-1)) < _BY_A_WALL
        places = pairs[~known.any(axis=1)].mean(axis=1)
        apart = np.abs(places - self._robot)
        return np.asarray(places[apart.argsort()][np.sort(apart) < _IN_REACH][:_MOST_BYSTANDERS])


def _within(places: np.ndarray, others: np.ndarray, distance: float | np.ndarray) -> np.ndarray:
    """Whether each place has one of the others so near."""
    return np.asarray((np.abs(places[..., None] - others) < distance).any(axis=-1))
