"""How the controller's process ends."""

import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import psutil
import pytest
from node_rig import rclpy, ros_node, running

from flowbarrier_ros.ros.program import _spin
from flowbarrier_ros.ros.side_node import SideNode


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGQUIT])
def test_a_signal_to_the_process_group_ramps_to_zero_and_exits_cleanly(number):
    with running(start_new_session=True) as rig:
        rig.cruise()
        os.killpg(rig.process.pid, number)
        assert rig.wait_for_exit() == 0
        assert rig.commands[-1][1:] == (0.0, 0.0)
        rig.assert_bounded()
        assert "Traceback" not in rig.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_start_up_exits_cleanly_without_moving(number):
    with running({"initial_goal": "5 0"}, start_new_session=True) as rig:
        # The node subscribes before it compiles its cycle.
        rig.wait(lambda: rig.goals.get_subscription_count() or rig.process.poll() is not None)
        os.killpg(rig.process.pid, number)
        assert rig.wait_for_exit() == 0
        assert rig.base.pose == (0.0, 0.0, 0.0) and "Traceback" not in rig.log


def test_ctrl_z_brings_the_robot_to_rest_first_and_it_drives_on_afterwards():
    with running(start_new_session=True) as rig:
        rig.cruise()
        os.killpg(rig.process.pid, signal.SIGTSTP)
        rig.wait(lambda: psutil.Process(rig.process.pid).status() == psutil.STATUS_STOPPED)
        rig.run(0.5)
        assert rig.commands[-1][1:] == (0.0, 0.0)
        os.killpg(rig.process.pid, signal.SIGCONT)
        rig.wait_for_cruise()
        rig.assert_bounded()


def test_ctrl_c_ends_a_first_compilation(tmp_path):
    with running(env={"NUMBA_CACHE_DIR": str(tmp_path)}) as rig:
        rig.wait(lambda: "compiling" in rig.log)
        rig.process.send_signal(signal.SIGINT)
        assert rig.wait_for_exit() == 0
        assert "running at" not in rig.log and len([*tmp_path.rglob("*.nbc")]) < 10


def test_a_signal_is_heard_while_a_library_has_its_own_handler_in_place():
    script = """
import os, signal, time
from flowbarrier_ros.ros.signals import Signals
signals, deadline = Signals(), time.monotonic() + 10
signals.defer()
signal.signal(signal.SIGINT, lambda *_: None)  # as OSQP does while it solves
os.kill(os.getpid(), signal.SIGINT)
while not signals.ending and time.monotonic() < deadline:
    time.sleep(0.01)
print(signals.ending)
"""
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"True"


def test_a_callback_that_raises_ends_the_program_only_once_the_robot_is_at_rest(caplog):
    speeds = [3]

    def cycle():
        speeds.append(speeds[-1] - 1)
        raise RuntimeError("out of order")

    with ros_node() as node:
        node.create_timer(0.001, cycle)
        node.spin_once = lambda executor: executor.spin_once()
        node.hold = lambda _: speeds[-1] == 0
        executor = rclpy.executors.SingleThreadedExecutor(context=node.context)
        executor.add_node(node)
        assert _spin(executor, node, SimpleNamespace(ending=False, suspending=False)) == 1
    assert speeds == [3, 2, 1, 0] and caplog.text.count("RuntimeError: out of order") == 1


def test_the_side_node_closes_quietly_while_it_prepares_to_wait(caplog):
    def slowly(_):
        preparing.set()
        time.sleep(0.1)
        return True

    preparing, group = threading.Event(), rclpy.callback_groups.ReentrantCallbackGroup()
    group.can_execute = slowly
    with ros_node() as node:
        side = SideNode(node)
        side.create_timer(60, lambda: None, callback_group=group)
        side.start()
        assert preparing.wait(10)
        side.close()
    assert not caplog.text
