"""The benchmark's peers drive a short task, and their shared pieces are right."""

import importlib.util
import math

import numpy as np
import pytest

from benchmarks.peers import PEERS
from benchmarks.peers.filters import least_violation, nearest_control
from benchmarks.peers.problem import MAX_CONTROL, MAX_SPEED, STEPS, Algebra, Problem, wrap
from flowbarrier_ros.maps.types import CircleMap

WORLD = CircleMap(np.array([[0.0, 0.7, 0.5], [1.0, -2.0, 0.6]]), (-4.0, -4.0, 4.0, 4.0), 20.0)
PROBLEM = Problem(WORLD, Algebra.like_numpy(np))
START, GOAL = np.array([-2.0, 0.0, 0.0, 0.0]), np.array([2.0, 0.3, 0.0, 0.0])
NEEDS = {"nmpc": "casadi", "nmpc_guided": "casadi", "cbfjax": "cbfjax"}


def held(x, control, duration):
    acceleration, turn_rate = control
    times = (np.arange(10) + 0.5) * duration / 10
    velocity = (x[2] + acceleration * times) * np.exp(1j * (x[3] + turn_rate * times))
    return x + duration * np.array([velocity.real.mean(), velocity.imag.mean(), *control])


@pytest.mark.parametrize("name", PEERS)
def test_peer_reaches_an_easy_goal_within_limits(name):
    if name in NEEDS and importlib.util.find_spec(NEEDS[name]) is None:
        pytest.skip(f"{NEEDS[name]} is not installed: it is in the bench extra")
    peer = PEERS[name](WORLD)
    peer.reset(START, GOAL)
    x, controls = START, []
    while math.hypot(*(x - GOAL)[:3], wrap(x[3] - GOAL[3])) > 0.5:
        assert len(controls) * peer.period < 15, f"still at {x}"
        controls.append(peer.step(x))
        last, x = x, held(x, controls[-1], peer.period)
        assert PROBLEM.clearances(x).min() > 0
        assert abs(x[2]) <= MAX_SPEED
    assert (np.abs(controls) <= MAX_CONTROL).all()
    assert peer.prediction().shape == (STEPS + 1, 4)
    assert peer.prediction()[0] == pytest.approx(last, abs=1e-5)

    peer.reset(START, GOAL)
    assert peer.step(START) == pytest.approx(controls[0])


def test_barriers_are_the_papers():
    x = np.array([0.2, -3.7, 1.8, 1.0])
    circles = np.hypot(*(x[:2] - WORLD.circles[:, :2]).T) - WORLD.circles[:, 2]
    barriers = np.array([*circles, 4 - np.linalg.norm(x[:2], 20), 2 - x[2], 2 + x[2]])
    h_s = -np.logaddexp.reduce(-20 * barriers) / 20
    assert PROBLEM.h_s(x) == pytest.approx(h_s)
    assert PROBLEM.h_b(x) == pytest.approx(h_s - 1.8**2 / 4)


def test_model_step_is_close_to_the_exact_one():
    x = np.array([0.0, 0.0, 1.9, 0.7])
    assert PROBLEM.advance(x, MAX_CONTROL) == pytest.approx(held(x, MAX_CONTROL, 0.05), abs=3e-5)


def test_filter_is_no_worse_than_a_search_of_the_box():
    random = np.random.default_rng(0)
    box = np.mgrid[-2:2:81j, -1:1:41j].reshape(2, -1).T
    for _ in range(100):
        desired, rows = random.normal(0, 2, 2), random.normal((0, 0, 0.7), 1, (5, 3))
        allowed = box[(box @ rows[:, :2].T + rows[:, 2] >= 0).all(axis=1)]
        control = nearest_control(desired, rows)
        if control is None:
            assert not len(allowed)
        else:
            assert (rows @ [*control, 1] >= -1e-7).all()
            assert (np.hypot(*(allowed - desired).T) >= math.dist(control, desired) - 1e-7).all()


def test_conflicting_rows_share_the_violation():
    rows = np.array([[1.0, 0.0, -1.0], [-1.0, 0.0, 0.0]])
    assert least_violation(np.array([-2.0, 0.3]), rows) == pytest.approx([0.5, 0.3], abs=0.01)
