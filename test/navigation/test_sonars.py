"""Sonars, beside a lidar that does not see glass."""

import math

import numpy as np
import pytest
from scenes import assert_arrives, drive, put, room, wall_with_door

from flowbarrier_ros import InputError, Navigator, load_config
from flowbarrier_ros.geometry.pose import compose
from flowbarrier_ros.sim.lidar import Lidar

CONE = 0.5, 0.03, 2.0
MOUNTS = [(0.2 * math.cos(turn), 0.2 * math.sin(turn), turn) for turn in (-0.9, -0.4, 0, 0.4, 0.9)]
LOW = Lidar(15, CONE[0], height=0.1, range_max=CONE[2])


def with_sonars(world, start, goal, **options):
    run = drive(world, start, goal, {"control_rate": 50}, lidar=Lidar(noise=0.01), **options)
    step, random = run.step, np.random.default_rng(0)

    def step_and_ping():
        if not len(run.record.statuses) % 5:
            for number, mount in enumerate(MOUNTS):
                pose = compose(run.base.pose, mount)
                echo = LOW.scan(run.truth, pose, random).min()
                run.navigator.observe_range(run.base.time, pose, echo, *CONE, f"sonar_{number}")
        return step()

    run.step = step_and_ping
    return run


def test_it_goes_round_what_only_the_sonars_see():
    run = with_sonars(room(), (1, 3, 0), (7, 3))
    put(run, (4, 3, 0.05, 1.0, 0.2))
    assert assert_arrives(run, (7, 3)).clearance.min() > 0.03


@pytest.mark.parametrize("mapped", [True, False])
def test_their_wide_cones_do_not_close_a_door(mapped):
    run = with_sonars(room(*wall_with_door(0.8)), (2, 2, 0), (6, 3.4), mapped=mapped)
    assert "waiting" not in assert_arrives(run, (6, 3.4), 20).statuses


def test_one_that_falls_silent_stops_the_robot_and_is_named():
    run = with_sonars(room(), (1, 3, 0), (7, 3))
    run.run(1)
    del run.step
    assert run.run(1).status == "stale" and "no usable range" in run.record.reason


@pytest.mark.parametrize(
    ("reading", "at"),
    [((1.0, *CONE), 1.0), ((math.inf, *CONE), None), ((0.0, *CONE), None), ((2.0, *CONE), None)]
    + [((-math.inf, 0.1, 0.3, 0.3), 0.3), ((math.inf, 0.1, 0.3, 0.3), None), ((1, 0, 0, 2), 1)],
)
def test_what_a_reading_marks(reading, at):
    navigator = Navigator(load_config("default"), room())
    for time in (0.0, 0.1, 0.2):
        navigator.step(time, (3, 3, 0), 0, 0)
        navigator.observe_range(time, (3.2, 3, 0), *reading)
    ranges = np.hypot(*(navigator.obstacles - (3.2, 3)).T)
    assert len(ranges) and ranges == pytest.approx(at) if at else not len(ranges)


@pytest.mark.parametrize(
    ("reading", "cause"),
    [((1, 30, 0, 2), "field_of_view"), ((1, 0.5, 2, 1), "min_range"), (("x", *CONE), "numbers")],
)
def test_a_malformed_reading_is_refused(reading, cause):
    with pytest.raises(InputError, match=cause):
        Navigator(load_config("default"), room()).observe_range(0, (3, 3, 0), *reading)
