"""Two to six robots of mixed speeds, whose ways cross on the building maps."""

import math

import numpy as np
from scipy import ndimage

from flowbarrier_ros import load_config
from flowbarrier_ros.geometry.field import Field
from flowbarrier_ros.geometry.pose import Point

from . import buildings
from .meetings import ROBOTS
from .runner import Options, Trial, fingerprint, product, report, run_trials
from .team import Member, drive_together, team

_FIRST, _RUNS, _QUICK, _TARGET = 3000, 200, 40, 0.98
_SIZES, _SPEEDS = (2, 6), (0.3, 1.0)  # robots; m/s
_WITHIN = 5.0  # m of way from one place, for all starts and goals
_PASSABLE, _ROOMY = 0.4, 0.6  # m from the walls, all along some way and at its ends
_APART = 1.2  # m between any two of the starts and goals
_TRIES = 200  # at a place for them
# The sandbox has no room for two, so a home takes its turns too.
_MAPS = buildings.MAPS[2], *buildings.MAPS[1:]
_LONGEST = 150.0  # s


def members(trial: Trial) -> list[Member]:
    random, (_, room) = np.random.default_rng(trial["seed"]), buildings.load(trial["map"])
    count, nodes = random.integers(*_SIZES, endpoint=True), np.argwhere(room.values > _ROOMY)
    regions = ndimage.label(room.values > _PASSABLE)[0]
    for _ in range(_TRIES):
        middle = random.choice(nodes)
        way = buildings.way_from(room, middle, _PASSABLE, _WITHIN)[tuple(nodes.T)]
        near = nodes[(way < _WITHIN) & (regions[tuple(nodes.T)] == regions[tuple(middle)])]
        places = _spread(room.point(random.permutation(near)[:, ::-1]), 2 * count)
        trips = [*zip(places[::2], places[1::2], strict=False)]
        while len(trips) >= _SIZES[0] and not _well_formed(room, trips):
            trips.pop()
        if len(trips) >= _SIZES[0]:
            break
    else:
        raise ValueError(f"{trial['map']} has no room for two robots' trips")
    found = []
    for (x, y), goal in trips:
        preset, values = ROBOTS[random.choice([*ROBOTS])]
        speed = {} if preset == "turtlebot3" else {"robot.max_speed": random.uniform(*_SPEEDS)}
        config = load_config(preset, values | speed | {"control_rate": 100})
        found.append(Member(config, (x, y, random.uniform(-math.pi, math.pi)), goal))
    return found


def _well_formed(room: Field, trips: list[tuple[Point, Point]]) -> bool:
    """Whether all starts and goals stay joined while any robots are parked at their goals.

    One that has arrived does not move out of the way.
    """
    nodes = np.rint(room.place(np.array(trips))).astype(int)[..., ::-1]
    around = math.ceil(_WITHIN / room.spacing)
    low = np.maximum(nodes.min(axis=(0, 1)) - around, 0)
    window = tuple(map(slice, low, nodes.max(axis=(0, 1)) + around))
    free, nodes = room.values[window] > _PASSABLE, nodes - low
    offsets = np.indices(free.shape)[:, None] - nodes[:, 1].T[..., None, None]
    taken = np.hypot(*offsets) * room.spacing < 2 * _PASSABLE
    for at, (_, goal) in enumerate(nodes):
        regions = ndimage.label(free & ~np.delete(taken, at, axis=0).any(axis=0))[0]
        if (regions[tuple(nodes[:, 0].T)] != regions[tuple(goal)]).any():
            return False
    return True


def _spread(places: np.ndarray, count: int) -> list[Point]:
    """The first so many that lie apart, or as many as there are."""
    chosen = []
    while len(places) and len(chosen) < count:
        chosen.append(tuple(places[0].tolist()))
        places = places[np.hypot(*(places - places[0]).T) > _APART]
    return chosen


def drive(trial: Trial) -> Trial:
    world = buildings.load(trial["map"])[0].world
    return drive_together(team(world, members(trial), trial["seed"]), _LONGEST)


def main(options: Options) -> bool:
    maps, seeds = _MAPS, range(_FIRST, _FIRST + (_QUICK if options.quick else _RUNS))
    trials = [{"map": str(options.maps / maps[seed % len(maps)]), "seed": seed} for seed in seeds]
    trials.sort(key=lambda trial: trial["map"])
    version = product() + fingerprint("benchmarks/fleet.py", "benchmarks/team.py")
    results = run_trials("fleet", version, drive, trials, options)
    sizes = sorted({result["robots"] for result in results})
    rows = [_row(size, [r for r in results if r["robots"] == size]) for size in sizes]
    report("fleet", [*rows, whole := _row("all", results)], options)
    return whole["reached"] >= _TARGET * whole["goals"] and not whole["contacts"]


def _row(robots: int | str, results: list[Trial]) -> Trial:
    return {
        "robots": robots,
        "runs": len(results),
        "goals": sum(r["robots"] for r in results),
        "reached": sum(r["reached"] for r in results),
        "contacts": sum(r["gap"] <= 0 for r in results),
        "least gap (cm)": round(100 * min(r["gap"] for r in results), 1),
        "median time (s)": round(float(np.median([r["time"] for r in results])), 1),
    }
