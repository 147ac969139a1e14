"""The controller node as a process: its rate, start-up, memory and CPU, on small and large maps."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from tqdm import tqdm

from flowbarrier_ros import load_config, load_map
from flowbarrier_ros.maps.raster import to_grid
from flowbarrier_ros.maps.types import GridMap

from .runner import Options, report

if TYPE_CHECKING:
    from .node_probe import Probe

# A start and a goal, further apart than the default robot drives while it is measured.
TASKS = {
    "dense": ((-8.0, -8.0, 0.0), (8.0, 8.0, 0.0)),
    "indoor": ((1.0, 1.0, 0.0), (11.0, 7.0, 0.0)),
    "depot/depot.yaml": ((27.3, 1.8, 0.0), (5.2, 12.3, 0.0)),
    "warehouse/warehouse.yaml": ((-5.5, 4.1, 0.0), (-13.9, 16.1, 0.0)),
    "izs_carpark/map.yaml": ((35.7, 20.9, 0.0), (3.7, 54.8, 0.0)),
}


class Figure(NamedTuple):
    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf


class Bench(NamedTuple):
    options: Options
    cache: str

    @property
    def duration(self) -> int:
        return 5 if self.options.quick else 30

    def file(self, name: str) -> str:
        return str(self.options.maps / name) if "/" in name else name

    def probe(self, name: str, values: dict[str, Any] | None = None) -> Any:
        from .node_probe import probe  # the other benchmarks run without rclpy

        world = {"map_file": self.file(name), "sim.start": _text(TASKS[name][0])}
        return probe(world | (values or {}), self.cache)


def start_up(bench: Bench) -> Iterator[Figure]:
    """From the start of the process to its first moving command, with an empty cache and again."""
    for name, most in (
        ("first start to motion (s)", 5.0),
        ("second start to motion (s)", math.inf),
    ):
        with bench.probe("dense") as probe:
            began = time.time()
            probe.start("controller", initial_goal=_text(TASKS["dense"][1]))
            probe.until(lambda probe=probe: probe.moved_at < math.inf, "motion")
            yield Figure(name, probe.moved_at - began, most=most)
    # With a goal, the node sends commands from its first cycle on.
    yield Figure("second start to ready (s)", probe.stamps[0] - began, most=2.0)


def steady(bench: Bench) -> Iterator[Figure]:
    with bench.probe("dense") as probe:
        set_off(probe, "dense")
        share = processor_share(probe, bench.duration)
        yield from _timing(probe)
        yield Figure("CPU, with workers (% of a core)", share, most=30.0)
        yield Figure("peak memory, with workers (MB)", probe.peak_megabytes(), most=600.0)


def kilohertz(bench: Bench) -> Iterator[Figure]:
    with bench.probe("dense", {"control_rate": 1000.0}) as probe:
        set_off(probe, "dense")
        probe.watch(bench.duration)
        yield from _timing(probe, 1000.0, math.inf)


def changing_map(bench: Bench) -> Iterator[Figure]:
    name = "warehouse/warehouse.yaml"
    grid = to_grid(load_map(bench.file(name)))
    with bench.probe(name, {"sim.publish_map": False}) as probe:
        probe.send_map(grid)
        set_off(probe, name)
        for second in range(bench.duration):
            probe.send_map(changed(grid, second))
            probe.watch(1.0)
        yield from _timing(probe)
        yield Figure("longest period (ms)", 1e3 * probe.periods().max())
        yield Figure("periods over 10 ms", int((probe.periods() > 0.01).sum()))


def first_motion(name: str, most: float, bench: Bench) -> Iterator[Figure]:
    with bench.probe(name) as probe:
        probe.start("controller")
        probe.until(lambda: _mapped(probe), "the map")
        _settle(probe)
        sent = probe.send_goal(TASKS[name][1])
        probe.until(lambda: probe.moved_at < math.inf, "motion")
        yield Figure("goal to first motion (s)", probe.moved_at - sent, most=most)
        probe.stamps.clear()
        probe.watch(bench.duration / 3)
        yield from _timing(probe)
        yield Figure("peak memory, with workers (MB)", probe.peak_megabytes(), most=1500.0)


def lidar(bench: Bench) -> Iterator[Figure]:
    """The latency runs from a scan's arrival at the node to the first cycle that uses it."""
    values = {"sim.lidar": True, "sim.lidar_beams": 1080, "sim.lidar_rate": 40.0}
    with bench.probe("dense", values | {"sim.publish_map": False}) as probe:
        set_off(probe, "dense")
        probe.watch(bench.duration)
        yield from _timing(probe)
        yield Figure("scan to barrier, median (ms)", scan_latency(probe), most=20.0)
        yield Figure("peak memory, with workers (MB)", probe.peak_megabytes(), most=600.0)


def cloud(bench: Bench) -> Iterator[Figure]:
    """The same camera image over and over, since ray casting it would take the other core."""
    values = {"cloud.topics": "points", "safety.scan_timeout": 1.0}
    with bench.probe("dense") as probe:
        probe.start_camera(rate=15.0, columns=640, rows=480)
        set_off(probe, "dense", **values)
        missed = probe.missed_cycles()
        yield Figure("CPU, with workers (% of a core)", processor_share(probe, bench.duration))
        yield from _timing(probe)
        yield Figure("missed cycles", probe.missed_cycles() - missed, most=0)
        yield Figure("cloud to barrier, median (ms)", scan_latency(probe))
        ages = [float(entry["age of points (s)"]) for entry in probe.reports]
        yield Figure("oldest cloud in the barrier (ms)", 1e3 * max(ages))


def starved(bench: Bench) -> Iterator[Figure]:
    """A Jackal with no map, on one core with its simulator and eight busy processes."""
    values = load_config("jackal").as_dict() | {"sim.lidar": True, "sim.publish_map": False}
    contacts = reached = 0
    for _ in range(1 if bench.options.quick else 5):
        with bench.probe("indoor", values | {"map_file": "indoor"}) as probe:
            probe.start("controller")
            probe.until(lambda probe=probe: probe.status == "idle", "the controller")
            probe.starve(8)
            probe.send_goal(TASKS["indoor"][1])
            reached += probe.watch(90, lambda probe=probe: probe.status == "reached")
            contacts += probe.contacts
    yield Figure("goals reached", reached, least=1 if bench.options.quick else 5)
    yield Figure("contacts", contacts, most=0)


CASES: dict[str, Callable[[Bench], Iterator[Figure]]] = {
    "start": start_up,  # first, while the cache is empty
    "200 Hz": steady,
    "1 kHz": kilohertz,
    "warehouse re-sent": changing_map,
    "depot": partial(first_motion, "depot/depot.yaml", 0.3),
    "izs_carpark": partial(first_motion, "izs_carpark/map.yaml", 3.0),
    "lidar": lidar,
    "cloud": cloud,
    "starved": starved,
}


def main(options: Options) -> bool:
    cases = [case for case in CASES if case in options.only] or list(CASES)
    with tempfile.TemporaryDirectory() as cache:
        rows = [
            {"case": case} | judged(figure)
            for case in tqdm(cases, desc="node")
            for figure in CASES[case](Bench(options, cache))
        ]
    report("node", rows, options)
    return all(row["met"] != "NO" for row in rows)


def judged(figure: Figure) -> dict[str, Any]:
    name, value, least, most = figure
    target = f"≥ {least:g}" if least > -math.inf else f"≤ {most:g}" if most < math.inf else ""
    met = "yes" if least <= value <= most else "NO"
    return {"figure": name, "value": value, "target": target, "met": met if target else ""}


def changed(grid: GridMap, seed: int) -> GridMap:
    """The grid with a few more cells blocked, each beside one that already is."""
    cells = grid.cells.copy()
    edges = np.flatnonzero((cells.ravel()[:-1] == 0) & (cells.ravel()[1:] == 100))
    cells.ravel()[np.random.default_rng(seed).choice(edges, 20)] = 100
    return replace(grid, cells=cells)


def set_off(probe: "Probe", name: str, **values: Any) -> None:
    probe.start("controller", initial_goal=_text(TASKS[name][1]), **values)
    probe.until(lambda: probe.moved_at < math.inf, "motion")
    probe.watch(1.0)
    probe.stamps.clear()
    probe.reports.clear()


def processor_share(probe: "Probe", duration: float) -> float:
    """Of one core, in percent, over the next `duration`."""
    used, began = probe.cpu_seconds(), time.monotonic()
    probe.watch(duration)
    return 100 * (probe.cpu_seconds() - used) / (time.monotonic() - began)


def scan_latency(probe: "Probe") -> float:
    medians = [entry["scan latency (s)"].replace("none", "inf") for entry in probe.reports]
    return 1e3 * float(np.median(np.array(medians, float)))


def _mapped(probe: "Probe") -> bool:
    return bool(probe.reports) and probe.reports[-1]["map age (s)"] != "none"


def _settle(probe: "Probe") -> None:
    """Wait until the worker has finished with the map."""
    while True:
        used = probe.worker_seconds()
        probe.watch(0.5)
        if probe.worker_seconds() < used + 0.05:
            return


def _timing(probe: "Probe", rate: float = 200.0, period: float = 7.0) -> Iterator[Figure]:
    periods = probe.periods()
    yield Figure("rate (Hz)", float(1 / periods.mean()), least=0.99 * rate)
    yield Figure("99th-percentile period (ms)", 1e3 * np.percentile(periods, 99), most=period)


def _text(pose: tuple[float, ...]) -> str:
    return " ".join(map(str, pose))
