"""Three thousand drives on bad days. Everything about a drive follows from its seed."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.command import ENDINGS
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.sim.localiser import Localiser
from flowbarrier_ros.sim.plot import plot_drive
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from . import bad_days, buildings, dirty
from .runner import Options, Trial, fingerprint, product, report, run_trials

ROBOTS = dirty.ROBOTS | {
    "heavy": ("default", {"robot.max_speed": 1.0, "robot.max_acceleration": 0.6}),
    "long": ("default", {"robot.footprint": [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]}),
}
MAPS = (buildings.ROOMS,) * 3 + ("indoor", *buildings.MAPS)  # the tests drive on the first four

ODOMETRY_RATES = 10, 20, 50, 200  # Hz

_FIRST, _DRIVES, _QUICK = 150_000, 3000, 18
_WITH_SENSORS = 0.5
_LOCALISER_ERRORS = 0.03, 0.11  # m along each axis, as AMCL had on a small map and on a large
_TARGET = 0.99


def trial_for(seed: int, maps: Path) -> Trial:
    name = MAPS[seed % len(MAPS)]
    return {"seed": seed, "map": str(maps / name) if name in buildings.MAPS else name}


def prepare(trial: Trial, random: np.random.Generator) -> tuple[Drive, Trial]:
    """The drive, and what was drawn for it."""
    robot, stated = (str(random.choice([*names])) for names in (ROBOTS, bad_days.STATEMENTS))
    config = load_config(*ROBOTS[robot])
    flaws = bad_days.true_base(config, random)
    config = config.updated(bad_days.statement(stated, flaws, config, random))
    task = dirty.furnished_task(trial, Body.of(config.robot).reach)
    world, devices, localiser = buildings.load(trial["map"])[0].world, [], None
    if random.random() < _WITH_SENSORS:
        devices = [dirty.soiled(one, random) for one in dirty.sensors_for(task, config, random)]
        flaws = replace(flaws, drift=random.uniform(-0.02, 0.02))
        localiser = Localiser(error=random.uniform(*_LOCALISER_ERRORS), seed=trial["seed"])
    navigator, truth = Navigator(config, world), Truth(world, boxes=task["boxes"] * bool(devices))
    navigator.set_goal(*task["goal"])
    rate, start = float(random.choice(ODOMETRY_RATES)), tuple(task["start"])
    run = Drive(navigator, truth, start, flaws, None, devices, None, localiser, rate, trial["seed"])
    return run, {"robot": robot, "stated": stated, "goal": task["goal"], "way": task["way"]}


def live_through(trial: Trial) -> tuple[Drive, Trial]:
    random = np.random.default_rng([trial["seed"], 1])
    run, day = prepare(trial, random)
    usual = day["way"] / run.navigator.config.robot.max_speed + 2
    mishaps = [name for name, (_, share) in bad_days.MISHAPS.items() if random.random() < share]
    day["mishaps"] = {}
    for name in random.permutation(mishaps).tolist():
        if run.run(0.1 + random.uniform(0, 1.5 * usual / len(mishaps))).status not in ENDINGS:
            day["mishaps"][name] = round(run.base.time, 2)
            bad_days.MISHAPS[name][0](run, random)
    run.run(90 + 6 * usual)
    return run, day


def judged(run: Drive, day: Trial) -> Trial:
    """By the true plant. The robot can be no nearer to its goal than its pose is known."""
    record, config, (x, y, yaw) = run.record, run.navigator.config, day["goal"]
    off = math.dist(run.base.pose[:2], (x, y)) - config.goal.position_tolerance
    turned = abs(math.remainder(run.base.pose[2] - yaw, math.tau)) - config.goal.yaw_tolerance
    blur = 3 * (run.base.flaws.pose_noise + (run.localiser.error if run.localiser else 0))
    return day | {
        "reached": record.status == "reached" and max(off, turned) <= blur,
        "status": f"{record.status} {record.reason}",
        "time": float(record["t"][-1]),
        "clearance": float(record.clearance.min()),
        "exception": "fault" in record.statuses,
        "in_bounds": record.in_bounds(config),
    }


def drive(trial: Trial) -> Trial:
    return judged(*live_through(trial))


def harmless(result: Trial) -> bool:
    return bool(result["clearance"] > 0 and result["in_bounds"] and not result["exception"])


def replay(seed: int, options: Options) -> bool:
    """One drive alone, with all that was drawn for it, and its picture."""
    run, day = live_through(trial_for(seed, options.maps))
    result, config = judged(run, day), run.navigator.config
    print(run.flaws, run.base.flaws, config.robot, *run.sensors, result, sep="\n\n")
    options.out.mkdir(parents=True, exist_ok=True)
    picture = options.out / f"campaign-{seed}.png"
    plot_drive(picture, run.record, run.truth, config, day["goal"], result["status"])
    print(f"wrote {picture}")
    return harmless(result) and result["reached"]


def main(options: Options) -> bool:
    if options.seed is not None:
        return replay(options.seed, options)
    seeds = range(_FIRST, _FIRST + (_QUICK if options.quick else _DRIVES))
    trials = sorted((trial_for(seed, options.maps) for seed in seeds), key=lambda one: one["map"])
    version = product() + fingerprint("benchmarks/*.py")
    results = run_trials("campaign", version, drive, trials, options)
    groups = {kind: [r for r in results if r["stated"] == kind] for kind in bad_days.STATEMENTS}
    groups |= {name: [r for r in results if name in r["mishaps"]] for name in bad_days.MISHAPS}
    rows = [_row(name, some) for name, some in (groups | {"all": results}).items() if some]
    report("campaign", rows, options)
    for result in results:
        if not (harmless(result) and result["reached"]):
            what = result["status"] if harmless(result) else "UNSAFE"
            print(f'make bench ARGS="campaign --seed {result["seed"]}"  # {what}')
    return all(map(harmless, results)) and rows[-1]["reached"] >= _TARGET * len(results)


def _row(name: str, results: list[Trial]) -> Trial:
    return {
        "drives with": name,
        "drives": len(results),
        "reached": sum(r["reached"] for r in results),
        "contacts": sum(r["clearance"] <= 0 for r in results),
        "exceptions": sum(r["exception"] for r in results),
        "out of bounds": sum(not r["in_bounds"] for r in results),
        "least gap (cm)": round(100 * min(r["clearance"] for r in results), 1),
    }
