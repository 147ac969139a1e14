"""The sections of a ROS parameter file, and the nodes that they are for."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import ConfigError
from .yaml_file import MARKER

ANY_NODE = "**"
WILDCARDS = {"*": "/[^/]+", ANY_NODE: "(/[^/]+)*"}


@dataclass(frozen=True)
class Section:
    """One `ros__parameters` block, and the namespaces and node name that it stands under."""

    parts: tuple[str, ...]
    values: Any

    @property
    def key(self) -> str:
        return "/" + "/".join(self.parts)

    @property
    def name(self) -> str:
        return self.parts[-1]

    @property
    def any_node(self) -> bool:
        return self.name in WILDCARDS

    @property
    def literal(self) -> tuple[str, ...]:
        return tuple(part for part in self.parts if "*" not in part)

    @property
    def precedence(self) -> tuple[bool, int, int]:
        return not self.any_node, len(self.literal), -self.parts.count(ANY_NODE)

    def applies(self, node: str) -> bool:
        pattern = "".join(WILDCARDS.get(part, "/" + re.escape(part)) for part in self.parts)
        return re.fullmatch(pattern, node) is not None


def sections_in(
    tree: Mapping[Any, Any], above: tuple[str, ...] = (), *, strict: bool = True
) -> Iterator[Section]:
    """In the file's order. A value outside any section is refused if `strict`, else passed over."""
    for key, value in tree.items():
        parts = (*above, *filter(None, str(key).split("/")))
        if key == MARKER:
            yield Section(above or (ANY_NODE,), value)
        elif isinstance(value, Mapping):
            yield from sections_in(value, parts, strict=strict)
        elif strict and value is not None:
            raise ConfigError(
                f"{'/'.join(parts)} is not indented under a {MARKER} key: "
                "start it further right than that key, in line with the other parameters"
            )
