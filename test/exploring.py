"""A mapper with a perfect pose, and the frontiers of its map."""

import math

import numpy as np
from scipy import ndimage

from flowbarrier_ros.maps.types import UNKNOWN, GridMap
from flowbarrier_ros.ros import messages

PERIOD = 0.5  # s


class Mapper:
    def __init__(self, world):
        self._world, self._due = world, 0.0
        self.grid = GridMap(np.full_like(world.cells, UNKNOWN), world.resolution)

    def update(self, rig):
        """Copy the cells that the lidar's beams reach, and publish the map."""
        if rig.now < self._due:
            return
        self._due, lidar, (x, y, yaw) = rig.now + PERIOD, rig.lidar, rig.base.pose
        ranges = np.minimum(lidar.scan(rig.truth, rig.base.pose, np.random.default_rng(0)), 2.9)
        angles = yaw + lidar.angle_min + lidar.angle_increment * np.arange(len(ranges))
        ends = x + 1j * y + np.linspace(0, ranges + 0.03, 120) * np.exp(1j * angles)
        cells, size = self.grid.cells.copy(), self.grid.resolution
        rows = np.clip(ends.imag // size, 0, cells.shape[0] - 1).astype(int)
        columns = np.clip(ends.real // size, 0, cells.shape[1] - 1).astype(int)
        cells[rows, columns] = self._world.cells[rows, columns]
        self.grid = GridMap(cells, size)
        rig.maps.publish(messages.write_grid(self.grid, "map"))

    def is_frontier(self, place):
        return any(math.dist(place, point) < 0.2 for point in _frontiers(self.grid))


def frontier(grid, pose, refused):
    """The nearest one that is not near a refused one."""
    points = [p for p in _frontiers(grid) if all(math.dist(p, other) > 0.5 for other in refused)]
    return min(points, key=lambda point: math.dist(point, pose[:2]), default=None)


def _frontiers(grid):
    unknown = ndimage.binary_opening(grid.cells == UNKNOWN, iterations=2)
    roomy = ndimage.distance_transform_edt(np.pad(grid.cells != 100, 1))[1:-1, 1:-1] > 7
    nodes = np.argwhere(ndimage.binary_dilation(unknown) & (grid.cells == 0) & roomy)
    return [tuple(point) for point in ((nodes[:, ::-1] + 0.5) * grid.resolution).tolist()]
