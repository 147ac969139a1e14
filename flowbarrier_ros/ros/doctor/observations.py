"""What was heard of a robot, as plain values."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...config import Config
from ...geometry.pose import IDENTITY, Pose
from ...maps.types import Map

ODOMETRY, GRID = "nav_msgs/msg/Odometry", "nav_msgs/msg/OccupancyGrid"
SCAN, CLOUD, RANGE = (f"sensor_msgs/msg/{name}" for name in ("LaserScan", "PointCloud2", "Range"))
TWIST, TWIST_STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
TF, CLOCK = "tf2_msgs/msg/TFMessage", "rosgraph_msgs/msg/Clock"


class Endpoint(NamedTuple):
    """Another node's publisher or subscription."""

    topic: str
    kind: str
    node: str
    mismatch: str = ""  # why its QoS does not match the controller's
    onlooker: bool = False  # a tool, which says nothing about the base


class Heard(NamedTuple):
    arrival: float  # on the controller's clock
    stamp: float  # the arrival, for a message with none
    content: Any = None  # a `Measurement`, a `Scan` or an `Echo`


class Transform(NamedTuple):
    """A pose, unless there is a `problem`."""

    pose: Pose = IDENTITY
    problem: str = ""
    upside_down: bool = False
    tilt: float = 0.0  # the sine of the angle by which its x axis points up or down
    cure: str = ""  # of the problem, if the controller knows one
    unlinked: bool = False  # whether the problem is that tf has no such transform


@dataclass
class Stream:
    """A topic: its `name` in the controller, and the `topic` that this resolves to."""

    name: str
    topic: str
    kind: str
    heard: list[Heard] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)  # a reason for each malformed message
    frame: str = ""
    mount: Transform | None = None  # of a sensor, once it has been looked up

    @property
    def silent(self) -> bool:
        return not (self.heard or self.refusals)


@dataclass
class Controller:
    """The running controller."""

    node: str
    values: dict[str, Any] = field(default_factory=dict)  # its parameters, if it has answered
    remappings: dict[str, str] = field(default_factory=dict)
    statuses: list[str] = field(default_factory=list)
    adopted: bool = False  # whether the checks go by its parameters and topics


@dataclass
class Observations:
    config: Config
    odometry: Stream
    grids: Stream
    commands: Stream
    sensors: list[Stream] = field(default_factory=list)
    guard_topic: str = "/cmd_vel_in"
    tf_topics: tuple[str, str] = "/tf", "/tf_static"
    stamped: bool | None = None  # `stamped_cmd_vel`, if it was given
    simulated: bool = False  # `use_sim_time`
    reads_patches: bool = True  # whether map_msgs is installed
    began: float = 0.0  # on the controller's clock, like `ended`
    ended: float = 0.0
    nodes: list[str] = field(default_factory=list)
    publishers: list[Endpoint] = field(default_factory=list)
    subscribers: list[Endpoint] = field(default_factory=list)
    controller: Controller | None = None
    world: Map | None = None
    unread_map: str = ""  # why the running controller's `map_file` cannot be read here
    anchor: str = ""  # the frame of the map, or else of the odometry
    localization: Transform | None = None  # of the odometry's frame in that one

    @property
    def clock_runs(self) -> bool:
        return self.ended > self.began

    def publishers_of(self, topic: str) -> list[Endpoint]:
        return [one for one in self.publishers if one.topic == topic]

    def is_controller(self, endpoint: Endpoint) -> bool:
        return self.controller is not None and endpoint.node == self.controller.node
