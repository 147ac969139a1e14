"""Long waits. `benchmarks/endurance.py` holds each for hours."""

import pytest

from benchmarks import endurance
from flowbarrier_ros.base.estimator import advance


@pytest.mark.parametrize("hold", endurance.HOLDS)
def test_nothing_decays_or_grows_and_the_robot_drives_on(hold):
    trial = {"preset": "turtlebot3", "hold": hold, "seconds": 50, "looks": 5, "rate": 50}
    result = endurance.hold(trial)
    assert endurance.sound(result), result


@pytest.mark.parametrize("turn_rate", [5e-324, 2e-322, 1e-300, 0.0])
def test_a_vanishing_turn_is_a_straight_line(turn_rate):
    assert advance((0, 0, 0, 1, turn_rate), 1, turn_rate, 1, 0.05)[:2] == pytest.approx((1, 0))
