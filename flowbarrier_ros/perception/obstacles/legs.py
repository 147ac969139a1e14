"""Room for the bodies of people, of whom a lidar sees only the legs.

The robot's own routes keep well clear of everything. A driver in guard mode may press right up to
what the certificate allows, so then the certificate itself must leave this room.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from ...geometry.field import Field
from ...geometry.pose import Point
from ...geometry.tracks import Tracks

OVERHANG = 0.22  # m of body beyond the legs of someone who stands

_TRACKING_ERROR = 0.15  # m by which a track overshoots someone who stops beside other legs
_CELL, _CELLS = 0.05, 80  # m, and their number to each side of the robot
_THINNEST, _WIDEST = 0.07, 0.6  # m across one leg, and across a stride
_WIDEST_GROUP = 2.5  # m
_DENSE = 0.03  # m between the points of a leg; a wall seen at a slant has them farther apart
_NEIGHBOURHOOD, _FLAT = 0.15, 0.02  # m along a surface, and its spread across if it is flat
_PLACES = 32  # at which a thing is tested for being flat
_ON_THE_MAP = 0.1  # m


def possible_legs(points: np.ndarray, robot: Point, mapped: Field | None) -> np.ndarray:
    """The points of what could be legs: free-standing things that the map lacks.

    Things are parted at wide gaps, so that a pair of legs is one, and again at narrow gaps, so
    that each leg in a group of people is one. Those come with their middles. Where a group's legs
    run together, it is told from a piece of furniture by being uneven.
    """
    cells = np.floor((points - robot) / _CELL).astype(int) + _CELLS
    inside = ((cells >= 0) & (cells < 2 * _CELLS)).all(axis=1)
    points, index = points[inside], tuple(cells[inside].T)
    taken = np.zeros((2 * _CELLS,) * 2, bool)
    taken[index] = True
    things = list(_things(scipy.ndimage.binary_dilation(taken), points, index))
    pairs = [own for own, width in things if width < _WIDEST]
    pieces = _things(taken, points, index)
    legs = [own for own, width in pieces if width < min(_WIDEST, _DENSE * len(own))]

    def unmapped(own: np.ndarray) -> bool:
        return mapped is None or bool(mapped.at(own).mean() > _ON_THE_MAP)

    small = [own for own in pairs + legs if unmapped(own)]
    groups = [own for own, width in things if width >= _WIDEST and unmapped(own) and _uneven(own)]
    return np.vstack([np.zeros((0, 2)), *groups, *small, *(own.mean(axis=0) for own in small)])


def _things(
    taken: np.ndarray, points: np.ndarray, index: tuple[np.ndarray, ...]
) -> Iterator[tuple[np.ndarray, float]]:
    """The points and the width of each patch of cells, from the size of a leg to a group's."""
    labels, _ = scipy.ndimage.label(taken, np.ones((3, 3)))
    owners = labels[index]
    for label, box in enumerate(scipy.ndimage.find_objects(labels), 1):
        cut_off = any(side.start == 0 or side.stop == len(taken) for side in box)
        if cut_off or not 1 < max(side.stop - side.start for side in box) < _WIDEST_GROUP / _CELL:
            continue
        own = points[owners == label]
        along = own[:, np.ptp(own, axis=0).argmax()]
        width = float(np.hypot(*(own[along.argmax()] - own[along.argmin()])))
        if width > _THINNEST:
            yield own, width


def _uneven(points: np.ndarray) -> bool:
    """Whether, in most places, the nearby points do not lie along a line."""
    places = points[np.linspace(0, len(points) - 1, _PLACES).astype(int)]
    offsets = points - places[:, None]
    near = np.linalg.norm(offsets, axis=2, keepdims=True) < _NEIGHBOURHOOD
    offsets = near * (offsets - offsets.mean(axis=1, keepdims=True, where=near))
    covariances = offsets.transpose(0, 2, 1) @ offsets / near.sum(axis=1, keepdims=True)
    return bool(np.median(np.linalg.eigvalsh(covariances)[:, 0]) > _FLAT**2)


def widened(tracks: Tracks) -> Tracks:
    """Those that stand are left as they are, since their legs are in the obstacle memory."""
    rows = tracks.rows.copy()
    rows[:, 4] += _TRACKING_ERROR * rows[:, 2:4].any(axis=1)
    return tracks._replace(rows=rows)
