"""`cmd_vel`, in the type that the base takes."""

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node

from .. import cdr
from ..endpoints import advertise

_TOPIC = "cmd_vel"
_KINDS = {"Twist": Twist, "TwistStamped": TwistStamped}
# Nodes that subscribe with whatever type they find, and so say nothing about the base.
ONLOOKERS = "_ros2cli", "rosbag2_", "rqt", "foxglove", "plotjuggler", "rosbridge"


class CommandOutput:
    """With `stamped` None, it starts with `Twist` and follows the subscribers."""

    def __init__(self, node: Node, stamped: bool | None) -> None:
        self._node, self._follows = node, stamped is None
        self._open(TwistStamped if stamped else Twist)

    def send(self, linear: float, angular: float, now: float, frame: str) -> None:
        if self._kind is Twist:
            self._publisher.publish(cdr.twist(linear, angular))
        else:
            self._publisher.publish(cdr.twist_stamped(now, frame, linear, angular))

    def flush(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=0.5))

    def check(self) -> str:
        """Look at the subscribers. The result is any warning about them."""
        topic, ours = self._publisher.topic_name, self._kind.__name__
        subscribers = self._node.get_subscriptions_info_by_topic(topic)
        takers = {
            one.topic_type.rsplit("/", 1)[-1]: one.node_name
            for one in subscribers
            if not one.node_name.startswith(ONLOOKERS)
        }
        theirs = next((kind for kind in takers if kind != ours), None)
        if theirs is None:
            return (
                "" if subscribers else f"nobody subscribes to {topic}: start the base or remap it"
            )
        if self._follows and len(takers) == 1 and theirs in _KINDS:
            self._node.destroy_publisher(self._publisher)
            self._open(_KINDS[theirs])
            self._node.get_logger().info(f"sending {theirs}, which {takers[theirs]} takes")
            return ""
        advice = f"set stamped_cmd_vel to {str(ours == 'Twist').lower()}"
        return f"{takers[theirs]} takes {theirs} on {topic}, not {ours}: {advice}"

    def rivals(self) -> list[str]:
        """The other nodes that publish on the topic."""
        found = self._node.get_publishers_info_by_topic(self._publisher.topic_name)
        names = {f"{one.node_namespace.rstrip('/')}/{one.node_name}" for one in found}
        return sorted(names - {self._node.get_fully_qualified_name()})

    def _open(self, kind: type) -> None:
        self._kind, self._publisher = kind, advertise(self._node, kind, _TOPIC, 1)
