"""Robots that meet head-on, in corridors and at doors."""

import math
from typing import NamedTuple

import numpy as np

from flowbarrier_ros import load_config
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.run import Drive

from .runner import Options, Trial, fingerprint, product, report, run_trials
from .team import Member, drive_together, team

_CART = {
    "robot.footprint": [[0.3, 0.225], [-0.3, 0.225], [-0.3, -0.225], [0.3, -0.225]],
    "robot.max_speed": 0.8,
}
ROBOTS = {"round": ("default", {}), "cart": ("default", _CART), "turtlebot3": ("turtlebot3", {})}

_CELL, _HALL, _WIDTH = 0.05, 3.5, 5.0  # m; the last two are each hall's sides
_LONGEST = 120.0  # s
_SEEDS = range(100, 106)  # the rules were worked out on lower ones


class Meeting(NamedTuple):
    """A way of this width and length joins two halls. So many robots start from each."""

    robot: str
    width: float
    length: float
    each_way: int = 1

    def floor(self) -> GridMap:
        shape = round(_WIDTH / _CELL), round((2 * _HALL + self.length) / _CELL)
        y, x = (np.indices(shape) + 0.5) * _CELL
        walls = (x > _HALL) & (x < _HALL + self.length) & (np.abs(y - _WIDTH / 2) > self.width / 2)
        return GridMap((100 * walls).astype(np.int8), _CELL)


MEETINGS = {
    "two in a corridor of 2 m": Meeting("round", 2.0, 6.0),
    "two in a corridor of 1.3 m": Meeting("round", 1.3, 6.0),
    "two at a door of 0.8 m": Meeting("round", 0.8, 0.1),
    "two in a passage of 0.8 m": Meeting("round", 0.8, 1.5),
    "two carts in a long corridor of 1.5 m": Meeting("cart", 1.5, 14.0),
    "two TurtleBots at a door of 0.8 m": Meeting("turtlebot3", 0.8, 0.1),
    "two each way in a corridor of 1.5 m": Meeting("round", 1.5, 10.0, 2),
    "two carts each way at a door of 0.9 m": Meeting("cart", 0.9, 0.1, 2),
}


def prepare(name: str, seed: int) -> list[Drive]:
    """Every third seed has no map. Goals lie beyond the others' starts."""
    meeting, random, members = MEETINGS[name], np.random.default_rng(seed), []
    preset, values = ROBOTS[meeting.robot]
    config, middle = load_config(preset, values | {"control_rate": 100}), _HALL + meeting.length / 2
    for side in (-1, 1):
        for lane in np.linspace(-0.7, 0.7, 2 * meeting.each_way + 1)[1::2] * 2:
            back, aside = random.uniform((1.3, -0.2), (2.0, 0.2))
            x, y = middle + side * (meeting.length / 2 + back), _WIDTH / 2 + lane
            goal = middle - side * (meeting.length / 2 + 2.8), y
            members.append(Member(config, (x, y + aside, math.pi * (side > 0)), goal))
    return team(meeting.floor(), members, seed, mapped=seed % 3 != 2)


def drive(trial: Trial) -> Trial:
    return drive_together(prepare(trial["meeting"], trial["seed"]), _LONGEST)


def main(options: Options) -> bool:
    rows, version = [], product() + fingerprint("benchmarks/meetings.py", "benchmarks/team.py")
    for name in MEETINGS:
        trials = [
            {"meeting": name, "seed": seed} for seed in _SEEDS[: 1 if options.quick else None]
        ]
        results = run_trials("meetings", version, drive, trials, options)
        rows.append(
            {
                "meeting": name,
                "runs": len(results),
                "all through": sum(r["reached"] == r["robots"] for r in results),
                "least gap (cm)": round(100 * min(r["gap"] for r in results), 1),
                "median time (s)": round(float(np.median([r["time"] for r in results])), 1),
            }
        )
    report("meetings", rows, options)
    return all(row["all through"] == row["runs"] and row["least gap (cm)"] > 0 for row in rows)
