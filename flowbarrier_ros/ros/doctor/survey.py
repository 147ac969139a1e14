"""The ROS graph, and what a running controller says of itself."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import Parameter as ParameterMessage
from rcl_interfaces.srv import GetParameters
from rclpy.duration import Infinite
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSCompatibility, QoSProfile, qos_check_compatible

from ...config import PARAMETERS
from ..controller.command_output import ONLOOKERS
from .observations import GRID, ODOMETRY, SCAN, TF, TWIST, TWIST_STAMPED, Controller, Endpoint

# The controller takes no notice of a subscriber to `cmd_vel` whose name starts like this.
DOCTOR = "_ros2cli_flowbarrier_doctor"

# The controller's `cmd_vel`. The graph gives an unset duration as infinite, and ROS's check would
# take that for a demand unless the publisher's is written in the same way.
_COMMANDS = QoSProfile(depth=1, deadline=Infinite, liveliness_lease_duration=Infinite)
_QUIET = 1.0  # s in which nothing new turns up, after which discovery counts as done
_DISCOVERY, _ANSWER = 3.0, 3.0  # s, at most
_LOOK_PERIOD = 0.05  # s

Spin = Callable[[float], None]


class Survey:
    """Its node must have no remappings, or rclpy would apply them to the topics that it finds."""

    def __init__(self, node: Node, spin: Spin) -> None:
        self._node, self._spin = node, spin

    def discover(self) -> None:
        began = changed = time.monotonic()
        known = None
        while (now := time.monotonic()) < began + _DISCOVERY:
            if (found := (self.nodes(), self._node.get_topic_names_and_types())) != known:
                known, changed = found, now
            elif found[0] and now > changed + _QUIET:
                return
            self._spin(_LOOK_PERIOD)

    def nodes(self) -> list[str]:
        found = self._node.get_node_names_and_namespaces()
        return sorted(full_name(space, name) for name, space in found if not _is_doctor(name))

    def publishers(self, wanted: Mapping[str, QoSProfile]) -> list[Endpoint]:
        """`wanted` has the QoS with which the controller subscribes, by topic."""
        return [
            _endpoint(topic, one, _mismatch(one.qos_profile, wanted.get(topic)))
            for topic, one in self._find(self._node.get_publishers_info_by_topic)
        ]

    def subscribers(self) -> list[Endpoint]:
        """Each one's QoS is judged as if its topic were `cmd_vel`."""
        return [
            _endpoint(topic, one, _mismatch(_COMMANDS, one.qos_profile))
            for topic, one in self._find(self._node.get_subscriptions_info_by_topic)
        ]

    def controller(self, node: str) -> Controller | None:
        if node not in self.nodes():
            return None
        values = self._parameters(node)
        return Controller(node, values, self._remappings(node, values.get("lidar.topics", "")))

    def _find(self, ask: Callable[[str], list[Any]]) -> list[tuple[str, Any]]:
        topics = [topic for topic, _ in self._node.get_topic_names_and_types()]
        return [(t, one) for t in topics for one in ask(t) if not _is_doctor(one.node_name)]

    def _parameters(self, node: str) -> dict[str, Any]:
        client = self._node.create_client(GetParameters, f"{node}/get_parameters")
        if not client.wait_for_service(_ANSWER):
            return {}
        names, deadline = [*PARAMETERS, "use_sim_time"], time.monotonic() + _ANSWER
        answer = client.call_async(GetParameters.Request(names=names))
        while not answer.done():
            if time.monotonic() > deadline:
                return {}
            self._spin(_LOOK_PERIOD)
        found = {
            name: Parameter.from_parameter_msg(ParameterMessage(name=name, value=value)).value
            for name, value in zip(names, answer.result().values, strict=False)
        }
        return {name: value for name, value in found.items() if value is not None}

    def _remappings(self, node: str, lidars: str) -> dict[str, str]:
        """Its topics are told apart by their types, where it has only one of a type."""
        taken, sent = (
            [one for one in found if one.node == node]
            for found in (self.subscribers(), self.publishers({}))
        )
        twists = TWIST, TWIST_STAMPED
        candidates = {
            "odom": {one.topic for one in taken if one.kind == ODOMETRY},
            "map": {one.topic for one in taken if one.kind == GRID},
            "cmd_vel_in": {one.topic for one in taken if one.kind in twists},
            "cmd_vel": {one.topic for one in sent if one.kind in twists},
        }
        for name in ("/tf", "/tf_static"):
            candidates[name] = {o.topic for o in taken if o.kind == TF and o.topic.endswith(name)}
        if len(lidars.split()) == 1:
            candidates[lidars.strip()] = {one.topic for one in taken if one.kind == SCAN}
        return {name: topics.pop() for name, topics in candidates.items() if len(topics) == 1}


def _is_doctor(name: str) -> bool:
    return name.startswith(DOCTOR)


def full_name(namespace: str, name: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"


def _endpoint(topic: str, info: Any, mismatch: str) -> Endpoint:
    node = full_name(info.node_namespace, info.node_name)
    return Endpoint(topic, info.topic_type, node, mismatch, info.node_name.startswith(ONLOOKERS))


def _mismatch(publisher: QoSProfile, subscription: QoSProfile | None) -> str:
    if subscription is None:
        return ""
    compatibility, reason = qos_check_compatible(publisher, subscription)
    if compatibility != QoSCompatibility.ERROR:
        return ""
    return str(reason).replace("ERROR: ", " ").strip("; ").lower()
