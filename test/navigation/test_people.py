"""Driving among people, judged by where they truly are."""

import math

import numpy as np
import pytest
from scenes import FAST, assert_arrives, drive, put, room, wall_with_door

from benchmarks import crowds, guard, meetings, team
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import TICK, People

LIDAR = Lidar(noise=0.01)


def among(world, start, goal, *tracks, overrides=None):
    people = People.from_keyframes([np.array(track, float) for track in tracks], 60)
    return drive(world, start, goal, overrides, lidar=LIDAR, people=people)


def one_walker(walk, speed, offset, seed=0):
    trial = {"scene": "one walker", "walk": walk, "speed": speed, "offset": offset, "seed": seed}
    run, scene = crowds.prepare(trial)
    assert crowds.play(run, scene) == "clean"
    return run.record, np.array([presence.places[0] for presence in run.record.people])


def test_it_moves_over_early_and_to_one_side_for_someone_head_on():
    aside = []
    for seed in range(7):
        record, walker = one_walker("head-on", 1.5, 0.0, seed)
        aside.append(np.abs(record["y"][np.abs(walker[:, 0] - record["x"]) < 1.5]).min())
        assert np.ptp(np.sign(record["y"][np.abs(record["y"]) > 0.15])) == 0
        assert record["speed"].min() > -0.05
    assert np.median(aside) > 0.5 and min(aside) > 0.4


def test_it_passes_well_behind_someone_who_crosses():
    record, walker = one_walker("crossing", 0.9, 0.2)
    level = np.abs(record["x"] - walker[:, 0]).argmin()
    assert record["y"][level] < walker[level, 1]
    assert record.to_people.min() > 0.4 and record["t"][-1] < 15


def test_it_gives_way_calmly_when_there_is_time():
    robot = {"robot.max_turn_rate": 1.9, "robot.max_turn_acceleration": 3.5}
    walkers = [(0, 5, 0), (12, 5, 8)], [(0, 14, 4.2), (20, 0.5, 4.2)]
    run = among(room(size=(15, 8)), (1.5, 4, 0), (11, 4), *walkers, overrides=robot)
    record = assert_arrives(run, (11, 4), 40)
    assert np.abs(record["y"] - 4).max() > 0.4 and not record.touched
    assert np.sqrt(np.mean((np.diff(record["angular"]) / np.diff(record["t"])) ** 2)) < 0.5


def test_it_gets_past_a_slow_walker():
    record, walker = one_walker("slow ahead", 0.9, 0.2)
    assert record["x"][-1] > walker[-1, 0]


def test_it_steps_out_of_the_way_of_someone_who_would_walk_into_it_at_rest():
    run = among(room(size=(12, 6)), (3, 3, 0), (10, 3), [(0, 9, 3), (6, 0.5, 3)])
    assert not assert_arrives(run, (10, 3)).touched


def test_it_waits_at_a_door_and_then_goes():
    walker = [(0, 7.5, 3.4), (7, 3, 3.4), (11, 1, 5.5)]
    run = among(room(*wall_with_door(0.8)), (1, 3.4, 0), (7, 3.4), walker)
    record = assert_arrives(run, (7, 3.4), 30)
    assert not record.touched and record["x"][record["t"] < 6].max() < 4


def test_it_gives_up_on_someone_who_stays_in_the_door_and_says_where():
    walker = [(0, 6.5, 3.4), (3, 4.05, 3.4), (60, 4.05, 3.4)]
    patience = {"goal.wait_timeout": 10, "control_rate": 50}
    run = among(room(*wall_with_door(0.8)), (2, 3.4, 0), (7, 3.4), walker, overrides=patience)
    record = run.run(40)
    assert record.status == "stuck" and not record.touched
    assert "waited 10 s" in record.reason and "at (" in record.reason


@pytest.mark.parametrize(
    "meeting",
    [
        "two in a corridor of 1.3 m",
        "two at a door of 0.8 m",
        "two carts in a long corridor of 1.5 m",
    ],
)
def test_two_robots_that_meet_both_get_through(meeting):
    result = meetings.drive({"meeting": meeting, "seed": 0})
    assert result["reached"] == 2 and result["gap"] > 0


@pytest.mark.parametrize("seed", [0, 1])
def test_of_two_slow_robots_at_a_door_exactly_one_makes_way(seed):
    runs, made_way = meetings.prepare("two TurtleBots at a door of 0.8 m", seed), set()
    while runs[0].base.time < 70:
        commands = [run.step()[2:4] for run in runs]
        made_way |= {at for at, (_, reason) in enumerate(commands) if "making way" in reason}
        if all(status == "reached" for status, _ in commands):
            break
    assert [run.run(0).status for run in runs] == ["reached"] * 2 and made_way == {0}


def test_where_people_walk_it_allows_for_the_body_of_someone_who_has_always_stood():
    passer_by, bystander = [(0, 3, 0.5), (5, 3, 5.5)], [(0, 4.05, 3.15), (60, 4.05, 3.15)]
    run = among(room(*wall_with_door(1.0)), (2, 3.4, 0), None, passer_by, bystander)
    run.run(6, lambda _: False)
    run.navigator.set_goal(7, 3.4)
    assert run.run(10).to_people.min() > 0.05


@pytest.mark.parametrize(
    "body",
    [{}, {"robot.footprint": [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]}],
    ids=["round", "oblong"],
)
def test_two_posts_beside_it_do_not_pin_it_down_because_someone_has_walked_by(body):
    run = among(room(size=(10, 6)), (3, 3, 0), None, [(0, 6, 0.5), (4, 6, 5.5)], overrides=body)
    put(run, (2.9, 3.38, 0.08, 0.08, 1), (3.1, 3.38, 0.08, 0.08, 1))
    run.run(5, lambda _: False)
    run.navigator.set_goal(8, 3)
    assert not run.run(5).contact and run.base.pose[0] > 4


def test_it_drives_away_from_someone_who_has_come_to_stand_against_it():
    run = among(room(size=(10, 6)), (3, 3, 0), None, [(0, 3, 5.8), (2, 3, 3.46), (60, 3, 3.46)])
    run.run(4, lambda _: False)
    run.navigator.set_goal(7, 2)
    run.run(4)
    assert run.base.pose[0] > 3.5 and not run.record.touched


@pytest.mark.parametrize(("floor", "density"), [("corridor", 0.15), ("corridor", 0.3)])
def test_it_gets_through_people_who_react_to_it(floor, density):
    pytest.importorskip("pyrvo", reason="needs the bench extra")
    from benchmarks import reacting

    trial = {"controller": reacting.OURS, "floor": floor, "density": density, "seed": 2}
    result = reacting.drive(trial)
    assert result["there"] and not result["touched"]


@pytest.fixture
def unguided(monkeypatch):
    """Then only the certificate keeps the robot from people."""
    monkeypatch.setattr(
        "flowbarrier_ros.navigation.yielding.giving_way.find_detour", lambda *_: None
    )


@pytest.mark.parametrize("seed", range(6))
def test_whatever_touches_the_robot_finds_it_at_rest(seed, unguided):
    """Walkers make for the robot. They turn and change speed, but by less than the stated bound
    over the longest time that the certificate looks ahead."""
    random, count = np.random.default_rng(seed), 6
    lidar, start = Lidar(720, math.tau, noise=0.01), (3, 8, 0)
    run = drive(room(size=(20, 16)), start, (17, 8), FAST, lidar=lidar, seed=seed)
    swerving = run.navigator.config.safety.stray_speed / 2.5
    times = np.arange(0, 14, TICK)[:, None]
    met = random.uniform(2.5, 8, count)
    velocities = random.uniform(0.6, 1.4, count) * np.exp(1j * random.uniform(1, 5.3, count))
    swerves = swerving * np.exp(
        1j * (random.uniform(0, 7, count) + random.normal(0, 0.5, count) * times)
    )
    places = np.cumsum(velocities + np.cumsum(swerves, axis=0) * TICK, axis=0) * TICK
    places += 3 + 1.1 * met + 8j - places[np.rint(met / TICK).astype(int), range(count)]
    apart = np.abs(places[:, :, None] - places[:, None]).min(axis=0)
    places = places[:, ~np.triu(apart < 0.5, 1).any(axis=0)]  # nobody walks through another
    run.people = People(np.stack([places.real, places.imag], axis=-1))
    record = run.run(12)
    assert not record.at_fault
    assert record.to_people.min() < 1 and record.length > 2


def test_someone_who_walks_straight_at_it_finds_it_at_rest(unguided):
    run = among(room(size=(14, 6)), (1, 3, 0), (13, 3), [(0, 11, 3), (9, 0.5, 3)], overrides=FAST)
    record = run.run(7)
    assert record.touched and not record.at_fault


@pytest.mark.parametrize(("unseen", "slowed"), [(0.0, False), (1.5, True)])
def test_the_speed_of_someone_unseen_slows_it_at_a_blind_corner(unseen, slowed):
    walls = (0, 0, 12, 2.3), (0, 3.7, 6, 6), (7, 3.7, 12, 6)
    run = drive(
        room(*walls, size=(12, 6)),
        (1, 3, 0),
        (11, 3),
        FAST | {"safety.unseen_speed": unseen},
        lidar=LIDAR,
    )
    record = assert_arrives(run, (11, 3))
    at_the_corner = record["speed"][np.abs(record["x"] - 5.7) < 0.1]
    assert at_the_corner.max() < 0.4 if slowed else at_the_corner.min() > 1.2
    assert record["speed"][record["x"] > 7].max() > 1.2


@pytest.mark.parametrize("arrival", [2.2, 2.6, 3.0, 3.4])
def test_someone_who_crosses_may_stop_on_the_robots_line(arrival):
    robot = {"robot.max_speed": 1.5, "robot.max_acceleration": 2, "robot.max_deceleration": 0.7}
    walker = [(arrival - 3, 7, 0.5), (arrival, 7, 5), (20, 7, 5)]
    run = among(room(size=(16, 10)), (1, 5, 0), None, walker, overrides=robot)
    assert not guard.driven(run, lambda _: (1.5, 0.0), 7).touched


@pytest.mark.parametrize("seed", [1, 4])
def test_carts_that_set_off_side_by_side_do_not_touch(seed):
    assert (
        team.drive_together(meetings.prepare("two carts each way at a door of 0.9 m", seed), 4)[
            "gap"
        ]
        > 0.1
    )


def test_no_test_of_the_brakes_interrupts_an_escape():
    robot = {"robot.max_speed": 1.0, "robot.max_acceleration": 1.0}
    run = among(
        room(size=(14, 8)), (1, 4, 0), (13, 4), [(1.2, 3.8, 1.2), (6.2, 3.8, 7.6)], overrides=robot
    )
    escapes = 0
    for _ in range(800):
        last = run.navigator._controller.certificate
        run.step()
        if last.executed.lead > 0:
            escapes += 1
            assert np.diff(run.record["linear"][-2:]) > last.control[0] * 0.005 - 1e-3
    assert escapes
