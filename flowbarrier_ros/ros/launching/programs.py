"""What a launch starts, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Program:
    """The launch ends when a `vital` one does. A `late` one waits for the controller's topics."""

    package: str
    executable: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    remappings: Mapping[str, str] = field(default_factory=dict)
    vital: bool = False
    late: bool = False
    name: str | None = None


@dataclass(frozen=True)
class Include:
    """Another package's launch file, by its path in that package's share folder."""

    package: str
    file: str
    arguments: Mapping[str, str]
    remappings: Mapping[str, str]


@dataclass(frozen=True)
class Plan:
    """The controller is the first program. `gazebo` is the arguments of `gz sim`, if it runs."""

    namespace: str
    programs: list[Program]
    environment: Mapping[str, str] = field(default_factory=dict)
    gazebo: str = ""
    includes: Sequence[Include] = ()
