"""The age of a queued message, whichever way the middleware stamps it."""

import time

import pytest

from flowbarrier_ros.ros.queue_time import queue_time

SECOND = 10**9
TAKEN = 1_800_000_000 * SECOND
EMPTY, SENT = TAKEN - 3 * SECOND, TAKEN - 2 * SECOND


def info(received, skew):
    return {"received_timestamp": received, "source_timestamp": SENT + skew * SECOND}


@pytest.mark.parametrize("skew", [0, -3600, 3600])
def test_a_true_time_of_arrival_settles_it(skew):
    assert queue_time(info(SENT, skew), EMPTY, TAKEN) == pytest.approx((2, 2))


@pytest.mark.parametrize("received", [TAKEN + 5000, 0], ids=["at the take", "never"])
@pytest.mark.parametrize(("skew", "likely"), [(0, 2), (-3600, 3), (3600, 0)])
def test_without_one_no_clock_of_a_sender_hides_or_invents_a_wait(received, skew, likely):
    assert queue_time(info(received, skew), EMPTY, TAKEN) == pytest.approx((likely, 3))
    assert queue_time(info(received, skew), TAKEN - SECOND // 200, TAKEN).longest == 0.005


def test_a_twist_of_a_driver_who_has_left_is_not_kept_for_the_next_one():
    pytest.importorskip("rclpy", reason="needs ROS 2 or the ros extra")
    from geometry_msgs.msg import Twist
    from node_rig import ros_node

    from flowbarrier_ros.ros.controller.velocity_input import TOPIC, VelocityInput

    def taken_within(seconds):
        until, taken = time.monotonic() + seconds, []
        while time.monotonic() < until:
            taken += filter(None, [velocities.take()])
            time.sleep(0.01)
        return taken

    with ros_node() as node:
        velocities, driver = VelocityInput(node), node.create_publisher(Twist, TOPIC, 1)
        time.sleep(0.3)
        driver.publish(Twist())
        time.sleep(0.1)
        node.destroy_publisher(driver)
        time.sleep(0.1)
        assert len(taken_within(0.3)) == 1 and not velocities.offered
        node.create_publisher(Twist, TOPIC, 1)
        assert not taken_within(0.6) and velocities.offered
