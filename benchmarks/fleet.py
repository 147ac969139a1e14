"""Four carts that set off together, two from each side of a door. Each has only its lidar."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from shapely import Polygon

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.command import ENDINGS
from flowbarrier_ros.geometry.pose import transform
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .runner import Options, Trial, fingerprint, product, report, run_trials

_CORNERS = np.array([[0.3, 0.225], [-0.3, 0.225], [-0.3, -0.225], [0.3, -0.225]])
_CART = {"robot.footprint": _CORNERS.tolist(), "robot.max_speed": 0.8}
_ACCELERATIONS = 0.5, 1.0  # m/s²
_DOOR = np.array([5.0, 3.0])  # its middle; it is 0.9 m wide
_SEEDS, _LONGEST = range(1000, 1030), 25.0  # the rules were worked out on lower seeds
_JUDGED_EVERY = 4  # cycles


@dataclass(frozen=True)
class _AmongCarts(Lidar):
    """It sees the `others` as the rectangles that they are."""

    others: tuple[Drive, ...] = ()

    def scan(self, truth: Truth, sensor: Any, random: np.random.Generator) -> np.ndarray:
        ranges, (x, y, yaw) = super().scan(truth, sensor, random), np.ravel(sensor)[:3]
        ways = np.exp(1j * (yaw + self.angle_min + self.angle_increment * np.arange(self.beams)))
        for other in self.others:
            ends = (_outline(other) @ (1, 1j) - complex(x, y)) / ways[:, None]
            following = np.roll(ends, -1, axis=1)
            share = ends.imag / (ends.imag - following.imag + 1e-12)
            along = ends.real + share * (following - ends).real
            hits = np.where((along > 0) & (share >= 0) & (share <= 1), along, np.inf).min(axis=1)
            ranges = np.minimum(ranges, hits + random.normal(0, self.noise, self.beams))
        return ranges


def _outline(run: Drive) -> np.ndarray:
    return transform(run.base.pose, _CORNERS)


def _fleet(seed: int, acceleration: float) -> list[Drive]:
    cells = np.zeros((120, 200), np.int8)
    cells[:51, 100:102] = cells[69:, 100:102] = 100
    world, random = GridMap(cells, 0.05), np.random.default_rng(seed)
    config = load_config("default", _CART | {"robot.max_acceleration": acceleration})
    back, aside, stagger = random.uniform((1.5, 0.33, 0.0), (4.0, 1.1, 0.5))
    runs = []
    for number, (side, lane) in enumerate(((-1, -1), (-1, 1), (1, -1), (1, 1))):
        x, y = _DOOR + (side * back + random.uniform(-stagger, stagger), lane * aside)
        navigator = Navigator(config, world)
        navigator.set_goal(*_DOOR + (-3.5 * side, lane * max(aside, 0.6)))
        start = x, y, math.pi * (side > 0)
        runs.append(Drive(navigator, Truth(world), start, seed=4 * seed + number))
    view = math.radians((270, 359.5)[seed % 2])
    for run in runs:
        others = tuple(other for other in runs if other is not run)
        run.lidar = _AmongCarts(720, view, noise=0.01, others=others)
    return runs


def drive(trial: Trial) -> Trial:
    runs, gap = _fleet(trial["seed"], trial["acceleration"]), math.inf
    while runs[0].base.time < trial["longest"]:
        for _ in range(_JUDGED_EVERY):
            statuses = [run.step().status for run in runs]
        bodies = [Polygon(_outline(run)) for run in runs]
        gap = min(gap, *(one.distance(other) for one, other in combinations(bodies, 2)))
        if all(status in ENDINGS for status in statuses):
            break
    walls = min(float(run.run(0.0).clearance.min()) for run in runs)
    return {"gap": min(gap, walls), "reached": statuses.count("reached")}


def main(options: Options) -> bool:
    rows, seeds = [], _SEEDS[: 1 if options.quick else None]
    for acceleration in _ACCELERATIONS:
        trials = [{"seed": s, "acceleration": acceleration, "longest": _LONGEST} for s in seeds]
        version = product() + fingerprint("benchmarks/fleet.py")
        results = run_trials("fleet", version, drive, trials, options)
        rows.append(
            {
                "acceleration (m/s²)": acceleration,
                "starts": len(results),
                "with a contact": sum(result["gap"] <= 0 for result in results),
                "least gap (cm)": round(100 * min(result["gap"] for result in results), 1),
                f"carts there in {_LONGEST:g} s": sum(result["reached"] for result in results),
            }
        )
    report("fleet", rows, options)
    return not any(row["with a contact"] for row in rows)
