"""Building maps with furniture that they lack, driven with clean sensors and with dirty ones."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from flowbarrier_ros import Config, Navigator, load_config
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.furniture import Furniture
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.localiser import Localiser
from flowbarrier_ros.sim.run import Drive, stated_flaws
from flowbarrier_ros.sim.sensors import FAILURES, Device, Failure
from flowbarrier_ros.sim.truth import Truth

from . import buildings
from .runner import Options, Trial, fingerprint, product, report, run_trials

ROBOTS: dict[str, tuple[str, dict[str, Any]]] = {
    "default": ("default", {}),
    "turtlebot3": ("turtlebot3", {}),
    "quick": ("default", {"robot.max_speed": 1.0, "robot.max_acceleration": 1.5}),
    "jackal": ("jackal", {"robot.max_speed": 1.2}),
}
JITTER = 0.03  # m

_EACH = 7  # tasks for each robot on each map
_SEED = 50  # the rules were worked out on the tasks from 0, so the figures are of others
_SPARE = 0.15  # m on each side, all along some way past the furniture
_CLEAR_ENDS = 1.0  # m from start and goal to any furniture
_LOW, _TALL = 0.15, 1.0  # m
_VISIT = 1.5  # s for which someone stands in the way

Box = list[float]


def draw_task(trial: Trial) -> Trial:
    return furnished_task(trial, Body.of(load_config(*ROBOTS[trial["robot"]]).robot).reach)


def bare_task(trial: Trial, reach: float) -> Trial:
    robot = {"radius": reach + _SPARE - buildings.SPARE, "max_speed": 0.0}
    return buildings.draw_task(trial | {"robot": robot})


def furnished_task(trial: Trial, reach: float) -> Trial:
    """A start and a goal, and furniture along the shortest way that leaves some way open."""
    random, task = np.random.default_rng(trial["seed"]), bare_task(trial, reach)
    room = buildings.load(trial["map"])[1]
    room = room.cut(room.window(task["goal"][:2], task["way"] + 3))
    start, goal = (
        np.rint(room.place(task[end][:2]))[::-1].astype(int) for end in ("start", "goal")
    )
    there, back = (buildings.way_from(room, end, reach + _SPARE, 30) for end in (start, goal))
    places = room.point(np.argwhere(there + back < there[tuple(goal)] + 0.5)[:, ::-1])
    nodes = room.point(np.stack(np.indices(room.values.shape)[::-1], axis=-1)).reshape(-1, 2)
    ends = np.array([task["start"], task["goal"]])
    passable, boxes, camera = room.values >= reach + _SPARE, [], bool(random.random() < 0.4)
    # There are no places if the only way with that much to spare is a long detour.
    for place in random.choice(places, 2 + int(task["way"] / 1.5)) if len(places) else ():
        piece = Furniture(np.array(list(_piece(place, camera, random))))
        if piece.clearance(Body(reach), ends).min() < _CLEAR_ENDS:
            continue
        gaps = piece.clearance(Body(0.0), np.pad(nodes, ((0, 0), (0, 1)))).reshape(passable.shape)
        labels = ndimage.label(passable & (gaps >= reach + _SPARE))[0]
        if labels[tuple(start)] == labels[tuple(goal)] != 0:
            passable, boxes = labels > 0, boxes + piece.boxes.tolist()
    return task | {"boxes": boxes, "camera": camera}


def _piece(place: np.ndarray, camera: bool, random: np.random.Generator) -> Iterator[Box]:
    """A bin, a chair on four 2 cm legs or, for a robot with a camera, a box under the lidar."""
    kind, half = random.integers(3 if camera else 2), random.uniform(0.12, 0.25, 2)
    if kind == 1:
        for corner in place + half * [(1, 1), (1, -1), (-1, 1), (-1, -1)]:
            yield [*corner - 0.01, *corner + 0.01, _TALL]
    else:
        yield [*place - half, *place + half, _LOW if kind == 2 else _TALL]


def sensors_for(trial: Trial, config: Config, random: np.random.Generator) -> list[Device]:
    """The same sensors whether they are dirty or not."""
    reach, rate = Body.of(config.robot).half_width, float(random.choice((5, 10)))
    lidar = Lidar(450, math.tau * 449 / 450, rate, 0.01, range_max=random.choice((3.5, 8.0)))
    devices: list[Device] = [lidar]
    if random.random() < 0.25:
        devices = [
            replace(lidar, beams=340, field_of_view=math.radians(270), name=name, mount=mount)
            for name, mount in (
                ("front", (0.7 * reach, 0.7 * reach, math.pi / 4)),
                ("rear", (-0.7 * reach, -0.7 * reach, -3 * math.pi / 4)),
            )
        ]
    ahead, as_scan = (reach / 2, 0.0, 0.0), random.random() < 0.5
    if trial["camera"] and as_scan:
        devices.append(Lidar(160, math.radians(70), 10, 0.01, 0.3, 4.0, ahead, "camera", 0.05))
    elif trial["camera"]:
        devices.append(DepthCamera(mount=ahead))
    return devices


def soiled(device: Device, random: np.random.Generator) -> Device:
    """Each flaw falls on half of the sensors."""
    some = iter(random.random(5) < 0.5)
    if isinstance(device, DepthCamera):
        return replace(device, phantoms=20 * next(some))
    spins = device.name != "camera"
    return replace(
        device,
        no_return=random.choice((math.inf, 0.0, math.nan)) if spins else math.inf,
        phantoms=5 * next(some),
        mixed=0.7 * next(some),
        dropouts=0.1 * next(some),
        blind_zone=0.15 * next(some),
        sweep=int(random.choice((1, -1)) * next(some) * spins),
    )


def prepare(trial: Trial) -> Drive:
    random, config = np.random.default_rng(trial["seed"]), load_config(*ROBOTS[trial["robot"]])
    world, devices = buildings.load(trial["map"])[0].world, sensors_for(trial, config, random)
    navigator, truth = Navigator(config, world), Truth(world, boxes=trial["boxes"])
    navigator.set_goal(*trial["goal"])
    start, seed = tuple(trial["start"]), trial["seed"]
    if not trial["dirty"]:
        return Drive(navigator, truth, start, sensors=devices, seed=seed)
    flaws = replace(stated_flaws(config), drift=random.uniform(-0.02, 0.02))
    fails_at = random.uniform(1, 40)
    failure = Failure(devices[0].name, random.choice(FAILURES), fails_at, fails_at + 1)
    devices, localiser = [soiled(one, random) for one in devices], Localiser(JITTER, seed=seed)
    return Drive(navigator, truth, start, flaws, None, devices, failure, localiser, 50, seed)


def drive(trial: Trial) -> Trial:
    run = prepare(trial)
    config, (x, y, yaw) = run.navigator.config, trial["goal"]
    if run.run(2.0).status == "navigating":
        _visit(run, trial["boxes"])
    record = run.run(60 + 4 * trial["way"] / config.robot.max_speed)
    # The robot can be no nearer to its goal than its localiser knows.
    off = math.dist(run.base.pose[:2], (x, y)) - config.goal.position_tolerance
    turned = abs(math.remainder(run.base.pose[2] - yaw, math.tau)) - config.goal.yaw_tolerance
    return {
        "reached": record.status == "reached" and max(off, turned) <= 3 * JITTER * trial["dirty"],
        "status": f"{record.status} {record.reason}",
        "time": float(record["t"][-1]),
        "clearance": float(record.clearance.min()),
    }


def _visit(run: Drive, boxes: list[Box]) -> None:
    """Someone stands 1.5 m ahead for a moment, and is gone."""
    x, y, yaw = run.base.pose
    x, y, empty = x + 1.7 * math.cos(yaw), y + 1.7 * math.sin(yaw), run.truth
    run.truth = Truth(empty.world, boxes=[*boxes, [x - 0.2, y - 0.2, x + 0.2, y + 0.2, 1.7]])
    run.run(_VISIT)
    run.truth = empty


def tasks(options: Options) -> list[Trial]:
    trials = [
        {
            "map": str(options.maps / name),
            "robot": robot,
            "seed": _SEED + 1000 * m + 100 * r + repeat,
        }
        for m, name in enumerate(buildings.MAPS[: 1 if options.quick else None])
        for r, robot in enumerate(ROBOTS)
        for repeat in range(1 if options.quick else _EACH)
    ]
    version = fingerprint("benchmarks/buildings.py", "benchmarks/dirty.py")
    return run_trials("dirty_tasks", version, draw_task, trials, options)


def main(options: Options) -> bool:
    trials = [task | {"dirty": dirty} for task in tasks(options) for dirty in (False, True)]
    version = product() + fingerprint("benchmarks/dirty.py")
    results = run_trials("dirty", version, drive, trials, options)
    pairs = list(zip(results[::2], results[1::2], strict=True))
    groups = {robot: [pair for pair in pairs if pair[0]["robot"] == robot] for robot in ROBOTS}
    rows = [_row(*group) for group in (groups | {"all": pairs}).items()]
    report("dirty", rows, options)
    for result in results:
        if not result["reached"] or result["clearance"] <= 0:
            print(
                "failed:",
                {
                    name: value
                    for name, value in result.items()
                    if name not in ("boxes", "start", "goal")
                },
            )
    total = rows[-1]
    arrives = total["reached"] >= 0.99 * len(pairs) and total["median time over clean"] <= 1.25
    return bool(arrives and min(result["clearance"] for result in results) > 0)


def _row(name: str, pairs: list[tuple[Trial, Trial]]) -> Trial:
    ratios = [dirty["time"] / clean["time"] for clean, dirty in pairs]
    return {
        "robot": name,
        "tasks": len(pairs),
        "reached when clean": sum(clean["reached"] for clean, _ in pairs),
        "reached": sum(dirty["reached"] for _, dirty in pairs),
        "contacts": sum(result["clearance"] <= 0 for pair in pairs for result in pair),
        "least gap (cm)": round(100 * min(dirty["clearance"] for _, dirty in pairs), 1),
        "median time over clean": round(float(np.median(ratios)), 2),
        "90th percentile": round(float(np.percentile(ratios, 90)), 2),
    }
