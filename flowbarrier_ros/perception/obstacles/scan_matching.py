"""Where the map really lies, going by a lidar: a bounded correction of the localiser.

A localiser is some centimetres off, and jumps. Each wall would then block twice, where it is
mapped and where it is seen. So a few Gauss-Newton steps minimise

    Σ ρ(nᵢ · (pᵢ - qᵢ)) + |c / σ|²

over the correction c of the robot's x, y and yaw. A return pᵢ belongs to the point qᵢ of the map's
surface, whose normal is nᵢ. The kernel ρ (Geman-McClure) gives no weight to what the map lacks.
The last term leaves to the localiser what the scan cannot tell, such as the place along a corridor.
"""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.field import Field, Lattice, read
from ...geometry.pose import Pose, compose, displacement, invert, wrap
from ...native import Matrix, Writable, in_cycle, inlined
from ..sensors.reading import SOLID, Reading

MOST_SHIFT, MOST_TURN = 0.4, 0.12  # m and rad by which the localiser is corrected

_RETURNS = 120  # of a scan, at most
_SCALES = 0.25, 0.12, 0.06, 0.04  # m, of the kernel in each step
_PRIOR = np.diag(np.array([0.15, 0.15, 0.05]) ** -2)  # from σ, in m and rad
_SCAN_WEIGHT = 0.01**-2  # as one measurement of that error in m, since its returns err together
_LEAST_MATCHED, _LEAST_SHARE = 12, 0.4  # of the returns, for a scan to lie on the map
_SAME_START = 0.03  # m and rad
_LEAST_GAIN = 0.2  # of a change that is as small as the noise of a match
_HOLD, _RELEASE = 1.0, 1.0  # s for which a match stands, and in which it then falls to a third
_NO_CORRECTION = 0.002  # m and rad
_LOOK_BACK, _STRIDE = 0.4, 0.025  # m along a beam, in which a wall may lie before its return
_STENCIL = 0.05  # m to each side, over which a normal is taken


class _Match(NamedTuple):
    matched: float  # how many returns lie on the map
    correction: np.ndarray


def within_bounds(localization: Pose, aligned: Pose, robot: Pose) -> bool:
    """Both are poses of the odometry's frame in the map's."""
    shift, turn = displacement(compose(localization, robot), compose(aligned, robot))
    return shift < MOST_SHIFT and turn < MOST_TURN


class ScanMatcher:
    """`aligned` is the odometry's frame in the map's, or None where the localiser's stands."""

    def __init__(self) -> None:
        self.aligned: Pose | None = None
        self._matched_at = self._time = -math.inf

    @property
    def certain(self) -> bool:
        """Whether the last scan lay on the map."""
        return self.aligned is not None and self._matched_at == self._time

    def update(
        self, time: float, reading: Reading, robot: Pose, localization: Pose, walls: Field
    ) -> None:
        """`walls` is the distance to the map's obstacles, in the map's frame."""
        here, last = compose(localization, robot), np.zeros(3)
        if self.aligned is not None and not within_bounds(localization, self.aligned, robot):
            self.aligned = None
        if self.aligned is not None:
            last = np.subtract(compose(self.aligned, robot), here)
            last[2] = wrap(last[2])
        beams = _beams(reading, robot)
        starts = [last, np.zeros(3)] if np.abs(last).max() > _SAME_START else [last]
        best = max((_match(walls, beams, here, c) for c in starts), key=lambda one: one.matched)
        change = best.correction - last
        gain = min(_LEAST_GAIN + np.abs(change).max() / _SAME_START, 1.0)
        aligned = _frame(here + last + gain * change, robot)
        enough = best.matched > max(_LEAST_MATCHED, _LEAST_SHARE * len(beams))
        if enough and within_bounds(localization, aligned, robot):
            self.aligned, self._matched_at = aligned, time
        elif time > self._matched_at + _HOLD:
            last *= math.exp(min(self._time - time, 0.0) / _RELEASE)
            faded = np.abs(last).max() < _NO_CORRECTION
            self.aligned = None if faded else _frame(np.add(here, last), robot)
        self._time = time


def _frame(on_map: np.ndarray, robot: Pose) -> Pose:
    x, y, yaw = on_map.tolist()
    return compose((x, y, yaw), invert(robot))


def _beams(reading: Reading, robot: Pose) -> np.ndarray:
    """Rows of a return's place and its beam's direction, as the robot sees them."""
    hits = reading.hits[(reading.hits["support"] >= SOLID) & (reading.hits["tall"] > 0)]
    hits = hits[:: len(hits) // _RETURNS + 1]
    ends, turn = hits["x"] + 1j * hits["y"], np.exp(-1j * robot[2])
    rays = ends - complex(*reading.middle[:2])
    rays /= np.abs(rays) + 1e-9
    return (np.stack([ends - complex(*robot[:2]), rays], axis=1) * turn).view(float)


def _match(walls: Field, beams: np.ndarray, here: Pose, start: np.ndarray) -> _Match:
    correction, weight = start.copy(), _SCAN_WEIGHT / max(len(beams), _LEAST_MATCHED)
    for scale in _SCALES:
        x, y, yaw = (correction + here).tolist()
        sums = np.zeros((4, 4))
        matched = _normal_equations(walls.lattice, beams, (x, y, yaw), scale, sums)
        hessian, slope = weight * sums[:3, :3] + _PRIOR, weight * sums[:3, 3] + _PRIOR @ correction
        correction -= np.linalg.solve(hessian, slope)
    return _Match(matched, correction)


@inlined
def _first_surface(walls: Lattice, x: float, y: float, way_x: float, way_y: float) -> float:
    """How far before a return its beam enters a wall. A thin wall's far face may be nearer to the
    return, but the beam cannot have hit that."""
    back = _LOOK_BACK
    while back > 0:
        gap = read(walls, x - back * way_x, y - back * way_y, 0)
        if gap < _STRIDE / 2:
            return back
        back -= max(gap, _STRIDE)
    return 0.0


@in_cycle
def _normal_equations(
    walls: Lattice, beams: Matrix, robot: Pose, scale: float, sums: Writable
) -> float:
    """Add up w [J r]ᵀ[J r], for each residual r with its Jacobian and weight. Returns Σ w."""
    cos, sin, matched = math.cos(robot[2]), math.sin(robot[2]), 0.0
    for at in range(len(beams)):
        ahead, left, along, across = beams[at, 0], beams[at, 1], beams[at, 2], beams[at, 3]
        arm_x, arm_y = cos * ahead - sin * left, sin * ahead + cos * left
        way_x, way_y = cos * along - sin * across, sin * along + cos * across
        back = _first_surface(walls, robot[0] + arm_x, robot[1] + arm_y, way_x, way_y)
        x, y = robot[0] + arm_x - back * way_x, robot[1] + arm_y - back * way_y
        n_x = read(walls, x + _STENCIL, y, 0) - read(walls, x - _STENCIL, y, 0)
        n_y = read(walls, x, y + _STENCIL, 0) - read(walls, x, y - _STENCIL, 0)
        size = math.hypot(n_x, n_y) + 1e-9
        n_x, n_y = n_x / size, n_y / size
        facing = n_x * way_x + n_y * way_y
        if facing < 0:
            residual = read(walls, x, y, 0) + back * facing
            weight = 1 / (1 + (residual / scale) ** 2) ** 2
            row = n_x, n_y, arm_x * n_y - arm_y * n_x, residual
            for i in range(4):
                for j in range(4):
                    sums[i, j] += weight * row[i] * row[j]
            matched += weight
    return matched
