"""This code beside the last release, taking turns on one machine."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from . import node
from .runner import ROOT, Options, report

RELEASE = "b5ec946"
_ITS_OWN_NEEDS = "edt==3.1.2", "scikit-fmm==2025.6.23"  # the latter is built with a C++ compiler

_DEPOT = "depot/depot.yaml"
_LIDAR = {"beams": 1080, "rate": 20.0, "noise": 0.01}
_BOX, _BOXES, _CLEAR_ENDS = 0.4, 80, 1.5  # m, count, m

Figures = Iterator[tuple[str, float, float]]  # name, value, and the most that the ratio may be


def checkout(folder: Path) -> Path:
    if not folder.is_dir():
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(
                ["git", "archive", "-o", f"{scratch}/tar", RELEASE], cwd=ROOT, check=True
            )
            (partial := folder.with_suffix(".partial")).mkdir(parents=True, exist_ok=True)
            subprocess.run(["tar", "-xf", f"{scratch}/tar", "-C", partial], check=True)
        pip = sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--upgrade"
        subprocess.run([*pip, "--target", partial, *_ITS_OWN_NEEDS], check=True)
        partial.rename(folder)
    return folder.resolve()


def furniture() -> list[list[float]]:
    ends = np.array(node.TASKS[_DEPOT])[:, None, :2]
    places = np.random.default_rng(0).uniform((2, 1), (29, 14), (_BOXES, 2)).round(1)
    places = places[np.linalg.norm(places - ends, axis=2).min(axis=0) > _CLEAR_ENDS]
    return [[x, y, x + _BOX, y + _BOX, 1.0] for x, y in places.tolist()]


def _drive(tree: Path, bench: node.Bench, name: str, preset: str, lidar: bool) -> dict[str, float]:
    start, goal = node.TASKS[name]
    task = {"map": bench.file(name), "preset": preset, "start": start, "goal": goal}
    task |= {"seconds": bench.duration, "lidar": lidar and _LIDAR, "boxes": furniture() * lidar}
    script = [sys.executable, Path(__file__).with_name("release_drive.py"), json.dumps(task)]
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(script, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"the drive failed in {tree}:\n{done.stderr}")
    return json.loads(done.stdout)


def in_process(tree: Path, bench: node.Bench) -> Figures:
    for preset in ("unicycle", "jackal"):
        step = _drive(tree, bench, "dense", preset, lidar=False)["step"]
        yield f"`step`, `{preset}`, median (µs)", 1e6 * step, 1.0
    furnished = _drive(tree, bench, _DEPOT, "default", lidar=True)
    yield "furnished depot: all calls (% of a core)", 100 * furnished["share"], 1 / 3
    yield "furnished depot: `observe_scan`, median (ms)", 1e3 * furnished["scan"], 1 / 3


def as_a_node(tree: Path, bench: node.Bench) -> Figures:
    lidar = {f"sim.lidar_{name}": value for name, value in _LIDAR.items()}
    lidar |= {"sim.lidar": True, "sim.furniture": str(furniture())}
    for case, values in (("depot", {}), ("furnished depot", lidar)):
        with bench.probe(_DEPOT, values) as probe:
            probe.tree, began = tree, time.time()
            node.set_off(probe, _DEPOT)
            if values:
                yield "node: second start to motion (s)", probe.moved_at - began, 1.0
            yield f"node, {case} (% of a core)", node.processor_share(probe, bench.duration), np.inf
            if values:
                yield f"node, {case}: scan to barrier (ms)", node.scan_latency(probe), 1 / 3


def main(options: Options) -> bool:
    trees = checkout(options.out / RELEASE), ROOT
    cases: list[Callable[[Path, node.Bench], Figures]] = [in_process, as_a_node]
    found: dict[tuple[str, float], tuple[list[float], list[float]]] = {}
    with tempfile.TemporaryDirectory() as cache:
        for case in tqdm(cases * (1 if options.quick else 3), desc="release"):
            for index, tree in enumerate(trees):
                for name, value, most in case(tree, node.Bench(options, cache)):
                    found.setdefault((name, most), ([], []))[index].append(value)
    rows: list[dict[str, Any]] = []
    for (name, most), values in found.items():
        old, new = map(float, np.median(values, axis=1))
        verdict = node.judged(node.Figure(name, round(new / old, 2), most=round(most, 2)))
        figures = {RELEASE: old, "now": new, "ratio": verdict.pop("value")}
        rows.append({"figure": verdict.pop("figure")} | figures | verdict)
    report("release", rows, options)
    return all(row["met"] != "NO" for row in rows)
