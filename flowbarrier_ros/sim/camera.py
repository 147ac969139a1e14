"""A depth camera, which sees the floor, the walls and furniture of any height."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.pose import IDENTITY, Pose
from .truth import Truth

CEILING = 2.5  # m


@dataclass(frozen=True)
class DepthCamera:
    columns: int = 160
    rows: int = 60
    field_of_view: float = math.radians(70)
    vertical_view: float = math.radians(50)
    rate: float = 10.0  # Hz
    noise: float = 0.003  # m for each metre of range
    range_min: float = 0.25
    range_max: float = 4.0
    mount: Pose = IDENTITY
    name: str = "points"
    height: float = 0.3
    phantoms: int = 0  # lone false points in each cloud
    dip: float = 0.0  # rad by which it looks lower than its transform says
    rocking: float = 0.0  # rad by which that varies from one cloud to the next, at most
    time_increment = 0.0

    def scan(
        self, truth: Truth, sensor: Pose | np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """rows x columns x 3: x and y as seen from the camera, and z above the floor, or NaN."""
        from .raycast import cast  # launch files describe a camera, and must not need Numba

        bearings = np.arctan(np.linspace(1, -1, self.columns) * math.tan(self.field_of_view / 2))
        slopes = np.linspace(1, -1, self.rows)[:, None] * math.tan(self.vertical_view / 2) + 1e-9
        dip = self.dip + (self.rocking and random.uniform(-self.rocking, self.rocking))
        stated, slopes = slopes * np.cos(bearings), (slopes - math.tan(dip)) * np.cos(bearings)
        rays = np.zeros((self.columns, 3)) + sensor
        rays[:, 2] += bearings
        to_plane = np.where(slopes < 0, -self.height, CEILING - self.height) / slopes
        ranges = np.minimum(cast(truth, rays, self.range_max), to_plane)
        if truth.furniture is not None:
            near = truth.furniture.near(rays[0, :2], self.range_max)
            for top, enters, leaves in zip(
                near.boxes[:, 4], *(c.T for c in near.crossings(rays)), strict=True
            ):
                on_top = (top - self.height) / slopes
                ranges = np.where(
                    (enters < on_top) & (on_top < leaves), np.minimum(ranges, on_top), ranges
                )
                ranges = np.where(
                    self.height + slopes * enters < top, np.minimum(ranges, enters), ranges
                )
        ranges *= 1 + random.normal(0, self.noise, ranges.shape)
        ranges.flat[random.integers(ranges.size, size=self.phantoms)] *= random.random(
            self.phantoms
        )
        ranges[(ranges < self.range_min) | (ranges > self.range_max)] = np.nan
        ahead, left = ranges * np.cos(bearings), ranges * np.sin(bearings)
        return np.stack([ahead, left, self.height + ranges * stated], axis=-1)
