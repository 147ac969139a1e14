"""How fast the robot may go, to be slow enough further on."""

import numpy as np

_BRAKING = 0.6  # of the limit; the rest is for catching up with a falling speed


def approach_speed(
    limits: np.ndarray, distances: np.ndarray, deceleration: float, reaction: float
) -> np.ndarray:
    """For each speed limit that begins at such a distance, if braking begins `reaction` late."""
    braking = _BRAKING * deceleration
    lost = braking * reaction
    squared = limits**2 + 2 * braking * np.maximum(distances, 0) + lost**2
    return np.asarray(np.maximum(np.sqrt(squared) - lost, limits))
