"""Our parameters from Nav2's, each with its origin, and what could not be found."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...errors import ConfigError
from ..footprint import parse_footprint
from ..parameters import PARAMETERS, Config
from ..text import printable
from ..yaml_file import MARKER
from .docks import docks_in
from .limits import LIMITS, REVERSE, limits_in
from .losses import note_losses
from .sensors import TOPICS, sensors_in
from .source import COSTMAPS, MONITOR, PLANNER, SERVER, SMOOTHER, Found, Nav2File, Stated
from .zones import map_files, unknown_space, zones_in

_COMMAND_CHAIN = MONITOR, SMOOTHER, SERVER  # from the base backwards
_EXPECTED = "robot.radius", *LIMITS, "goal.position_tolerance", "goal.yaw_tolerance"
_NEVER_STATED = "Nav2 does not state the base's delay and lag. They are learnt while driving."


class Conversion(NamedTuple):
    values: dict[str, Found]
    notes: list[str]
    maps: list[str]  # the map files that Nav2's parameters name

    @property
    def text(self) -> str:
        """A parameter file."""
        lines = [f"# {note}" for note in self.notes] + ["/**/flowbarrier:", f"  {MARKER}:"]
        for name, (value, origin) in self.values.items():
            lines.append(f"    {name}: {json.dumps(value, ensure_ascii=False)}  # {origin}")
        return "\n".join(map(printable, lines)) + "\n"

    @property
    def report(self) -> str:
        rows = [
            f"{name}: {value}\n    from {origin}" for name, (value, origin) in self.values.items()
        ]
        return "\n".join([*rows, "", *self.notes])


def convert(path: Path) -> Conversion:
    source, config, values = Nav2File(path), Config(), {}
    readers = _outline, _limits, _goal, sensors_in, zones_in, docks_in, unknown_space, _interface
    for name, found in (pair for read in readers for pair in read(source)):
        if found is not None:
            span = PARAMETERS[name].range
            value = min(found.value, span[1]) if span and name in LIMITS else found.value
            try:
                config = config.updated({name: value})
                values[name] = found._replace(value=config[name])
            except ConfigError as error:
                source.notes.append(f"{found.origin} was left out: {error}.")
    note_losses(source, config)
    notes = [*_missing(values, config), *source.notes, _NEVER_STATED, *source.losses]
    return Conversion(values, [*dict.fromkeys(notes)], map_files(source))


def _missing(values: dict[str, Found], config: Config) -> Iterator[str]:
    for name in _EXPECTED:
        if name not in values and not (name == "robot.radius" and "robot.footprint" in values):
            yield f"Not found: {name}. It stays at {config[name]:g}, so check that."
    if "stamped_cmd_vel" not in values:
        yield "Not found: the Twist type. The node will send the type that the base subscribes to."
    sensors = [t for n in TOPICS if n in values for t in config[n].split()]
    if not sensors:
        yield "Not found: any sensor. A lidar on scan is used if there is one."
    if len(sensors) > 1:
        yield f"The robot waits for all of {', '.join(sensors)}: remove any that it lacks."
    if any("/" in topic for topic in sensors):
        yield "The topics are relative: if one starts with the robot's namespace, take that off."
    if not config[REVERSE]:
        yield f"With {REVERSE} at 0 the robot never reverses, and refuses the backup action."


def _outline(source: Nav2File) -> Stated:
    """The larger of the two costmaps'. In each, a footprint goes before a radius."""
    outlines = []
    for costmap in COSTMAPS:
        footprint, radius = source.get(costmap, "footprint"), source.number(costmap, "robot_radius")
        try:
            corners = parse_footprint(footprint.value) if footprint else []
        except ConfigError as error:
            raise ConfigError(f"{costmap}.footprint: {error}") from None
        if corners:
            outlines.append((max(math.hypot(*c) for c in corners), "robot.footprint", footprint))
        elif radius:
            outlines.append((radius.value, "robot.radius", radius))
    if outlines:
        yield max(outlines, key=lambda outline: outline[0])[1:]
    paddings = filter(None, (source.number(costmap, "footprint_padding") for costmap in COSTMAPS))
    yield (
        "safety.margin",
        max((p for p in paddings if p.value > Config().safety.margin), default=None),
    )


def _limits(source: Nav2File) -> Stated:
    yield from limits_in(source).items()


def _goal(source: Nav2File) -> Stated:
    def first(kind: str) -> str:
        names = source.words(SERVER, f"{kind}_plugins") or source.words(SERVER, f"{kind}_plugin")
        return names[0] if names else kind

    checker, progress = first("goal_checker"), first("progress_checker")
    yield "goal.position_tolerance", source.number(SERVER, f"{checker}.xy_goal_tolerance")
    yield "goal.yaw_tolerance", source.number(SERVER, f"{checker}.yaw_goal_tolerance")
    yield "goal.progress_timeout", source.number(SERVER, f"{progress}.movement_time_allowance")
    follower = source.controller
    for name in ("allow_reversing", "enforce_path_inversion"):
        if source.flag(SERVER, f"{follower}.{name}", False):
            yield "path.allow_reversing", Found(True, f"{SERVER}.{follower}.{name}")
    yield "goal.nearby", source.number(PLANNER, f"{source.planner}.tolerance")


def _interface(source: Nav2File) -> Stated:
    for name, index in (("robot.min_speed", 0), ("robot.min_turn_rate", -1)):
        least = source.number(SMOOTHER, "deadband_velocity", index)
        yield name, least if least and least.value else None
    stamped = (source.get(node, "enable_stamped_cmd_vel") for node in _COMMAND_CHAIN)
    yield "stamped_cmd_vel", next(filter(None, stamped), None)
    yield "map_frame", source.get("global_costmap", "global_frame")
    for argument, usual, node, name in (
        ("odom_topic", "odom", SERVER, "odom_topic"),
        ("odom_topic", "odom", "bt_navigator", "odom_topic"),
        ("cmd_vel_topic", "cmd_vel", MONITOR, "cmd_vel_out_topic"),
    ):
        if (topic := source.topic(node, name, usual)) != usual:
            source.notes.append(f"Launch with {argument}:={topic}, as in {node}.{name}.")
    if source.namespace:
        source.notes.append(f"Launch with namespace:={source.namespace}, as in the file's keys.")
