"""Cycles that come late, judged by the true plant between the cycles too."""

import math

import numpy as np
import pytest
from scenes import FAST, assert_arrives, drive, room

from flowbarrier_ros import load_map
from flowbarrier_ros.base.command_rate import CommandRate
from flowbarrier_ros.control.passes import Passes
from flowbarrier_ros.navigation.watchdogs import Lateness
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar

GAPS = {
    "steady": lambda random: lambda t: 0.15,
    "uneven": lambda random: lambda t: random.uniform(0.005, 0.16),
    "spikes": lambda random: (
        lambda t: random.uniform(0.05, 0.2) if random.random() < 0.05 else 0.005
    ),
    "sudden": lambda random: lambda t: 0.15 if t > 2.5 else 0.005,
}


@pytest.mark.parametrize(
    ("pattern", "mapped"),
    [("steady", False), ("uneven", False), ("spikes", True), ("sudden", False)],
)
def test_a_starved_jackal_slows_down_keeps_its_margin_and_blames_the_load(pattern, mapped):
    gaps, lidar = GAPS[pattern](np.random.default_rng(0)), Lidar(360, noise=0.005)
    goal = 11, 7, 0
    run = drive(load_map("indoor"), (1, 1, 0), goal, None, "jackal", mapped, lidar=lidar, gaps=gaps)
    record = run.run(6)
    assert "overloaded" in record.reason and "stale" not in record.statuses
    assert record["linear"][record["t"] > 4].max() < 1.3
    assert assert_arrives(run, goal).clearance.min() >= 0.02


def test_lateness_adds_no_work(monkeypatch):
    calls, call = [], Passes.both
    run = drive(room(), (1, 3, 0), (7, 3), gaps=lambda t: 0.005 + t / 20)
    monkeypatch.setattr(Passes, "both", lambda *given: calls.append(1) or call(*given))
    assert len(run.run(4)["t"]) == len(calls)


@pytest.mark.parametrize(
    ("pause", "gap", "slowed"), [(0.1, 0.1, False), (0.1, 0.2, True), (0.0, 0.1, True)]
)
def test_only_a_planned_pause_is_not_taken_for_load(pause, gap, slowed):
    run = drive(room(), (1, 3, 0), None, FAST, gaps=lambda t: gap if t < 2 else 0.005)
    run.navigator.pause = pause
    run.run(2.5)
    run.navigator.set_goal(7, 3)
    assert ("overloaded" in run.run(0.5).reason) == slowed


def test_a_pause_does_not_lengthen_the_first_step_of_a_ramp():
    run = drive(room(), (1, 3, 0), None, {"robot.max_turn_acceleration": 2}, gaps=lambda _: 0.05)
    run.navigator.pause = 0.05
    run.run(1)
    run.navigator.set_velocity(run.base.time, 0.0, 1.0)
    assert 0 < run.step().angular <= 2 * 0.005 + 1e-9


def test_the_speed_comes_back_when_the_load_goes():
    run = drive(
        room(size=(30, 6)), (1, 3, 0), (29, 3), FAST, gaps=lambda t: 0.1 if t < 2 else 0.005
    )
    record = run.run(13)
    assert (record.reason, record["linear"][-1]) == ("", pytest.approx(1.5, abs=0.02))


def test_it_slows_down_before_a_recovered_computer_can_fill_a_slow_link():
    """Cycles of 15 ms are too little late to slow it, and few enough for the link."""
    hall, flaws = room(size=(30, 6)), Flaws(link_rate=80)
    run = drive(hall, (1, 3, 0), (29, 3), FAST, flaws=flaws, gaps=lambda _: 0.015)
    assert run.run(6)["linear"][-1] == pytest.approx(1.5, abs=0.02)
    run.gaps = None
    record = run.run(0.15)
    assert record["linear"][-1] < 1.4 and "overloaded until now" in record.reason


@pytest.mark.parametrize("rate", [10, 50, 200])
def test_steady_cycles_at_any_rate_leave_the_reaction_time_alone(rate):
    commands, random = CommandRate(0.005), np.random.default_rng(0)
    for gap in random.uniform(0.7, 1.3, 2000) / rate:
        commands.note(gap)
        assert not commands.reaction_time


@pytest.mark.parametrize(("gap", "blamed"), [(0.1, "overloaded"), (0.005, "check the lidar")])
def test_scans_that_are_old_on_arrival_are_blamed_on_the_load_only_if_there_is_one(gap, blamed):
    run = drive(room(), (1, 3, 0), (7, 3), gaps=lambda _: gap)
    while run.base.time < 1:
        run.navigator.observe_scan(run.base.time - 0.6, run.base.pose, [3, 3], 0, 0.1, 0.1, 5)
        command = run.step()
    assert command.status == "stale" and blamed in command.reason


def test_a_dead_lidar_is_named_under_load_too():
    run = drive(room(), (1, 3, 0), (7, 3), lidar=Lidar(90), gaps=lambda _: 0.1)
    run.run(1)
    run.lidar = None
    assert "check the lidar" in run.run(1).reason


@pytest.mark.parametrize(("stalls", "remembered_until"), [([1], 2.5), ([1, 4], 9)])
def test_one_stall_is_soon_forgotten_and_two_are_not(stalls, remembered_until):
    monitor, last = Lateness(8.0), -math.inf
    for cycle in range(2400):
        monitor.note(cycle / 200, 0.2 if cycle / 200 in stalls else 0.001)
        last = cycle / 200 if monitor.expected else last
    assert last == pytest.approx(remembered_until, abs=0.05)
