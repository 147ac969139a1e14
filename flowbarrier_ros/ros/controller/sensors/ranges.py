"""`Range` topics."""

from sensor_msgs.msg import Range

from ....errors import InputError
from ....geometry.pose import compose
from ....navigation.navigator import Navigator
from ....perception.sensors.sonar import MOST_TILT
from .feed import Arrival, Feed
from .readers import cone_of


class Ranges(Feed):
    kind = Range

    def hand_over(self, arrival: Arrival, navigator: Navigator) -> None:
        message, mount = arrival.message, arrival.mount()
        if abs(mount.tilt) > MOST_TILT:
            raise InputError("it points up or down, as a cliff sensor does, and those are not read")
        pose = compose(navigator.pose_at(arrival.stamp), mount.pose)
        cone = cone_of(message)
        navigator.observe_range(arrival.stamp, pose, message.range, *cone, arrival.topic)
        arrival.heard(arrival.stamp)
