"""Nav2's map server and AMCL, or slam_toolbox, beside the controller."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...config import Config
from ...config.nav2.source import merged, sections_for
from ...config.resources import shipped
from ...config.yaml_file import locate
from ...errors import InputError, MapError
from ...geometry.pose import Pose
from ...maps.map_file import load_map
from ...maps.types import GridMap
from .arguments import Values, namespace
from .programs import Include, Program

_MANAGED = "map_server", "amcl"
_BASE_FRAME = "base_link"  # as in REP 105; not every robot has their default, base_footprint
_ROBOT_FRAMES = "base_frame_id", "odom_frame_id", "base_frame", "odom_frame"
_INITIAL_POSE = "initial_pose.x", "initial_pose.y", "initial_pose.yaw"
_SLAM = "slam_toolbox"
_SLAM_DEFAULTS = f"share/{_SLAM}/config/mapper_params_online_async.yaml"


def localizer(values: Values) -> str:
    """`amcl`, `slam`, or the empty string for none."""
    kind = values["localization"].strip().lower()
    if kind not in ("none", "", "amcl", "slam"):
        raise InputError(f"localization must be none, amcl or slam, not {kind!r}")
    return "" if kind == "none" else kind


def localizers(
    values: Values, config: Config, controller: Program, folder: Path, start: Pose | None = None
) -> tuple[list[Program], list[Include]]:
    """They share the controller's topics and clock. A simulated robot has a known `start`."""
    kind, file, remappings = localizer(values), values["nav2_params"], controller.remappings
    if not kind:
        if file:
            raise InputError(
                "nav2_params is for localization:=amcl or slam; see flowbarrier import"
            )
        return [], []
    node = "amcl" if kind == "amcl" else _SLAM
    sections = sections_for(Path(file).expanduser(), f"{namespace(values)}/{node}") if file else []
    section = merged(sections)
    if start is not None:  # the model's frames go before those in a file for a real robot
        section = {name: value for name, value in section.items() if name not in _ROBOT_FRAMES}
        if kind == "amcl":
            section |= dict(zip(_INITIAL_POSE, start, strict=True), set_initial_pose=True)
    clock = {"use_sim_time": controller.parameters["use_sim_time"]}
    if kind == "amcl":
        return _amcl(config, section, clock, remappings), []
    tuning = {} if merged(one for one in sections if not one.any_node) else _slam_defaults()
    parameters = tuning | {"base_frame": _BASE_FRAME, "map_frame": config.map_frame} | section
    return [], [_slam(config, parameters, clock, remappings, folder)]


def _amcl(
    config: Config, section: dict[str, Any], clock: dict[str, bool], remappings: Mapping[str, str]
) -> list[Program]:
    if not config.map_file or not isinstance(load_map(config.map_file, config), GridMap):
        raise InputError("localization:=amcl needs map:= with the YAML file of a saved map")
    file = locate(config.map_file, shipped("maps"), "shipped map", MapError).absolute()
    served = {"yaml_filename": str(file), "frame_id": config.map_frame}
    ours = {"base_frame_id": _BASE_FRAME, "scan_topic": _first_scan(config)}
    amcl = ours | section | {"global_frame_id": config.map_frame}
    managed = {"autostart": True, "node_names": list(_MANAGED)}
    manager = "nav2_lifecycle_manager", "lifecycle_manager", managed | clock
    return [
        Program("nav2_map_server", "map_server", served | clock, (), remappings),
        Program("nav2_amcl", "amcl", amcl | clock, (), remappings),
        Program(*manager, name="lifecycle_manager_localization"),
    ]


def _slam(
    config: Config,
    parameters: dict[str, Any],
    clock: dict[str, bool],
    remappings: Mapping[str, str],
    folder: Path,
) -> Include:
    """Through its own launch file, since it is a lifecycle node on some distributions only."""
    if config.map_file:
        raise InputError("localization:=slam makes the map, so give no map and no map_file")
    file = folder / f"{_SLAM}.yaml"
    file.write_text(json.dumps({"/**": {"ros__parameters": parameters}}), encoding="utf-8")
    arguments = {"use_sim_time": str(clock["use_sim_time"]).lower(), "slam_params_file": str(file)}
    topics = {"/scan": _first_scan(config), "/map": "map"}  # it names both absolutely
    moved = {name: remappings.get(topic, topic) for name, topic in topics.items()}
    moved |= {name: topic for name, topic in remappings.items() if name.startswith("/tf")}
    return Include(_SLAM, "launch/online_async_launch.py", arguments, moved)


def _slam_defaults() -> dict[str, Any]:
    """The tuning that its launch file would have read, had we not given it a file."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (file := Path(prefix, _SLAM_DEFAULTS)).is_file():
            return merged(sections_for(file, f"/{_SLAM}"))
    return {}


def _first_scan(config: Config) -> str:
    return (config.lidar.topics.split() or ["scan"])[0]
