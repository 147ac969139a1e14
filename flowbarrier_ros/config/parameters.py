"""Every parameter once: name, unit, default, range and description."""

import difflib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property, reduce
from numbers import Real
from typing import Any

from ..errors import ConfigError
from .footprint import parse_footprint
from .text import check_decoded

_TOPIC = r"(~?/)?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*"
NAV2_ACTIONS = (
    *("navigate_to_pose", "navigate_through_poses", "follow_waypoints", "follow_path"),
    *("compute_path_to_pose", "compute_path_through_poses"),
    *("spin", "backup", "drive_on_heading", "wait", "dock_robot", "undock_robot"),
)
_ALL, _NONE = "all", "none"
_LEAST_BRAKING = 0.05  # m/s²
_LEAST_WHEEL = 0.04  # m/s
_SLOWEST_LINK = 5.0  # Hz


@dataclass(frozen=True)
class Parameter:
    """One parameter's description. `live` ones may change while the controller runs."""

    default: Any
    description: str
    unit: str = ""
    range: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False


def _parameter(default: Any, description: str, *args: Any, **kwargs: Any) -> Any:
    return field(default=default, metadata={"is": Parameter(default, description, *args, **kwargs)})


@dataclass(frozen=True)
class Robot:
    radius: float = _parameter(
        0.2, "Radius of the body about the middle of the axle", "m", (0, 3), live=True
    )
    footprint: str = _parameter(
        "", "Outline as `[[x, y], ...]` in metres; it replaces the radius", live=True
    )
    max_speed: float = _parameter(0.5, "Fastest forward speed", "m/s", (0.05, 10), live=True)
    max_reverse_speed: float = _parameter(
        0.2, "Fastest backward speed, at most `max_speed`; 0 bans it", "m/s", (0, 10), live=True
    )
    min_speed: float = _parameter(
        0.0, "Speed deadband: slower commands do not move the base", "m/s", (0, 1)
    )
    max_acceleration: float = _parameter(
        1.0, "Bound on speeding up, and by default on braking", "m/s²", (0.05, 50), live=True
    )
    max_deceleration: float = _parameter(
        0.0, "Bound on braking; 0 for `max_acceleration`", "m/s²", (0, 50), live=True
    )
    max_turn_rate: float = _parameter(1.5, "Fastest turn", "rad/s", (0.05, 20))
    min_turn_rate: float = _parameter(
        0.0, "Turn rate deadband when turning on the spot", "rad/s", (0, 3)
    )
    max_turn_acceleration: float = _parameter(
        0.0, "Bound on changes of the turn rate; 0 for none", "rad/s²", (0, 200), live=True
    )
    smoothness: float = _parameter(
        0.5, "0 for the least time, 1 for the calmest ride", "", (0, 1), live=True
    )
    max_jerk: float = _parameter(
        0.0,
        "Bound on changes of the acceleration in ordinary driving; 0 for none",
        "m/s³",
        (0, 1000),
        live=True,
    )
    max_lateral_acceleration: float = _parameter(
        0.0,
        "Bound on speed times turn rate in ordinary driving; 0 for none",
        "m/s²",
        (0, 50),
        live=True,
    )
    max_wheel_speed: float = _parameter(
        0.0, "Fastest that either wheel can roll; 0 for no bound", "m/s", (0, 20)
    )
    wheel_separation: float = _parameter(
        0.0, "Distance between the wheels; needed for `max_wheel_speed`", "m", (0, 5)
    )
    turn_gain: float = _parameter(
        1.0, "Actual turn rate divided by the commanded one", "", (0.2, 3)
    )
    command_delay: float = _parameter(0.0, "Time from a command to the first response", "s", (0, 1))
    response_time: float = _parameter(0.0, "First-order lag of both velocities", "s", (0, 2))

    @cached_property
    def corners(self) -> tuple[tuple[float, float], ...]:
        return tuple(parse_footprint(self.footprint))

    @property
    def reverse_speed(self) -> float:
        return min(self.max_reverse_speed, self.max_speed)

    @property
    def deceleration(self) -> float:
        return self.max_deceleration or self.max_acceleration

    def check(self) -> None:
        """Refuse values that are each in range, but make no sense together."""
        if 0 < self.max_deceleration < _LEAST_BRAKING:
            raise ConfigError(f"robot.max_deceleration must be 0, or at least {_LEAST_BRAKING}")
        for name in ("max_jerk", "max_lateral_acceleration"):
            if 0 < getattr(self, name) < _LEAST_BRAKING:
                raise ConfigError(f"robot.{name} must be 0, or at least {_LEAST_BRAKING}")
        if self.min_speed >= self.max_speed:
            raise ConfigError("robot.min_speed must be below robot.max_speed")
        if self.min_turn_rate >= self.max_turn_rate:
            raise ConfigError("robot.min_turn_rate must be below robot.max_turn_rate")
        if self.max_wheel_speed and not self.wheel_separation:
            raise ConfigError("robot.max_wheel_speed needs robot.wheel_separation")
        needed = max(self.min_speed, self.min_turn_rate * self.wheel_separation / 2, _LEAST_WHEEL)
        if 0 < self.max_wheel_speed <= needed:
            raise ConfigError(f"robot.max_wheel_speed must be above {needed:g} m/s for this robot")


@dataclass(frozen=True)
class Safety:
    margin: float = _parameter(
        0.05, "Least gap between the body and an obstacle", "m", (0, 2), live=True
    )
    stray_speed: float = _parameter(
        0.3,
        "How fast a tracked obstacle may deviate from its predicted path",
        "m/s",
        (0, 5),
        live=True,
    )
    unseen_speed: float = _parameter(
        0.0,
        "Speed assumed of a person behind a blind corner; 0 assumes nobody",
        "m/s",
        (0, 5),
        live=True,
    )
    blind_speed: float = _parameter(
        0.1,
        "Fastest that it backs or swings, of its own accord, into space that no sensor watches; "
        "0 forbids that to everyone",
        "m/s",
        (0, 10),
        live=True,
    )
    odom_timeout: float = _parameter(
        0.3, "Age of odometry at which the robot stops", "s", (0.05, 10), live=True
    )
    scan_timeout: float = _parameter(
        0.5, "Age of the last scan at which the robot stops", "s", (0.01, 10), live=True
    )
    transform_timeout: float = _parameter(
        1.0, "Age of the map's transform at which the robot stops", "s", (0.01, 60), live=True
    )


@dataclass(frozen=True)
class Goal:
    position_tolerance: float = _parameter(
        0.1, "Distance from the goal that counts as there", "m", (0.01, 10), live=True
    )
    yaw_tolerance: float = _parameter(
        0.1, "Heading error that counts as there", "rad", (0.01, 3.2), live=True
    )
    nearby: float = _parameter(
        0.0, "Stop within this of a goal that is blocked; 0 for never", "m", (0, 5), live=True
    )
    progress_timeout: float = _parameter(
        15.0, "Time without progress after which the goal is given up", "s", (1, 3600), live=True
    )
    wait_timeout: float = _parameter(
        0.0, "Longest wait at a blockage; 0 for four progress timeouts", "s", (0, 1e6), live=True
    )

    @property
    def longest_wait(self) -> float:
        return self.wait_timeout or 4 * self.progress_timeout


@dataclass(frozen=True)
class Route:
    keep: str = _parameter(
        "middle", "The side of a corridor to keep to", choices=("middle", "right", "left")
    )


@dataclass(frozen=True)
class Paths:
    allow_reversing: bool = _parameter(
        False, "Drive backwards where a path's headings oppose its direction", live=True
    )


@dataclass(frozen=True)
class Docks:
    database: str = _parameter("", "Nav2's file of docks, for `dock_robot` with a `dock_id`")
    backwards: bool = _parameter(
        False,
        "The robot backs into its dock: for `dock_robot`, and for undocking after a restart",
        live=True,
    )
    staging_distance: float = _parameter(
        0.7, "Length of the straight way into a dock and out of it", "m", (0.3, 3), live=True
    )
    retries: int = _parameter(3, "Further approaches after one has missed", "", (0, 100), live=True)
    detection_required: bool = _parameter(
        False, "Approach only once the dock has been detected", live=True
    )
    detection_x: float = _parameter(
        0.0, "From the detected pose to the docked axle, into the dock", "m", (-5, 5), live=True
    )
    detection_y: float = _parameter(0.0, "The same, to the left", "m", (-5, 5), live=True)


@dataclass(frozen=True)
class MapRules:
    allow_unknown: bool = _parameter(False, "Drive through a map's unknown cells")
    grey_is_free: bool = _parameter(
        False, "Let `free_thresh` turn grey 205, a saved map's unknown, into free space"
    )
    occupied_threshold: int = _parameter(50, "Lowest occupancy that blocks", "%", (1, 100))
    keepout_file: str = _parameter("", "Nav2's keep-out mask, as a map file; empty takes its topic")
    speed_file: str = _parameter(
        "", "Nav2's speed mask in percent, as a map file; empty takes its topic"
    )


@dataclass(frozen=True)
class Guard:
    timeout: float = _parameter(
        0.3, "Age of the last `cmd_vel_in` at which the robot stops", "s", (0.02, 5), live=True
    )
    only: bool = _parameter(False, "Take no goals and offer no actions, so as to run beside Nav2")


@dataclass(frozen=True)
class Nav2:
    actions: str = _parameter(
        _ALL, "The actions to serve, as a list or separated by spaces; or `all`, or `none`"
    )


@dataclass(frozen=True)
class Lidar:
    required: bool = _parameter(False, "Wait for a first scan even when there is a map")
    range: float = _parameter(
        6.0, "Range within which obstacles are kept, unless a stop takes more", "m", (1, 20)
    )
    topics: str = _parameter("scan", "The `LaserScan` topics, as a list or separated by spaces")

    @property
    def named(self) -> bool:
        """Whoever names a sensor counts on it. Only the default one may be absent."""
        return self.topics not in ("", Lidar.topics)

    @property
    def expected(self) -> bool:
        return self.required or self.named


@dataclass(frozen=True)
class Cloud:
    topics: str = _parameter("", "The `PointCloud2` topics, as a list or separated by spaces")
    min_height: float = _parameter(0.06, "Lower points of a cloud are the floor", "m", (-2, 5))
    max_height: float = _parameter(1.8, "Higher points of a cloud pass overhead", "m", (-2, 10))


@dataclass(frozen=True)
class Range:
    topics: str = _parameter("", "The `Range` topics, as a list or separated by spaces")


@dataclass(frozen=True)
class Incidents:
    folder: str = _parameter("", "Where incidents are saved; empty for `~/.ros/flowbarrier`")
    keep: int = _parameter(20, "How many incidents are kept; 0 saves none", "", (0, 1000))
    simulated: bool = _parameter(False, "Count them apart from a real robot's; simulations set it")


@dataclass(frozen=True)
class Method:
    engine: str = _parameter(
        "unicycle",
        "Diffrax solver of the flow: closed form, or general",
        choices=("unicycle", "diffrax"),
    )
    horizon: float = _parameter(
        0.0, "Prediction horizon T; 0 derives it from the limits", "s", (0, 300)
    )
    knots: int = _parameter(80, "Knots p of the plan", "", (20, 2000))
    samples: int = _parameter(
        80, "Intervals N of the flow; at least p - 1 are used", "", (20, 2000)
    )
    cost_to_go: bool = _parameter(True, "Steer by the travel-time field, not the straight line")
    sliding_plan: bool = _parameter(True, "Shift the plan along in time as it is driven")
    multiple_rows: bool = _parameter(True, "A QP row per stretch of the flow, not one in all")
    check: bool = _parameter(True, "Commit a plan only after a forward pass certifies it")
    as_printed: bool = _parameter(
        False, "The paper's cost, barriers and weights, without the four options above"
    )


@dataclass(frozen=True)
class Config:
    """All parameters, as `config.robot.radius` or `config["robot.radius"]`."""

    control_rate: float = _parameter(200.0, "Control cycles a second", "Hz", (20, 2000))
    command_rate: float = _parameter(
        0.0, "Commands sent a second, for a slow link; 0 for `control_rate`", "Hz", (0, 2000)
    )
    monitor_rate: float = _parameter(
        20.0, "Rate of the plan and barrier topics", "Hz", (0.1, 200), live=True
    )
    map_file: str = _parameter("", "Map to load at start; empty takes the `map` topic")
    map_frame: str = _parameter("map", "Frame that `map_file` is drawn in")
    initial_goal: str = _parameter("", "Goal `x y` or `x y yaw` to drive to at start")
    monitor_wait: float = _parameter(
        0.0, "How long `initial_goal` waits for rqt to subscribe to `~/psi_m`", "s", (0, 600)
    )
    stamped_cmd_vel: bool = _parameter(
        False, "Publish TwistStamped, not Twist. If it is not given, the base's type is followed"
    )
    robot: Robot = Robot()
    safety: Safety = Safety()
    goal: Goal = Goal()
    route: Route = Route()
    path: Paths = Paths()
    dock: Docks = Docks()
    guard: Guard = Guard()
    nav2: Nav2 = Nav2()
    map: MapRules = MapRules()
    lidar: Lidar = Lidar()
    cloud: Cloud = Cloud()
    range: Range = Range()
    incidents: Incidents = Incidents()
    method: Method = Method()

    def serves(self, action: str) -> bool:
        """Whether one of Nav2's actions is ours, with the topics and services that go with it."""
        chosen = self.nav2.actions
        return not self.guard.only and (chosen == _ALL or action in chosen.split())

    @property
    def costmaps(self) -> list[str]:
        """Those whose names are free, since Nav2's own planner or controller does not run."""
        owners = {"global_costmap": "compute_path_to_pose", "local_costmap": "follow_path"}
        return [name for name, action in owners.items() if self.serves(action)]

    @property
    def command_period(self) -> float:
        """A whole number of control cycles."""
        cycles = self.control_rate / (self.command_rate or self.control_rate)
        return max(math.ceil(cycles - 1e-9), 1) / self.control_rate

    def __getitem__(self, name: str) -> Any:
        return reduce(getattr, known(name).split("."), self)

    def as_dict(self) -> dict[str, Any]:
        """Every value by its dotted name."""
        return {name: self[name] for name in PARAMETERS}

    def updated(self, values: Mapping[str, Any]) -> "Config":
        """A copy with these values, checked. Names are dotted or nested."""
        config = self
        for name, raw in flatten(values).items():
            value = coerce(name, PARAMETERS[known(name)], raw)
            if "." in name:
                name, leaf = name.split(".")
                value = replace(getattr(config, name), **{leaf: value})
            config = replace(config, **{name: value})
        if config.cloud.min_height >= config.cloud.max_height:
            raise ConfigError("cloud.min_height must be below cloud.max_height")
        if 0 < config.command_rate < _SLOWEST_LINK:
            raise ConfigError(f"command_rate must be 0, or at least {_SLOWEST_LINK:g} Hz")
        config.robot.check()
        return config


def _describe(group: Any, prefix: str = "") -> dict[str, Parameter]:
    found = {}
    for entry in fields(group):
        if is_dataclass(entry.default):
            found.update(_describe(entry.default, f"{entry.name}."))
        else:
            found[prefix + entry.name] = entry.metadata["is"]
    return found


PARAMETERS = _describe(Config)


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one mapping with dotted names."""
    flat = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def known(name: str, names: Collection[str] = PARAMETERS) -> str:
    """The name if it is one of `names`, else an error that suggests the nearest."""
    if name in names:
        return name
    same_leaf = [other for other in names if other.split(".")[-1] == name.split(".")[-1]]
    close = same_leaf or difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f"; did you mean {close[0]}?" if close else ""
    raise ConfigError(f"unknown parameter {name}{hint}")


def parse_pose(name: str, value: Any, lengths: tuple[int, ...]) -> list[float]:
    """The numbers in `"x y yaw"`, `"[x, y, yaw]"` or a list."""
    try:
        words = value.strip("[]() ").replace(",", " ").split() if isinstance(value, str) else value
        numbers = [float(word) for word in words]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if len(numbers) not in lengths or not all(map(math.isfinite, numbers)):
        raise ConfigError(f'{name} must look like "x y yaw", not {value!r}')
    return numbers


def coerce(name: str, parameter: Parameter, value: Any) -> Any:
    """The value in the parameter's own type, if it is in range."""
    if name == "robot.footprint":
        corners = parse_footprint(value)
        return str([list(corner) for corner in corners]) if corners else ""
    if name == "initial_goal":
        return " ".join(map(str, parse_pose(name, value, (0, 2, 3))))
    if name.endswith(".topics"):
        return _topics(name, value)
    if name == "nav2.actions":
        return _actions(name, value)
    if isinstance(parameter.default, bool):
        word = str(value).strip().lower()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise ConfigError(f"{name} must be true or false, not {value!r}")
        return word in ("true", "yes", "on", "1")
    if parameter.range is not None:
        return _number(name, parameter, parameter.range, value)
    if not isinstance(value, str) and not hasattr(value, "__fspath__"):
        raise ConfigError(f"{name} must be text, not {value!r}")
    check_decoded(name, str(value), ConfigError)
    if not parameter.choices:
        return str(value)
    if (choice := str(value).strip().lower()) not in parameter.choices:
        raise ConfigError(f"{name} must be {' or '.join(parameter.choices)}, not {value!r}")
    return choice


def _words(value: Any) -> Any:
    """Those of a text that lists them. Anything else stays as it is."""
    return re.findall(r"[^\s,\[\]'\"]+", value) if isinstance(value, str) else value or []


def _actions(name: str, value: Any) -> str:
    words = _words(value)
    names = [str(word).lower() for word in words] if isinstance(words, list | tuple) else [words]
    names = [word for word in names if word != ""] or [_NONE]
    if names in ([_ALL], [_NONE]):
        return str(names[0])
    if unknown := [word for word in names if word not in NAV2_ACTIONS]:
        choices = f"all, none, or some of {', '.join(NAV2_ACTIONS)}"
        raise ConfigError(f"{name} must be {choices}, not {unknown[0]!r}")
    return " ".join(dict.fromkeys(names))


def _topics(name: str, value: Any) -> str:
    words = _words(value)
    if not isinstance(words, list | tuple) or not all(
        isinstance(word, str) and re.fullmatch(_TOPIC, word) for word in words if word != ""
    ):
        raise ConfigError(f"{name} must be topic names, such as [front/scan, rear/scan]: {value!r}")
    return " ".join(dict.fromkeys(filter(None, words)))


def _number(name: str, parameter: Parameter, limits: tuple[float, float], value: Any) -> float:
    try:
        usable = isinstance(value, (Real, str)) and not isinstance(value, bool)
        number = float(value) if usable else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise ConfigError(f"{name} must be a number, not {value!r}")
    if not limits[0] <= number <= limits[1]:
        span = f"{limits[0]:g} to {limits[1]:g} {parameter.unit}".strip()
        raise ConfigError(f"{name} must be from {span}, not {number:g}")
    if isinstance(parameter.default, float):
        return number
    if not number.is_integer():
        raise ConfigError(f"{name} must be a whole number, not {value!r}")
    return int(number)
