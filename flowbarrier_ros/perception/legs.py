"""Room for the bodies of people, of whom a lidar sees only the legs.

The robot's own routes keep well clear of everything. A driver in guard mode may press right up to
what the certificate allows, so then the certificate itself must leave this room.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from ..geometry.field import Field
from ..geometry.pose import Point
from ..geometry.tracks import Tracks

OVERHANG = 0.22  # m of body beyond the legs of someone who stands

_TRACKING_ERROR = 0.15  # m by which a track overshoots someone who stops beside other legs
_CELL, _CELLS = 0.05, 80  # m, and their number to each side of the robot
_THINNEST, _WIDEST = 0.07, 0.6  # m across one leg, and across a stride
_DENSE = (
    0.03  # m between the points of a leg; a wall that is seen at a slant has them farther apart
)
_ON_THE_MAP = 0.1  # m


def possible_legs(points: np.ndarray, robot: Point, mapped: Field | None) -> np.ndarray:
    """The points of small, free-standing things that the map lacks, and the middle of each.

    Things are parted at wide gaps, so that a pair of legs is one, and again at narrow gaps, so
    that each leg in a group of people is one.
    """
    cells = np.floor((points - robot) / _CELL).astype(int) + _CELLS
    inside = ((cells >= 0) & (cells < 2 * _CELLS)).all(axis=1)
    points, index = points[inside], tuple(cells[inside].T)
    taken = np.zeros((2 * _CELLS,) * 2, bool)
    taken[index] = True
    pairs = [own for own, _ in _small_things(scipy.ndimage.binary_dilation(taken), points, index)]
    legs = [own for own, width in _small_things(taken, points, index) if width < _DENSE * len(own)]
    found = [own for own in pairs + legs if mapped is None or mapped.at(own).mean() > _ON_THE_MAP]
    return np.vstack([np.zeros((0, 2)), *found, *(own.mean(axis=0) for own in found)])


def _small_things(
    taken: np.ndarray, points: np.ndarray, index: tuple[np.ndarray, ...]
) -> Iterator[tuple[np.ndarray, float]]:
    """The points and the width of each patch of cells that could be one leg or two."""
    labels, _ = scipy.ndimage.label(taken, np.ones((3, 3)))
    owners = labels[index]
    for label, box in enumerate(scipy.ndimage.find_objects(labels), 1):
        cut_off = any(side.start == 0 or side.stop == len(taken) for side in box)
        if cut_off or not 1 < max(side.stop - side.start for side in box) < _WIDEST / _CELL + 4:
            continue
        own = points[owners == label]
        along = own[:, np.ptp(own, axis=0).argmax()]
        width = float(np.hypot(*(own[along.argmax()] - own[along.argmin()])))
        if _THINNEST < width < _WIDEST:
            yield own, width


def widened(tracks: Tracks) -> Tracks:
    """Those that stand are left as they are, since their legs are in the obstacle memory."""
    rows = tracks.rows.copy()
    rows[:, 4] += _TRACKING_ERROR * rows[:, 2:4].any(axis=1)
    return tracks._replace(rows=rows)
