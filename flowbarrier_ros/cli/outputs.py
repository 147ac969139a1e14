"""Checks of where a command will write, which are made before it does any work."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..config import Config
from ..config.resources import shipped
from ..config.yaml_file import locate
from ..errors import ConfigError, InputError
from ..maps.map_file import map_files

_PICTURES = ".png", ".pdf", ".svg", ".jpg", ".jpeg"
_BAG_FILES = "metadata.yaml", "*.mcap", "*.db3", "*.zstd"


class Input(NamedTuple):
    path: Path
    role: str


def check_output(option: str, path: Path, inputs: Iterable[Input]) -> None:
    """Refuse a place that cannot take a file, and an input under any of its names."""
    for one in inputs:
        if _same_file(path, one.path):
            alias = "" if path == one.path else f" ({one.path})"
            raise InputError(
                f"writing {path} would replace an input, {one.role}{alias}: "
                f"choose another name with {option}"
            )
    if path.is_dir():
        raise InputError(f"{option} {path}: this is a directory; give a file's name")
    if not path.parent.is_dir():
        raise InputError(f"{option} {path}: there is no folder {path.parent}")


def check_plot(path: Path, inputs: Iterable[Input]) -> None:
    check_output("--plot", path, inputs)
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {path}: the name must end in .png, .pdf, .svg or .jpg")


def scene_inputs(config_source: str, config: Config, map_source: str) -> Iterator[Input]:
    """The parameter file, the map, and the files that the parameters name."""
    path = locate(config_source, shipped("config"), "preset", ConfigError)
    yield Input(path, "the parameter file")
    yield from map_inputs(map_source, "the map")
    yield from named_inputs(config)


def named_inputs(config: Config) -> Iterator[Input]:
    """Also those that this command has no use for, since the robot needs them."""
    yield from map_inputs(config.map_file, "the map")
    yield from map_inputs(config.map.keepout_file, "the keep-out mask")
    yield from map_inputs(config.map.speed_file, "the speed mask")


def map_inputs(source: str, role: str) -> Iterator[Input]:
    for index, path in enumerate(map_files(source)):
        yield Input(path, f"{role}'s image" if index else role)


def bag_inputs(path: Path) -> Iterator[Input]:
    """`path` is a bag's folder, or one of its files."""
    folder = path if path.is_dir() else path.parent
    yield Input(path, "the bag")
    for pattern in _BAG_FILES:
        yield from (Input(file, "a file of the bag") for file in folder.glob(pattern))


def _same_file(a: Path, b: Path) -> bool:
    """A file that is missing counts too: once written, it would be read as the input."""
    try:
        return os.path.realpath(a) == os.path.realpath(b) or a.samefile(b)
    except (OSError, ValueError):  # one is missing, or has a name that no file can have
        return False
