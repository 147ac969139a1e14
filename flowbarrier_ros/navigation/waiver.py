"""Waiving the margin for a dock, and for nothing else."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.distance_transform import cell_distance
from ..geometry.field import EMPTY, Field
from ..geometry.pose import Pose, compose, invert, transform
from ..geometry.tracks import BYSTANDER, KIND
from ..robot.task import Environment

# m by which the dock may seem to stand out from where the docked body ends:
_ON_THE_MAP, _SENSED = 0.1, 0.04
_COVERING = 1.5  # spacings from an obstacle, which hold all corners of the cells that it meets


class Waiver(NamedTuple):
    """The dock is what lies in a box just beyond the docked body.

    The box begins at the origin of `face`, which is in the odometry's frame and points into the
    dock. The robot stays `within` so many metres of there.
    """

    face: Pose
    depth: float
    half_width: float
    within: float

    def applied(self, environment: Environment) -> Environment:
        """A dock's two posts may look like the legs of a bystander."""
        rows = environment.tracks.rows
        x, y = transform(invert(self.face), rows[:, :2]).T
        posts = (
            (rows[:, KIND] == BYSTANDER) & (x > 0) & (x < self.depth) & (abs(y) < self.half_width)
        )
        return environment._replace(
            mapped=self._without(environment.mapped, _ON_THE_MAP),
            sensed=self._without(environment.sensed, _SENSED),
            tracks=environment.tracks._replace(rows=rows[~posts]),
        )

    def _without(self, field: Field, standing_out: float) -> Field:
        """The obstacles are made into cells again, and a little larger, so no distance is high."""
        if field is EMPTY:
            return field
        near, slack = field.cut(field.window(self.face[:2], self.within)), _COVERING * field.spacing
        # A map's field ends at its outer walls, which is where docks stand.
        near = _padded(near, math.ceil((self.depth + 2 * slack) / near.spacing))
        close = near.values < slack
        blocked = close[1:, 1:] & close[1:, :-1] & close[:-1, 1:] & close[:-1, :-1]
        rows, columns = np.nonzero(blocked)
        x, y = transform(invert(self.face), near.point(np.c_[columns, rows] + 0.5)).T
        along = (x > -standing_out - slack) & (x < self.depth + slack)
        blocked[rows, columns] = ~(along & (np.abs(y) < self.half_width + slack))
        blocked[[0, -1]] = blocked[:, [0, -1]] = True  # for whatever lies beyond
        rest = cell_distance(blocked, near.origin, near.spacing, signed=False).values
        values = np.where(rest > 0, np.maximum(near.values, rest), near.values)
        return Field(values, near.origin, near.spacing)


def _padded(field: Field, nodes: int) -> Field:
    corner = -nodes * field.spacing, -nodes * field.spacing, 0.0
    return Field(np.pad(field.values, nodes, "edge"), compose(field.origin, corner), field.spacing)
