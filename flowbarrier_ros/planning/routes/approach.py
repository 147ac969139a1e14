"""How fast the robot may go, to be slow enough further on."""

from typing import TypeVar, cast

import numpy as np

Values = TypeVar("Values", float, np.ndarray)

_BRAKING = 0.6  # of the limit; the rest is for catching up with a falling speed


def braking_speed(way: Values, braking: float, delay: float, final: Values | float = 0.0) -> Values:
    """The v for which v t + (v² - final²) / 2a is the `way`, where t is the `delay`."""
    lost = braking * delay
    return cast(Values, np.sqrt(final**2 + 2 * braking * way + lost**2) - lost)


def approach_speed(
    limits: np.ndarray, distances: np.ndarray, deceleration: float, reaction: float
) -> np.ndarray:
    """For each speed limit that begins at such a distance, if braking begins `reaction` late."""
    speeds = braking_speed(np.maximum(distances, 0), _BRAKING * deceleration, reaction, limits)
    return np.asarray(np.maximum(speeds, limits))
