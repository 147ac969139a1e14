"""Our parameters from Nav2's, each with its origin, and what could not be found."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...errors import ConfigError
from ..footprint import parse_footprint
from ..parameters import PARAMETERS, Config
from ..yaml_file import MARKER
from .limits import LIMITS, REVERSE, limits_in
from .source import Found, Nav2File

_SERVER, _COSTMAPS = "controller_server", ("local_costmap", "global_costmap")
_COMMAND_CHAIN = "collision_monitor", "velocity_smoother", _SERVER  # from the base backwards
_EXPECTED = "robot.radius", *LIMITS, "goal.position_tolerance", "goal.yaw_tolerance"
_NEVER_STATED = "Nav2 does not state the base's delay and lag. They are learnt while driving."

Stated = Iterator[tuple[str, Found | None]]


class Conversion(NamedTuple):
    values: dict[str, Found]
    notes: list[str]

    @property
    def text(self) -> str:
        """A parameter file."""
        lines = [f"# {note}" for note in self.notes] + ["/**/flowbarrier:", f"  {MARKER}:"]
        for name, (value, origin) in self.values.items():
            lines.append(f"    {name}: {json.dumps(value)}  # {origin}")
        return "\n".join(" ".join(line.splitlines()) for line in lines) + "\n"

    @property
    def report(self) -> str:
        rows = [
            f"{name}: {value}\n    from {origin}" for name, (value, origin) in self.values.items()
        ]
        return "\n".join([*rows, "", *self.notes])


def convert(path: Path) -> Conversion:
    source, config, values = Nav2File(path), Config(), {}
    parts = _outline(source), limits_in(source).items(), _goal(source), _sensors(source)
    for name, found in (pair for part in (*parts, _interface(source)) for pair in part):
        if found is not None:
            span = PARAMETERS[name].range
            value = min(found.value, span[1]) if span and name in LIMITS else found.value
            try:
                config = config.updated({name: value})
                values[name] = found._replace(value=config[name])
            except ConfigError as error:
                source.notes.append(f"{found.origin} was left out: {error}.")
    return Conversion(values, [*_missing(values, config), *source.notes, _NEVER_STATED])


def _missing(values: dict[str, Found], config: Config) -> Iterator[str]:
    for name in _EXPECTED:
        if name not in values and not (name == "robot.radius" and "robot.footprint" in values):
            yield f"Not found: {name}. It stays at {config[name]:g}, so check that."
    if "stamped_cmd_vel" not in values:
        yield "Not found: the Twist type. The node will send the type that the base subscribes to."
    sensors = [
        t for n in ("lidar.topics", "cloud.topics") if n in values for t in config[n].split()
    ]
    if not sensors:
        yield "Not found: any sensor. A lidar on scan is used if there is one."
    if len(sensors) > 1:
        yield f"The robot waits for all of {', '.join(sensors)}: remove any that it lacks."
    if not config[REVERSE]:
        yield f"With {REVERSE} at 0 the robot never reverses, and refuses the backup action."


def _outline(source: Nav2File) -> Stated:
    """The larger of the two costmaps'. In each, a footprint goes before a radius."""
    outlines = []
    for costmap in _COSTMAPS:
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
    paddings = filter(None, (source.number(costmap, "footprint_padding") for costmap in _COSTMAPS))
    yield (
        "safety.margin",
        max((p for p in paddings if p.value > Config().safety.margin), default=None),
    )


def _goal(source: Nav2File) -> Stated:
    def first(kind: str) -> str:
        names = source.words(_SERVER, f"{kind}_plugins") or source.words(_SERVER, f"{kind}_plugin")
        return names[0] if names else kind

    checker, progress = first("goal_checker"), first("progress_checker")
    yield "goal.position_tolerance", source.number(_SERVER, f"{checker}.xy_goal_tolerance")
    yield "goal.yaw_tolerance", source.number(_SERVER, f"{checker}.yaw_goal_tolerance")
    yield "goal.progress_timeout", source.number(_SERVER, f"{progress}.movement_time_allowance")


def _sensors(source: Nav2File) -> Stated:
    topics: dict[str, dict[str, str]] = {"LaserScan": {}, "PointCloud2": {}}  # and their origins
    heights: dict[str, list[Found]] = {"min": [], "max": []}
    for costmap, place in _observation_sources(source):
        kind = "".join(source.words(costmap, f"{place}.data_type")) or "LaserScan"
        topic = "".join(source.words(costmap, f"{place}.topic")) or place.rpartition(".")[2]
        topic, known = re.sub(r"^/?<\w+>/?", "", topic), topics.get(kind)  # a namespace's stand-in
        if known is None or {topic.lstrip("/"), f"/{topic}"} & known.keys():
            continue
        known.setdefault(topic, f"{costmap}.{place}")
        for end, stated in heights.items() if kind == "PointCloud2" else ():
            height = source.number(costmap, f"{place}.{end}_obstacle_height")
            stated += [height] if height and height.value > 0 else []
    scans, clouds = (Found([*one], ", ".join(one.values())) for one in topics.values())
    if scans.value or clouds.value:
        yield "lidar.topics", scans._replace(origin=scans.origin or "no costmap having a scan")
    yield "lidar.required", scans._replace(value=True) if scans.value else None
    yield "cloud.topics", clouds if clouds.value else None
    yield "cloud.max_height", max(heights["max"], default=None)
    yield "cloud.min_height", min(heights["min"], default=None)


def _observation_sources(source: Nav2File) -> Iterator[tuple[str, str]]:
    """Of the layers that are in use, and only those that mark obstacles."""
    for costmap in _COSTMAPS:
        for layer in source.words(costmap, "plugins") or ["obstacle_layer"]:
            for name in source.words(costmap, f"{layer}.observation_sources"):
                switches = f"{layer}.enabled", f"{layer}.{name}.marking"
                if all(source.flag(costmap, switch, True) for switch in switches):
                    yield costmap, f"{layer}.{name}"


def _interface(source: Nav2File) -> Stated:
    for name, index in (("robot.min_speed", 0), ("robot.min_turn_rate", -1)):
        least = source.number("velocity_smoother", "deadband_velocity", index)
        yield name, least if least and least.value else None
    stamped = (source.get(node, "enable_stamped_cmd_vel") for node in _COMMAND_CHAIN)
    yield "stamped_cmd_vel", next(filter(None, stamped), None)
    yield "map_frame", source.get("global_costmap", "global_frame")
    for argument, usual, node, name in (
        ("odom_topic", "odom", _SERVER, "odom_topic"),
        ("odom_topic", "odom", "bt_navigator", "odom_topic"),
        ("cmd_vel_topic", "cmd_vel", "collision_monitor", "cmd_vel_out_topic"),
    ):
        if (topic := "".join(source.words(node, name))).lstrip("/") not in ("", usual):
            source.notes.append(f"Launch with {argument}:={topic}, as in {node}.{name}.")
