"""The claims of `docs/safety.md` that need ROS, and that no other file holds."""

import signal
import time

import pytest
from node_rig import ros_node, running, stamp
from scenes import drive, room

from flowbarrier_ros.ros.controller.incidents import IncidentSaver
from flowbarrier_ros.ros.frames import FrameError, Frames
from flowbarrier_ros.sim.playback import play_back


def test_sighup_ends_the_node_only_after_the_robot_has_stopped():
    with running() as rig:
        rig.cruise()
        rig.process.send_signal(signal.SIGHUP)
        assert rig.wait_for_exit() == 0
        assert rig.commands[-1][1:] == (0.0, 0.0)
        rig.assert_bounded()


def test_a_fault_is_saved_as_an_incident_with_its_stop(tmp_path, monkeypatch):
    values = {"control_rate": 50, "incidents.folder": str(tmp_path)}
    run = drive(room(), (1, 3, 0), (7, 3), values)
    with ros_node() as node:
        saver = IncidentSaver(node, run.navigator)
        run.run(1, saver.watch)
        monkeypatch.setattr("flowbarrier_ros.control.passes.Passes.both", lambda *_: 1 / 0)
        run.run(0.8, saver.watch)
        saver.close()
    played = play_back(tmp_path)
    assert played.said[-1][1].startswith("fault") and not played.record["linear"][-1]


@pytest.mark.parametrize("lead", [0.0, 4.0], ids=["stamped now", "stamped ahead"])
def test_a_transform_is_missing_at_once_and_frozen_its_timeout_after_it_arrived(lead):
    tf2_ros = pytest.importorskip("tf2_ros", reason="needs tf2_ros, which only a ROS 2 install has")
    message = tf2_ros.TransformStamped(child_frame_id="odom")
    message.header.frame_id, message.header.stamp = "map", stamp(100 + lead)

    def problem(now):
        frames.update(now)
        try:
            frames.lookup("map", "odom", 1.0)
        except FrameError as error:
            return str(error)
        return ""

    with ros_node() as node:
        frames, broadcaster = Frames(node), tf2_ros.TransformBroadcaster(node)
        assert "no transform" in problem(100.0)
        deadline = time.monotonic() + 60
        while problem(100.0):
            assert time.monotonic() < deadline
            broadcaster.sendTransform(message)
            time.sleep(0.01)
        assert not problem(100.99) and "frozen" in problem(101.01)
