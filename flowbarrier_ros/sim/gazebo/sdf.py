"""Small pieces of SDF."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

# Two shapes collide only if their masks share a bit. Wheels meet the floor and the outline meets
# obstacles, so what touches a wall is the very shape that the controller was told of.
FLOOR, OBSTACLE = 1, 2

Tree = Mapping[str, Any]


def add(parent: Element, tag: str, content: Any = None, /, **attributes: str) -> Element:
    """A new child. A mapping becomes its children, and anything else its text."""
    element = SubElement(parent, tag, attributes)
    if isinstance(content, Mapping):
        for child, value in content.items():
            add(element, child, value)
    elif content is not None:
        element.text = _text(content)
    return element


def add_system(parent: Element, library: str, settings: Tree | None = None) -> None:
    """One of Gazebo's own plugins: `diff-drive` is the class `DiffDrive`."""
    name = "gz::sim::systems::" + library.title().replace("-", "")
    add(parent, "plugin", settings, filename=f"gz-sim-{library}-system", name=name)


def add_solid(
    link: Element,
    name: str,
    pose: Sequence[float],
    geometry: Tree,
    colour: Sequence[float],
    mask: int,
    friction: float = 0.0,
) -> None:
    """A shape for both the physics and the renderer, which is what the lidar sees."""
    shape = {"pose": pose, "geometry": geometry}
    surface = {
        "contact": {"collide_bitmask": mask},
        "friction": {"ode": {"mu": friction, "mu2": friction}},
    }
    add(link, "collision", shape | {"surface": surface}, name=f"{name}_collision")
    paint = {"ambient": (*colour, 1), "diffuse": (*colour, 1)}
    add(link, "visual", shape | {"material": paint}, name=f"{name}_visual")


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return " ".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
