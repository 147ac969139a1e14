"""The robot's shape: a disc or a polygon, and the discs that cover it for the barrier."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from .pose import Point

Disc = tuple[float, float, float]

MAX_DISCS = 28

_LEAST_EXCESS = 0.005  # m by which the discs stand out; more where that would take too many
_PIECES, _COARSER = 400, 5  # of the outline, and times their length between samples of the inside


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
        """Discs (x, y, r) whose union holds the whole body and stands out by a few millimetres."""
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
    crossings = ((dy >= 0) != np.roll(dy >= 0, -1, axis=-1)) & ((ex * dy > ey * dx) == (ey > 0))
    return np.where(crossings.sum(axis=-1) % 2, -distance, distance)


@lru_cache(maxsize=16)
def _cover(body: Body) -> tuple[Disc, ...]:
    """A greedy set cover, by discs on the medial axis that are all a little too large.

    A piece of the outline counts as covered if both its ends lie in one disc.
    """
    corners = np.array(body.corners)
    perimeter = np.hypot(*(corners - np.roll(corners, 1, axis=0)).T).sum()
    edge = body.outline(perimeter / _PIECES)
    inner = body.interior(step := perimeter / _PIECES * _COARSER)
    inner = inner[body.distance(inner) < -step]
    centres = _medial_axis(edge)
    inscribed = -body.distance(centres)
    to_edge, to_inner = (np.hypot(*(centres.T[:, :, None] - p.T[:, None])) for p in (edge, inner))
    needed = np.hstack([np.maximum(to_edge, np.roll(to_edge, -1, axis=1)), to_inner + step / 2])
    extent = 1 + np.hypot(*(np.vstack([edge, inner]) - corners.mean(axis=0)).T)
    excess = _LEAST_EXCESS
    while True:
        covers = (needed <= inscribed[:, None] + excess).astype(np.float32)
        left = np.ones(len(extent), np.float32)
        discs: list[Disc] = []
        while left.any() and len(discs) < MAX_DISCS:
            # Working inwards from the farthest sample leaves no slivers between discs.
            suitable = np.flatnonzero(covers[:, (left * extent).argmax()])
            if not len(suitable):
                break
            best = suitable[(covers[suitable] @ left).argmax()]
            x, y = centres[best].tolist()
            discs.append((x, y, float(inscribed[best] + excess)))
            left *= 1 - covers[best]
        if not left.any():
            return tuple(discs)
        excess *= 1.12


def _medial_axis(edge: np.ndarray) -> np.ndarray:
    """For each piece of an outline, the centre of the largest disc inside that touches it.

    The disc that touches at p, where the inward normal is n, passes through another point q if its
    radius is |q - p|² / 2 n·(q - p).
    """
    points = edge @ (1, 1j)
    pieces = np.roll(points, -1) - points
    anticlockwise = np.sign((points.conj() * pieces).imag.sum())
    middles, pieces = (points + pieces / 2)[pieces != 0], pieces[pieces != 0]
    normals = 1j * anticlockwise * pieces / np.abs(pieces)
    others = (points - middles[:, None]) / normals[:, None]
    radii = (np.abs(others) ** 2 / (2 * np.maximum(others.real, 1e-12))).min(axis=1)
    centres = middles + radii * normals
    return np.c_[centres.real, centres.imag]
