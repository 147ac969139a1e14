"""Presets and ROS parameter files."""

import difflib
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from .nav2.source import is_nav2s
from .parameters import PARAMETERS, Config, flatten
from .resources import shipped
from .sections import ANY_NODE, WILDCARDS, Section, sections_in
from .yaml_file import MARKER, Repeat, locate, read_yaml, refuse_repeat

_log = logging.getLogger(__name__)

NODE_NAME = "flowbarrier"

_OTHER_NODES = f"{NODE_NAME}_simulator", f"{NODE_NAME}_map"
_GROUPS = {name.split(".")[0] for name in PARAMETERS if "." in name}
_FILES = "map_file", "map.keepout_file", "map.speed_file", "dock.database"
ROS_OWN = {"use_sim_time", "qos_overrides", "start_type_description_service"}
# What `identify` and the log give as lines to paste.
MEASURED = {
    "command_rate",
    "robot.command_delay",
    "robot.response_time",
    "robot.turn_gain",
    "robot.min_speed",
    "robot.max_speed",
    "robot.max_acceleration",
    "robot.max_deceleration",
    "robot.min_turn_rate",
    "robot.max_turn_rate",
    "robot.max_turn_acceleration",
}


def load_config(
    source: str | os.PathLike[str] = "default",
    overrides: Mapping[str, Any] | None = None,
    *,
    node: str | None = None,
) -> Config:
    """A preset by name, or a ROS parameter file, with `overrides` applied.

    `node` is the fully qualified name whose sections are read, such as `/robot1/flowbarrier`.
    Without it, the file must describe one flowbarrier node, in any namespace.
    """
    path = locate(source, shipped("config"), "preset", ConfigError)
    document, pasted = _read(path, node)
    try:
        config = Config().updated(_values(document, node))
    except ConfigError as fault:
        raise ConfigError(f"{path}: {fault}") from None
    for repeat in pasted:
        lines = repeat.line, repeat.earlier_line
        _log.warning(
            "%s: %s on line %d replaces line %d, which can be deleted",
            path,
            repeat.name,
            *(reversed(lines) if repeat.nested else lines),
        )
    files = {name: _beside(path, config[name]) for name in _FILES if config[name]}
    return config.updated(files).updated(overrides or {})


def names_in(source: str | os.PathLike[str], node: str | None = None) -> set[str]:
    """The parameters that a file gives, of those that `load_config` has read from it."""
    path = locate(source, shipped("config"), "preset", ConfigError)
    return set(_values(_read(path, node)[0], node))


def _read(path: Path, node: str | None) -> tuple[dict[Any, Any], list[Repeat]]:
    """The file, and the pasted lines in it that replace others.

    ROS takes the last of any two values. Here only a pasted line may replace another: any other
    repeat is likely to be a slip, and could give the robot the wrong size.
    """

    def on_repeat(repeat: Repeat) -> None:
        if repeat.name not in MEASURED:
            refuse_repeat(repeat)
        if repeat.nested and repeat.earlier_nested:
            refuse_repeat(repeat)
        pasted.append(repeat)

    pasted: list[Repeat] = []
    ours = {NODE_NAME, (node or NODE_NAME).rpartition("/")[2], *WILDCARDS}
    document = read_yaml(
        path, ConfigError, lambda key: key.rpartition("/")[2] not in ours, on_repeat
    )
    return document, pasted


def check_addressed(path: Path, node: str) -> None:
    """Refuse a file for `--params-file` that describes a robot to other nodes, but not to this one.

    ROS would pass over that section, and the robot would drive with the default one's size. It
    would also pass over a pasted line that stands above the value that it is to replace.
    """

    def on_repeat(repeat: Repeat) -> None:
        if repeat.nested and not repeat.earlier_nested and repeat.name in PARAMETERS:
            raise ValueError(f"{repeat}; keep one, or move a pasted line to the end of its section")

    robots = [
        section
        for section in sections_in(read_yaml(path, ConfigError, on_repeat=on_repeat))
        if section.name not in _OTHER_NODES
        and isinstance(section.values, Mapping)
        and any("." in name and name in PARAMETERS for name in flatten(section.values))
    ]
    missed = [section.key for section in robots if not section.applies(node)]
    if missed and not any(section.applies(node) and not section.any_node for section in robots):
        raise ConfigError(
            f"{path}: the section {missed[0]} does not apply to this node, which is {node}: "
            f"key it /**/{node.rpartition('/')[2]}"
        )


def _values(document: Mapping[Any, Any], node: str | None) -> dict[str, Any]:
    if not _has_marker(document):
        if any(str(key).startswith("/") or key == NODE_NAME for key in document):
            raise ConfigError(f"{MARKER}, with two underscores, is missing under the node's name")
        return _parameters(document)
    sections = list(sections_in(document))
    node = _only_node(sections) if node is None else "/" + node.strip("/")
    name = node.rsplit("/", 1)[1]
    chosen = [section for section in sections if section.applies(node)]
    if all(section.any_node for section in chosen):
        # As with Nav2's launch files, a file keyed by the bare name serves any namespace.
        chosen += [section for section in sections if section.parts == (name,)]
    strangers = {s.name for s in sections if not s.any_node} - {name, NODE_NAME}

    values: dict[str, Any] = {}
    for section in sorted(chosen, key=lambda section: section.precedence):
        shared = section.any_node and bool(strangers)
        values |= {k: v for k, v in _parameters(section.values).items() if not shared or _ours(k)}
    if all(section.any_node for section in chosen):
        # Driving on the defaults because a key is misspelt would use the wrong robot's size.
        if close := difflib.get_close_matches(name, strangers, 1, 0.85) or [
            stranger for stranger in strangers if stranger == f"{NODE_NAME}_controller"
        ]:
            raise ConfigError(f"no section applies to {node}; did you mean {name} for {close[0]}?")
        if not values and is_nav2s(document):
            raise ConfigError(
                "these are Nav2's parameters: convert them with "
                "`flowbarrier import FILE -o robot.yaml`"
            )
        if not values and len(chosen) < len(sections):
            keys = ", ".join(section.key for section in sections if section not in chosen)
            raise ConfigError(f"no section applies to {node}; the file has {keys}")
    return values


def _has_marker(tree: Any) -> bool:
    return isinstance(tree, Mapping) and (MARKER in tree or any(map(_has_marker, tree.values())))


def _only_node(sections: list[Section]) -> str:
    """The name of the one flowbarrier node that these sections can all be meant for."""
    ours = [section for section in sections if section.name == NODE_NAME]
    ours = ours or [section for section in sections if section.any_node]
    for section in sorted(ours, key=lambda section: section.precedence, reverse=True):
        above = [part for part in section.parts[:-1] if part != ANY_NODE]
        node = "/" + "/".join([*above, NODE_NAME])
        if all(other.applies(node) for other in ours):
            return node
    if ours:
        keys = ", ".join(section.key for section in ours)
        raise ConfigError(f"has sections for several nodes ({keys}): keep one, or name the node")
    return f"/{NODE_NAME}"


def _parameters(tree: Any) -> dict[str, Any]:
    """A block's values by dotted name, without empty groups and what every ROS node declares."""
    if not isinstance(tree, Mapping | None):
        raise ConfigError(f"{MARKER} must hold `name: value` lines, not {tree!r}")
    # A dotted line replaces a nested one, wherever it was pasted.
    dotted = {key: value for key, value in (tree or {}).items() if not isinstance(value, Mapping)}
    return {
        name: value
        for name, value in (flatten(tree or {}) | flatten(dotted)).items()
        if name.split(".")[0] not in ROS_OWN and not (name in _GROUPS and value is None)
    }


def _ours(name: str) -> bool:
    """Whether a name in a section that other nodes read too is ours, or a misspelling of one."""
    near = difflib.get_close_matches(name.lower(), PARAMETERS, 1, 0.85)
    return bool(near) or ("." in name and name.split(".")[0] in _GROUPS)


def _beside(path: Path, map_file: str) -> str:
    candidate = path.parent / os.path.expanduser(map_file)
    return str(candidate.absolute()) if os.path.isfile(candidate) else map_file
