"""The manual's figure: real drives into tight places, with the outline drawn along them."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import Pose, transform
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.plot import FLOW, GOAL, PATH, draw_map
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .runner import Options
from .station_tasks import BODIES
from .stations import BASE, LIDAR, TOLERANCES

_SIZE, _RESOLUTION = (6.0, 4.0), 0.05  # m
_APART = 0.3  # m that the outline moves between two drawings of it
_UP = math.pi / 2


class Scene(NamedTuple):
    body: str
    walls: list[tuple[float, float, float, float]]  # x and y of two corners
    start: Pose
    goal: Pose


_SCENES = {
    "Side-on to a shelf": Scene("box", [(0, 0, 6, 1)], (0.7, 2.5, 0), (4.8, 1.37, 0)),
    "Its tail to a wall": Scene("box", [(0, 0, 6, 1)], (0.7, 2.5, 0), (4, 1.37, _UP)),
    "A cart into a bay": Scene(
        "with a cart", [(0, 0, 3.5, 1.4), (4.5, 0, 6, 1.4)], (1.2, 2.7, 0), (4, 1.05, _UP)
    ),
    "Through a door, with no reverse": Scene(
        "axle at the back, never reverses",
        [(0, 2, 3.5, 2.1), (4.5, 2, 6, 2.1)],
        (0.7, 1.6, 0),
        (4, 2.7, _UP),
    ),
}


def main(options: Options) -> bool:
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    panels = zip(figure.subplots(2, 2).flat, _SCENES.items(), strict=True)
    reached = [_draw(axes, *scene) for axes, scene in panels]
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    options.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.out / "manoeuvres.png", dpi=90)
    return all(reached)


def _draw(axes: Any, title: str, scene: Scene) -> bool:
    cells = np.zeros([round(side / _RESOLUTION) for side in _SIZE[::-1]], np.int8)
    for left, low, right, high in np.rint(np.divide(scene.walls, _RESOLUTION)).astype(int):
        cells[low:high, left:right] = 100
    config = load_config("default", {"robot": BASE | BODIES[scene.body], "goal": TOLERANCES})
    navigator = Navigator(config, world := GridMap(cells, _RESOLUTION))
    navigator.set_goal(*scene.goal)
    record = Drive(navigator, Truth(world), scene.start, lidar=LIDAR).run(60)

    draw_map(axes, world)
    corners = np.array(Body.of(config.robot).corners)
    outlines = np.array([transform(tuple(pose), corners) for pose in record.poses])
    moved = np.cumsum(np.linalg.norm(np.diff(outlines, axis=0), axis=2).max(axis=1))
    for at in np.searchsorted(moved, np.arange(0, moved[-1], _APART)):
        colour = FLOW if record["speed"][at] < 0 else PATH
        axes.add_patch(Polygon(outlines[at], fill=False, color=colour, alpha=0.35))
    axes.add_patch(Polygon(outlines[-1], color=GOAL, alpha=0.5))
    for name, colour, gear in (("forwards", PATH, 1), ("backwards", FLOW, -1)):
        shown = np.where(gear * record["speed"] > 0, record["y"], np.nan)
        axes.plot(record["x"], shown, color=colour, linewidth=2, label=name)
    axes.set(title=f"{title}: {record['t'][-1]:.0f} s", xlim=(0, _SIZE[0]), ylim=(0, _SIZE[1]))
    return record.status == "reached" and not record.contact
