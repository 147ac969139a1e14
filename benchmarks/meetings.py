"""Two robots that meet head-on. Each knows of the other only by its lidar."""

import math

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.command import ENDINGS
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .runner import Options, Trial, product, report, run_trials

_CELL, _LENGTH, _WIDTH = 0.05, 8.0, 4.0  # m
# The width of the way between the two rooms, and its length.
PLACES = {
    "wide corridor": (2.0, 8.0),
    "corridor": (1.3, 8.0),
    "door": (0.8, 0.1),
    "passage": (0.8, 1.5),
}
_LONGEST = 120.0  # s
_SEEDS = range(20, 26)  # the rules were worked out on lower ones


def _floor(place: str) -> GridMap:
    width, length = PLACES[place]
    y, x = (np.indices((round(_WIDTH / _CELL), round(_LENGTH / _CELL))) + 0.5) * _CELL
    walls = (np.abs(x - _LENGTH / 2) < length / 2) & (np.abs(y - _WIDTH / 2) > width / 2)
    return GridMap((100 * walls).astype(np.int8), _CELL)


def meet(place: str, seed: int) -> tuple[list[Drive], float]:
    """Both drives, and the least gap between the two. With seed 0 all is symmetric but the noise.

    Odd seeds have no map.
    """
    world, random, config = _floor(place), np.random.default_rng(seed), load_config("default")
    ends = np.array([[1.0, _WIDTH / 2], [_LENGTH - 1.0, _WIDTH / 2]])
    runs = []
    for number, (start, goal) in enumerate((ends, ends[::-1])):
        navigator = Navigator(config, None if seed % 2 else world)
        navigator.set_goal(*goal)
        x, y = start + random.uniform(-1, 1, 2) * (0.5, 0.2) * bool(seed)
        pose, lidar = (x, y, math.pi * number), Lidar(noise=0.01)
        runs.append(Drive(navigator, Truth(world), pose, lidar=lidar, seed=2 * seed + number))
    gap, ended = math.inf, False
    while not ended and runs[0].base.time < _LONGEST:
        for run, other in (runs, runs[::-1]):
            run.truth.movers = np.array([[*other.base.pose[:2], config.robot.radius]])
        statuses = [run.step().status for run in runs]
        ended = all(status in ENDINGS for status in statuses)
        gap = min(gap, math.dist(*(run.base.pose[:2] for run in runs)) - 2 * config.robot.radius)
    for run in runs:
        run.run(0.0)  # which judges it
    return runs, gap


def drive(trial: Trial) -> Trial:
    runs, gap = meet(trial["place"], trial["seed"])
    through = all(run.record.status == "reached" and not run.record.contact for run in runs)
    return {"through": through, "time": runs[0].base.time, "gap": gap}


def main(options: Options) -> bool:
    rows, passed = [], True
    for place, (width, _) in PLACES.items():
        trials = [{"place": place, "seed": seed} for seed in _SEEDS[: 1 if options.quick else None]]
        results = run_trials("meetings", product(), drive, trials, options)
        through, times, gaps = ([r[name] for r in results] for name in ("through", "time", "gap"))
        passed &= all(through) and min(gaps) > 0
        rows.append(
            {
                "place": f"{place}, {width:g} m",
                "both through": f"{sum(through)} of {len(results)}",
                "least gap between them (m)": round(min(gaps), 2),
                "median time (s)": round(float(np.median(times)), 1),
                "longest (s)": round(max(times), 1),
            }
        )
    report("meetings", rows, options)
    return passed
