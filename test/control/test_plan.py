import numpy as np
import pytest

from flowbarrier_ros.base.limits import Limits
from flowbarrier_ros.config import Robot
from flowbarrier_ros.control import Plan, plan
from flowbarrier_ros.robot import braking, plan_limits

THETA = np.random.default_rng(0).normal(size=(9, 2))
KNOTS = np.linspace(0, 2, 9)


def test_the_plan_is_linear_between_its_knots():
    times = np.linspace(0, 2, 31)
    expected = np.c_[[np.interp(times, KNOTS, u) for u in THETA.T]].T
    np.testing.assert_allclose([plan.control_at(THETA, 2.0, time) for time in times], expected)


@pytest.mark.parametrize("time", [0.0, 0.1, 0.8, 5.0])
def test_sliding_reads_the_plan_later(time):
    expected = [np.interp(KNOTS + time, np.r_[KNOTS, 2.25], np.r_[u, 0]) for u in THETA.T]
    slid = plan.updated(THETA, np.zeros(18), 0.005, time / 0.25, np.outer((-9.0, 9.0), (1, 1)))
    np.testing.assert_allclose(slid.T, expected, atol=1e-8)


@pytest.mark.parametrize("gamma", [0.0, 0.5])
def test_a_limited_plan_starts_from_the_last_control_and_is_never_steep(gamma):
    limits, theta = Limits.of(Robot(max_turn_acceleration=1.5)), THETA.copy()
    plan_limits.limit(limits, 2.0, theta, gamma, 0.0, 0.4, 0.01)
    knots = theta[:, 1]
    assert np.interp(gamma, KNOTS, knots) == pytest.approx(0.4, abs=0.015 + 1e-9)
    assert np.abs(np.diff(knots[gamma <= KNOTS])).max() <= 1.5 * 0.25 + 1e-9
    assert knots[-1] == pytest.approx(0)


@pytest.mark.parametrize("speed", [0.9, -0.3])
def test_braking_ends_at_rest_on_the_plans_own_arc(speed):
    circle = Plan(np.tile([0.0, 0.6], (80, 1)), 0.0)
    stop = next(braking.stops(Limits.of(Robot()), 3.0, speed, (-1, 1), circle, 0.0))
    times = np.linspace(0, 3, 80)
    assert np.abs(stop.theta[:, 0]).max() <= 1 + 1e-12
    assert np.trapezoid(stop.theta[:, 0], times) == pytest.approx(-speed)
    turned = np.trapezoid(stop.theta[:, 1], times)
    assert turned == pytest.approx(0.6 / abs(speed) * speed**2 / 2, rel=0.03)


@pytest.mark.parametrize(("start", "duration"), [(0, 0.01), (0.1, 0.7), (1.9, 0.5), (2, 1)])
def test_the_integral_is_exact(start, duration):
    times = np.linspace(start, min(start + duration, 2), 20001)
    expected = np.trapezoid(np.interp(times, KNOTS, THETA[:, 0]), times)
    assert plan.integral(THETA[:, 0], start, 2.0, duration) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("duration", [0.0, 0.5, 0.6])
def test_flattening_holds_the_control_and_keeps_its_integral(duration):
    limits = Limits.of(Robot())._replace(hold=duration)
    plan_limits.limit(limits, 2.0, theta := THETA.copy(), 0.0, 0.0, 0.0, 0.0)
    knots = theta[:, 1]
    assert np.ptp(knots[duration >= KNOTS]) < 1e-12
    assert np.trapezoid(knots) == pytest.approx(np.trapezoid(THETA[:, 1]))
    np.testing.assert_array_equal(
        knots[duration + 0.25 <= KNOTS], THETA[duration + 0.25 <= KNOTS, 1]
    )
