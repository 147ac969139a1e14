"""Our bytes against rclpy's own, with frames of every length that changes the padding."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from std_msgs.msg import Float64, Float64MultiArray

from flowbarrier_ros import InputError
from flowbarrier_ros.ros import cdr
from flowbarrier_ros.ros.messages import planar, read_odometry, seconds, write_pose

FRAMES = ["/r1/bäse_link"[:length] for length in range(13)]


@pytest.mark.parametrize("frame", FRAMES)
def test_commands_and_paths_read_back(frame):
    stamped = deserialize_message(cdr.twist_stamped(12.25, frame, 0.5, -1.5), TwistStamped)
    expected = Twist()
    expected.linear.x, expected.angular.z = 0.5, -1.5
    assert stamped.twist == deserialize_message(cdr.twist(0.5, -1.5), Twist) == expected
    assert (seconds(stamped.header.stamp), stamped.header.frame_id) == (12.25, frame)
    for count in (0, 1, 3):
        poses = [(index, -2.0, 0.4 * index) for index in range(count)]
        path = deserialize_message(cdr.path(12.25, frame, poses), Path)
        assert all(one.header == stamped.header for one in (path, *path.poses))
        found = [planar(one.pose.position, one.pose.orientation) for one in path.poses]
        np.testing.assert_allclose(found, poses)


@pytest.mark.parametrize("label", FRAMES[:5])
def test_numbers_read_back(label):
    assert deserialize_message(cdr.float64(-0.3), Float64).data == -0.3
    values = np.arange(6.0).reshape(3, 2)
    matrix = deserialize_message(cdr.float64_matrix(values, (label, "b")), Float64MultiArray)
    assert [(d.label, d.size, d.stride) for d in matrix.layout.dim] == [(label, 3, 6), ("b", 2, 2)]
    assert [matrix.layout.data_offset, *matrix.data] == [0, *range(6)]


def odometry(frame, base_frame):
    message = Odometry(child_frame_id=base_frame)
    message.header.frame_id, message.header.stamp.sec, message.header.stamp.nanosec = frame, 7, 9
    pose, twist = message.pose.pose, message.twist.twist
    write_pose(pose.position, pose.orientation, (1.0, -2.0, 0.7))
    pose.position.z, pose.orientation.x, pose.orientation.y = 3.0, 0.02, -0.03
    twist.linear.x, twist.linear.y, twist.angular.y, twist.angular.z = 0.4, 5.0, 6.0, -0.9
    message.pose.covariance[:] = 8.0
    return message


@pytest.mark.parametrize("frame", FRAMES)
def test_odometry_is_read_as_rclpy_reads_it(frame):
    for message in (odometry(frame, base_frame) for base_frame in FRAMES):
        assert cdr.odometry(serialize_message(message)) == read_odometry(message)


def test_big_endian_odometry_is_read_too():
    message, store, kind = (
        odometry("odom", "base"),
        get_typestore(Stores.LATEST),
        "nav_msgs/msg/Odometry",
    )
    swapped = store.serialize_cdr(
        store.deserialize_cdr(serialize_message(message), kind), kind, little_endian=False
    )
    assert cdr.odometry(bytes(swapped)) == read_odometry(message)


def test_bad_odometry_is_refused_with_its_cause():
    message = odometry("odom", "base")
    with pytest.raises(InputError, match="cut short"):
        cdr.odometry(serialize_message(message)[:100])
    message.twist.twist.angular.z = math.nan
    with pytest.raises(InputError, match="velocity is not finite"):
        cdr.odometry(serialize_message(message))
