"""What the demo gives its nodes, which needs no ROS."""

import pytest

from flowbarrier_ros import load_config
from flowbarrier_ros.ros.demo import demo_parameters


@pytest.mark.parametrize("only", [True, False])
def test_the_demo_says_when_it_turns_guard_only_off(caplog, only):
    assert demo_parameters(load_config("default", {"guard.only": only}))["guard.only"] is False
    assert ("turns guard.only off" in caplog.text) == only
