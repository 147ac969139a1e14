"""The controller node as a process: its rate, start-up, memory and CPU, on small and large maps."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from tqdm import tqdm

from flowbarrier_ros import load_config, load_map
from flowbarrier_ros.maps.raster import to_grid
from flowbarrier_ros.maps.types import GridMap

from .runner import Options, report
from .station_tasks import BODIES
from .stations import BASE, TOLERANCES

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
_DEPOT = "depot/depot.yaml"
_STATIONS = (
    (12.0, 6.0, 0.0),
    (18.3, 6.65, 0.0),
    (21.1, 6.65, math.pi / 2),
    (27.55, 5.4, math.pi / 2),
    (29.7, 13.4, -math.pi / 2),
    (26.0, 14.8, math.pi),
)
_PRELOADING, _REPORTED = 3.0, 1.5  # s until an idle node has loaded all, and has sent diagnostics

_CAMERA = 15.0, 640, 480  # Hz, columns and rows
_OTHER_LIMITS = (
    0.6,
    0.7,
    0.8,
    0.9,
    1.0,
)  # one start each, in turns, since the machine's speed swings
_JITTER = 1.5  # ms that the 99th-percentile period may exceed the empty node's by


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
    """From the start of the process: with an empty cache, again, and with other limits."""

    def start(environment: dict[str, str] | None = None, **values: Any) -> tuple[float, float]:
        """With a goal, the node sends commands from its first cycle on."""
        with bench.probe("dense") as probe:
            began = time.time()
            probe.environment |= environment or {}
            probe.start("controller", initial_goal=_text(TASKS["dense"][1]), **values)
            probe.until(lambda: probe.moved_at < math.inf, "motion")
            return probe.stamps[0] - began, probe.moved_at - began

    def imports() -> float:
        began = time.time()
        subprocess.run([sys.executable, "-c", "import diffrax, rclpy.node"], check=True)
        return time.time() - began

    with tempfile.TemporaryDirectory() as empty:
        first = start({"NUMBA_CACHE_DIR": empty})[1]
    yield Figure("first start to motion (s)", first)
    limits = [{"robot.max_speed": v, "robot.max_acceleration": v} for v in _OTHER_LIMITS]
    turns = [(imports(), *start(), start(**other)[0]) for other in limits]
    importing, second, moving, other = np.median(turns, axis=0).tolist()
    yield Figure("importing JAX, Diffrax and rclpy (s)", importing)
    yield Figure("second start to ready, over that", second / importing, most=3.0)
    yield Figure("second start to motion, over that", moving / importing)
    yield Figure("start with other limits to ready, over that", other / importing, most=3.0)


def steady(bench: Bench) -> Iterator[Figure]:
    with bench.probe("dense") as probe:
        empty = _empty_periods(probe, bench.duration)
        probe.start("controller")
        probe.until(lambda: _mapped(probe), "the map")
        _settle(probe)
        resting = processor_share(probe, bench.duration)
        probe.send_goal(TASKS["dense"][1])
        _under_way(probe)
        share = processor_share(probe, bench.duration)
        yield from _timing(probe, empty)
        yield Figure("CPU, with workers (% of a core)", share, most=30.0)
        yield Figure("CPU at rest, over that", resting / share, most=0.33)
        yield Figure("peak memory, with workers (MB)", probe.peak_megabytes(), most=600.0)


def kilohertz(bench: Bench) -> Iterator[Figure]:
    with bench.probe("dense", {"control_rate": 1000.0}) as probe:
        empty = _empty_periods(probe, bench.duration, rate=1000.0)
        set_off(probe, "dense")
        probe.watch(bench.duration)
        yield Figure("rate (Hz)", rate := float(1 / probe.periods().mean()))
        yield Figure("rate, over the empty node's", rate * float(empty.mean()), least=0.98)


def changing_map(bench: Bench) -> Iterator[Figure]:
    name = "warehouse/warehouse.yaml"
    grid = to_grid(load_map(bench.file(name)))

    def resend(duration: float) -> None:
        for second in range(round(duration)):
            probe.send_map(changed(grid, second))
            probe.watch(1.0)

    with bench.probe(name, {"sim.publish_map": False}) as probe:
        empty = _empty_periods(probe, bench.duration, watch=resend)
        probe.send_map(grid)
        set_off(probe, name)
        resend(bench.duration)
        yield from _timing(probe, empty)
        yield Figure("longest period (ms)", 1e3 * probe.periods().max())


def first_motion(name: str, most: float, bench: Bench) -> Iterator[Figure]:
    with bench.probe(name) as probe:
        empty = _empty_periods(probe, bench.duration / 3)
        probe.start("controller")
        probe.until(lambda: _mapped(probe), "the map")
        _settle(probe)
        sent = probe.send_goal(TASKS[name][1])
        probe.until(lambda: probe.moved_at < math.inf, "motion")
        yield Figure("goal to first motion (s)", probe.moved_at - sent, most=most)
        probe.stamps.clear()
        probe.watch(bench.duration / 3)
        yield from _timing(probe, empty)
        yield Figure("peak memory, with workers (MB)", probe.peak_megabytes(), most=600.0)


def stations(bench: Bench) -> Iterator[Figure]:
    """A long robot on `depot`, from one pose beside a wall to the next."""
    values = {"sim.start": _text(_STATIONS[0]), "sim.lidar": True}
    values |= {"sim.lidar_view": 360.0, "sim.lidar_noise": 0.01}
    values |= load_config("default", {"robot": BASE | BODIES["box"], "goal": TOLERANCES}).as_dict()
    waits, missed, reached = [], 0, 0
    with bench.probe(_DEPOT, values | {"map_file": bench.file(_DEPOT)}) as probe:
        probe.start("controller")
        probe.until(lambda: _mapped(probe), "the map")
        probe.watch(_PRELOADING)
        for goal in _STATIONS[1 : 2 if bench.options.quick else None]:
            before, sent = probe.missed_cycles(), probe.send_goal(goal)
            probe.until(lambda: probe.moved_at < math.inf, "motion")
            probe.watch(_REPORTED)
            waits.append(probe.moved_at - sent)
            missed += probe.missed_cycles() - before
            reached += probe.watch(90, lambda: probe.status == "reached")
    yield Figure("goals reached", reached, least=len(waits))
    yield Figure("goal to first motion, median (s)", float(np.median(waits)), most=0.3)
    yield Figure("goal to first motion, longest (s)", max(waits))
    yield Figure("missed cycles while planning", missed, most=0)


def lidar(bench: Bench) -> Iterator[Figure]:
    """The latency runs from a scan's arrival at the node to the first cycle that uses it."""
    values = {"sim.lidar": True, "sim.lidar_beams": 1080, "sim.lidar_rate": 40.0}
    with bench.probe("dense", values | {"sim.publish_map": False}) as probe:
        empty = _empty_periods(probe, bench.duration)
        set_off(probe, "dense")
        probe.watch(bench.duration)
        yield from _timing(probe, empty)
        yield Figure("scan to barrier, median (ms)", scan_latency(probe), most=20.0)
        yield Figure("peak memory, with workers (MB)", probe.peak_megabytes(), most=600.0)


def walkers(bench: Bench) -> Iterator[Figure]:
    with bench.probe("dense", {"sim.lidar": True, "sim.people": 20}) as probe:
        empty = _empty_periods(probe, bench.duration)
        set_off(probe, "dense")
        probe.watch(bench.duration)
        yield from _timing(probe, empty)


def feedback(bench: Bench) -> Iterator[Figure]:
    """A goal of `navigate_to_pose`. The case is left out where `nav2_msgs` is absent."""
    if find_spec("nav2_msgs") is None:
        return
    from nav2_msgs.action import NavigateToPose
    from rclpy.action import ActionClient

    with bench.probe("dense") as probe:
        empty = _empty_periods(probe, bench.duration)
        probe.start("controller")
        client = ActionClient(probe.node, NavigateToPose, "navigate_to_pose")
        probe.until(lambda: client.server_is_ready() and _mapped(probe), "the action")
        goal = NavigateToPose.Goal()
        goal.pose.pose.position.x, goal.pose.pose.position.y, _ = TASKS["dense"][1]
        client.send_goal_async(goal)
        _under_way(probe)
        probe.watch(bench.duration)
        yield from _timing(probe, empty)


def cloud(bench: Bench) -> Iterator[Figure]:
    """The same camera image over and over, since ray casting it would take the other core."""
    values = {"cloud.topics": "points", "safety.scan_timeout": 1.0}
    with bench.probe("dense") as probe:
        probe.start_helper("cloud_source", *_CAMERA)
        empty = _empty_periods(probe, bench.duration)
        set_off(probe, "dense", **values)
        missed = probe.missed_cycles()
        yield Figure("CPU, with workers (% of a core)", processor_share(probe, bench.duration))
        yield from _timing(probe, empty)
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
    "start": start_up,
    "200 Hz": steady,
    "1 kHz": kilohertz,
    "warehouse re-sent": changing_map,
    "depot": partial(first_motion, _DEPOT, 0.3),
    "izs_carpark": partial(first_motion, "izs_carpark/map.yaml", 3.0),
    "stations": stations,
    "lidar": lidar,
    "20 walkers": walkers,
    "action": feedback,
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
    _under_way(probe)


def _under_way(probe: "Probe") -> None:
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


def _empty_periods(
    probe: "Probe",
    duration: float,
    rate: float = 200.0,
    watch: Callable[[float], object] | None = None,
) -> np.ndarray:
    """Of a node that computes nothing, in the controller's place."""
    probe.start_helper("empty_node", rate)
    probe.until(lambda: len(probe.stamps) > rate, "the empty node")
    probe.stamps.clear()
    (watch or probe.watch)(duration)
    periods = probe.periods()
    probe.stop("empty_node")
    probe.watch(0.1)  # for its last commands
    probe.stamps.clear()
    return periods


def _timing(probe: "Probe", empty: np.ndarray) -> Iterator[Figure]:
    ours, its = (1e3 * float(np.percentile(periods, 99)) for periods in (probe.periods(), empty))
    yield Figure("rate (Hz)", float(1 / probe.periods().mean()), least=198.0)
    yield Figure("99th-percentile period (ms)", ours)
    yield Figure("that, less the empty node's (ms)", ours - its, most=_JITTER)


def _text(pose: tuple[float, ...]) -> str:
    return " ".join(map(str, pose))
