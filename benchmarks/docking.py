"""Dockings from random starts, with a localiser that is 3 cm off and a detector of the dock."""

import math

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.command import Command
from flowbarrier_ros.geometry.pose import compose, relative, wrap
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.localiser import Localiser
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .runner import Options, Trial, fingerprint, product, report, run_trials

_BOX = "[[0.55, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.55, -0.25]]"
# Each robot's parameters, whether it backs in, and how far it reaches towards the dock.
_ROBOTS = {
    "round, forwards": ({}, False, 0.2),
    "round, backwards": ({}, True, 0.2),
    "long, forwards": ({"robot.footprint": _BOX}, False, 0.55),
    "long, backwards": ({"robot.footprint": _BOX}, True, 0.25),
}
_BASE = {"robot.command_delay": 0.05, "robot.response_time": 0.15, "control_rate": 100}
_ROOM, _RESOLUTION = (5.0, 4.0), 0.05  # m
_CHARGER, _GAP = (0.15, 0.4), 0.005  # m: its depth and width, and from the docked body
_STARTS = (0.9, 0.9, -math.pi), (3.4, 3.1, math.pi)
_DETECTOR_NOISE, _DETECTOR_PERIOD = (0.003, 0.003, 0.015), 0.1  # m and rad; s
_DETECTED_WITHIN = 2.0  # m
_DRIFT, _LOCALISER_ERROR = 0.02, 0.03
_FIRST, _DOCKINGS, _QUICK, _TARGET = 2000, 200, 2, 0.99
_WITHIN = 0.01, 0.02  # m and rad


def drive(trial: Trial) -> Trial:
    def detect(_: Command) -> bool:
        nonlocal due
        if run.base.time >= due and math.dist(run.base.pose[:2], docked[:2]) < _DETECTED_WITHIN:
            seen = random.normal(relative(run.base.pose, docked), _DETECTOR_NOISE)
            navigator.observe_dock(compose(run.base.odometry_pose, seen))
            due = run.base.time + _DETECTOR_PERIOD
        return not navigator.has_goal

    random, due = np.random.default_rng(trial["seed"]), 0.0
    (values, backwards, end), (depth, width) = _ROBOTS[trial["robot"]], _CHARGER
    config = load_config("default", values | _BASE | {"dock.detection_required": True})
    world = GridMap(
        np.zeros(np.rint(np.divide(_ROOM, _RESOLUTION))[::-1].astype(int), np.int8), _RESOLUTION
    )
    face, middle = _ROOM[0] - depth + random.uniform(0, 0.1), random.uniform(1.2, 2.8)
    truth = Truth(world, boxes=[(face, middle - width / 2, _ROOM[0], middle + width / 2, 1.0)])
    docked, navigator = (face - _GAP - end, middle, math.pi * backwards), Navigator(config, world)
    run = Drive(
        navigator,
        truth,
        tuple(random.uniform(*_STARTS).tolist()),
        Flaws(config.robot.command_delay, config.robot.response_time, drift=_DRIFT),
        Lidar(field_of_view=math.tau, noise=0.01),
        localiser=Localiser(error=_LOCALISER_ERROR, seed=trial["seed"]),
        seed=trial["seed"],
    )
    navigator.dock(*docked, backwards)
    record = run.run(180, detect)
    x, y, turn = relative(docked, run.base.pose)
    return {
        "status": f"{record.status} {record.reason}",
        "retries": navigator.progress.recoveries,
        "off": math.hypot(x, y),
        "turned": abs(wrap(turn)),
        "clearance": float(record.clearance.min()),
        "time": run.base.time,
    }


def main(options: Options) -> bool:
    seeds, names = range(_FIRST, _FIRST + (_QUICK if options.quick else _DOCKINGS)), [*_ROBOTS]
    trials = [{"seed": seed, "robot": names[-1 - seed % len(names)]} for seed in seeds]
    version = product() + fingerprint("benchmarks/docking.py")
    results = run_trials("docking", version, drive, trials, options)
    groups = {name: [r for r in results if r["robot"] == name] for name in names}
    rows = [_row(name, some) for name, some in (groups | {"all": results}).items() if some]
    report("docking", rows, options)
    return rows[-1]["at the first try"] >= _TARGET * len(results) and not rows[-1]["contacts"]


def _row(name: str, results: list[Trial]) -> Trial:
    near = [r for r in results if r["off"] < _WITHIN[0] and r["turned"] < _WITHIN[1]]
    docked = [r for r in near if r["status"].startswith("reached")]
    return {
        "robot": name,
        "dockings": len(results),
        "docked": len(docked),
        "at the first try": sum(not r["retries"] for r in docked),
        "contacts": sum(r["clearance"] <= 0 for r in results),
        "least gap (mm)": round(1000 * min(r["clearance"] for r in results), 1),
        "median error (mm)": round(1000 * float(np.median([r["off"] for r in results])), 1),
        "median time (s)": round(float(np.median([r["time"] for r in results])), 1),
    }
