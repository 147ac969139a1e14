"""The node and its base: the command's type and rate, and what is kept of an incident."""

from pathlib import Path

import numpy as np
from node_rig import Trigger, TwistStamped, running

from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.playback import play_back


def trembling(odometry):
    odometry.pose.pose.position.y += odometry.header.stamp.nanosec * 1e-12
    return odometry


def test_it_follows_the_bases_type_learns_its_delay_and_saves_incidents(tmp_path):
    values = {"stamped_cmd_vel": None, "command_rate": 25, "goal.progress_timeout": 2}
    with running(values | {"incidents.folder": str(tmp_path)}) as rig:
        rig.wait(lambda: "sending TwistStamped" in rig.log)
        rig.base.flaws = Flaws(delay=0.3)
        rig.cruise()
        rig.wait(lambda: "robot.command_delay: 0." in rig.log)
        pasted = {pair.key: pair.value for pair in rig.wait_for_report().values}
        assert "robot.command_delay" in pasted["parameters to paste"]
        assert isinstance(rig.last_command, TwistStamped)
        assert np.diff(np.array(rig.commands)[:, 0]).mean() > 0.037

        answer = rig.call(Trigger, "save_incident")
        assert answer.success and Path(answer.message).parent == tmp_path
        assert play_back(Path(answer.message)).record.length > 0.2

        rig.base.flaws, rig.spoil = Flaws(slip=1.0), trembling
        rig.wait(lambda: "flowbarrier show" in rig.log.partition("stuck: no progress")[2])
        assert play_back(tmp_path).said[-1][1].startswith("stuck: no progress")
