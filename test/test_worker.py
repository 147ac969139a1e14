"""The worker, and a navigator that does its slow work on threads."""

import threading
import time
from itertools import count

import numpy as np
import pytest
from scenes import FAST, assert_arrives, room, wall_with_door

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.perception.obstacles.memory import ObstacleMemory
from flowbarrier_ros.planning.planner import Planner
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth
from flowbarrier_ros.worker import Worker


def until(done):
    deadline = time.monotonic() + 60
    while not done():
        assert time.monotonic() < deadline
        time.sleep(0.001)


@pytest.mark.parametrize("background", [False, True])
def test_each_result_comes_once_and_on_the_callers_thread(background):
    worker, results, caller = Worker("test", background), [], threading.get_ident()
    worker.submit(threading.get_ident, lambda ran: results.append((ran, threading.get_ident())))
    until(lambda: worker.poll() or not worker.busy)
    worker.poll()
    worker.close()
    ((ran, delivered),) = results
    assert (ran != caller) == background and delivered == caller


def test_a_job_that_raises_is_reported_and_the_worker_goes_on():
    worker, results = Worker("test", background=True), []
    worker.submit(lambda: 1 / 0, results.append)
    with pytest.raises(ZeroDivisionError):
        until(worker.poll)
    worker.submit(lambda: 1, results.append)
    until(lambda: worker.poll() or results)
    worker.close()
    assert results == [1]


@pytest.fixture
def run():
    """Its time stands still while a worker is busy, as if that were infinitely quick."""
    world = room(*wall_with_door(0.9))
    navigator = Navigator(load_config("default", FAST), world, background=True)
    workers = navigator._world.planner._worker, navigator._world.sensors._worker

    def gap(_):
        until(lambda: all(not worker.busy or worker._pending[0].done() for worker in workers))
        return 0.005

    navigator.set_goal(6, 2)
    yield Drive(navigator, Truth(world), (2, 2, 0), lidar=Lidar(180), gaps=gap)
    navigator.close()
    assert not [t for t in threading.enumerate() if t.name.startswith("flowbarrier")]


def test_nothing_is_driven_while_the_map_keeps_failing(monkeypatch):
    monkeypatch.setattr(Planner, "set_map", lambda *_: time.sleep(0.02) or 1 / 0)
    navigator, faults = Navigator(load_config(), room(), background=True), []
    navigator.set_goal(6, 2)
    for cycle in count():
        command = navigator.step(cycle / 200, (2, 2, 0), 0, 0)
        assert command.linear == command.angular == 0 and command.status != "navigating"
        faults.append(command.status == "fault")
        if np.diff(faults).sum() > 4:
            break
        time.sleep(0.002 * (not faults[-1]))
    navigator.close()


def test_a_goal_is_not_refused_on_a_map_that_is_about_to_be_replaced(run):
    run.navigator.set_map(room(size=(12, 6)))
    run.navigator.set_goal(10, 2)
    run.lidar = None
    assert run.run(0.1).status == "navigating"


def test_a_failing_memory_is_a_fault_and_is_replaced(run, monkeypatch):
    run.run(1.5)
    with monkeypatch.context() as patch:
        patch.setattr(ObstacleMemory, "observe", lambda *_: 1 / 0)
        assert run.run(3, lambda command: not command.linear).status == "fault"
    run.run(5, lambda command: command.status == "navigating")
    assert_arrives(run, (6, 2))


def test_a_failing_planner_stops_the_robot_until_it_works_again(run, monkeypatch):
    run.run(1.5)
    with monkeypatch.context() as patch:
        patch.setattr(Planner, "repair", lambda *_: 1 / 0)
        record = run.run(3, lambda command: command.status == "fault" and not command.linear)
    assert record.status == "fault" and "ZeroDivisionError" in record.reason
    run.run(5, lambda command: command.status == "navigating")
    assert_arrives(run, (6, 2))
