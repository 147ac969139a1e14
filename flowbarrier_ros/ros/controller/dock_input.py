"""A detector's poses of the dock, brought into the odometry's frame."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped

from ...errors import InputError
from ...geometry.pose import compose
from ...navigation.navigator import Navigator
from .. import messages
from ..frames import Frames
from ..messages import Measurement

TOPIC = "detected_dock_pose"

_OLDEST = 1.0  # s, as in Nav2


def hand_over(
    navigator: Navigator,
    frames: Frames,
    odometry: Measurement,
    anchor: str,
    now: float,
    message: PoseStamped,
) -> None:
    """`anchor` is the map's frame. A stamp of zero means now."""
    stamp = messages.seconds(message.header.stamp) or now
    frame = messages.frame_of(message.header.frame_id)
    if abs(now - stamp) > _OLDEST:
        raise InputError(f"it is stamped {now - stamp:.1f} s ago: check the detector's clock")
    position = messages.planar(message.pose.position, message.pose.orientation)[:2]
    timeout = navigator.config.safety.transform_timeout
    origin, link = frames.place(frame, odometry, anchor, navigator.pose_at(stamp), timeout)
    x, y, _ = link.rotation @ (*position, message.pose.position.z) + (*link.pose[:2], 0.0)
    # Of a marker's three axes one may point up, and the navigator takes either of the others.
    axes = link.rotation @ messages.rotation_matrix(message.pose.orientation)
    level = axes[:, np.abs(axes[2]).argmin()]
    navigator.observe_dock(compose(origin, (x, y, math.atan2(level[1], level[0]))))
