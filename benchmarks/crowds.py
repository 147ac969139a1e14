"""Driving among people by lidar alone, beside our MPPI peer."""

import math
from collections import Counter
from itertools import product as combinations
from typing import Any

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.record import Record
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .encounters import SCENES, WALKS, Scene
from .runner import Options, Trial, fingerprint, product, report, run_trials

OURS = "flowbarrier"
OUTCOMES = "clean", "at fault", "struck", "late"

_LIDAR, _LIDAR_ALL_ROUND = Lidar(noise=0.01), Lidar(960, math.radians(359.6), noise=0.01)
_ALL_ROUND = "pedestrians: square, with a 360° lidar"
_CROSSINGS, _WORLDS, _START_TIMES = 204, 60, 3
_FIRST_SEED = 60_000  # the rules were worked out mostly on lower ones
# The least share that is clean, and the greatest that is at fault.
_TARGETS = {"one walker": (1.0, 0.0), "pedestrians": (0.92, 0.01), "DynaBARN": (0.82, 0.03)}


def trials(options: Options, first_seed: int = _FIRST_SEED) -> dict[str, list[Trial]]:
    data = options.maps.parent / "crowds"
    walkers = combinations(WALKS, (0.9, 1.5), (-0.4, -0.2, 0.0, 0.2, 0.4))
    streams = [*combinations(("zara01.csv", "zara02.csv", "students03.csv"), ("along", "across"))]
    crossings = streams * (_CROSSINGS // len(streams))
    worlds = [*range(_WORLDS)] * _START_TIMES
    drawn: dict[str, list[Trial]] = {
        "one walker": [{"walk": w, "speed": s, "offset": o} for w, s, o in walkers],
        "pedestrians": [{"file": str(data / name), "walk": walk} for name, walk in crossings],
        "DynaBARN": [{"file": str(data / "dynabarn.csv"), "world": world} for world in worlds],
    }
    seeded = {
        scene: [
            trial | {"scene": scene, "seed": seed} for seed, trial in enumerate(some, first_seed)
        ]
        for scene, some in drawn.items()
    }
    square = [trial for trial in seeded["pedestrians"] if "students" in trial["file"]]
    return seeded | {_ALL_ROUND: [trial | {"all round": True} for trial in square]}


def prepare(trial: Trial) -> tuple[Drive, Scene]:
    scene, name = SCENES[trial["scene"]](trial), trial.get("controller", OURS)
    navigator: Any
    if name == OURS:
        navigator = Navigator(load_config(*scene.robot), None)
    else:
        from .crowd_rivals import LidarMppi

        navigator = LidarMppi(scene.robot)
    navigator.set_goal(*scene.goal)
    lidar = _LIDAR_ALL_ROUND if trial.get("all round") else _LIDAR
    truth, parts = Truth(scene.world), {"lidar": lidar, "people": scene.people}
    return Drive(navigator, truth, scene.start, seed=trial["seed"], **parts), scene


def play(run: Drive, scene: Scene) -> str:
    """Drive until the outcome is known. A robot that has been struck may yet be at fault."""

    def there(_: object = None) -> bool:
        return math.dist(run.base.pose[:2], scene.goal) < scene.near

    while not (run.run(1.0, there).at_fault or there() or run.base.time > scene.duration):
        pass
    return _outcome(run.record, there())


def _outcome(record: Record, arrived: bool) -> str:
    if record.at_fault:
        return "at fault"
    return "struck" if record.touched else "clean" if arrived else "late"


def drive(trial: Trial) -> Trial:
    run, scene = prepare(trial)
    outcome = play(run, scene)
    robot, way = run.navigator.config.robot, math.dist(scene.start[:2], scene.goal) - scene.near
    empty = way / robot.max_speed + robot.max_speed / robot.max_acceleration / 2
    times = {"time": run.base.time, "over empty": run.base.time / empty}
    return {"outcome": outcome, "gap": float(run.record.to_people.min())} | times


def main(options: Options) -> bool:
    rows, passed = [], True
    for name in options.only or (OURS, "mppi"):
        who = {"controller": name}
        version = product() if name == OURS else fingerprint("benchmarks/peers/*.py")
        for scene, some in trials(options).items():
            some = [trial | who for trial in some[:: 29 if options.quick else 1]]
            results = run_trials(f"crowds-{name}", version, drive, some, options)
            rows += [_row(group, name, part) for group, part in _groups(scene, results).items()]
            counts = Counter(result["outcome"] for result in results)
            clean, at_fault = _TARGETS.get(scene, (0.0, 1.0))
            met = counts["clean"] >= clean * len(some) and counts["at fault"] <= at_fault * len(
                some
            )
            passed &= met or name != OURS
    report("crowds", sorted(rows, key=lambda row: row["scene"].lower()), options)
    return passed


def _groups(scene: str, results: list[Trial]) -> dict[str, list[Trial]]:
    if scene != "pedestrians":
        return {scene: results}
    square = [r for r in results if "students" in r["file"]]
    pavements = [r for r in results if r not in square]
    return {scene: results, f"{scene}: pavements": pavements, f"{scene}: square": square}


def _row(scene: str, name: str, results: list[Trial]) -> Trial:
    counts = Counter(result["outcome"] for result in results)
    clean = [(r["time"], r["over empty"], r["gap"]) for r in results if r["outcome"] == "clean"]
    time, ratio, gap = np.median(clean, axis=0).tolist() if clean else [math.nan] * 3
    return (
        {"scene": scene, "controller": name, "runs": len(results)}
        | {outcome: counts[outcome] for outcome in OUTCOMES}
        | {"median time (s)": round(time, 1), "over the empty time": round(ratio, 2)}
        | {"median least gap (m)": round(gap, 2)}
    )
