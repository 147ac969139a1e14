"""The robot's shape: a disc or a polygon, and the discs that cover it for the barrier."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from .pose import Point

Disc = tuple[float, float, float]

MAX_DISCS = 24


class Outlined(Protocol):
    @property
    def radius(self) -> float: ...

    @property
    def corners(self) -> tuple[Point, ...]: ...


@dataclass(frozen=True)
class Body:
    """A polygon where `corners` has any, else a disc of `radius`, in the robot's own frame."""

    radius: float
    corners: tuple[Point, ...] = ()

    @classmethod
    def of(cls, robot: Outlined) -> "Body":
        corners = robot.corners
        return cls(0.0 if corners else robot.radius, corners)

    @cached_property
    def reach(self) -> float:
        """Radius of the circle that the body sweeps when it turns on the spot."""
        return max((math.hypot(*corner) for corner in self.corners), default=self.radius)

    @cached_property
    def discs(self) -> tuple[Disc, ...]:
        """Discs (x, y, r) whose union holds the whole body and stands out by a centimetre or so."""
        return _cover(self) if self.corners else ((0.0, 0.0, self.radius),)

    @cached_property
    def half_width(self) -> float:
        """How far the covering discs stand out to either side of a straight drive."""
        return max(abs(y) + r for _, y, r in self.discs)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Signed distance from the outline to points (..., 2): negative inside."""
        if not self.corners:
            return np.hypot(points[..., 0], points[..., 1]) - self.radius
        return polygon_distance(np.array(self.corners), points)

    def outline(self, spacing: float) -> np.ndarray:
        """Points round the outline, at most `spacing` apart."""
        if not self.corners:
            angle = np.linspace(0, math.tau, 8 + int(math.tau * self.radius / spacing))
            return self.radius * np.stack([np.cos(angle), np.sin(angle)], axis=1)
        corners = np.array(self.corners)
        edges = zip(corners, np.roll(corners, -1, axis=0), strict=True)
        return np.vstack([np.linspace(a, b, 2 + int(math.dist(a, b) / spacing)) for a, b in edges])

    def interior(self, spacing: float) -> np.ndarray:
        """Those, and a lattice of points inside."""
        steps = np.arange(-self.reach, self.reach + spacing, spacing)
        lattice = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        return np.vstack([self.outline(spacing), lattice[self.distance(lattice) < 0]])


def polygon_distance(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Signed distance from a simple polygon to points (..., 2): negative inside."""
    ex, ey = (np.roll(corners, -1, axis=0) - corners).T
    dx, dy = points[..., :1] - corners[:, 0], points[..., 1:] - corners[:, 1]
    along = np.clip((dx * ex + dy * ey) / (ex * ex + ey * ey), 0, 1)
    distance = np.hypot(dx - along * ex, dy - along * ey).min(axis=-1)
    crossings = ((dy >= 0) != (dy >= ey)) & ((ex * dy > ey * dx) == (ey > 0))
    return np.where(crossings.sum(axis=-1) % 2, -distance, distance)


@lru_cache(maxsize=16)
def _cover(body: Body) -> tuple[Disc, ...]:
    """A greedy set cover, of the outline sampled finely and the inside sampled coarsely."""
    corners = np.array(body.corners)
    low, high = corners.min(axis=0), corners.max(axis=0)
    step = float(np.sqrt(np.prod(high - low))) / 40
    axes = [
        np.linspace(a, b, 2 * math.ceil((b - a) / step / 2) + 1)
        for a, b in zip(low, high, strict=True)
    ]
    lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    depth = -body.distance(lattice)
    edge, inner = body.outline(step / 4), lattice[depth > step / 2]
    centres = np.vstack([lattice[depth > 0], corners])
    inscribed = np.maximum(-body.distance(centres), 0)[:, None]
    # A sample stands for the patch round it, so it must lie that far inside its disc.
    patch = np.r_[np.full(len(edge), step / 8), np.full(len(inner), step)]
    samples = np.vstack([edge, inner])
    needed = np.hypot(*(centres.T[:, :, None] - samples.T[:, None, :])) + patch
    extent = 1 + np.hypot(*(samples - (low + high) / 2).T)
    excess = max(0.012, step)
    while True:
        covers = (needed <= inscribed + excess).astype(np.float32)
        left = np.ones(len(samples), np.float32)
        discs: list[Disc] = []
        while left.any() and len(discs) < MAX_DISCS:
            # Working inwards from the farthest sample leaves no slivers between discs.
            outermost = int((left * extent).argmax())
            best = int(((covers @ left) * covers[:, outermost]).argmax())
            x, y = centres[best].tolist()
            discs.append((x, y, float(inscribed[best, 0] + excess)))
            left *= 1 - covers[best]
        if not left.any():
            return tuple(discs)
        excess *= 1.12
