"""The worker processes, and their stand-in that makes each call at once."""

import os
import signal
import time

import numpy as np
import pytest

from flowbarrier_ros.planning.worker import Background, Inline, WorkerError


class Tally:
    def __init__(self):
        self.total = 0

    def add(self, amount):
        self.total = self.total + amount
        return self.total

    def pid(self):
        return os.getpid()

    def sleep(self):
        time.sleep(600)


def boxed(answer):
    return [answer]


def until(ask):
    deadline = time.monotonic() + 60
    while not (answer := ask()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return answer


def call(worker, *arguments):
    worker.submit(*arguments)
    assert worker.busy
    return until(worker.poll)[0]


@pytest.fixture
def worker():
    worker = Background(Tally, boxed)
    yield worker
    worker.close()


def assert_replaced(worker, reason):
    with pytest.raises(WorkerError, match=reason):
        until(worker.poll)
    assert worker.restarting and worker.busy
    until(lambda: worker.poll() is None and not worker.busy)
    assert not worker.restarting and call(worker, "add", 1) == 1


@pytest.mark.parametrize("kind", [Inline, Background])
def test_the_object_keeps_its_state_and_each_result_comes_once(kind):
    worker = kind(Tally, boxed)
    assert worker.poll() is None
    assert [call(worker, "add", 2), call(worker, "add", 3)] == [2, 5]
    assert not worker.busy and worker.poll() is None
    worker.close()


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::3, ::2], np.s_[:0]])
@pytest.mark.parametrize("order", "CF")
def test_arrays_cross_unchanged(worker, view, order):
    array = np.asarray(np.random.default_rng(0).random((1500, 1000)), order=order)[view]
    assert np.array_equal(call(worker, "add", array), array)


def test_a_call_that_raises_is_reported_with_its_cause(worker):
    worker.submit("add", "text")
    assert_replaced(worker, "TypeError: unsupported operand")


@pytest.mark.parametrize("busy", [False, True])
def test_a_killed_worker_is_replaced_by_one_that_knows_nothing(worker, busy):
    call(worker, "add", 5)
    pid = call(worker, "pid")
    if busy:
        worker.submit("sleep")
    os.kill(pid, signal.SIGKILL)
    assert_replaced(worker, "its process ended")


def test_it_leaves_ctrl_c_to_its_parent(worker):
    pid = call(worker, "pid")
    os.kill(pid, signal.SIGINT)
    assert call(worker, "pid") == pid != os.getpid()


@pytest.mark.parametrize("urgent", [False, True])
def test_only_an_urgent_worker_keeps_its_parents_priority(urgent):
    worker = Background(Tally, boxed, urgent)
    niceness = os.getpriority(os.PRIO_PROCESS, call(worker, "pid"))
    worker.close()
    assert niceness == min(os.nice(0) + (0 if urgent else 10), 19)


def test_close_ends_a_busy_worker(worker):
    pid = call(worker, "pid")
    worker.submit("sleep")
    worker.close()
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
