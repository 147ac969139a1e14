"""Nav2's dock database."""

import os
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import ConfigError
from .parameters import parse_pose
from .yaml_file import read_yaml


class KnownDock(NamedTuple):
    """Its pose is the axle's when docked, and points into the dock even if the robot backs in."""

    pose: list[float]
    frame: str


def load_docks(file: str) -> dict[str, KnownDock]:
    """By their names. There are none with no file."""
    if not file:
        return {}
    docks = read_yaml(path := Path(os.path.expanduser(file)), ConfigError).get("docks")
    if not isinstance(docks, dict):
        raise ConfigError(f"{path}: expected `docks:`, with a name for each dock under it")
    return {str(name): _dock(f"{path}: the pose of {name}", entry) for name, entry in docks.items()}


def _dock(name: str, entry: Any) -> KnownDock:
    if not isinstance(entry, dict) or "pose" not in entry:
        raise ConfigError(f"{name} is missing: give `pose: [x, y, yaw]`")
    return KnownDock(parse_pose(name, entry["pose"], (3,)), str(entry.get("frame") or "map"))
