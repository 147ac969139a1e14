"""The comparison's figures."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flowbarrier_ros.maps.types import CircleMap
from flowbarrier_ros.sim.plot import GOAL, INK, PATH, draw_map

from .contestants import OURS
from .runner import Trial

_COLOURS = {"reached": GOAL, "stuck": "#7b3294", "failed": "#d7191c"}


def paths(file: Path, world: CircleMap, results: dict[str, list[Trial]]) -> None:
    columns = min(len(results), 5)
    rows = -(-len(results) // columns)
    figure = Figure(figsize=(2.9 * columns, 3.1 * rows + 0.3), layout="constrained")
    for index, (name, trials) in enumerate(results.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        draw_map(axes, world)
        for trial in trials:
            path, colour = np.array(trial["path"]), _COLOURS[trial["outcome"]]
            axes.plot(*path.T, color=colour, linewidth=0.6, alpha=0.6)
            axes.plot(*path[-1], ".", color=colour, markersize=4)
        reached = sum(trial["outcome"] == "reached" for trial in trials)
        axes.set(
            title=f"{name}: {reached} of {len(trials)}", xlim=(-10.3, 10.3), ylim=(-10.3, 10.3)
        )
        axes.set_axis_off()
    handles = [Line2D([], [], color=colour, label=name) for name, colour in _COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(file, dpi=90)


def boxes(file: Path, results: dict[str, list[Trial]], times: dict[str, np.ndarray]) -> None:
    def column(key: str, scale: float = 1.0, outcome: str = "") -> list[list[float]]:
        return [
            [scale * trial[key] for trial in trials if outcome in ("", trial["outcome"])]
            for trials in results.values()
        ]

    panels = {
        "time to goal, where reached (s)": column("time", outcome="reached"),
        "cumulative cost": column("cost"),
        "compute time (ms)": [list(1e3 * times[name]) for name in results],
        "least gap over time (m)": column("least"),
        "least gap over the horizon (m)": column("least_predicted"),
        "violating predictions (%)": column("violations", 100),
    }
    figure = Figure(figsize=(14, 2 + 0.5 * len(results)), layout="constrained")
    grid = figure.subplots(2, 3, sharey=True)
    for axes, (title, values) in zip(grid.flat, panels.items(), strict=True):
        drawn = axes.boxplot(
            values,
            orientation="horizontal",
            patch_artist=True,
            flierprops={"markersize": 2},
            medianprops={"color": INK},
        )
        for box, name in zip(drawn["boxes"], results, strict=True):
            box.set(facecolor=PATH if name in OURS else "#bbbbbb", alpha=0.6)
        axes.set_yticks(range(1, len(results) + 1), list(results))
        axes.set(title=title, xscale="log" if title.startswith("compute") else "linear")
        axes.grid(axis="x", alpha=0.3)
    grid[0, 0].invert_yaxis()
    figure.savefig(file, dpi=90)
