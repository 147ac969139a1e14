"""A Nav2 parameter file, as values that know where they stand."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import ConfigError
from ..parameters import flatten
from ..yaml_file import MARKER, read_yaml

NODES = "controller_server", "velocity_smoother", "local_costmap", "global_costmap"


class Found(NamedTuple):
    value: Any
    origin: str


class Nav2File:
    """As in ROS, the last of two equal keys counts."""

    def __init__(self, path: Path, wanted: tuple[str, ...] = NODES) -> None:
        self.notes: list[str] = []
        self._nodes: dict[str, dict[str, Any]] = {}
        self._keys: dict[str, tuple[str, ...]] = {}
        for parts, values in _sections(read_yaml(path, ConfigError, lambda _: True)):
            name, literal = parts[-1], tuple(part for part in parts if "*" not in part)
            if self._keys.setdefault(name, literal) == literal:
                self._nodes.setdefault(name, {}).update(flatten(values))
            elif name in NODES:
                first, other = "/".join(self._keys[name]), "/".join(literal)
                self.notes.append(f"Only {first} was read, and not {other}.")
        if not self._nodes.keys() & set(wanted):
            raise ConfigError(f"{path}: not Nav2's parameters: it has none of {', '.join(wanted)}")

    def section(self, node: str) -> dict[str, Any]:
        """By dotted names, and without what ROS cannot give a type to."""
        values = self._nodes.get(node, {})
        return {name: value for name, value in values.items() if value not in (None, [])}

    def get(self, node: str, name: str) -> Found | None:
        for section in (node, "**"):
            if (value := self._nodes.get(section, {}).get(name)) is not None:
                return Found(value, f"{'/**' if section == '**' else node}.{name}")
        return None

    def words(self, node: str, name: str) -> list[str]:
        """From a list, or from text that is parted by spaces."""
        value = (self.get(node, name) or Found([], "")).value
        return [*map(str, value)] if isinstance(value, list) else str(value).split()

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
            note = f"{found.origin} was left out: {found.value!r} is no usable number."
            self.notes += [note] * (note not in self.notes)
            return None
        return Found(number, found.origin)


def is_nav2s(document: Mapping[Any, Any]) -> bool:
    return any(parts[-1] in NODES for parts, _ in _sections(document))


def _sections(
    tree: Mapping[Any, Any], above: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Mapping[str, Any]]]:
    for key, value in tree.items():
        if isinstance(value, Mapping) and key == MARKER:
            yield above or ("**",), value
        elif isinstance(value, Mapping):
            yield from _sections(value, (*above, *filter(None, str(key).split("/"))))
