"""This code beside the last release, taking turns on one machine."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np
from tqdm import tqdm

from . import node
from .release_drive import TURN
from .runner import ROOT, Options, report

RELEASE = "ccf0c4b"
_MOST_LOAD = 1.3  # times its processor time, in the node
_FIRST_START = 0.6  # times its time

_DEPOT = "depot/depot.yaml"
_LIDAR = {"beams": 1080, "rate": 20.0, "noise": 0.01}
_BOX, _BOXES, _CLEAR_ENDS = 0.4, 80, 1.5  # m, count, m

Figures = Iterator[tuple[str, list[float], float]]  # name, both values, the most for their ratio


def checkout(folder: Path) -> Path:
    if not folder.is_dir():
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(
                ["git", "archive", "-o", f"{scratch}/tar", RELEASE], cwd=ROOT, check=True
            )
            (partial := folder.with_suffix(".partial")).mkdir(parents=True, exist_ok=True)
            subprocess.run(["tar", "-xf", f"{scratch}/tar", "-C", partial], check=True)
        partial.rename(folder)
    return folder.resolve()


def furniture() -> list[list[float]]:
    ends = np.array(node.TASKS[_DEPOT])[:, None, :2]
    places = np.random.default_rng(0).uniform((2, 1), (29, 14), (_BOXES, 2)).round(1)
    places = places[np.linalg.norm(places - ends, axis=2).min(axis=0) > _CLEAR_ENDS]
    return [[x, y, x + _BOX, y + _BOX, 1.0] for x, y in places.tolist()]


def _drives(trees: Sequence[Path], bench: node.Bench, name: str, preset: str, lidar: bool) -> Any:
    """Each figure of the same drive in each tree. They take short turns on one core."""
    (start, goal), seconds = node.TASKS[name], bench.duration if lidar else min(bench.duration, 10)
    task = {"map": bench.file(name), "preset": preset, "start": start, "goal": goal}
    task |= {"lidar": lidar and _LIDAR, "boxes": furniture() * lidar}
    script = [sys.executable, Path(__file__).with_name("release_drive.py"), json.dumps(task)]
    drives: list[Any] = []
    for tree in trees:
        environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
        drives.append(subprocess.Popen(script, env=environment, stdin=PIPE, stdout=PIPE, text=True))
        os.sched_setaffinity(drives[-1].pid, {min(os.sched_getaffinity(0))})
        drives[-1].stdout.readline()
    for drive in drives * round(seconds / TURN):
        print(file=drive.stdin, flush=True)
        drive.stdout.readline()
    results = [json.loads(drive.communicate()[0]) for drive in drives]
    return {figure: np.array([result[figure] for result in results]) for figure in results[0]}


def in_process(trees: Sequence[Path], bench: node.Bench) -> Figures:
    for preset in ("unicycle", "jackal"):
        step = _drives(trees, bench, "dense", preset, lidar=False)["step"]
        yield f"`step`, `{preset}`, median (µs)", 1e6 * step, np.inf
    furnished = _drives(trees, bench, _DEPOT, "default", lidar=True)
    yield "furnished depot: all calls (% of a core)", 100 * furnished["share"], np.inf
    yield "furnished depot: `observe_scan`, median (ms)", 1e3 * furnished["scan"], np.inf


def as_a_node(trees: Sequence[Path], bench: node.Bench) -> Figures:
    def measure(tree: Path, values: dict[str, Any]) -> tuple[float, float, float]:
        with bench.probe(_DEPOT, values) as probe:
            probe.tree, began = tree, time.time()
            node.set_off(probe, _DEPOT)
            share = node.processor_share(probe, bench.duration)
            return probe.moved_at - began, share, node.scan_latency(probe)

    lidar = {f"sim.lidar_{name}": value for name, value in _LIDAR.items()}
    lidar |= {"sim.lidar": True, "sim.furniture": str(furniture())}
    _, mapped, _ = np.transpose([measure(tree, {}) for tree in trees])
    start, furnished, latency = np.transpose([measure(tree, lidar) for tree in trees])
    yield "node: second start to motion (s)", start, np.inf
    yield "node, map alone (% of a core)", mapped, _MOST_LOAD
    yield "node, furnished depot (% of a core)", furnished, _MOST_LOAD
    yield "node, furnished depot: the lidar's share (% of a core)", furnished - mapped, np.inf
    yield "node, furnished depot: scan to barrier (ms)", latency, np.inf


def first_start(trees: Sequence[Path], bench: node.Bench) -> Figures:
    def measure(tree: Path) -> float:
        with tempfile.TemporaryDirectory() as empty, bench.probe(_DEPOT) as probe:
            probe.tree, began = tree, time.time()
            probe.environment |= {"NUMBA_CACHE_DIR": empty}
            node.set_off(probe, _DEPOT)
            return probe.moved_at - began

    yield "node: first start to motion (s)", [measure(tree) for tree in trees], _FIRST_START


def main(options: Options) -> bool:
    trees = checkout(options.out / RELEASE), ROOT
    found: dict[tuple[str, float], list[list[float]]] = {}
    with tempfile.TemporaryDirectory() as cache:
        for case in tqdm(
            [in_process, as_a_node] * (1 if options.quick else 3) + [first_start], desc="release"
        ):
            for name, values, most in case(trees, node.Bench(options, cache)):
                found.setdefault((name, most), []).append(values)
    rows: list[dict[str, Any]] = []
    for (name, most), values in found.items():
        old, new = map(float, np.median(values, axis=0))
        verdict = node.judged(node.Figure(name, round(new / old, 2), most=round(most, 2)))
        figures = {RELEASE: old, "now": new, "ratio": verdict.pop("value")}
        rows.append({"figure": verdict.pop("figure")} | figures | verdict)
    report("release", rows, options)
    return all(row["met"] != "NO" for row in rows)
