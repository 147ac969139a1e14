"""Guard mode, judged by the true geometry."""

import math

import numpy as np
import pytest
from scenes import FAST, LAGGY, assert_arrives, drive, put, room, wall_with_door

from benchmarks import guard
from flowbarrier_ros import InputError
from flowbarrier_ros.planning.local.steering import Steering
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import People

NO_MAP = {"mapped": False, "lidar": Lidar(noise=0.01)}
ALL_ROUND = NO_MAP | {"lidar": Lidar(field_of_view=math.tau, noise=0.01)}
WITH_AND_WITHOUT_A_MAP = pytest.mark.parametrize("options", [{}, NO_MAP], ids=["map", "no map"])


def ask(run, linear, angular, duration):
    return guard.driven(run, lambda _: (linear, angular), duration)


@WITH_AND_WITHOUT_A_MAP
def test_in_the_open_velocities_pass_unchanged_but_for_the_limits(options):
    run = drive(room(size=(12, 12)), (6, 6, 0), None, **options)
    for asked, passed in [
        ((0.3, 0.4),) * 2,
        ((3, -9), (0.5, -1.5)),
        ((0, 1),) * 2,
        ((0.1, 0),) * 2,
    ]:
        record = ask(run, *asked, 1.5)
        assert set(record["linear"][-100:]) == {passed[0]}
        assert record["angular"][-100:] == pytest.approx(passed[1], abs=1e-9)
    assert record.in_bounds(run.navigator.config) and record.status == "navigating"


def test_it_stops_when_its_input_does_and_then_falls_silent():
    run = drive(room(), (1, 3, 0), None)
    ask(run, 0.5, 0.1, 2.0)
    record = run.run(0.85)
    assert record["linear"][-1] == 0 and record.status == "idle"
    run.run(0.3)
    assert not run.step().active and not run.navigator.has_goal


@pytest.mark.parametrize("stamp", [-1.0, 5.0])
def test_a_velocity_with_a_wrong_time_moves_nothing(stamp):
    run = drive(room(), (1, 3, 0), None)
    run.navigator.set_velocity(stamp, 0.5, 0.0)
    assert not run.run(6).length


def test_a_velocity_that_is_not_finite_is_refused_and_stops_it():
    run = drive(room(), (1, 3, 0), None)
    ask(run, 0.2, 0.0, 1.0)
    with pytest.raises(InputError, match="finite"):
        run.navigator.set_velocity(1.0, math.nan, 0.0)
    assert run.run(0.25)["linear"][-1] == 0


@WITH_AND_WITHOUT_A_MAP
@pytest.mark.parametrize("robot", [FAST, LAGGY], ids=["fast", "laggy"])
def test_straight_at_a_wall_it_stops_there_says_why_and_can_turn_away(robot, options):
    run = drive(room(), (4, 3, 0), None, robot, **options)
    record = ask(run, 2.0, 0.0, 9)
    assert record.status == "waiting" and "in the way" in record.reason
    assert 0.04 < record.clearance.min() < 0.15 and abs(run.base.pose[2]) < 0.3
    ask(run, 0.0, 1.5, 2)
    assert ask(run, 0.5, 0.0, 2).clearance[-1] > 0.5


@WITH_AND_WITHOUT_A_MAP
@pytest.mark.parametrize("preset", ["default", "jackal"])
def test_at_a_slant_it_slides_along_the_wall(preset, options):
    run = drive(room(size=(12, 6)), (1, 4.5, 0.6), None, preset=preset, **options)
    record = guard.driven(run, lambda pose: (0.5, 0.6 - pose[2]), 10)
    assert record.clearance.min() > 0.04 and run.base.pose[0] > 4.8


@WITH_AND_WITHOUT_A_MAP
@pytest.mark.parametrize("steers", [False, True], ids=["straight", "steering at that place"])
@pytest.mark.parametrize("robot", ["default", "jackal"])
def test_a_driver_who_aims_off_the_middle_of_a_door_gets_through(robot, steers, options):
    run = drive(room(*wall_with_door(0.8)), (2, 3.6, 0), None, preset=robot, **options)
    record = guard.driven(run, guard.aiming((6, 3.6), 0.5, steers), 7)
    assert run.base.pose[0] > 4.6 and not record.contact


@pytest.mark.parametrize("facing", [(1, 0), (0, 1)], ids=["from the front", "from the side"])
def test_it_keeps_off_the_body_of_someone_who_has_always_stood_still(facing):
    before = np.subtract((3.5, 3), facing)
    people = People.from_keyframes([np.array([(-1.5, *before), (-0.5, 3.5, 3), (9, 3.5, 3)])], 9)
    run = drive(room(), (2, 3, 0), None, people=people, **NO_MAP)
    assert 0 < guard.driven(run, guard.aiming((3.5, 3), 0.5), 6).to_people.min() < 0.3


def standing(*places):
    return People.from_keyframes([np.array([(-2, *place), (20, *place)]) for place in places], 20)


@pytest.mark.parametrize("preset", ["default", "jackal"])
@pytest.mark.parametrize(
    "places", [[(3.5, 3)], [(3.5, 2.57), (3.5, 3), (3.5, 3.43)]], ids=["alone", "in a group"]
)
def test_the_check_itself_keeps_a_turning_robot_off_people_who_stand(places, preset, monkeypatch):
    def as_asked(pose, vehicle, *_):
        return Steering(vehicle.asked_turn_rate, math.inf, 1.0, 0.0)

    monkeypatch.setattr("flowbarrier_ros.navigation.behaviours.guard.steer", as_asked)
    run = drive(room(), (2, 3, 0), None, preset=preset, people=standing(*places), **NO_MAP)
    ask(run, 0.5, 0.0, 4)
    assert 0 < ask(run, 0.3, 1.0, 2).to_people.min() < 0.3


@pytest.mark.parametrize("seed", range(4))
def test_it_keeps_off_a_huddle_whose_legs_run_together(seed):
    random = np.random.default_rng(seed)
    places = np.c_[np.full(6, 3.5), np.linspace(2.5, 3.5, 6)] + random.normal(0, 0.04, (6, 2))
    run = drive(room(), (2, 3, 0), None, people=standing(*places), **NO_MAP)
    assert 0 < guard.driven(run, guard.aiming((3.5, 3), 0.5), 6).to_people.min() < 0.3


def test_it_drives_right_up_to_a_crate_that_is_as_wide_as_a_huddle():
    run = drive(room((3.5, 2.4, 4.2, 3.6)), (2, 3, 0), None, **NO_MAP)
    assert 0 < guard.driven(run, guard.aiming((3.5, 3), 0.5), 6).clearance.min() < 0.15


@pytest.mark.parametrize("width", [0.03, 0.1, 0.3], ids=["table legs", "posts", "bins"])
def test_it_passes_between_furniture_that_leaves_no_room_for_a_body(width):
    run = drive(room(), (2, 3, 0), None, **NO_MAP)
    put(run, *((3.5, 3 + side * (0.35 + width / 2), width, width, 1) for side in (-1, 1)))
    assert not ask(run, 0.4, 0.0, 8).contact and run.base.pose[0] > 4.2


@pytest.mark.parametrize("gap", [0.4, 0.6])
def test_it_drives_away_from_someone_who_follows(gap):
    run, legs = drive(room(size=(12, 4)), (2, 2, 0), None, **ALL_ROUND), []

    def follow(_):
        x = run.base.pose[0] - 0.2 - gap - 0.25
        swing = 0.16 * math.sin(math.tau * x / 1.4)
        run.truth.movers = np.array([(x + swing, 2.09, 0.06), (x - swing, 1.91, 0.06)])
        legs.append(len(run.navigator.tracks))
        return 0.5, 0.0

    guard.driven(run, follow, 10)
    assert run.base.pose[0] > 5 and any(legs)


def test_a_goal_after_a_driver_may_lie_beside_what_looks_like_legs():
    run = drive(room((3.5, 2.85, 3.6, 2.95), (3.5, 3.05, 3.6, 3.15)), (2, 3, 0), None, **NO_MAP)
    assert guard.driven(run, guard.aiming((3.6, 3), 0.5), 3).clearance.min() > 0.22
    run.navigator.set_goal(3.12, 3)
    assert_arrives(run, (3.12, 3))


def test_it_never_moves_unasked_even_inside_its_margin():
    run = drive(room(), (0.22, 3, math.pi), None)
    ask(run, 0.0, 0.0, 1)
    assert not ask(run, 0.0, 1.0, 0.3).length
    assert ask(run, 0.5, 0.0, 2).length < 0.005
    assert ask(run, -0.2, 0.0, 2).clearance[-1] > 0.2


def test_a_driver_goes_before_a_goal_which_then_goes_on():
    run = drive(room(), (1, 3, 0), (5, 3))
    assert ask(run, 0.0, 0.0, 2)["linear"][-1] > 0.45
    assert ask(run, -0.1, 0.0, 2)["linear"][-1] == -0.1
    record = run.run(1.0)
    assert record.status == "waiting" and record["linear"][-1] == 0 and run.navigator.has_goal
    assert_arrives(run, (5, 3))


def test_a_goal_that_a_driver_has_set_back_is_not_given_up():
    run = drive(room(), (4, 3, math.pi), (7, 3), {"goal.progress_timeout": 3})
    run.run(0.2)
    ask(run, 0.5, 0.0, 6)
    assert_arrives(run, (7, 3))


def test_a_driver_ends_a_move_and_a_goal_that_was_refused():
    run = drive(room((4, 0, 4.1, 6)), (2, 3, 0), (7, 3))
    assert run.run(1).status == "unreachable"
    ask(run, 0.0, 0.5, 0.5)
    run.navigator.set_map(room())
    assert not run.run(3, lambda _: False).length
    run.navigator.back_up(1.0, 0.2)
    run.run(0.5)
    rows = len(ask(run, 0.2, 0.0, 1)["linear"])
    record = run.run(3, lambda _: False)
    assert record["linear"][rows:].min() == 0 and "someone else" in record.reason


def test_with_nothing_to_check_against_it_does_not_move():
    record = ask(drive(room(), (1, 3, 0), None, mapped=False), 0.5, 0.0, 1)
    assert record.status == "stale" and not record.length


@pytest.mark.parametrize("seed", range(4))
def test_a_reckless_driver_is_never_at_fault(seed):
    result = guard.drive({"seed": seed, "map": "rooms", "duration": 10})
    assert guard.harmless(result) and result["length"] > 0.5


def test_the_speed_is_never_more_than_was_asked_for():
    run, random = drive(room(*wall_with_door(0.8)), (3, 3, 0), None), np.random.default_rng(0)
    for linear, angular in random.uniform((-0.2, -1), (0.5, 1), (8, 2)):
        speeds = ask(run, linear, angular, 1.5)["linear"][-150:]
        assert (speeds * linear >= 0).all() and np.abs(speeds).max() <= abs(linear)
