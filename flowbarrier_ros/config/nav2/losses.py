"""What protects a robot under Nav2, and has no parameter here."""

from ..parameters import Config
from .layers import KEEPOUT, RANGE, SPEED, STATIC, layers_in
from .source import MONITOR, PLANNER, SERVER, Nav2File

_FOLLOWER, _BEHAVIOURS = "waypoint_follower", "behavior_server"
# These are carried over or named elsewhere, or the controller does their work by itself.
_KNOWN_LAYERS = KEEPOUT, SPEED, RANGE, "ObstacleLayer", "VoxelLayer", "DenoiseLayer"
_ALWAYS = "every command is checked for a stop that keeps safety.margin"
# For each of a polygon's actions, what comes nearest.
_INSTEAD = {
    "stop": "Nothing stops the robot at that outline: raise safety.margin to keep as far away",
    **dict.fromkeys(("slowdown", "limit"), f"The robot need not slow down there, but {_ALWAYS}"),
}


def note_losses(source: Nav2File, config: Config) -> None:
    """`config` has what was carried over."""
    _polygons(source)
    _layers(source)
    if source.section(_FOLLOWER) and source.flag(_FOLLOWER, "stop_on_failure", True):
        source.lose(
            f"{_FOLLOWER}.stop_on_failure. The robot skips a waypoint that it cannot reach, "
            "and drives on. To stop there, send each as a goal of its own"
        )
    spin = source.number(_BEHAVIOURS, "max_rotational_vel")
    if spin and spin.value < config.robot.max_turn_rate:
        source.lose(f"{spin.origin} of {spin.value:g} rad/s. A spin may use robot.max_turn_rate")
    for planner in source.words(PLANNER, "planner_plugins") or ["GridBased"]:
        if (radius := source.number(PLANNER, f"{planner}.minimum_turning_radius")) and radius.value:
            source.lose(f"{radius.origin} of {radius.value:g} m. The robot turns on the spot")
    if (topic := source.topic(SERVER, "speed_limit_topic", "speed_limit")) != "speed_limit":
        source.lose(f"{SERVER}.speed_limit_topic, {topic}. Publish limits on speed_limit")


def _polygons(source: Nav2File) -> None:
    for name in source.words(MONITOR, "polygons"):
        action = source.text(MONITOR, f"{name}.action_type", "protective")
        if action != "none" and source.flag(MONITOR, f"{name}.enabled", True):
            instead = _INSTEAD.get(action, f"In its place, {_ALWAYS}")
            source.lose(f"{MONITOR}.{name}, a polygon with the action {action}. {instead}")


def _layers(source: Nav2File) -> None:
    maps: dict[str, str] = {}  # the static layers, by their topic
    for layer in layers_in(source):
        costmap, name, kind = layer
        if kind == STATIC:
            shared = source.topic(costmap, "map_topic", "map")
            maps.setdefault(source.topic(costmap, f"{name}.map_topic", shared), str(layer))
        elif kind in _KNOWN_LAYERS or kind.endswith("InflationLayer"):
            continue
        elif source.words(costmap, f"{name}.observation_sources"):
            source.notes.append(f"Of the layer {layer}, only the sensors were read.")
        else:
            source.lose(f"{layer}, a {kind or 'layer with no plugin'}. It has no effect here")
    main = "map" if "map" in maps else next(iter(maps), "map")
    if main != "map":
        source.notes.append(f"Launch with map_topic:={main}, as in {maps[main]}.")
    for topic in (topic for topic in maps if topic != main):
        source.lose(f"{maps[topic]}, a second map on {topic}. Give its walls as map.keepout_file")
