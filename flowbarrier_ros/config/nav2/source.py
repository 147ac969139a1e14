"""A Nav2 parameter file, as values that know where they stand."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import ConfigError
from ..parameters import flatten
from ..sections import ANY_NODE, Section, sections_in
from ..yaml_file import read_yaml

SERVER, SMOOTHER = "controller_server", "velocity_smoother"
MONITOR, PLANNER = "collision_monitor", "planner_server"
COSTMAPS = "local_costmap", "global_costmap"
NODES = SERVER, SMOOTHER, *COSTMAPS, MONITOR


class Found(NamedTuple):
    value: Any
    origin: str


Stated = Iterator[tuple[str, Found | None]]  # by our parameters' names


class Nav2File:
    """As in ROS, the last of two equal keys counts.

    Its readers leave `notes` on it, and the `losses`: what protects the robot and is left behind.
    Of several robots' sections, the first are read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self.losses: list[str] = []
        self._nodes: dict[str, dict[str, Any]] = {}
        self._keys: dict[str, tuple[str, ...]] = {}
        for section in _read(path, NODES):
            name, literal = section.name, section.literal
            if (first := self._keys.setdefault(name, literal)) == literal:
                self._nodes.setdefault(name, {}).update(flatten(section.values))
            elif name in NODES:
                self.notes.append(f"Only {'/'.join(first)} was read, and not {'/'.join(literal)}.")

    @property
    def nodes(self) -> list[str]:
        return [*self._nodes]

    @property
    def namespace(self) -> str:
        """The one that the file's keys put Nav2 in. A costmap has its own name as one more."""
        node = next((node for node in self._keys if node in NODES), "")
        return "/".join(part for part in self._keys.get(node, ()) if part != node)

    def lose(self, text: str) -> None:
        self.losses.append(f"Not carried over: {text}.")

    def section(self, node: str) -> dict[str, Any]:
        """By dotted names, and without what ROS cannot give a type to."""
        return _typed(self._nodes.get(node, {}))

    def get(self, node: str, name: str) -> Found | None:
        for section in (node, ANY_NODE):
            if (value := self._nodes.get(section, {}).get(name)) is not None:
                return Found(value, f"{'/**' if section == ANY_NODE else node}.{name}")
        return None

    def words(self, node: str, name: str) -> list[str]:
        """From a list, or from text that is parted by spaces."""
        value = (self.get(node, name) or Found([], "")).value
        return [*map(str, value)] if isinstance(value, list) else str(value).split()

    def text(self, node: str, name: str, default: str = "") -> str:
        return " ".join(self.words(node, name)) or default

    def _plugin(self, node: str, name: str, usual: str) -> str:
        """Of the plugins in this list, the `usual` one or else the first."""
        names = self.words(node, name) or [usual]
        return usual if usual in names else names[0]

    @property
    def controller(self) -> str:
        return self._plugin(SERVER, "controller_plugins", "FollowPath")

    @property
    def planner(self) -> str:
        return self._plugin(PLANNER, "planner_plugins", "GridBased")

    def class_of(self, node: str, name: str) -> str:
        """A plugin's class, without its package."""
        return self.text(node, name).replace("/", "::").rpartition("::")[2]

    def topic(self, node: str, name: str, default: str) -> str:
        return self.relative(self.text(node, name, default))

    def relative(self, topic: str) -> str:
        """A topic within the robot's namespace, so that it follows the node into any other.

        Before Kilted a costmap's relative topics lay under its own name, so files have `/scan`,
        or a stand-in such as `<robot_namespace>/scan`.
        """
        if not topic.startswith(("/", "<")):
            return topic
        inner = re.sub(r"^/?<\w+>", "", topic).lstrip("/")
        return inner.removeprefix(f"{self.namespace}/")

    def flag(self, node: str, name: str, default: bool) -> bool:
        word = str((self.get(node, name) or Found("", "")).value).lower()
        return {"true": True, "false": False}.get(word, default)

    def number(self, node: str, name: str, index: int | None = None) -> Found | None:
        """What is not a number, such as a launch file's placeholder, is noted and left out."""
        if (found := self.get(node, name)) is None:
            return None
        try:
            value = found.value if index is None else found.value[index]
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, LookupError):
            number = math.nan
        if not math.isfinite(number):
            self.notes.append(f"{found.origin} was left out: {found.value!r} is no usable number.")
            return None
        return Found(number, found.origin)


def is_nav2s(document: Mapping[Any, Any]) -> bool:
    return any(section.name in NODES for section in _sections(document))


def sections_for(path: Path, node: str) -> list[Section]:
    """What a Nav2 file has for a node such as `/r1/amcl`, with the most specific section last.

    As with Nav2's launch files, the bare name serves any namespace. So does the file's only key
    for such a node.
    """
    name = node.rpartition("/")[2]
    sections = _read(path, (*NODES, name))
    bare = [section for section in sections if section.parts == (name,)]
    chosen = bare + [one for one in sections if one not in bare and one.applies(node)]
    others = [section for section in sections if section.name == name]
    if others and all(section.any_node for section in chosen):
        keys = dict.fromkeys(section.key for section in others)
        if len(keys) > 1:
            raise ConfigError(
                f"{path}: no section applies to {node}; "
                f"the file has {' and '.join(keys)}: choose with namespace:="
            )
        chosen += others
    return sorted(chosen, key=lambda section: section.precedence)


def merged(sections: Iterable[Section]) -> dict[str, Any]:
    """Their values by dotted names. A later section's replace an earlier one's."""
    return _typed({k: v for section in sections for k, v in flatten(section.values).items()})


def _typed(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, [])}


def _read(path: Path, wanted: tuple[str, ...]) -> list[Section]:
    sections = _sections(read_yaml(path, ConfigError, lambda _: True))
    if not any(section.name in wanted for section in sections):
        raise ConfigError(f"{path}: not Nav2's parameters: it has none of {', '.join(wanted)}")
    return sections


def _sections(document: Mapping[Any, Any]) -> list[Section]:
    return [one for one in sections_in(document, strict=False) if isinstance(one.values, Mapping)]
