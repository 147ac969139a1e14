"""Random robots, starts and goals on real building maps, on an ideal base and on a flawed one."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from flowbarrier_ros import Navigator, load_config, load_map
from flowbarrier_ros.config import MapRules
from flowbarrier_ros.geometry.field import Field
from flowbarrier_ros.maps.distance import distance_field
from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.planning.routes.marching import march
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .runner import Options, Trial, fingerprint, product, report, run_trials

MAPS = (
    "tb3_sandbox/tb3_sandbox.yaml",
    "depot/depot.yaml",
    "elsabot_downstairs/downstairs2.yaml",
    "rosbot_abs_path/map.yaml",
    "willow_office/willow-2010-02-18-0.10.yaml",
    "columbia_p2/columbia.yaml",
    "warehouse/warehouse.yaml",
    "izs_carpark/map.yaml",
)
ROOMS = "rooms"  # in place of a map's file
SPARE = 0.12  # m on each side, all along some way to the goal
_MARGIN = 0.05  # m, the default
_LONGEST = 30.0  # s at full speed, or 14 m if that is more


def robots(count: int, flawed: bool) -> list[Trial]:
    """The corners of the range of robots, then random ones inside it."""
    random = np.random.default_rng(1 + flawed)
    corners = [(0.1, 2.0, 0.5), (0.4, 2.0, 3.0), (0.1, 0.2, 3.0), (0.4, 0.2, 0.5)]
    inside = random.uniform((0.1, 0.2, 0.5), (0.4, 2.0, 3.0), (count, 3)).round(2).tolist()
    found = []
    for index, (radius, speed, acceleration) in enumerate([*corners, *inside][:count]):
        robot = {
            "radius": radius,
            "max_speed": speed,
            "max_reverse_speed": speed / 2 if index % 2 else 0.0,
            "max_acceleration": acceleration,
            "max_turn_rate": round(random.uniform(1.0, 3.0), 1),
        }
        if flawed:
            share = random.uniform(0.1, 1, 2) if index > 1 else (1.0, 1.0)
            robot["command_delay"] = round(0.15 * share[0], 3)
            robot["response_time"] = round(0.3 * share[1], 3)
            robot["max_turn_acceleration"] = 4.0 if index % 3 == 2 else 0.0
        found.append(robot)
    return found


def rooms() -> GridMap:
    """Nine rooms of 3 x 3 m, with a door of 0.8 m in each wall between two."""
    cells, random = np.zeros((180, 180), np.int8), np.random.default_rng(0)
    for walls, line in itertools.product((cells, cells.T), (59, 119)):
        walls[line : line + 2] = 100
        for start in random.integers(6, 38, 3) + (0, 60, 120):
            walls[line : line + 2, start : start + 16] = 0
    return GridMap(cells, 0.05)


@lru_cache(maxsize=1)
def load(path: str) -> tuple[Truth, Field]:
    world = rooms() if path == ROOMS else load_map(path)
    fine = distance_field(world, MapRules())
    stride = max(1, round(0.05 / fine.spacing))
    return Truth(world), Field(fine.values[::stride, ::stride], fine.origin, fine.spacing * stride)


def way_from(room: Field, node: np.ndarray, radius: float, longest: float) -> np.ndarray:
    """The length of the shortest way to each node, as far as `longest`."""
    window = room.window(tuple(room.point(node[::-1])), longest)
    seeds = np.full(room.values.shape, np.inf)
    way, seeds[tuple(node)] = seeds.copy(), 0.0
    way[window] = room.spacing * march(seeds[window], room.values[window] >= radius)
    return way


def draw_task(trial: Trial) -> Trial:
    """A start and a goal that a way with `SPARE` joins, and the length of the shortest way."""
    random, robot = np.random.default_rng(trial["seed"]), trial["robot"]
    _, room = load(trial["map"])
    labels, _ = ndimage.label(room.values >= robot["radius"] + SPARE)
    nodes = np.argwhere(labels)
    longest = max(14.0, _LONGEST * robot["max_speed"])
    for _ in range(100):
        goal = nodes[random.integers(len(nodes))]
        way = way_from(room, goal, robot["radius"] + _MARGIN, longest)
        starts = np.argwhere((labels == labels[tuple(goal)]) & (way > 0.5) & (way < longest))
        if len(starts):
            start = starts[random.integers(len(starts))]
            ends = [
                [*room.point(n[::-1]), random.uniform(-math.pi, math.pi)] for n in (start, goal)
            ]
            return {"start": ends[0], "goal": ends[1], "way": float(way[tuple(start)])}
    raise ValueError(f"{trial['map']} has no room for a robot of radius {robot['radius']}")


def prepare(trial: Trial) -> Drive:
    robot, (truth, _) = trial["robot"], load(trial["map"])
    navigator = Navigator(load_config("default", {"robot": robot}), truth.world)
    navigator.set_goal(*trial["goal"])
    if "command_delay" not in robot:
        return Drive(navigator, truth, tuple(trial["start"]))
    random = np.random.default_rng(trial["seed"])
    late, slow = random.choice((0.75, 1.25, 1.25), 2)
    flaws = Flaws(
        delay=robot["command_delay"] * late,
        response_time=robot["response_time"] * slow,
        deadband=random.choice((0.0, 0.03)),
        slip=random.choice((0.0, 0.03)),
        pose_noise=0.005,
        speed_noise=0.01,
    )
    rate = random.choice((10, 20, 50, 200))
    return Drive(navigator, truth, tuple(trial["start"]), flaws, odom_rate=rate, seed=trial["seed"])


def drive(trial: Trial) -> Trial:
    robot, run = trial["robot"], prepare(trial)
    record = run.run(40 + 4 * trial["way"] / min(robot["max_speed"], 1.0))
    config, (x, y, yaw) = run.navigator.config, run.base.pose
    return {
        "reached": record.status == "reached"
        and math.dist((x, y), trial["goal"][:2]) <= config.goal.position_tolerance
        and abs(math.remainder(yaw - trial["goal"][2], math.tau)) <= config.goal.yaw_tolerance,
        "status": f"{record.status} {record.reason}",
        "time": float(record["t"][-1]),
        "clearance": float(record.clearance.min()),
        "backwards": float((record["linear"] < -0.02).mean()),
        "in_bounds": record.in_bounds(config),
    }


def tasks(
    options: Options, flawed: bool, maps: Sequence[str], robot_count: int, each: int
) -> list[Trial]:
    trials = [
        {
            "map": str(options.maps / name),
            "robot": robot,
            "seed": 100_000 * flawed + 10_000 * MAPS.index(name) + 100 * index + repeat,
        }
        for name in maps
        for index, robot in enumerate(robots(robot_count, flawed))
        for repeat in range(each)
    ]
    return run_trials("tasks", fingerprint("benchmarks/buildings.py"), draw_task, trials, options)


def main(options: Options, flawed: bool = False) -> bool:
    name = "flawed" if flawed else "buildings"
    size = (MAPS[:3], 2, 1) if options.quick else (MAPS, 10, 4)
    results = run_trials(name, product(), drive, tasks(options, flawed, *size), options)
    groups = {Path(m).parent.name: [r for r in results if r["map"].endswith(m)] for m in size[0]}
    report(name, [_row(*group) for group in (groups | {"all": results}).items()], options)
    for result in results:
        if not result["reached"] or result["clearance"] <= 0:
            print("failed:", result)
    reached = np.mean([result["reached"] for result in results])
    safe = all(result["clearance"] > 0 and result["in_bounds"] for result in results)
    return safe and reached >= (0.99 if flawed else 1.0)


def main_flawed(options: Options) -> bool:
    return main(options, flawed=True)


def _row(name: str, results: list[Trial]) -> Trial:
    ratios = [r["time"] * r["robot"]["max_speed"] / r["way"] for r in results if r["way"] > 10]
    return {
        "map": name,
        "tasks": len(results),
        "reached": sum(r["reached"] for r in results),
        "contacts": sum(r["clearance"] <= 0 for r in results),
        "out of bounds": sum(not r["in_bounds"] for r in results),
        "least gap (cm)": round(100 * min(r["clearance"] for r in results), 1),
        "backwards (%)": round(100 * float(np.mean([r["backwards"] for r in results])), 1),
        "ways over 10 m": len(ratios),
        "median time ratio": round(float(np.median(ratios)), 2) if ratios else "-",
    }
