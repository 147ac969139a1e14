"""`Range` topics."""

from sensor_msgs.msg import Range

from ....errors import InputError
from ....geometry.pose import compose
from ....navigation.navigator import Navigator
from ....perception.sensors.sonar import MOST_TILT
from .feed import Arrival, Feed


class Ranges(Feed):
    kind = Range

    def hand_over(self, arrival: Arrival, navigator: Navigator) -> None:
        message, mount = arrival.message, arrival.mount()
        if abs(mount.rotation[2, 0]) > MOST_TILT:
            raise InputError("it points up or down, as a cliff sensor does, and those are not read")
        pose = compose(navigator.pose_at(arrival.stamp), mount.pose)
        cone = message.field_of_view, message.min_range, message.max_range
        navigator.observe_range(arrival.stamp, pose, message.range, *cone, arrival.topic)
        arrival.heard(arrival.stamp)
