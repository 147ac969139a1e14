"""Telling the legs of someone who stands from the rest of a scan."""

import numpy as np
import pytest

from flowbarrier_ros.perception.obstacles.legs import find_legs

ANGLES = np.linspace(-3.14, 3.14, 720)
CORRIDOR = np.minimum(0.75 / np.abs(np.sin(ANGLES)), 10.0)


def pairs_in(ranges, noise, seed):
    ranges = ranges + np.random.default_rng(seed).normal(0, noise, len(ranges))
    return find_legs(ranges * np.exp(1j * ANGLES), 0j, ANGLES[1] - ANGLES[0], noise).pairs


@pytest.mark.parametrize(("noise", "most"), [(0.01, 0), (0.02, 10)])
def test_a_noisy_wall_seldom_has_legs(noise, most):
    assert sum(len(pairs_in(CORRIDOR, noise, seed)) > 0 for seed in range(100)) <= most


@pytest.mark.parametrize("along", [-0.1, 0.1, 0.6])
def test_legs_right_at_a_wall_are_found(along):
    ranges, legs = CORRIDOR.copy(), along + np.array([0.64j, 0.22 + 0.64j])
    for leg in legs:
        seen = leg * np.exp(-1j * ANGLES)
        hit = (np.abs(seen.imag) < 0.06) & (seen.real > 0)
        depth = np.sqrt(0.06**2 - seen.imag[hit] ** 2)
        ranges[hit] = np.minimum(ranges[hit], seen.real[hit] - depth)
    for seed in range(20):
        assert np.abs(pairs_in(ranges, 0.01, seed).mean(axis=1) - legs.mean()).min() < 0.1
