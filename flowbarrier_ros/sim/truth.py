"""A map's true geometry: the judge of contacts. It uses none of the controller's fields."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..config import MapRules
from ..geometry.body import Body, polygon_distance
from ..geometry.pose import invert, placed, seen_from, transform
from ..maps.types import CircleMap, Map
from .furniture import Furniture

_CHUNK = 2000  # poses at a time
_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


class Truth:
    """Obstacles are circles and their wall, or the squares of blocked cells and all outside."""

    def __init__(self, world: Map, rules: MapRules | None = None, boxes: Any = ()) -> None:
        """`boxes` are rows of `Furniture`."""
        self.world = world
        self.movers = np.zeros((0, 3))  # discs that sensors see just now, but `clearance` does not
        self.furniture = Furniture(np.array(boxes, float)) if len(boxes) else None
        if isinstance(world, CircleMap):
            self.wall = world.wall(96)
            return
        rules = rules or MapRules()
        blocked = world.blocked(rules.occupied_threshold, rules.allow_unknown)
        self.blocked = blocked = np.pad(blocked, 1, constant_values=True)
        around = np.pad(blocked, 1, constant_values=True)
        buried = around[:-2, 1:-1] & around[2:, 1:-1] & around[1:-1, :-2] & around[1:-1, 2:]
        self._centres = (np.argwhere(blocked & ~buried)[:, ::-1] - 0.5) * world.resolution
        self._tree = cKDTree(self._centres)

    def clearance(self, body: Body, poses: np.ndarray) -> np.ndarray:
        """The gap between body and obstacles at each pose (n x 3). Zero or less is contact."""
        poses = np.atleast_2d(np.asarray(poses, float))
        chunks = np.array_split(poses, -(-len(poses) // (_CHUNK // (10 if body.corners else 1))))
        gaps = [self._clearance(body, chunk) for chunk in chunks]
        if (furniture := self.furniture) is not None:
            gaps = [
                np.minimum(gap, furniture.clearance(body, c))
                for gap, c in zip(gaps, chunks, strict=True)
            ]
        return np.concatenate(gaps)

    def somewhere_free(self, body: Body) -> list[float]:
        """A pose with room round it, as near the map's origin as a coarse search finds."""
        world = self.world
        shares = np.stack(np.meshgrid(*[np.linspace(0, 1, 61)] * 2), axis=-1).reshape(-1, 2)
        if isinstance(world, CircleMap):
            points = world.bounds[:2] + shares * np.subtract(world.bounds[2:], world.bounds[:2])
        else:
            points = transform(world.origin, shares * world.cells.shape[::-1] * world.resolution)
        poses = np.pad(points, ((1, 0), (0, 1)))
        roomy = np.minimum(self.clearance(Body(body.reach), poses), 0.3)
        return list(poses[np.lexsort((np.hypot(*poses.T[:2]), -roomy))[0]])

    def _clearance(self, body: Body, poses: np.ndarray) -> np.ndarray:
        world = self.world
        corners = np.array(body.corners or [(0.0, 0.0)])
        if isinstance(world, CircleMap):
            gap = -polygon_distance(self.wall, placed(poses, corners)).max(axis=1) - body.radius
            if not len(world.circles):
                return gap
            offsets = world.circles[:, :2] - poses[:, None, :2]
            to_axle = np.hypot(offsets[..., 0], offsets[..., 1]) - world.circles[:, 2]
            pose, circle = np.nonzero(to_axle <= to_axle.min(axis=1)[:, None] + 2 * body.reach)
            near = world.circles[circle]
            to_body = body.distance(seen_from(poses[pose], near[:, None, :2]))[:, 0] - near[:, 2]
            np.minimum.at(gap, pose, to_body)
            return gap

        if not len(self._centres):
            return np.full(len(poses), -body.reach)
        size = world.resolution
        poses = np.c_[transform(invert(world.origin), poses[:, :2]), poses[:, 2] - world.origin[2]]
        # Two polygons are nearest at a corner of one of them. The outline's points also catch an
        # edge that crosses a cell with no corner inside.
        points = placed(poses, body.outline(size / 2) if body.corners else corners)
        # The nearest square is among the few with the nearest centres. It is looked for only from
        # the points that may have the least gap.
        to_centre, nearest = self._tree.query(points)
        cells = np.clip(np.floor(points / size) + 1, 0, np.array(self.blocked.shape[::-1]) - 1)
        inside = self.blocked[cells[..., 1].astype(int), cells[..., 0].astype(int)]
        pose, point = np.nonzero(inside | (to_centre < to_centre.min(axis=1)[:, None] + size / 2))
        near = points[pose, point]
        _, several = self._tree.query(near, k=list(range(1, min(len(self._centres), 6) + 1)))
        offsets = np.abs(self._centres[several] - near[:, None]) - size / 2
        gaps = np.linalg.norm(np.maximum(offsets, 0), axis=-1).min(axis=-1)
        gaps = np.where(inside[pose, point], -gaps, gaps) - body.radius
        gap = np.minimum.reduceat(gaps, np.searchsorted(pose, np.arange(len(poses))))
        if body.corners:
            pose, point = np.nonzero(np.diff(nearest, prepend=-1))
            squares = self._centres[nearest[pose, point]][:, None] + size * _SQUARE
            np.minimum.at(gap, pose, body.distance(seen_from(poses[pose], squares)).min(axis=1))
        return gap
