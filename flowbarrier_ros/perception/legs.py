"""What may be the legs of someone who stands, whether or not they were ever seen to move."""

import numpy as np
from scipy import ndimage

from ..geometry.field import Field
from ..geometry.pose import Point

_CELL, _CELLS = 0.05, 60  # m, and their number to each side of the robot
_THINNEST, _WIDEST = 0.07, 0.6  # m across one leg, and across a stride
_OVERHANG = 0.2  # m of body beyond a leg's surface
_ON_THE_MAP = 0.1  # m
_MOST = 4


def possible_people(points: np.ndarray, robot: Point, mapped: Field | None) -> np.ndarray:
    """Discs round the nearest small, free-standing things, as rows of tracks that stand."""
    cells = np.floor((points - robot) / _CELL).astype(int) + _CELLS
    inside = ((cells >= 0) & (cells < 2 * _CELLS)).all(axis=1)
    points, index = points[inside], tuple(cells[inside].T)
    taken = np.zeros((2 * _CELLS,) * 2, bool)
    taken[index] = True
    labels, _ = ndimage.label(ndimage.binary_dilation(taken), np.ones((3, 3)))
    owners, found = labels[index], []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        cut_off = any(side.start == 0 or side.stop == 2 * _CELLS for side in box)
        if cut_off or max(side.stop - side.start for side in box) > _WIDEST / _CELL + 3:
            continue
        own = points[owners == label]
        along = own[:, np.ptp(own, axis=0).argmax()]
        ends = own[[along.argmin(), along.argmax()]]
        unmapped = mapped is None or mapped.at(own).mean() > _ON_THE_MAP
        if unmapped and _THINNEST < np.hypot(*(ends[1] - ends[0])) < _WIDEST:
            found.append(np.vstack([own.mean(axis=0), ends]))
    found.sort(key=lambda places: float(np.hypot(*(places[0] - robot))))
    places = np.reshape(found[:_MOST], (-1, 2))
    return np.c_[places, np.zeros_like(places), np.full(len(places), _OVERHANG)]
