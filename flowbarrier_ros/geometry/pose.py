"""Planar poses (x, y, yaw) as plain tuples, which are far quicker than arrays at this size."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError

Point = tuple[float, float]
Pose = tuple[float, float, float]
Place = tuple[float, float, float | None]  # with None, any heading will do
IDENTITY: Pose = (0.0, 0.0, 0.0)
NOWHERE: Point = (math.inf, math.inf)  # far from every place

FARTHEST = 2e7  # m; UTM coordinates reach 1e7 each, and so 1.4e7 in a turned frame


def checked_pose(name: str, values: Sequence[float]) -> Pose:
    try:
        x, y, yaw = map(float, values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be three numbers (x, y, yaw), not {values!r}") from None
    if not (abs(x) < FARTHEST and abs(y) < FARTHEST and math.isfinite(yaw)):
        raise InputError(f"{name} must be finite and within {FARTHEST:g} m, not {(x, y, yaw)}")
    return x, y, yaw


def wrap(angle: float) -> float:
    """The same angle between -π and π."""
    return math.remainder(angle, math.tau)


def yaw_of(rotation: Any) -> float:
    """The heading of a quaternion with `x`, `y`, `z` and `w`, of any length."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def compose(a: Pose, b: Pose) -> Pose:
    """Pose b, given relative to a, in a's parent frame."""
    cos, sin = math.cos(a[2]), math.sin(a[2])
    return a[0] + cos * b[0] - sin * b[1], a[1] + sin * b[0] + cos * b[1], a[2] + b[2]


def relative(a: Sequence[float], b: Sequence[float]) -> Pose:
    """Pose b as seen from a."""
    cos, sin, dx, dy = math.cos(a[2]), math.sin(a[2]), b[0] - a[0], b[1] - a[1]
    return cos * dx + sin * dy, cos * dy - sin * dx, b[2] - a[2]


def displacement(a: Pose, b: Pose) -> tuple[float, float]:
    """The distance and the angle between two poses, neither of them negative."""
    x, y, turn = relative(a, b)
    return math.hypot(x, y), abs(wrap(turn))


def invert(a: Pose) -> Pose:
    return relative(a, IDENTITY)


def transform(a: Pose, points: np.ndarray) -> np.ndarray:
    """Points (..., 2), given relative to a, in a's parent frame."""
    cos, sin, x, y = math.cos(a[2]), math.sin(a[2]), points[..., 0], points[..., 1]
    return np.stack([a[0] + cos * x - sin * y, a[1] + sin * x + cos * y], axis=-1)


def placed(poses: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Body points (k x 2) at each pose, as n x k x 2."""
    placed = (points @ (1, 1j)) * np.exp(1j * poses[:, 2:]) + (poses[:, :2] @ (1, 1j))[:, None]
    return np.stack([placed.real, placed.imag], axis=-1)


def seen_from(poses: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points (n x k x 2) in the frame of each pose."""
    seen = ((points - poses[:, None, :2]) @ (1, 1j)) * np.exp(-1j * poses[:, 2:])
    return np.stack([seen.real, seen.imag], axis=-1)


def place_of(name: str, values: Any) -> Place:
    """From x, y and perhaps a heading."""
    try:
        x, y, yaw = list[Any]([*values, None] if len(values) == 2 else values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be (x, y) or (x, y, yaw), not {values!r}") from None
    x, y, heading = checked_pose(name, (x, y, 0.0 if yaw is None else yaw))
    return x, y, None if yaw is None else heading


def finite(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return number
