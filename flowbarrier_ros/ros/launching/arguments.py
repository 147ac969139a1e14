"""The launch files' arguments."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ...config import Parameter, coerce
from ...errors import InputError

Values = Mapping[str, str]


class Argument(NamedTuple):
    default: str
    description: str


_COMMON = {
    "set": Argument("", "Parameters to override, as 'name=value; name=value'"),
    "stamped_cmd_vel": Argument("", "Command with TwistStamped; empty: as config or the base"),
    "rviz": Argument("false", "Open RViz"),
    "rqt": Argument("false", "Open rqt with the plots and diagnostics"),
}
_SIMULATED = {
    "config": Argument("unicycle", "A preset or a parameter file"),
    "map": Argument("", "A map's YAML file, dense or indoor; empty takes map_file, else dense"),
    "start": Argument("", "Start pose 'x y yaw'; empty takes a shipped map's, else a free place"),
    "goal": Argument("", "First goal 'x y' or 'x y yaw', or none; empty takes a shipped map's"),
    "lidar": Argument("false", "Give the robot a 270 degree lidar"),
    "use_map": Argument("true", "Give the controller the map; false drives on the lidar alone"),
    "local": Argument("true", "Keep the simulation's topics off the network"),
}
_NAMESPACE = {"namespace": Argument("", "Namespace of the nodes and their topics")}
_LOCALIZATION = {
    "localization": Argument("none", "Also start amcl with Nav2's map server, or slam"),
    "nav2_params": Argument("", "A Nav2 parameter file, for its amcl or slam_toolbox section"),
}
_WINDOW = {"headless": Argument("false", "Open no Gazebo window")}

# The controller's topics, by the argument that remaps each.
TOPICS = {
    "odom_topic": "odom",
    "scan_topic": "scan",
    "map_topic": "map",
    "goal_topic": "goal_pose",
    "cmd_vel_topic": "cmd_vel",
    "cmd_vel_in_topic": "cmd_vel_in",
}

ARGUMENTS = {
    "gazebo": _SIMULATED | _WINDOW | _LOCALIZATION | _COMMON,
    "sim": _SIMULATED | _NAMESPACE | _COMMON,
    "robot": {
        "config": Argument("default", "A preset or a parameter file"),
        "map": Argument("", "A map's YAML file; empty takes map_file, else the map topic"),
        "goal": Argument("", "First goal 'x y' or 'x y yaw', or none; empty takes initial_goal"),
        **_NAMESPACE,
        **{name: Argument(topic, f"Where {topic} is") for name, topic in TOPICS.items()},
        "namespaced_tf": Argument("false", "Read tf and tf_static in the namespace, as Nav2 does"),
        **_LOCALIZATION,
        "use_sim_time": Argument("false", "Follow /clock"),
        **_COMMON,
    },
}


def flag(values: Values, name: str) -> bool:
    return bool(coerce(name, Parameter(False, ""), values[name]))


def namespace(values: Values) -> str:
    """`/robot1`, or the empty string for the root."""
    parts = [part for part in values.get("namespace", "").split("/") if part]
    if not all(re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", part) for part in parts):
        raise InputError(
            f"namespace must be letters, digits and underscores, not {values['namespace']!r}"
        )
    return "".join(f"/{part}" for part in parts)


def overrides(values: Values) -> dict[str, str]:
    """The parameters that `set`, `map`, `goal` and `stamped_cmd_vel` give."""
    found = {}
    for entry in filter(str.strip, values["set"].split(";")):
        name, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"set takes 'name=value; name=value', not {entry.strip()!r}")
        found[name.strip()] = value.strip()
    named = {"map": "map_file", "goal": "initial_goal", "stamped_cmd_vel": "stamped_cmd_vel"}
    found |= {name: values[argument] for argument, name in named.items() if values[argument]}
    if values["goal"].lower() == "none":
        found["initial_goal"] = ""
    return found
