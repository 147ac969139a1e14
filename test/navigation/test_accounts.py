"""The time of arrival, the cause of a delay, and the statistics."""

import math

import numpy as np
import pytest
from scenes import drive, put, room, three_rooms

from flowbarrier_ros import Cause, load_config
from flowbarrier_ros.base.limits import Limits
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.navigation.pace import Pace
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import People
from flowbarrier_ros.sim.sensors import Failure

QUICK = {"control_rate": 50}
CORRIDOR = room(size=(12, 1.6))
BOX = {"robot.footprint": [[0.55, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.55, -0.25]]}
SLOW_END = GridMap(np.pad(np.full((6, 4), 50, np.int8), ((0, 0), (5, 0))), 1.0)

TASKS = {
    "three rooms": lambda robot: robot.set_goal(8, 5),
    "a turn at the goal": lambda robot: robot.set_goal(2.5, 4, -2.0),
    "a speed limit": lambda robot: (robot.set_speed_limit(0.2), robot.set_goal(2, 4, 0.0)),
    "a speed zone": lambda robot: (robot.set_speed_mask(SLOW_END), robot.set_goal(8, 1)),
    "stops": lambda robot: robot.set_waypoints([(2, 3, 0), (1, 5), (1, 2, 3)], stop=True),
    "waypoints": lambda robot: robot.set_waypoints([(2, 3), (1, 5), (4, 4)]),
    "a spin": lambda robot: robot.spin(-9.0),
    "straight ahead": lambda robot: robot.drive_ahead(1.2, 0.15),
    "a dock": lambda robot: robot.dock(2, 5.5, math.pi / 2),
}


def assert_foretold(run):
    """From a second after the start. The last three seconds count as that many."""
    foretold = []
    while run.run(1.0).status != "reached" and run.base.time < 90:
        foretold.append((run.base.time, run.navigator.progress.eta))
    times, etas = np.transpose(foretold)
    left = run.base.time - times
    assert run.record.status == "reached" and run.navigator.progress.eta == 0
    assert (np.abs(etas - left) < 0.15 * np.maximum(left, 3)).all(), str((etas - left).round(1))


@pytest.mark.parametrize("task", TASKS)
def test_the_time_of_arrival_is_within_15_percent(task):
    run = drive(three_rooms(), (1, 1, 0), None, QUICK)
    TASKS[task](run.navigator)
    assert_foretold(run)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_last_centimetres_to_one_side_are_not_timed_as_two_turns(side):
    robot = load_config().robot
    pace = Pace(Limits.of(robot), lambda points: np.full(len(points), robot.max_speed), 0.2)
    ahead, beside = (
        pace.to_goal((0, 0, 0), np.array([end]), 0.3, 0.04) for end in [(0.05, 0), (0, side * 0.05)]
    )
    assert beside == pytest.approx(ahead, abs=0.2)


def test_stops_that_are_close_together_do_not_spoil_the_time_of_a_long_round():
    run = drive(room(size=(12, 6)), (1, 1, 0), None, QUICK)
    run.navigator.set_waypoints([(1, 1, 0)] * 6 + [(10, 1, 0), (10, 5)], stop=True)
    assert 26 < run.navigator.progress.eta < 45


def test_the_time_of_arrival_counts_a_manoeuvre_into_a_station():
    assert_foretold(drive(room(size=(8, 3)), (1, 1.5, 0), (6, 0.37, math.pi / 2), QUICK | BOX))


def test_the_statistics_count_goals_metres_and_all_the_time():
    run = drive(room((4, 4, 5, 5)), (1, 1, 0), (4, 1), QUICK)
    run.run(20)
    run.navigator.set_goal(4.5, 4.5)
    run.run(2)
    assert run.navigator.cause is Cause.UNREACHABLE
    run.navigator.set_goal(7, 1)
    run.run(2)
    run.navigator.cancel()
    run.run(2, lambda _: False)
    goals, reached, failed, metres, seconds = run.navigator.statistics
    assert (goals, reached, failed) == (3, 1, 1) and run.navigator.cause is Cause.IDLE
    assert metres == pytest.approx(run.record.length, rel=0.02)
    assert sum(seconds.values()) == pytest.approx(run.base.time, abs=0.1)
    assert seconds["idle"] > 1.9 and seconds[Cause.NONE] > 7


def walker(run):
    run.people = People.from_keyframes([np.array([(0, 1.9, 0.8), (30, 10.9, 0.8)], float)], 30)


@pytest.mark.parametrize(
    ("cause", "trouble"),
    [
        (Cause.NONE, lambda run: None),
        (Cause.SPEED_LIMIT, lambda run: run.navigator.set_speed_limit(0.2)),
        (Cause.DISABLED, lambda run: run.navigator.enable(False)),
        (Cause.BLOCKED, lambda run: put(run, (2.5, 0.8, 0.2, 1.6, 1))),
        (Cause.GIVING_WAY, walker),
        (Cause.LIMITED_VIEW, lambda run: setattr(run, "lidar", Lidar(range_max=0.6))),
        (Cause.OVERLOADED, lambda run: setattr(run, "gaps", lambda _: 0.1)),
        (Cause.NO_INPUT, lambda run: setattr(run.rig, "failure", Failure("scan", "silent", 1, 99))),
    ],
    ids=lambda value: str(value) if isinstance(value, Cause) else "",
)
def test_most_of_the_time_goes_to_what_holds_it_up(cause, trouble):
    run = drive(CORRIDOR, (1, 0.8, 0), (11, 0.8), QUICK, lidar=Lidar(noise=0.01))
    trouble(run)
    run.run(8)
    seconds = run.navigator.statistics.seconds
    assert run.navigator.cause is cause and seconds[cause] > 5, seconds


def test_a_drivers_time_is_theirs():
    run = drive(CORRIDOR, (1, 0.8, 0), None, QUICK)
    run.run(2, lambda _: run.navigator.set_velocity(run.base.time, 0.3, 0.0))
    assert run.navigator.cause is Cause.DRIVEN and run.navigator.statistics.goals == 0
