"""The time of one whole cycle, beside the peers' in the same run, and how it grows."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import chain, islice
from multiprocessing import get_context
from typing import Any

import numpy as np
from tqdm import tqdm

from flowbarrier_ros import Navigator, load_config, load_map
from flowbarrier_ros.maps.types import CircleMap
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import People
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from . import buildings
from .contestants import TICK, Tick, circle_map, play, play_ours, poses
from .release_drive import timed
from .runner import Options, report

_TASKS = (9, 27, 45, 63, 81)
_DRIVING = 10.0  # s of each task; after that some controllers are at rest, and have less to do
_WALKERS, _RING = 20, 4.0  # and m
_HEAD_START = 2.0  # s
_TURN = 0.25  # s of driving for which each has the processor


def take_turns(players: dict[str, Iterator[Tick]], seconds: float) -> dict[str, np.ndarray]:
    """Each one's compute times. They take turns, so that the machine's moods fall on all alike."""
    times: dict[str, list[float]] = {name: [] for name in players}
    for _ in tqdm(range(round(seconds / _TURN)), desc="timing", mininterval=1):
        for name, ticks in players.items():
            turn = islice(ticks, round(_TURN / TICK))
            times[name] += [tick.compute for tick in turn if tick.compute is not None]
    return {name: np.array(values) for name, values in times.items()}


@cache
def _ticks(name: str, path: str, tasks: tuple[int, ...], seconds: float) -> Iterator[Tick]:
    plays = (play(name, path, index) for index in tasks)
    return chain.from_iterable(islice(one, round(seconds / TICK)) for one in plays)


def _one_turn(*contestant: Any) -> list[Tick]:
    ticks = islice(_ticks(*contestant), round(_TURN / TICK))
    return [Tick(tick.state, tick.compute, None) for tick in ticks]


def _in_its_own_process(*contestant: Any) -> Iterator[Tick]:
    """So that none shares another's heap or threads."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        while ticks := process.submit(_one_turn, *contestant).result():
            yield from ticks


def time_contestants(names: tuple[str, ...], options: Options) -> dict[str, np.ndarray]:
    tasks, seconds = (_TASKS[:1], 2.0) if options.quick else (_TASKS, _DRIVING)
    course = str(options.maps / "paper.yaml"), tasks, seconds
    players = {name: _in_its_own_process(name, *course) for name in names}
    return take_turns(players, len(tasks) * seconds)


def main(options: Options) -> bool:
    times = time_contestants(("flowbarrier", "cbfjax", "nmpc"), options)
    ratios = {name: np.median(t) / np.median(times["flowbarrier"]) for name, t in times.items()}
    rows = [
        {"controller": name, **_percentiles(t), "median over ours": round(float(ratios[name]), 1)}
        for name, t in times.items()
    ]
    report("speed", rows, options)
    tail = np.percentile(times["flowbarrier"], 99.9)
    return bool(ratios["cbfjax"] >= 20 and ratios["nmpc"] >= 50 and tail < 1.5e-3)


def scaling(options: Options) -> bool:
    world = circle_map(str(options.maps / "paper.yaml"))
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    star = (0.2 + 0.05 * (-1) ** np.arange(40)) * np.array([np.cos(angles), np.sin(angles)])
    box = [[0.25, 0.2], [-0.25, 0.2], [-0.25, -0.2], [0.25, -0.2]]
    # Further circles lie inside the first ones, so that the drive itself stays the same.
    crowded = np.vstack([world.circles * (1, 1, 1 - n / 20) for n in range(10)])
    cases = {
        "default: N = p = 80, 46 circles, a disc": ({}, world),
        "N = 240": ({"method.samples": 240}, world),
        "N = 800": ({"method.samples": 800}, world),
        "N = p = 240": ({"method.samples": 240, "method.knots": 240}, world),
        "N = p = 800": ({"method.samples": 800, "method.knots": 800}, world),
        "460 circles": ({}, CircleMap(crowded, world.bounds, world.corner_exponent)),
        "a footprint of 4 corners": ({"robot.footprint": box}, world),
        "a footprint of 40 corners": ({"robot.footprint": star.T.tolist()}, world),
        "the Diffrax engine": ({"method.engine": "diffrax"}, world),
    }
    players = {
        name: play_ours(load_config("unicycle", overrides), on, *poses(_TASKS[0]))
        for name, (overrides, on) in islice(cases.items(), 2 if options.quick else None)
    }
    times = take_turns(players, 1.0 if options.quick else _DRIVING)
    base = np.median(next(iter(times.values())))
    rows = [
        {"case": name, **_percentiles(t), "median over default": round(np.median(t) / base, 1)}
        for name, t in times.items()
    ]
    report("scaling", rows, options)
    if not options.quick:
        maps = {
            name: _on_building(options, name) for name in (buildings.MAPS[0], buildings.MAPS[-1])
        }
        times = take_turns(maps, _DRIVING)
        report("map_size", [{"map": name, **_percentiles(t)} for name, t in times.items()], options)
    return True


def tracks_cost(options: Options) -> bool:
    """The same drive with a lidar, among no walkers and among many that never come in its way."""
    players = {count: _between_walkers(count) for count in (0, _WALKERS)}
    times = take_turns(players, 1.0 if options.quick else _DRIVING)
    ratios = {count: float(np.median(t) / np.median(times[0])) for count, t in times.items()}
    rows = [
        {"tracks": count, **_percentiles(t), "median over none": round(ratios[count], 2)}
        for count, t in times.items()
    ]
    report("tracks_cost", rows, options)
    return ratios[_WALKERS] <= 1.3


def _between_walkers(count: int) -> Iterator[Tick]:
    """They keep pace with the robot, on a circle round it. Only `step` is timed.

    They set off first, since what has always kept pace beside the lidar is taken for a glint.
    """
    config, world = load_config("default"), CircleMap(np.zeros((0, 3)), (-20, -20, 40, 20))
    navigator, times = Navigator(config, world), []
    navigator.step = timed(navigator.step, times)
    ring, way = (
        _RING * np.exp(2j * np.pi * np.arange(count) / _WALKERS)
        - _HEAD_START * config.robot.max_speed,
        60 * config.robot.max_speed,
    )
    paths = [np.array([[0, z.real, z.imag], [60, z.real + way, z.imag]]) for z in ring]
    people = People.from_keyframes(paths, 60) if count else None
    run = Drive(navigator, Truth(world), (0, 0, 0), lidar=Lidar(1440, 2 * np.pi), people=people)
    run.run(_HEAD_START)
    navigator.set_goal(30, 0)
    run.run(3.0)
    while True:
        run.step()
        assert len(navigator.tracks) == count
        yield Tick((0, 0, 0, 0), times[-1], None)


def _on_building(options: Options, name: str) -> Iterator[Tick]:
    trial = buildings.tasks(options, False, [name], 3, 1)[-1]
    config, world = load_config("default", {"robot": trial["robot"]}), load_map(trial["map"])
    return play_ours(config, world, trial["start"], trial["goal"])


def _percentiles(times: np.ndarray) -> dict[str, float]:
    names = {"median (ms)": 50, "99% (ms)": 99, "99.9% (ms)": 99.9}
    return {name: round(1e3 * float(np.percentile(times, q)), 3) for name, q in names.items()}
