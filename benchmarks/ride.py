"""How calmly the robot rides, under a localiser like AMCL, beside the last release."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

from . import buildings
from .release import RELEASE, checkout
from .runner import ROOT, Options, Trial, fingerprint, product, report, run_trials

# What `flowbarrier import` takes from Nav2's own parameter file.
NAV2 = {
    "robot.radius": 0.22,
    "robot.max_speed": 0.5,
    "robot.max_reverse_speed": 0.35,
    "robot.max_acceleration": 3.0,
    "robot.max_turn_rate": 1.9,
    "robot.max_turn_acceleration": 3.5,
    "goal.position_tolerance": 0.25,
    "goal.yaw_tolerance": 0.25,
    "lidar.required": True,
}
DRIFT = 0.03
CORRIDOR = [(37.43, 11.03, 1.15), (43.13, 23.82)]  # 14 m of `willow_office`

_SANDBOX, _WILLOW = buildings.MAPS[0], buildings.MAPS[4]
_SMALL_ERROR, _ERROR = 0.04, 0.1  # m along each axis, as AMCL had on the sandbox and on the depot
_GOALS, _LEGS = 10, (2.0, 10.0)  # and m of way from one to the next
_ROOM, _AT_A_GOAL = 0.37, 0.45  # m round the axle
_MOST_TIME, _MOST_ACCELERATION, _MOST_TURNING, _MOST_CHANGES = 1.08, 0.6, 1.35, 5
_PLOTTED = 60.0  # s
_CURVES = {"previous release": "0.7", "this one": "tab:blue"}


def places(file: str, count: int, seed: int) -> list[list[float]]:
    """A start and so many goals, each a short way from the last, in the map's largest region."""
    random, room = np.random.default_rng(seed), buildings.load(file)[1]
    labels = ndimage.label(room.values >= _ROOM)[0]
    roomy = (labels == np.bincount(labels[labels > 0]).argmax()) & (room.values >= _AT_A_GOAL)
    found, nodes = [], np.argwhere(roomy)
    for _ in range(count + 1):
        node = nodes[random.integers(len(nodes))]
        found.append([*room.point(node[::-1]).tolist(), random.uniform(-math.pi, math.pi)])
        way = buildings.way_from(room, node, _ROOM, _LEGS[1])
        nodes = np.argwhere(roomy & (way > _LEGS[0]) & (way < _LEGS[1]))
    return found


def round_on(maps: Path, name: str, exact: bool, seed: int = 0, goals: int = _GOALS) -> Trial:
    file, error = str(maps / name), _SMALL_ERROR if name == _SANDBOX else _ERROR
    task = {"map": file, "places": places(file, goals, seed), "parameters": NAV2, "seed": seed}
    return task | {"drift": 0.0 if exact else DRIFT, "error": error}


def drive(trial: Trial) -> Any:
    script = [sys.executable, Path(__file__).with_name("ride_drive.py"), json.dumps(trial)]
    environment = os.environ | {"PYTHONPATH": trial["tree"], "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(
        subprocess.run(script, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


def main(options: Options) -> bool:
    names, goals = (buildings.MAPS[:1], 2) if options.quick else (buildings.MAPS, _GOALS)
    tasks = [round_on(options.maps, n, exact, 1, goals) for n in names for exact in (True, False)]
    tasks.append(round_on(options.maps, _WILLOW, exact=True, goals=0) | {"places": CORRIDOR})
    trees = {RELEASE: (checkout(options.out / RELEASE), ""), "now": (ROOT, product())}
    results, rows, version = {}, [], fingerprint("benchmarks/ride_drive.py", "*/sim/localiser.py")
    for code, (tree, own) in trees.items():
        trials = [task | {"tree": str(tree)} for task in tasks]
        results[code] = run_trials("ride", version + own, drive, trials, options)
    for index, name in enumerate(names):
        rows += [
            _row(name, code, *some[2 * index : 2 * index + 2]) for code, some in results.items()
        ]
    report("ride", rows, options)
    changes = {code: some[-1]["sign changes"] for code, some in results.items()}
    report(
        "ride_corridor", [{"in the corridor": "sign changes of the turn rate"} | changes], options
    )
    _plot(results, options.out / "ride.png")
    return changes["now"] <= _MOST_CHANGES and all(_met(row, goals) for row in rows[1::2])


def _row(name: str, code: str, exact: Trial, result: Trial) -> Trial:
    return {
        "map": Path(name).parent.name,
        "code": code,
        "reached": result["reached"],
        "time (s)": round(result["time"]),
        "over exact odometry's": round(result["time"] / exact["time"], 2),
        "RMS turn acceleration (rad/s²)": round(result["turn acceleration"], 2),
        "turning (rad/m)": round(result["turned"] / result["length"], 2),
        "most points": result["points"],
        "least gap (cm)": round(100 * result["clearance"]),
    }


def _met(row: Trial, goals: int) -> bool:
    return bool(
        row["reached"] == goals
        and row["over exact odometry's"] <= _MOST_TIME
        and row["RMS turn acceleration (rad/s²)"] < _MOST_ACCELERATION
        and row["turning (rad/m)"] < _MOST_TURNING
        and row["least gap (cm)"] > 0
    )


def _plot(results: dict[str, list[Trial]], file: Path) -> None:
    figure = Figure((11, 5), layout="constrained")
    panels = figure.subplots(2, 2, sharex="col", sharey="row", width_ratios=(2, 1))
    titles = {1: "tb3_sandbox, with drift and a localiser like AMCL", -1: "A corridor, exact pose"}
    for column, (index, title) in zip(panels.T, titles.items(), strict=True):
        for some, (label, colour) in zip(results.values(), _CURVES.items(), strict=True):
            times, *commands = np.array(some[index]["trace"][:3])
            for axes, values in zip(column, commands, strict=True):
                axes.plot(times[times < _PLOTTED], values[times < _PLOTTED], colour, label=label)
        column[0].set_title(title)
        column[1].set_xlabel("time (s)")
    for axes, label in zip(panels[:, 0], ("speed (m/s)", "turn rate (rad/s)"), strict=True):
        axes.set_ylabel(label)
    panels[0, 1].legend()
    figure.savefig(file, dpi=90)
