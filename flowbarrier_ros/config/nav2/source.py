"""A Nav2 parameter file, as values that know where they stand."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import ConfigError
from ..parameters import flatten
from ..yaml_file import MARKER, read_yaml

SERVER, SMOOTHER = "controller_server", "velocity_smoother"
MONITOR, PLANNER = "collision_monitor", "planner_server"
COSTMAPS = "local_costmap", "global_costmap"
NODES = SERVER, SMOOTHER, *COSTMAPS, MONITOR
ANY_NODE = "**"


class Found(NamedTuple):
    value: Any
    origin: str


Stated = Iterator[tuple[str, Found | None]]  # by our parameters' names
_Section = tuple[tuple[str, ...], Mapping[str, Any]]  # the parts of its key, and its values


class Nav2File:
    """As in ROS, the last of two equal keys counts.

    Its readers leave `notes` on it, and the `losses`: what protects the robot and is left behind.
    Of several robots' sections, those of the `namespace` are read, or with none the first.
    """

    def __init__(
        self, path: Path, wanted: tuple[str, ...] = NODES, namespace: str | None = None
    ) -> None:
        self.path = path
        self.notes: list[str] = []
        self.losses: list[str] = []
        self._nodes: dict[str, dict[str, Any]] = {}
        self._keys: dict[str, tuple[str, ...]] = {}
        sections = [*_sections(read_yaml(path, ConfigError, lambda _: True))]
        if namespace is not None:
            sections = _for_robot(sections, namespace)
        for parts, values in sections:
            name, literal = parts[-1], _literal(parts)
            if (first := self._keys.setdefault(name, literal)) == literal:
                self._nodes.setdefault(name, {}).update(flatten(values))
            elif name in wanted:
                one, other = "/".join(first), "/".join(literal)
                if namespace is not None:
                    raise ConfigError(f"{path} has {one} and {other}: choose with namespace:=")
                self.notes.append(f"Only {one} was read, and not {other}.")
        if not self._nodes.keys() & set(wanted):
            raise ConfigError(f"{path}: not Nav2's parameters: it has none of {', '.join(wanted)}")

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
        values = self._nodes.get(node, {})
        return {name: value for name, value in values.items() if value not in (None, [])}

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
    return any(parts[-1] in NODES for parts, _ in _sections(document))


def _literal(parts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(part for part in parts if "*" not in part)


def _for_robot(sections: list[_Section], namespace: str) -> list[_Section]:
    """Any robot's, and then its own, under bare names. Another's serves a node that has neither."""

    def within(place: str) -> list[_Section]:
        return [
            (parts[-1:], values)
            for parts, values in sections
            if "".join(f"/{part}" for part in _literal(parts) if part != parts[-1]) == place
        ]

    chosen = within("") + within(namespace)
    named = {ANY_NODE, *(parts[-1] for parts, _ in chosen)}
    return chosen + [section for section in sections if section[0][-1] not in named]


def _sections(tree: Mapping[Any, Any], above: tuple[str, ...] = ()) -> Iterator[_Section]:
    for key, value in tree.items():
        if isinstance(value, Mapping) and key == MARKER:
            yield above or (ANY_NODE,), value
        elif isinstance(value, Mapping):
            yield from _sections(value, (*above, *filter(None, str(key).split("/"))))
