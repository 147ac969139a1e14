"""Simulated time that misbehaves, through the real node. The tests share one controller."""

import math

import pytest
from node_rig import Trigger, running

# While time stands still or goes back, a cycle counts as one period. The rig's queue is reliable,
# so no command is lost between two that it sees.
PERIOD = 0.005


@pytest.fixture(scope="module")
def shared():
    with running({"use_sim_time": True}) as rig:
        rig.wait_for("stale", "the clock has stopped")
        rig.at_zero = rig.clock, list(rig.commands)
        yield rig


@pytest.fixture
def rig(shared):
    shared.pace = 1.0
    shared.reset()
    return shared


def test_a_clock_that_starts_at_zero(rig):
    assert rig.at_zero == (0.0, [])
    rig.reach(0.8, 0.0)
    assert 0 < rig.commands[-1][0] <= rig.clock
    rig.assert_bounded(PERIOD)


def test_a_pause_stops_the_robot_until_time_runs_again(rig):
    rig.cruise()
    rig.pace = 0.0
    rig.wait_for("stale", "the clock has stopped")
    rig.wait_for_rest()
    rig.pace = 1.0
    rig.wait_for_cruise()
    rig.assert_bounded(PERIOD)


def test_a_fast_clock_keeps_the_bounds_in_simulated_time(rig):
    rig.pace = 3.0
    rig.reach(3.0, 0.5)
    assert math.dist(rig.base.pose[:2], (3.0, 0.5)) <= 0.1
    rig.assert_bounded(PERIOD)


@pytest.mark.parametrize(("jump", "reason"), [(-1.0, "jumped back"), (100.0, "a cycle came")])
def test_a_jump_stops_the_robot_and_then_it_resumes(rig, jump, reason):
    rig.wait(lambda: rig.clock > 2)
    rig.cruise()
    rig.clock += jump
    rig.wait_for("stale", reason)
    rig.wait(lambda: any(linear == 0 for _, linear, _ in rig.commands))
    rig.wait_for_cruise()
    rig.assert_bounded(PERIOD)


def test_its_incidents_count_as_simulated(rig):
    assert rig.call(Trigger, "save_incident").message.endswith("-simulated")


def test_it_can_be_interrupted_while_paused(rig):
    rig.cruise()
    rig.pace = 0.0
    rig.process.terminate()
    assert rig.wait_for_exit() == 0 and rig.speed == 0
    rig.assert_bounded(PERIOD)
