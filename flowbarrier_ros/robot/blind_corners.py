"""The speed from which the robot is at rest before someone unseen could reach it."""

import math

import numpy as np

_SPEEDS = 40  # that are tried


def speed_at(
    corners: np.ndarray, unseen: float, top: float, braking: float, reaction: float, reach: float
) -> float:
    """`corners` (n x 2) are seen from the robot, with x the way that it goes.

    From the speed v it stops in T = `reaction` + v / `braking`, and its place by then must be more
    than `reach` + `unseen` T from every corner that it has not passed yet.
    """
    x, y = corners[corners[:, 0] > 0].T[..., None]
    speeds = np.linspace(0, top, _SPEEDS + 1)
    way, time = speeds * (reaction + speeds / braking / 2), reaction + speeds / braking
    caught = (np.hypot(np.maximum(x - way, 0), y) < reach + unseen * time).any(axis=0)
    return float(speeds[max(caught.argmax() - 1, 0)]) if caught.any() else math.inf
