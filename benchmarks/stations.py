"""Poses 8 to 25 cm from a wall, for five bodies with a lagged base and a noisy lidar."""

import itertools
import math

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.geometry.pose import wrap
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import Drive

from .buildings import MAPS
from .runner import Options, Trial, fingerprint, product, report, run_trials
from .station_tasks import BODIES, draw_task, truth_of

TOLERANCES = {"position_tolerance": 0.02, "yaw_tolerance": 0.035}
BASE = {"max_speed": 0.8, "max_acceleration": 0.5, "command_delay": 0.05, "response_time": 0.15}
LIDAR = Lidar(field_of_view=math.tau, noise=0.01)

_FIRST, _EACH = 5000, 8  # seed; tasks for each body on each map
_TARGET, _LONGEST = 0.99, 180.0  # s
_ROLLING = 0.01  # m/s


def tasks(options: Options, first: int = _FIRST, each: int = _EACH) -> list[Trial]:
    drawn = itertools.product(MAPS[:1] if options.quick else MAPS, BODIES, range(each))
    trials = [
        {"map": str(options.maps / name), "body": body, "seed": seed}
        for seed, (name, body, _) in enumerate(drawn, first)
    ]
    version = fingerprint("benchmarks/station_tasks.py", "benchmarks/reachable.py")
    return run_trials(
        "station_tasks", version, draw_task, trials[:: 20 if options.quick else 1], options
    )


def prepare(trial: Trial) -> Drive:
    values = {"robot": BASE | BODIES[trial["body"]], "goal": TOLERANCES, "control_rate": 100}
    truth = truth_of(trial["map"])
    navigator = Navigator(load_config("default", values), truth.world)
    navigator.set_goal(*trial["goal"])
    return Drive(navigator, truth, tuple(trial["start"]), lidar=LIDAR, seed=trial["seed"])


def cusps(speeds: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sign(speeds[np.abs(speeds) > _ROLLING]))))


def drive(trial: Trial) -> Trial:
    run = prepare(trial)
    record, pose, goal = run.run(_LONGEST), run.base.pose, trial["goal"]
    off, turned = math.dist(pose[:2], goal[:2]), abs(wrap(pose[2] - goal[2]))
    within = off <= TOLERANCES["position_tolerance"] and turned <= TOLERANCES["yaw_tolerance"]
    return {
        "reached": record.status == "reached" and within,
        "status": f"{record.status} {record.reason}",
        "off": off,
        "cusps": cusps(record["speed"]),
        "recoveries": run.navigator.progress.recoveries,
        "clearance": float(record.clearance.min()),
        "time": run.base.time,
    }


def main(options: Options) -> bool:
    version = product() + fingerprint("benchmarks/stations.py")
    results = run_trials("stations", version, drive, tasks(options), options)
    groups = {name: [r for r in results if r["body"] == name] for name in BODIES}
    rows = [_row(name, some) for name, some in (groups | {"all": results}).items() if some]
    report("stations", rows, options)
    for result in results:
        if not result["reached"] or result["clearance"] <= 0:
            print("failed:", result)
    whole = rows[-1]
    reached = whole["reached"] >= _TARGET * len(results)
    return reached and not whole["contacts"] and whole["median cusps"] <= 1


def _row(name: str, results: list[Trial]) -> Trial:
    def median(key: str) -> float:
        return float(np.median([result[key] for result in results]))

    return {
        "body": name,
        "poses": len(results),
        "reached": sum(r["reached"] for r in results),
        "contacts": sum(r["clearance"] <= 0 for r in results),
        "least gap (cm)": round(100 * min(r["clearance"] for r in results), 1),
        "median cusps": median("cusps"),
        "most cusps": max(r["cusps"] for r in results),
        "median error (mm)": round(1000 * median("off"), 1),
        "median time (s)": round(median("time"), 1),
    }
