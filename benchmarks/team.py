"""Several robots in one world. Each knows of the others only by its lidar."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from shapely import Polygon

from flowbarrier_ros import Config, Navigator
from flowbarrier_ros.command import ENDINGS
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import Pose, transform
from flowbarrier_ros.maps.types import Map
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .runner import Trial

_JUDGED_EVERY = 4  # cycles
_ROUND = np.exp(1j * np.linspace(0, math.tau, 16, endpoint=False))


class Member(NamedTuple):
    config: Config
    start: Pose
    goal: tuple[float, ...]


@dataclass(frozen=True)
class _AmongRobots(Lidar):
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
            hits[hits > self.range_max] = np.inf
            ranges = np.minimum(ranges, hits + random.normal(0, self.noise, self.beams))
        return ranges


def _outline(run: Drive) -> np.ndarray:
    body = Body.of(run.navigator.config.robot)
    corners = body.corners or body.radius * np.c_[_ROUND.real, _ROUND.imag]
    return transform(run.base.pose, np.array(corners))


def team(world: Map, members: Sequence[Member], seed: int, mapped: bool = True) -> list[Drive]:
    """With an odd seed their lidars see all round, and else 270°."""
    runs, truth = [], Truth(world)
    for number, (config, start, goal) in enumerate(members):
        navigator = Navigator(config, world if mapped else None)
        navigator.set_goal(*goal)
        runs.append(Drive(navigator, truth, start, seed=len(members) * seed + number))
    view = math.radians((270, 359.5)[seed % 2])
    for run in runs:
        others = tuple(other for other in runs if other is not run)
        run.lidar = _AmongRobots(720, view, noise=0.01, others=others)
    return runs


def drive_together(runs: Sequence[Drive], longest: float) -> Trial:
    """The `gap` is the least between any two, or to a wall. All must have one control rate."""
    gap = math.inf
    while runs[0].base.time < longest:
        for _ in range(_JUDGED_EVERY):
            statuses = [run.step().status for run in runs]
        bodies = [Polygon(_outline(run)) for run in runs]
        gap = min(gap, *(one.distance(other) for one, other in combinations(bodies, 2)))
        if all(status in ENDINGS for status in statuses):
            break
    walls = min(float(run.run(0.0).clearance.min()) for run in runs)
    outcome = {"robots": len(runs), "reached": statuses.count("reached")}
    return outcome | {"gap": min(gap, walls), "time": runs[0].base.time}
