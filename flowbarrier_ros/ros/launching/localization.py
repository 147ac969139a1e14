"""Nav2's map server and AMCL, or slam_toolbox, beside the controller."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...config import Config
from ...config.nav2.source import NODES, Nav2File
from ...config.resources import shipped
from ...config.yaml_file import locate
from ...errors import InputError, MapError
from ...maps.map_file import load_map
from ...maps.types import GridMap
from .arguments import Values, flag
from .programs import Include, Program

_MANAGED = "map_server", "amcl"


def localizers(
    values: Values, config: Config, remappings: Mapping[str, str], folder: Path
) -> tuple[list[Program], list[Include]]:
    """`remappings` are the controller's."""
    kind, file = values["localization"].strip().lower(), values["nav2_params"]
    if kind not in ("none", "", "amcl", "slam"):
        raise InputError(f"localization must be none, amcl or slam, not {kind!r}")
    if kind in ("none", ""):
        if file:
            raise InputError(
                "nav2_params is for localization:=amcl or slam; see flowbarrier import"
            )
        return [], []
    node = "amcl" if kind == "amcl" else "slam_toolbox"
    section = Nav2File(Path(file).expanduser(), (*NODES, node)).section(node) if file else {}
    clock = {"use_sim_time": flag(values, "use_sim_time")}
    if kind == "amcl":
        return _amcl(config, section, clock, remappings), []
    return [], [_slam(config, section, clock, remappings, folder)]


def _amcl(
    config: Config, section: dict[str, Any], clock: dict[str, bool], remappings: Mapping[str, str]
) -> list[Program]:
    if not config.map_file or not isinstance(load_map(config.map_file, config), GridMap):
        raise InputError("localization:=amcl needs map:= with the YAML file of a saved map")
    file = locate(config.map_file, shipped("maps"), "shipped map", MapError).absolute()
    served = {"yaml_filename": str(file), "frame_id": config.map_frame}
    amcl = section | {"global_frame_id": config.map_frame}
    amcl.setdefault("scan_topic", _first_scan(config))
    managed = {"autostart": True, "node_names": list(_MANAGED)}
    manager = "nav2_lifecycle_manager", "lifecycle_manager", managed | clock
    return [
        Program("nav2_map_server", "map_server", served | clock, (), remappings),
        Program("nav2_amcl", "amcl", amcl | clock, (), remappings),
        Program(*manager, name="lifecycle_manager_localization"),
    ]


def _slam(
    config: Config,
    section: dict[str, Any],
    clock: dict[str, bool],
    remappings: Mapping[str, str],
    folder: Path,
) -> Include:
    """Through its own launch file, since it is a lifecycle node on some distributions only."""
    if config.map_file:
        raise InputError("localization:=slam makes the map, so give no map and no map_file")
    arguments = {"use_sim_time": str(clock["use_sim_time"]).lower()}
    if section:
        file = folder / "slam_toolbox.yaml"
        file.write_text(json.dumps({"/**": {"ros__parameters": section}}), encoding="utf-8")
        arguments["slam_params_file"] = str(file)
    topics = {"/scan": _first_scan(config), "/map": "map"}  # it names both absolutely
    moved = {name: remappings.get(topic, topic) for name, topic in topics.items()}
    moved |= {name: topic for name, topic in remappings.items() if name.startswith("/tf")}
    return Include("slam_toolbox", "launch/online_async_launch.py", arguments, moved)


def _first_scan(config: Config) -> str:
    return (config.lidar.topics.split() or ["scan"])[0]
