"""Bags of a base with a known lag, integrated in small steps apart from the code under test."""

import re

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.signal import lfilter

TYPES = get_typestore(Stores.ROS2_JAZZY)
EPOCH = 1.7e9
STEP = 1e-3
_FOREIGN = "bool foreign"


def steps(times):
    levels = np.random.default_rng(1).uniform([-0.2, -1], [0.5, 1], (200, 2))
    levels[0] = 0
    return levels[(times / 1.37).astype(int)]


def drive(
    command=steps,
    delay=(0.08, 0.08),
    lag=(0.2, 0.2),
    gain=1.0,
    noise=0.0,
    command_rate=20,
    odom_rate=30,
    timeout=np.inf,
    seconds=25,
):
    """Rows of (time, linear, angular): the commands, and the odometry."""
    rng = np.random.default_rng(2)
    sent_at = np.arange(0, seconds, 1 / command_rate)
    sent_at += rng.uniform(0, 0.1 / command_rate, len(sent_at))
    sent = command(sent_at)
    fine = np.arange(0, seconds, STEP)
    seen_at = np.arange(0.013, seconds - 0.01, 1 / odom_rate)
    seen = []
    for axis in range(2):
        last = np.searchsorted(sent_at, fine - delay[axis], side="right") - 1
        held = (last >= 0) & (fine - delay[axis] - sent_at[last] < timeout)
        keep = np.exp(-STEP / lag[axis]) if lag[axis] else 0.0
        velocity = lfilter([1 - keep], [1, -keep], gain * sent[last, axis] * held)
        seen.append(np.interp(seen_at, fine, velocity) + rng.normal(0, noise, len(seen_at)))
    return np.c_[sent_at, sent], np.c_[seen_at, np.transpose(seen)]


def write_bag(
    path, topics, storage="MCAP", stamped=False, stamp_epoch=EPOCH, odom_age=0.0, foreign=""
):
    """`topics` maps names to rows from `drive`. A name with `odom` in it is odometry,
    whose rows may go on with a pose. `foreign` is the serialisation of one more topic, whose
    definition has the encoding `unknown`, as when rosbag2 cannot find it."""
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage]) as writer:
        if foreign:
            definition = {"msgdef": _FOREIGN, "rihs01": "RIHS01_" + 64 * "0"}
            link = writer.add_connection(
                "/vendor", "vendor/msg/Thing", serialization_format=foreign, **definition
            )
            writer.write(link, int(EPOCH * 1e9), b"{}")
        for topic, rows in topics.items():
            kind = "Odometry" if "odom" in topic else "TwistStamped" if stamped else "Twist"
            msgtype = f"{'nav' if kind == 'Odometry' else 'geometry'}_msgs/msg/{kind}"
            connection = writer.add_connection(topic, msgtype, typestore=TYPES)
            message = TYPES.deserialize_cdr(b"\0\1\0\0" + _blank(kind), msgtype)
            twist = message
            while hasattr(twist, "twist"):
                twist = twist.twist
            for time, linear, angular, *pose in rows:
                if pose:
                    place, turn = message.pose.pose.position, message.pose.pose.orientation
                    place.x, place.y = pose[:2]
                    turn.z, turn.w = np.sin(pose[2] / 2), np.cos(pose[2] / 2)
                twist.linear.x, twist.angular.z = linear, angular
                if kind != "Twist":
                    stamp = message.header.stamp
                    stamp.sec, stamp.nanosec = divmod(int((stamp_epoch + time) * 1e9), 10**9)
                arrival = EPOCH + time + (odom_age if kind == "Odometry" else 0)
                writer.write(connection, int(arrival * 1e9), TYPES.serialize_cdr(message, msgtype))
    if foreign:
        (file,) = set(path.iterdir()) - {path / "metadata.yaml"}
        pattern = b"ros2msg(?=.{0,4}%s)" % _FOREIGN.encode()
        file.write_bytes(re.sub(pattern, b"unknown", file.read_bytes(), flags=re.DOTALL))
    return path


def _blank(kind):
    """A message of zeros and empty frame names, in CDR."""
    empty_text = b"\1\0\0\0\0\0\0\0"
    header = bytes(8) + empty_text
    return {
        "Twist": bytes(48),
        "TwistStamped": header + bytes(48),
        "Odometry": header + empty_text + bytes(8 * (7 + 36 + 6 + 36)),
    }[kind]
