"""The 50 BARN worlds: a Jackal with a lidar and no map, scored by the challenge's rules."""

import csv
import math

import numpy as np

from flowbarrier_ros import Navigator, load_config, load_map
from flowbarrier_ros.geometry.pose import Pose, compose, transform
from flowbarrier_ros.maps.types import CircleMap
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .runner import Options, Trial, product, report, run_trials

START, GOAL = (-2.25, 3.0, 1.57), (-2.25, 13.0)
PLACEMENTS = {
    "as published": (False, (0.0, 0.0, 0.0)),
    "mirrored, turned and moved": (True, (13.37, -7.013, 0.6)),
    "turned and moved": (False, (-210.009, 48.21, 3.9)),
}


def prepare(trial: Trial) -> tuple[Drive, tuple[float, float]]:
    mirrored, placement = PLACEMENTS[trial["placement"]]
    flip = -1 if mirrored else 1
    world = load_map(trial["map"])
    assert isinstance(world, CircleMap)
    centres = transform(placement, world.circles[:, :2] * (flip, 1))
    truth = Truth(CircleMap(np.c_[centres, world.circles[:, 2]], world.bounds))
    truth.wall = transform(placement, truth.wall * (flip, 1))[::flip]
    start: Pose = compose(
        placement, (flip * START[0], START[1], math.pi * mirrored + flip * START[2])
    )
    x, y, _ = compose(placement, (flip * GOAL[0], GOAL[1], 0.0))
    navigator = Navigator(load_config("jackal"), None)
    navigator.set_goal(x, y)
    return Drive(navigator, truth, start, lidar=Lidar(noise=0.005)), (x, y)


def drive(trial: Trial) -> Trial:
    run, goal = prepare(trial)
    record = run.run(100, lambda c: math.dist(run.base.pose[:2], goal) < 1 or not c.active)
    moved = np.hypot(record["x"] - run.start[0], record["y"] - run.start[1]) > 0.1
    time, best = float(record["t"][-1] - record["t"][moved.argmax()]), trial["reference"] / 2
    reached = math.dist(run.base.pose[:2], goal) < 1 and not record.contact
    return {
        "reached": reached,
        "time": time,
        "clearance": float(record.clearance.min()),
        "score": reached * best / min(max(time, 2 * best), 8 * best),
    }


def tasks(options: Options, placement: str) -> list[Trial]:
    with (options.maps / "barn" / "index.csv").open() as stream:
        return [
            {
                "map": str(options.maps / "barn" / f"world_{int(row['world']):03}.yaml"),
                "reference": float(row["reference_path_m"]),
                "placement": placement,
            }
            for row in csv.DictReader(stream)
        ]


def main(options: Options) -> bool:
    rows, passed = [], True
    for placement in PLACEMENTS:
        trials = tasks(options, placement)[:: 25 if options.quick else 1]
        results = run_trials("barn", product(), drive, trials, options)
        reached, score = sum(r["reached"] for r in results), np.mean([r["score"] for r in results])
        least = min(r["clearance"] for r in results)
        passed &= reached >= 0.98 * len(results) and least > 0 and score >= 0.45
        rows.append(
            {
                "worlds": placement,
                "reached": f"{reached} of {len(results)}",
                "contacts": sum(r["clearance"] <= 0 for r in results),
                "least gap (cm)": round(100 * least, 1),
                "median time (s)": round(float(np.median([r["time"] for r in results])), 1),
                "mean score": round(float(score), 3),
            }
        )
    report("barn", rows, options)
    return bool(passed)
