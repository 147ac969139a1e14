"""Guard mode under reckless drivers, and under drivers who aim off the middle of a door."""

import math
from collections.abc import Callable
from itertools import product as combinations
from pathlib import Path

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import Pose, wrap
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.record import Record
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.strolling import strollers
from flowbarrier_ros.sim.truth import Truth

from . import buildings
from .campaign import ROBOTS
from .runner import Options, Trial, fingerprint, product, report, run_trials

Driver = Callable[[Pose], tuple[float, float]]

_FIRST, _DRIVERS, _DURATION = 2000, 500, 8.0  # the rules were worked out on lower seeds
_RATE = 20.0  # Hz, of the driver's messages
_SETTINGS = "map", "lidar alone", "map and lidar", "among walkers"
_LIDAR, _ALL_ROUND = Lidar(noise=0.01), Lidar(720, math.tau, noise=0.01)
_WALKERS, _FLOOR = 4, 7.0  # on a square of so many metres round the start


def driven(run: Drive, driver: Driver, duration: float) -> Record:
    """With the driver's velocities as guard mode's input."""
    cycles = round(run.navigator.config.control_rate / _RATE)
    for _ in range(round(duration * _RATE)):
        run.navigator.set_velocity(run.base.time, *driver(run.base.pose))
        for _ in range(cycles):
            run.step()
    return run.run(0.0)


def aiming(place: tuple[float, float], speed: float, steers: bool = True) -> Driver:
    def driver(pose: Pose) -> tuple[float, float]:
        bearing = math.atan2(place[1] - pose[1], place[0] - pose[0])
        return speed, 2.0 * steers * wrap(bearing - pose[2])

    return driver


def reckless(run: Drive, random: np.random.Generator) -> Driver:
    """By turns it holds the stick anywhere, shakes it, or rams the nearest wall or person."""
    robot, now = run.navigator.config.robot, {"until": 0.0, "style": "", "stick": (0.0, 0.0)}

    def stick() -> tuple[float, float]:
        linear, angular = random.choice((-1, 0, 0.4, 1, 1, 2)), random.uniform(-1.3, 1.3)
        return linear * robot.max_speed, angular * robot.max_turn_rate * (random.random() < 0.6)

    def driver(pose: Pose) -> tuple[float, float]:
        if run.base.time >= now["until"]:
            style = random.choice(("holds", "holds", "shakes", "rams", "rams"))
            now.update(until=run.base.time + random.uniform(0.5, 3), style=style, stick=stick())
        if now["style"] != "rams":
            return stick() if now["style"] == "shakes" else now["stick"]
        if run.people:
            places = run.people.presence.places
        else:
            ranges = _ALL_ROUND.scan(run.truth, pose, random)
            angle = pose[2] + _ALL_ROUND.angle_min + _ALL_ROUND.angle_increment * ranges.argmin()
            places = np.array([(pose[0] + math.cos(angle), pose[1] + math.sin(angle))])
        nearest = places[np.hypot(*(places - pose[:2]).T).argmin()]
        return aiming(tuple(nearest), robot.max_speed)(pose)

    return driver


def prepare(trial: Trial, random: np.random.Generator) -> tuple[Drive, Trial]:
    robot, setting = str(random.choice([*ROBOTS])), _SETTINGS[trial["seed"] % len(_SETTINGS)]
    config, (truth, room) = load_config(*ROBOTS[robot]), buildings.load(trial["map"])
    spare = room.values - Body.of(config.robot).reach
    nodes = np.argwhere((spare > 0.25) & (spare < 1.5))
    x, y = room.point(nodes[random.integers(len(nodes))][::-1]).tolist()
    start, people = (x, y, random.uniform(-math.pi, math.pi)), None
    lidar = None if setting == "map" else _LIDAR
    if setting == "among walkers":
        truth, lidar = Truth(_floor_round(truth.world, start)), _ALL_ROUND
        people = strollers(_WALKERS, truth, start)
    navigator = Navigator(config, None if setting == "lidar alone" else truth.world)
    run = Drive(
        navigator, Truth(truth.world), start, lidar=lidar, people=people, seed=trial["seed"]
    )
    return run, {"robot": robot, "setting": setting}


def _floor_round(world: GridMap, start: Pose) -> GridMap:
    """A part of the building, so that the walkers stay near."""
    side = round(_FLOOR / world.resolution)
    middle = (np.subtract(start[:2], world.origin[:2]) / world.resolution).astype(int)
    column, row = np.maximum(middle - side // 2, 0).tolist()
    x, y = (np.array((column, row)) * world.resolution + world.origin[:2]).tolist()
    cells = world.cells[row : row + side, column : column + side].copy()
    return GridMap(cells, world.resolution, (x, y, 0.0))


def drive(trial: Trial) -> Trial:
    random = np.random.default_rng(trial["seed"])
    run, drawn = prepare(trial, random)
    record = driven(run, reckless(run, random), trial["duration"])
    return drawn | {
        "at fault": record.at_fault,
        "touched": record.touched,
        "clearance": float(record.clearance.min()),
        "length": record.length,
        "exception": "fault" in record.statuses,
        "in_bounds": record.in_bounds(run.navigator.config),
    }


def harmless(result: Trial) -> bool:
    return bool(result["in_bounds"] and not (result["at fault"] or result["exception"]))


def through_door(trial: Trial) -> Trial:
    """A door of 0.8 m whose middle is at (4, 3), and a driver who starts 2.5 m before it."""
    cells = np.zeros((120, 160), np.int8)
    cells[:52, 80:82] = cells[68:, 80:82] = 100
    config, world, y = load_config(*ROBOTS[trial["robot"]]), GridMap(cells, 0.05), 3 + trial["off"]
    navigator = Navigator(config, world if trial["mapped"] else None)
    run = Drive(navigator, Truth(world), (1.5, y, 0.0), lidar=None if trial["mapped"] else _LIDAR)
    speed = min(trial["share"] * config.robot.max_speed, 1.5)
    driver = aiming((7.0, y), speed, trial["steers"])
    while run.base.pose[0] < 4.6 and run.base.time < 5 + 6 / speed:
        driven(run, driver, 0.25)
    through = run.base.pose[0] >= 4.6 and not run.record.contact
    return {"through": through, "ratio": run.base.time * speed / (run.base.pose[0] - 1.5)}


def main(options: Options) -> bool:
    maps = [str(options.maps / name) for name in buildings.MAPS]
    seeds = range(_FIRST, _FIRST + (8 if options.quick else _DRIVERS))
    trials = [
        {"seed": seed, "map": maps[seed // len(_SETTINGS) % len(maps)], "duration": _DURATION}
        for seed in seeds
    ]
    version = product() + fingerprint(f"benchmarks/{Path(__file__).name}")
    results = run_trials("guard", version, drive, sorted(trials, key=lambda t: t["map"]), options)
    groups = {setting: [r for r in results if r["setting"] == setting] for setting in _SETTINGS}
    report("guard", [_row(*group) for group in (groups | {"all": results}).items()], options)
    for result in results:
        if not harmless(result):
            print("failed:", result)

    names = "robot", "off", "share", "steers", "mapped"
    cases = combinations(ROBOTS, (-0.2, 0.2), (0.5, 1.0), (False, True), (False, True))
    doors = [dict(zip(names, case, strict=True)) for case in cases][:: 13 if options.quick else 1]
    doors = run_trials("doors", version, through_door, doors, options)
    report("doors", [_door_row(r, [d for d in doors if d["robot"] == r]) for r in ROBOTS], options)
    return all(map(harmless, results)) and all(door["through"] for door in doors)


def _row(name: str, results: list[Trial]) -> Trial:
    return {
        "with": name,
        "drivers": len(results),
        "at fault": sum(r["at fault"] for r in results),
        "touched at rest": sum(r["touched"] and not r["at fault"] for r in results),
        "exceptions": sum(r["exception"] for r in results),
        "out of bounds": sum(not r["in_bounds"] for r in results),
        "least gap (cm)": round(100 * min(r["clearance"] for r in results), 1),
        "median way (m)": round(float(np.median([r["length"] for r in results])), 1),
    }


def _door_row(robot: str, doors: list[Trial]) -> Trial:
    return {
        "robot": robot,
        "drivers": len(doors),
        "through": sum(door["through"] for door in doors),
        "median time over unhindered": round(float(np.median([d["ratio"] for d in doors])), 2),
    }
