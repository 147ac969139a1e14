"""The picture of a drive."""

import math
import textwrap
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle
from matplotlib.transforms import Affine2D

from ..config import Config
from ..config.text import printable
from ..geometry.body import Body
from ..geometry.pose import transform
from ..maps.masks import load_mask
from ..maps.types import CircleMap, GridMap, Map
from .record import Record
from .truth import Truth

INK, PATH, FLOW, GOAL = "#3d4452", "#1668c1", "#f0942c", "#1a9850"
FURNITURE, PEOPLE, KEEP_OUT, SLOW = "#a0522d", "#9a4fb0", "#d7301f", "#e6c229"

_CURVE_ROWS = 6
_CONTROLS = ("acceleration", "m/s²"), ("turn rate", "rad/s")  # the columns of θ
_LEAST_SCALE = 0.01  # of θ's colours, so that rounding errors stay white
_FLOW_WIDTH = 7  # points
_SPACING = 1.25  # of a flow's length, from its start to that of the next one drawn
_PASSING = 2.5  # m within which someone is drawn beside the robot
_TITLE_WIDTH, _TITLE_LINES = 140, 4


def draw_map(axes: Any, world: Map) -> None:
    axes.set_aspect("equal")
    if isinstance(world, CircleMap):
        axes.add_patch(Polygon(world.wall(), fill=False, color=INK, linewidth=2))
        for x, y, radius in world.circles:
            axes.add_patch(Circle((x, y), radius, color=INK, linewidth=0))
        axes.autoscale_view()
        return
    shade = np.where(world.cells < 0, 25, world.cells).astype(np.uint8)
    axes.imshow(shade, "Greys", vmin=0, vmax=120, **_placement(axes, world))
    known = world.cells >= 0 if (world.cells >= 0).any() else np.ones_like(shade, bool)
    x, y = (np.flatnonzero(known.any(axis=axis))[[0, -1]] + (-2, 3) for axis in (0, 1))
    corners = transform(world.origin, np.stack(np.meshgrid(x, y), -1) * world.resolution)
    axes.set_xlim(corners[..., 0].min(), corners[..., 0].max())
    axes.set_ylim(corners[..., 1].min(), corners[..., 1].max())


def plot_drive(
    path: str | PathLike[str],
    record: Record,
    truth: Truth | None,
    config: Config,
    goal: tuple[float, ...],
    title: str,
    sensed: np.ndarray | None = None,
) -> None:
    """With `sensed` obstacles, the record is a robot's own account, not a simulator's."""
    figure = Figure(figsize=(14, 8.5), layout="constrained")
    # Matplotlib's own wrapping reads what stands between two `$` as a formula, whatever it is told.
    lines = textwrap.fill(printable(title), _TITLE_WIDTH, max_lines=_TITLE_LINES)
    figure.suptitle(lines, parse_math=False, usetex=False)
    grid = figure.add_gridspec(_CURVE_ROWS + len(_CONTROLS), 2, width_ratios=(1.15, 1))
    axes: Any = figure.add_subplot(grid[:, 0], aspect="equal")
    if truth is not None:
        draw_map(axes, truth.world)
        for xmin, ymin, xmax, ymax, _ in truth.furniture.boxes if truth.furniture else ():
            axes.add_patch(Rectangle((xmin, ymin), xmax - xmin, ymax - ymin, color=FURNITURE))
        if sensed is None:  # an incident's masks may be on another computer
            _draw_zones(axes, config)
    if sensed is not None and len(sensed):
        axes.plot(*sensed.T, ".", color=FURNITURE, markersize=2, label="sensed")
    if record.people:
        _draw_people(axes, record)
    _draw_path(axes, record, Body.of(config.robot), goal)

    time, speed = record["t"], "true" if sensed is None else "odometry"
    panels = {
        "v (m/s)": {"commanded": record["linear"], speed: record["speed"]},
        "u": {"acceleration (m/s²)": record.acceleration, "turn rate (rad/s)": record["angular"]},
        r"$\psi_m$ (m)": {"": record["psi_m"]},
        r"$\psi_t$ (m)": {"": record["psi_t"]},
        "k": {"": record["k"]},
        r"$\gamma$ (s)": {"": record["gamma"]},
    }
    axes = None
    for row, (label, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(grid[row, 1], ylabel=label, sharex=axes)
        axes.axhline(0, color=INK, linewidth=0.5)
        for (name, values), colour in zip(curves.items(), (PATH, FLOW), strict=False):
            axes.plot(
                time,
                np.where(np.isfinite(values), values, np.nan),
                color=colour,
                linewidth=1.1,
                label=name,
            )
        if len(curves) > 1:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
        axes.tick_params(labelbottom=False)
        axes.spines[["top", "right"]].set_visible(False)
    for control in range(len(_CONTROLS)):
        axes = figure.add_subplot(grid[_CURVE_ROWS + control, 1], sharex=axes)
        _draw_plans(axes, record, control)
        axes.tick_params(labelbottom=control == len(_CONTROLS) - 1)
    axes.set_xlabel("time (s)")
    figure.savefig(path, dpi=100)


def _draw_plans(axes: Any, record: Record, control: int) -> None:
    """One control of θ. Each column is a plan, with its first knot at the bottom."""
    name, unit = _CONTROLS[control]
    axes.set_ylabel(f"θ: {name}\nby knot", fontsize="small")
    if not record.plans:
        return
    values = np.transpose([theta[:, control] for _, theta in record.plans])
    times = [*(time for time, _ in record.plans), record["t"][-1]]
    scale = np.abs(values[np.isfinite(values)]).max(initial=_LEAST_SCALE)
    knots = np.arange(len(values) + 1)
    colours = {"cmap": "RdBu_r", "vmin": -scale, "vmax": scale}
    mesh = axes.pcolormesh(times, knots, values, rasterized=True, **colours)
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.01, 0, 0.015, 1)), label=unit)


def _draw_zones(axes: Any, config: Config) -> None:
    limits = axes.get_xlim(), axes.get_ylim()
    for file, colour, least in (
        (config.map.speed_file, SLOW, 1),
        (config.map.keepout_file, KEEP_OUT, 100),
    ):
        if file:
            mask = load_mask(file)
            shade = np.where(mask.cells >= least, 1.0, np.nan)
            axes.imshow(shade, ListedColormap([colour]), alpha=0.3, **_placement(axes, mask))
    axes.set(xlim=limits[0], ylim=limits[1])


def _placement(axes: Any, grid: GridMap) -> dict[str, Any]:
    height, width = np.multiply(grid.cells.shape, grid.resolution)
    placed = Affine2D().rotate(grid.origin[2]).translate(*grid.origin[:2]) + axes.transData
    return {"origin": "lower", "extent": (0, width, 0, height), "transform": placed}


def _draw_people(axes: Any, record: Record) -> None:
    """Their paths. Whoever came near is also drawn at that moment, with a line to the robot."""
    places = np.array([presence.places for presence in record.people])
    paths = list(places[:: 1 + len(places) // 1000].swapaxes(0, 1))
    axes.add_collection(LineCollection(paths, colors=PEOPLE, alpha=0.3, label="people"))
    robot = record.poses[:, :2]
    apart = np.nan_to_num(np.linalg.norm(places - robot[:, None], axis=2), nan=np.inf)
    for person, row in enumerate(apart.argmin(axis=0)):
        if apart[row, person] < _PASSING:
            axes.add_patch(Circle(places[row, person], record.people[0].radius, color=PEOPLE))
            axes.plot(*np.transpose([places[row, person], robot[row]]), ":", color=PEOPLE)


def _draw_flows(axes: Any, flows: list[np.ndarray]) -> None:
    """The path covers most of a flow, so they are wider than it, and parted by gaps."""
    apart: list[np.ndarray] = []
    for flow in filter(len, flows):
        last = apart[-1] if apart else None
        if last is None or math.dist(last[0], flow[0]) > _SPACING * math.dist(last[0], last[-1]):
            apart.append(flow)
    bands = LineCollection(apart, colors=FLOW, linewidths=_FLOW_WIDTH, label="predicted flows")
    axes.add_collection(bands)


def _draw_path(axes: Any, record: Record, body: Body, goal: tuple[float, ...]) -> None:
    shown = record.flows[:: 1 + len(record.flows) // 60]
    _draw_flows(axes, [flow for _, flow in shown])
    axes.plot(record["x"], record["y"], color=PATH, linewidth=1.8, label="path")
    poses = record.poses
    for index in [*np.searchsorted(record["t"], [time for time, _ in shown[::3]]), -1]:
        outline = transform(tuple(poses[index]), body.outline(0.03))
        axes.add_patch(Polygon(outline, fill=False, color=PATH, alpha=0.4))
    axes.plot(*poses[0, :2], "o", color=PATH, label="start")
    if goal:
        axes.plot(*goal[:2], "*", color=GOAL, markersize=14, label="goal")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False)
