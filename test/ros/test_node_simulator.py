"""The simulator node by itself."""

import time

from node_rig import PATIENCE, ros_node, stamp

# isort: split
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock

from flowbarrier_ros.ros import loopback
from flowbarrier_ros.ros.endpoints import PolledSubscription

STEP = 0.5  # simulated s, so long that the judge is due again before the clock moves on
PAUSE = 0.1  # s
STEPS_SEEN = 4


def test_it_outlasts_a_clock_that_stands_between_long_steps():
    with ros_node() as node:
        clock = node.create_publisher(Clock, "/clock", 1)
        poses = PolledSubscription.open(node, PoseStamped, "flowbarrier_simulator/true_pose", 10)
        process = loopback.start("simulator", node.get_namespace(), {"use_sim_time": True})
        now, stamps, deadline = 0.0, set(), time.monotonic() + PATIENCE
        try:
            while len(stamps) < STEPS_SEEN:
                assert process.poll() is None and time.monotonic() < deadline
                now += STEP
                clock.publish(Clock(clock=stamp(now)))
                time.sleep(PAUSE)
                heard = (pose.header.stamp for pose in iter(poses.take, None))
                stamps |= {(one.sec, one.nanosec) for one in heard}
        finally:
            code = loopback.stop(process)
    assert code == 0
