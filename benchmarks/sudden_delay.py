"""The campaign's worst mishaps alone: a quick, prompt base that all at once answers very late.

Commands that are on their way cannot be called back, so some contacts remain.
"""

import itertools
from dataclasses import replace

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.base.limits import PERIOD
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from . import buildings, campaign, dirty
from .runner import Options, Trial, fingerprint, product, report, run_trials

_MAPS = "indoor", buildings.ROOMS
_DRIVES, _QUICK = 200, 10
_DEFAULT = "contacts by default"
_RIDES = {_DEFAULT: {}, "at full pace": {"robot.smoothness": 0.0}}
_MOST_CONTACTS = 5  # by default
_DELAY, _RESPONSE_TIME = (0.3, 0.4), (0.2, 0.3)  # s
_LINK_RATE = 50, 110  # Hz
_LONGEST_GAP = 0.02, 0.06  # s
_EARLIEST, _WATCHED = 1.5, 4.0  # s before the change, and after it


def _base_changes(run: Drive, when: float, random: np.random.Generator) -> None:
    run.run(when)
    delay, response_time = random.uniform(*_DELAY), random.uniform(*_RESPONSE_TIME)
    run.base.flaws = replace(run.base.flaws, delay=delay, response_time=response_time)


def _link_fills(run: Drive, when: float, random: np.random.Generator) -> None:
    run.base.flaws = replace(run.base.flaws, link_rate=random.uniform(*_LINK_RATE))
    longest = random.uniform(*_LONGEST_GAP)
    run.gaps = lambda _: random.uniform(PERIOD, longest)
    run.run(when)
    run.gaps = None


_CAUSES = {"the base changes": _base_changes, "a recovered computer fills the link": _link_fills}


def drive(trial: Trial) -> Trial:
    preset, overrides = dirty.ROBOTS["quick"]
    config = load_config(preset, overrides | _RIDES[trial["ride"]])
    random = np.random.default_rng(trial["seed"])
    task = dirty.bare_task(trial, config.robot.radius)
    world, flaws = buildings.load(trial["map"])[0].world, Flaws(pose_noise=0.001, speed_noise=0.01)
    navigator, rate = Navigator(config, world), float(random.choice(campaign.ODOMETRY_RATES))
    navigator.set_goal(*task["goal"])
    start = tuple(task["start"])
    run = Drive(navigator, Truth(world), start, flaws, odom_rate=rate, seed=trial["seed"])
    when = random.uniform(_EARLIEST, max(task["way"] / config.robot.max_speed, _EARLIEST + 0.5))
    _CAUSES[trial["cause"]](run, when, random)
    return {"clearance": float(run.run(_WATCHED).clearance.min())}


def main(options: Options) -> bool:
    count, rows = _QUICK if options.quick else _DRIVES, []
    version = product() + fingerprint("benchmarks/*.py")
    for cause, first in itertools.product(_CAUSES, (0, _DRIVES)):
        seeds = range(first, first + count)
        trials = [{"cause": cause, "seed": n, "map": _MAPS[n % len(_MAPS)]} for n in seeds]
        row: Trial = {"cause": cause, "seeds": f"{first} to {seeds[-1]}"}
        for ride in _RIDES:
            drives = [trial | {"ride": ride} for trial in trials]
            results = run_trials("sudden_delay", version, drive, drives, options)
            row[ride] = sum(result["clearance"] <= 0 for result in results)
        rows.append(row)
    report("sudden_delay", rows, options)
    return all(row[_DEFAULT] <= _MOST_CONTACTS for row in rows)
