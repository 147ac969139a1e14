"""Ten minutes of changing goals and maps, through the node: memory, missed cycles and contacts."""

import math
import tempfile
import time
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage
from tqdm import tqdm

from flowbarrier_ros import load_map
from flowbarrier_ros.geometry.pose import transform
from flowbarrier_ros.maps.raster import to_grid
from flowbarrier_ros.maps.types import GridMap

from .node import Bench, Figure, changed, judged
from .runner import Options, report

if TYPE_CHECKING:
    from .node_probe import Probe

_MAP = "depot/depot.yaml"
_ROBOT = {"robot.max_speed": 1.0, "robot.command_delay": 0.05, "robot.response_time": 0.1}
_ROOM = 0.5  # m round a goal, and along some way to it
_MAP_PERIOD = 3  # s
_GOAL_PERIOD = 20  # s after which a goal is replaced in mid-drive
_SPANS = 10
_FLAT = 10.0  # MB


def main(options: Options) -> bool:
    with tempfile.TemporaryDirectory() as cache:
        bench = Bench(options, cache)
        grid = to_grid(load_map(bench.file(_MAP)))
        with bench.probe(_MAP, _ROBOT | {"sim.publish_map": False}) as probe:
            probe.send_map(grid)
            probe.start("controller")
            probe.until(lambda: probe.status == "idle" and bool(probe.reports), "the controller")
            spans = _soak(probe, grid, 40 if options.quick else 600)
            periods = probe.periods()
    last = spans[-1]
    # The first spans are left out: the command history and the allocator's pools fill in them.
    memory = [span["memory (MB)"] for span in spans]
    figures = [
        Figure(
            "memory growth (MB)", float(np.mean(memory[-2:]) - np.mean(memory[2:4])), most=_FLAT
        ),
        Figure("contacts", last["contacts"], most=0),
        Figure("goals reached", last["reached"], least=0 if options.quick else 1),
        Figure("goals given up", last["given up"], most=0),
        Figure("cycles", len(periods) + 1),
        Figure("missed cycles", last["missed cycles"]),
        Figure("99th-percentile period (ms)", 1e3 * np.percentile(periods, 99), most=7.0),
    ]
    rows = [judged(figure) for figure in figures]
    report("soak_over_time", spans, options)
    report("soak", rows, options)
    return all(row["met"] != "NO" for row in rows)


def _soak(probe: "Probe", grid: GridMap, duration: int) -> list[dict[str, Any]]:
    """One row for each tenth of the time, with its median memory and the counts so far."""
    random, places = np.random.default_rng(0), _places(grid)
    counts = {"goals": 0, "reached": 0, "given up": 0}
    spans, memory = [], []
    began, sent = time.monotonic(), -math.inf
    for second in tqdm(range(duration), desc="soak", unit="s", mininterval=1):
        ended = probe.status in ("reached", "unreachable", "stuck")
        if ended:
            counts["reached" if probe.status == "reached" else "given up"] += 1
        if ended or second >= sent + _GOAL_PERIOD:
            probe.send_goal((*random.choice(places), random.uniform(-math.pi, math.pi)))
            counts["goals"], sent, probe.status = counts["goals"] + 1, second, ""
        if second % _MAP_PERIOD == 0:
            probe.send_map(changed(grid, second))
        probe.watch(began + second + 1 - time.monotonic())
        memory.append(probe.megabytes())
        if len(memory) == duration // _SPANS:
            missed = int(probe.reports[-1]["missed cycles"])
            row = {"time (s)": second + 1, "memory (MB)": float(np.median(memory))}
            spans.append(row | {"missed cycles": missed, "contacts": probe.contacts} | counts)
            memory = []
    return spans


def _places(grid: GridMap) -> np.ndarray:
    """The points of the largest roomy region, which is the one that the robot starts in."""
    room = ndimage.distance_transform_edt(np.pad(~grid.blocked(), 1))[1:-1, 1:-1] * grid.resolution
    labels, _ = ndimage.label(room > _ROOM)
    largest = 1 + np.bincount(labels.ravel())[1:].argmax()
    return transform(grid.origin, (np.argwhere(labels == largest)[:, ::-1] + 0.5) * grid.resolution)
