"""A planar lidar, with the flaws of real ones and of their drivers."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.pose import IDENTITY, Pose
from .truth import Truth

PHANTOM_RANGES = 0.15, 1.5  # m
_EDGE = 0.1  # m between neighbouring beams


@dataclass(frozen=True)
class Lidar:
    beams: int = 720
    field_of_view: float = math.radians(270)
    rate: float = 10.0  # Hz
    noise: float = 0.0  # m, standard deviation
    range_min: float = 0.05
    range_max: float = 10.0
    mount: Pose = IDENTITY
    name: str = "scan"
    height: float = 0.3  # m; lower furniture passes under it
    no_return: float = math.inf  # what the driver sends for one, and for a failed reading
    blind_zone: float = 0.0  # m within which readings fail, whatever `range_min` says
    dropouts: float = 0.0  # share of the readings that fail
    phantoms: int = 0  # lone false returns in each scan
    mixed: float = 0.0  # share of the edges at which a beam reads between edge and background
    sweep: int = 0  # 1 if the beams are measured one after another, -1 if from the last one back
    # rad to a surface, under which a beam does not return. Near 90° it is glass, and only glints.
    glancing: float = 0.0
    sill: tuple[float, float, float] = (0.0, 0.0, 0.0)  # x, y and radius of where it dips ...
    dip: float = 0.0  # ... by so many rad, and sees the floor

    @property
    def angle_min(self) -> float:
        return -self.field_of_view / 2

    @property
    def angle_increment(self) -> float:
        return self.field_of_view / (self.beams - 1)

    @property
    def time_increment(self) -> float:
        return self.sweep * abs(self.field_of_view) / math.tau / self.rate / self.beams

    def scan(
        self, truth: Truth, sensor: Pose | np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Ranges from the sensor's pose, or from one pose for each beam."""
        from .raycast import cast  # launch files describe a lidar, and must not need Numba

        rays = np.zeros((self.beams, 3)) + sensor
        rays[:, 2] += (angles := self.angle_min + self.angle_increment * np.arange(self.beams))
        ranges = cast(truth, rays, self.range_max)
        if truth.furniture is not None:
            tall = truth.furniture.near(rays[0, :2], self.range_max + 1, self.height)
            ranges = np.minimum(ranges, tall.crossings(rays)[0].min(axis=1, initial=np.inf))
        if self.glancing:
            steps = np.abs(np.diff(np.minimum(ranges, 2 * self.range_max)))
            least = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
            ranges[least * math.tan(self.glancing) > ranges * abs(self.angle_increment)] = np.inf
        if math.dist(rays[0, :2], self.sill[:2]) < self.sill[2]:
            falling = np.maximum(math.tan(self.dip) * np.cos(angles + self.mount[2]), 1e-9)
            ranges = np.minimum(ranges, self.height / falling)
        return self._spoilt(ranges, random)

    def _spoilt(self, ranges: np.ndarray, random: np.random.Generator) -> np.ndarray:
        if self.mixed:
            known = np.minimum(ranges, self.range_max)
            edges = np.flatnonzero(np.abs(np.diff(known)) > _EDGE)
            edges = edges[random.random(len(edges)) < self.mixed]
            between = known[edges] + random.random(len(edges)) * np.diff(known)[edges]
            ranges[edges + (known[edges + 1] > known[edges])] = between
        ranges += random.normal(0, self.noise, self.beams)
        if self.phantoms:
            beams = random.integers(self.beams, size=self.phantoms)
            ranges[beams] = np.minimum(
                ranges[beams], random.uniform(*PHANTOM_RANGES, self.phantoms)
            )
        failed = (ranges > self.range_max) | (ranges < self.blind_zone)
        if self.dropouts:
            failed |= random.random(self.beams) < self.dropouts
        ranges[ranges < self.range_min] = -np.inf if self.no_return == np.inf else self.no_return
        ranges[failed] = self.no_return
        return ranges
