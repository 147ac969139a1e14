"""How the floor slopes in a cloud, when a camera is not as level as its transform says.

A camera tilts about itself. So the true floor is a plane that passes under it at the usual height,
which tells it from a ramp and from the top of a pallet. Nothing lies below it, and unlike a slice
through the walls it has far more points than the layer above.
"""

import math

import numpy as np

LEVEL = 0.0, 0.0

_SAMPLE, _TRIES = 600, 40  # points, and planes through three of them
_STEEPEST = math.tan(math.radians(8))
_UNDER_IT = 0.01, 0.15  # m below the obstacles' least height, where it passes the camera
_THICKNESS, _PER_METRE = 0.015, 0.005  # m to each side of it
_FEWEST, _SPREAD = 30, 0.04  # points, and m of their standard deviation in any direction
_OUTNUMBERS = 3  # times those below it or just above


def floor_slope(points: np.ndarray, lowest_obstacle: float) -> tuple[float, float]:
    """Its rise along x and along y, by RANSAC and then least squares. `points` is n x 3."""
    random = np.random.default_rng(0)
    points = points[random.integers(len(points), size=3 * _SAMPLE * bool(len(points)))]
    points = points[np.isfinite(points).all(axis=1)].astype(float)
    lengths = np.hypot(points[:, 0], points[:, 1])
    low = np.flatnonzero(points[:, 2] < lowest_obstacle + _STEEPEST * lengths)[:_SAMPLE]
    if len(low) < _FEWEST:
        return LEVEL
    basis, heights = np.c_[points[low, :2], np.ones(len(low))], points[low, 2]
    threes = random.integers(len(low), size=(_TRIES, 3))
    planes = (np.linalg.pinv(basis[threes]) @ heights[threes, None])[..., 0]
    thickness = _THICKNESS + _PER_METRE * lengths[low]
    on_each = np.abs(heights - planes @ basis.T) < thickness
    on_it = on_each[(on_each.sum(axis=1) * _may_be_the_floor(planes, lowest_obstacle)).argmax()]
    if on_it.sum() < _FEWEST or np.linalg.eigvalsh(np.cov(basis[on_it, :2].T))[0] < _SPREAD**2:
        return LEVEL
    plane = np.linalg.lstsq(basis[on_it], heights[on_it], rcond=None)[0]
    beside = (heights - basis @ plane < 3 * thickness) & ~on_it
    if _OUTNUMBERS * beside.sum() > on_it.sum() or not _may_be_the_floor(plane, lowest_obstacle):
        return LEVEL
    return float(plane[0]), float(plane[1])


def _may_be_the_floor(planes: np.ndarray, lowest_obstacle: float) -> np.ndarray:
    under, slope = lowest_obstacle - planes[..., 2], np.hypot(planes[..., 0], planes[..., 1])
    return np.asarray((under > _UNDER_IT[0]) & (under < _UNDER_IT[1]) & (slope < _STEEPEST))
