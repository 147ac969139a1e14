"""Boxes that stand in the true world, but are not on its map."""

from dataclasses import dataclass

import numpy as np

from ..geometry.body import Body
from ..geometry.pose import placed, seen_from

_OUTLINE_STEP = 0.01  # m


@dataclass(frozen=True, eq=False)
class Furniture:
    boxes: np.ndarray  # a row for each: xmin, ymin, xmax, ymax, height

    def near(self, place: np.ndarray, distance: float, above: float = 0.0) -> "Furniture":
        gaps = _gaps(self.boxes, place)
        return Furniture(self.boxes[(gaps < distance) & (self.boxes[:, 4] > above)])

    def crossings(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each ray (x, y, direction) enters and leaves each box. A miss enters at inf."""
        ways = np.stack([np.cos(rays[:, 2]), np.sin(rays[:, 2])], axis=1)[:, None] + 1e-12
        low, high = (
            (sides - rays[:, None, :2]) / ways for sides in np.hsplit(self.boxes[:, :4], 2)
        )
        enters, leaves = np.minimum(low, high).max(axis=2), np.maximum(low, high).min(axis=2)
        return np.where((enters <= leaves) & (enters > 0), enters, np.inf), leaves

    def clearance(self, body: Body, poses: np.ndarray) -> np.ndarray:
        to_axle = _gaps(self.boxes, poses[:, None, :2])
        if not body.corners:
            return np.asarray(to_axle.min(axis=1) - body.radius)
        # Two convex polygons are nearest at a corner of one. The outline finds edges that cross.
        pose, box = np.nonzero(to_axle <= to_axle.min(axis=1)[:, None] + 2 * body.reach)
        boxes, gap = self.boxes[box], np.full(len(poses), np.inf)
        corners = boxes[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
        ours = _gaps(boxes[:, None], placed(poses[pose], body.outline(_OUTLINE_STEP))).min(axis=1)
        theirs = body.distance(seen_from(poses[pose], corners)).min(axis=1)
        np.minimum.at(gap, pose, np.minimum(ours, theirs))
        return gap


def _gaps(boxes: np.ndarray, points: np.ndarray) -> np.ndarray:
    outside = np.maximum(np.maximum(boxes[..., :2] - points, points - boxes[..., 2:4]), 0)
    return np.asarray(np.hypot(outside[..., 0], outside[..., 1]))
