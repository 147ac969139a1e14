"""The unseen depth of things that only a camera's scan shows.

Such a scan has the near face of a low box, and loses it from view as the robot passes. A lidar
would go on to see its side. So the space behind the face blocks, until the camera has seen it free.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from ...geometry.field import Field
from ..sensors.reading import SOLID, THINNEST, Reading
from .evidence import POINT
from .free_space import FreeSpace

_DEPTH = 0.4  # m
_SPACING = 0.08  # m between its points; no robot fits between two
_SAME_FACE = 0.15  # m within which the map or another sensor has the same thing


class Shadows:
    def __init__(self, cell: float) -> None:
        self._seen = FreeSpace(cell)
        self.clear()

    def clear(self) -> None:
        self._places, self._faces = np.zeros((0, 2)), np.zeros((0, 2))

    @property
    def points(self) -> np.ndarray:
        """As `POINT`s that have never been seen, so that the robot goes and looks at them."""
        points = np.zeros(len(self._places), POINT)
        points["x"], points["y"] = self._places.T
        points["support"], points["width"], points["time"] = SOLID, THINNEST, -np.inf
        return points

    def update(
        self, reading: Reading, own: np.ndarray, others: Sequence[np.ndarray], mapped: Field | None
    ) -> None:
        """`own` and `others` are the points that this sensor remembers, and that the rest do."""
        self._seen.add(reading)
        faces = _places(reading.hits[reading.hits["support"] >= SOLID])
        if mapped is not None:
            faces = faces[mapped.at(faces) > _SAME_FACE]
        rays = faces - reading.origins[0, :2]
        rays /= np.hypot(*rays.T)[:, None] + 1e-9
        depths = np.arange(_DEPTH, _SPACING / 2, -_SPACING)[:, None, None]
        places = np.vstack([self._places, *(faces + depths * rays)])
        faces = np.vstack([self._faces, *[faces] * len(depths)])

        kept = np.unique(np.floor(places / _SPACING) @ (1, 1j), return_index=True)[1]
        kept = kept[~self._seen.holds(places[kept])]
        kept = kept[_near(faces[kept], own)]
        for points in others:
            # A phantom that happens to fall beside the face says nothing of its depth.
            kept = kept[~_near(faces[kept], points[points["support"] >= SOLID])]
        self._places, self._faces = places[kept], faces[kept]


def _places(points: np.ndarray) -> np.ndarray:
    return np.c_[points["x"], points["y"]]


def _near(places: np.ndarray, points: np.ndarray) -> np.ndarray:
    if not len(places):
        return np.zeros(0, bool)
    tree = scipy.spatial.cKDTree(_places(points), balanced_tree=False, compact_nodes=False)
    return np.isfinite(tree.query(places, distance_upper_bound=_SAME_FACE)[0])
