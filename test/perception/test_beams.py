"""The loops over a scan's beams."""

import math

import numpy as np
import pytest
from scipy import ndimage

from flowbarrier_ros.perception.sensors.reading import HIT, SOLID, FieldOfView, Reading, bridged
from flowbarrier_ros.perception.sensors.returns import hits_of, noise_of
from flowbarrier_ros.perception.tracking.view import APPEARED, View

DEGREE = math.radians(1)
INF = math.inf


def hits(lengths, step=DEGREE / 4, noise=0.01):
    return hits_of(np.array(lengths, float), np.zeros((len(lengths), 3)), step, 10.0, 0.0, noise)


def test_a_narrow_gap_is_filled_from_its_nearer_side_and_a_wide_one_is_left():
    free = np.array([0, 3, 0, 2, 0, 0, 0, 4, 0], float)
    filled, gap = bridged(free, free > 0, DEGREE)
    assert filled.tolist() == [3, 3, 2, 2, 0, 0, 0, 4, 4]
    assert np.flatnonzero(gap).tolist() == [0, 2, 8]


def test_a_scan_with_no_return_has_no_gap_to_fill():
    filled, gap = bridged(np.zeros(2), np.zeros(2, bool), DEGREE)
    assert not filled.any() and not gap.any()


def test_a_return_between_an_edge_and_its_background_or_out_of_sight_is_no_hit():
    assert hits([1, 1, 2, 3, 3, INF, 11])[1].tolist() == [0, 1, 3, 4]


def test_noise_on_a_surface_is_averaged_and_its_edge_is_not():
    found, _ = hits([1.0, 1.03, 1.0, 3.0])
    assert np.hypot(found["x"], found["y"]) == pytest.approx([1.0, 1.01, 1.0, 3.0])


def test_a_clean_lidars_returns_stay_where_they_are():
    found, _ = hits(lengths := [0.5, 0.5, 0.47, 0.5, 0.5], noise=0.001)
    assert np.hypot(found["x"], found["y"]) == pytest.approx(lengths)


def test_the_noise_is_measured_whatever_the_surfaces():
    walls = np.repeat([1.0, 3.0, INF, 2.0], 200) + np.linspace(0, 1, 800)
    noisy = np.random.default_rng(0).normal(walls, 0.01)
    assert noise_of(noisy) == pytest.approx(0.01, rel=0.15) and noise_of(walls) < 1e-9


def test_returns_support_each_other_across_one_failed_reading_but_not_two():
    assert hits([1, INF, 1, INF, INF, 1])[0]["support"].tolist() == [2, 2, 1]
    assert set(hits([1] * 20)[0]["support"]) == {SOLID}


def test_a_field_of_view_goes_round_the_circle():
    view = FieldOfView()
    view.add(np.radians([-179.5]))
    assert view.holds(np.radians([179.5, 180.5, 170, 0])).tolist() == [True, True, False, False]


@pytest.mark.parametrize(("degrees", "beams"), [(2, 1), (0.5, 3), (0.25, 7)])
def test_a_view_is_clear_only_as_far_as_the_neighbouring_beams_are(degrees, beams):
    free = np.random.default_rng(0).uniform(0, 9, round(360 / degrees))
    none, origins = np.zeros(len(free), bool), np.zeros((len(free), 3))
    reading = Reading(
        np.zeros(0, HIT), origins, degrees * DEGREE, free, none, none, 9, 0, INF, none, 9
    )
    view, angles = View.of(0, reading), degrees * DEGREE * (np.arange(len(free) - 1) + 0.5)
    clear = ndimage.minimum_filter1d(free, beams, mode="wrap")[:-1]
    for length in (1.0, 3.0):
        verdicts = view.verdicts_at(length * np.c_[np.cos(angles), np.sin(angles)])
        assert ((verdicts == APPEARED) == (clear > 1.02 * length + 0.1)).all()
