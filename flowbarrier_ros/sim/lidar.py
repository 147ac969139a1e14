"""A planar lidar, ray-cast against a map's true geometry."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.pose import IDENTITY, Pose, relative
from ..maps.types import CircleMap, GridMap
from .truth import Truth


@dataclass(frozen=True)
class Lidar:
    beams: int = 720
    field_of_view: float = math.radians(270)
    rate: float = 10.0  # Hz
    noise: float = 0.0  # m, standard deviation
    range_min: float = 0.05
    range_max: float = 10.0
    mount: Pose = IDENTITY

    @property
    def angle_min(self) -> float:
        return -self.field_of_view / 2

    @property
    def angle_increment(self) -> float:
        return self.field_of_view / (self.beams - 1)

    def scan(self, truth: Truth, sensor: Pose, random: np.random.Generator) -> np.ndarray:
        """Ranges from the sensor's pose: +inf for no return, -inf for one too close to measure."""
        angles = self.angle_min + self.angle_increment * np.arange(self.beams)
        if isinstance(truth.world, CircleMap):
            ranges = _cast_at_circles(truth.world, truth.wall, sensor, angles)
        else:
            ranges = _cast_at_cells(truth.world, truth.blocked, sensor, angles, self.range_max)
        ranges += random.normal(0, self.noise, self.beams)
        ranges[ranges > self.range_max] = np.inf
        ranges[ranges < self.range_min] = -np.inf
        return ranges


def _cast_at_circles(
    world: CircleMap, wall: np.ndarray, sensor: Pose, angles: np.ndarray
) -> np.ndarray:
    rays = np.stack([np.cos(sensor[2] + angles), np.sin(sensor[2] + angles)], axis=1)
    normals = (np.roll(wall, -1, axis=0) - wall)[:, ::-1] * (1, -1)
    approach = rays @ normals.T
    ranges = (((wall - sensor[:2]) * normals).sum(axis=1) / np.maximum(approach, 1e-12)).min(axis=1)
    centres = world.circles[:, :2] - sensor[:2]
    along = rays @ centres.T
    depth = along**2 - ((centres**2).sum(axis=1) - world.circles[:, 2] ** 2)
    ray, circle = np.nonzero((depth >= 0) & (along > 0))
    np.minimum.at(ranges, ray, along[ray, circle] - np.sqrt(depth[ray, circle]))
    return ranges


def _cast_at_cells(
    world: GridMap, blocked: np.ndarray, sensor: Pose, angles: np.ndarray, farthest: float
) -> np.ndarray:
    """A ray meets its first blocked cell where it crosses a grid line of either axis."""
    x, y, yaw = relative(world.origin, sensor)
    x, y = x / world.resolution + 1, y / world.resolution + 1  # `blocked` has a border
    dx, dy = np.cos(yaw + angles) + 1e-12, np.sin(yaw + angles) + 1e-12
    ranges = np.full(len(angles), np.inf)
    for cells, a, b, da, db in ((blocked.T, x, y, dx, dy), (blocked, y, x, dy, dx)):
        rays = np.arange(len(angles))
        for first in range(0, math.ceil(farthest / world.resolution) + 1, 32):
            ahead, count = da[rays, None] > 0, np.arange(first, first + 32)
            line = math.floor(a) + np.where(ahead, count + 1, -count)
            length = (line - a) / da[rays, None]
            across = np.clip(b + length * db[rays, None], 0, cells.shape[1] - 1).astype(int)
            hit = cells[np.clip(line - ~ahead, 0, cells.shape[0] - 1), across]
            ranges[rays] = np.minimum(ranges[rays], np.where(hit, length, np.inf).min(axis=1))
            rays = rays[length[:, -1] < np.minimum(ranges[rays], farthest / world.resolution)]
    return ranges * world.resolution
