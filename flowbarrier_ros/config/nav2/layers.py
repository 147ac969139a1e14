"""The layers and filters that Nav2's costmaps use."""

from collections.abc import Iterator
from typing import NamedTuple

from .source import COSTMAPS, Nav2File

STATIC, RANGE, CONTAINER = "StaticLayer", "RangeSensorLayer", "PluginContainerLayer"
KEEPOUT, SPEED = "KeepoutFilter", "SpeedFilter"

# What a costmap with no `plugins` has.
_DEFAULTS = {
    "static_layer": STATIC,
    "obstacle_layer": "ObstacleLayer",
    "inflation_layer": "InflationLayer",
}


class Layer(NamedTuple):
    """`name` is where its parameters stand in the `costmap` node, and `kind` is its class."""

    costmap: str
    name: str
    kind: str

    def __str__(self) -> str:
        return f"{self.costmap}.{self.name}"


def layers_in(source: Nav2File) -> Iterator[Layer]:
    """Those that are enabled. One whose switch a launch file fills in may be, so it counts."""

    def enabled(costmap: str, names: list[str]) -> Iterator[Layer]:
        for name in (name for name in names if source.flag(costmap, f"{name}.enabled", True)):
            kind = source.class_of(costmap, f"{name}.plugin") or _DEFAULTS.get(name, "")
            if kind == CONTAINER:
                inner = source.words(costmap, f"{name}.plugins")
                yield from enabled(costmap, [f"{name}.{layer}" for layer in inner])
            else:
                yield Layer(costmap, name, kind)

    for costmap in COSTMAPS:
        plugins = source.words(costmap, "plugins") or [*_DEFAULTS]
        yield from enabled(costmap, plugins + source.words(costmap, "filters"))
