"""The paper's 100 tasks for every controller, under one judge that uses the true geometry."""

import math
from functools import lru_cache

import numpy as np

from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.sim.truth import Truth

from . import figures
from .contestants import DURATION, NAMES, OURS, TICK, circle_map, play, task
from .runner import Options, Trial, fingerprint, product, report, run_trials
from .speed import time_contestants

_PREDICTION_PERIOD = 0.1  # s between the predictions that are judged
_STANDSTILL = 2.0  # s without motion after which the rest of a task is taken to be the same
_TOO_FAST = 2.02  # m/s


@lru_cache(maxsize=1)
def _truth(path: str) -> Truth:
    return Truth(circle_map(path))


def drive(trial: Trial) -> Trial:
    def room(points: np.ndarray) -> float:
        poses = np.pad(np.asarray(points)[:, :2], ((0, 0), (0, 1)))
        return float(_truth(trial["map"]).clearance(Body(0.0), poses).min())

    rows, predicted, psi_m, still = [], [], math.inf, round(_STANDSTILL / TICK)
    for cycle, tick in enumerate(play(trial["name"], trial["map"], trial["task"])):
        rows.append(tick.state)
        psi_m = min(psi_m, tick.psi_m)
        if cycle % round(_PREDICTION_PERIOD / TICK) == 0:
            predicted.append(room(tick.prediction()))
            if cycle > still and np.ptp(rows[-still:], axis=0).max() < 1e-3:
                break
    states = np.pad(rows, ((0, round(DURATION / TICK) - len(rows)), (0, 0)), mode="edge")
    error = states - task(trial["task"])[1]
    error[:, 3] = (error[:, 3] + math.pi) % math.tau - math.pi
    distance, least = np.linalg.norm(error, axis=1), room(states)
    failed = not (least > 0 and np.abs(states[:, 2]).max() <= _TOO_FAST)
    return {
        "outcome": "failed" if failed else "reached" if distance[-1] <= 0.5 else "stuck",
        "time": TICK * (1 + int(np.flatnonzero(~(distance <= 0.5))[-1])),
        "cost": float((distance**2).sum() * TICK),
        "least": least,
        "least_predicted": min(predicted),
        "violations": float(np.mean(np.array(predicted) < 0)),
        "psi_m": psi_m,
        "path": states[::40, :2].round(3).tolist(),
    }


def run(name: str, options: Options) -> list[Trial]:
    version = fingerprint("benchmarks/contestants.py", "benchmarks/compare.py")
    if name in OURS:
        version += product()
    else:
        guidance = ["flowbarrier_ros/maps/distance.py", "flowbarrier_ros/planning/*.py"]
        version += fingerprint("benchmarks/peers/*.py", *guidance * name.endswith("guided"))
    trials = [
        {"name": name, "map": str(options.maps / "paper.yaml"), "task": index}
        for index in ((45,) if options.quick else range(100))
    ]
    return run_trials(name, version, drive, trials, options)


def main(options: Options) -> bool:
    if unknown := set(options.only) - set(NAMES):
        raise SystemExit(f"no controller {unknown.pop()}: choose from {', '.join(NAMES)}")
    results = {name: run(name, options) for name in options.only or NAMES}
    times = time_contestants(tuple(results), options)
    report("compare", [_row(name, results[name], times[name]) for name in results], options)
    figures.paths(options.out / "paths.png", circle_map(str(options.maps / "paper.yaml")), results)
    figures.boxes(options.out / "boxes.png", results, times)
    if (ours := results.get("flowbarrier")) is None:
        return True
    least = min(result["psi_m"] for result in ours)
    print(f"flowbarrier's least psi_m: {least:.4f} m")
    reached = all(result["outcome"] == "reached" for result in ours)
    return bool(reached and least >= 0 and np.median([r["time"] for r in ours]) <= 10.4)


def _row(name: str, results: list[Trial], times: np.ndarray) -> Trial:
    outcomes = [result["outcome"] for result in results]
    arrivals = [result["time"] for result in results if result["outcome"] == "reached"]
    return {
        "controller": name,
        **{outcome: outcomes.count(outcome) for outcome in ("reached", "stuck", "failed")},
        "time to goal (s)": round(float(np.median(arrivals)), 2) if arrivals else "-",
        "cost": round(float(np.median([result["cost"] for result in results]))),
        "compute (ms)": round(1e3 * float(np.median(times)), 2),
        "least gap (m)": round(min(result["least"] for result in results), 3),
        "least predicted gap (m)": round(min(result["least_predicted"] for result in results), 3),
        "tasks with a violating prediction": sum(result["violations"] > 0 for result in results),
    }
