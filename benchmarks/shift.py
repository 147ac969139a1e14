"""A hundred goals with one `Navigator`: the last ten must go as the first ten did.

The shift is ten rounds of the same goals, and the furniture is moved after each. Memory is read
while it drives the first and the tenth, with the process to itself. Then it drives the first round
again, by turns with a new robot, since a machine's speed varies.
"""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
import psutil
from tqdm import trange

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.command import ENDINGS
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.localiser import Localiser
from flowbarrier_ros.sim.record import Record
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.strolling import strollers
from flowbarrier_ros.sim.truth import Truth

from . import buildings, node, ride
from .release_drive import timed
from .ride_drive import LIDAR
from .runner import Options, report

_MAP = buildings.MAPS[1]
_ROUNDS, _GOALS, _BOXES, _WALKERS = 10, 10, 25, 3
_HALF_BOX, _CLEAR_OF_GOALS, _ROOMY = 0.2, 1.0, 1.0  # m
_ERROR = 0.1  # m, of the localiser
_TURN, _LONGEST_LEG = 0.5, 200.0  # s
_LEVEL = 1.05


class Robot:
    def __init__(self, file: str, places: list[list[float]]) -> None:
        self._file, self._places, self._calls = file, places, []
        truth = buildings.load(file)[0]
        navigator = Navigator(load_config("default", ride.NAV2), truth.world)
        navigator.step = timed(navigator.step, self._calls)
        navigator.observe_scan = timed(navigator.observe_scan, self._calls)
        self._run = Drive(navigator, truth, tuple(places[-1]), Flaws(drift=ride.DRIFT), LIDAR)
        self.reached = self.at_fault = 0
        self.figures: dict[str, float] = {}

    def round(self, seed: int) -> Iterator[None]:
        """It drives one turn for each item. Then `figures` are those of this round."""
        run, points, busy = self._run, [], 0.0
        run.truth, began = self._furnished(seed), run.base.time
        run.people = strollers(_WALKERS, run.truth, self._places[-1], seed)
        run.localiser = Localiser(error=_ERROR, seed=seed)
        for goal in self._places:
            run.navigator.set_goal(*goal)
            run.record, until = Record(), run.base.time + _LONGEST_LEG
            run.step()
            while run.run(_TURN).status not in ENDINGS and run.base.time < until:
                points.append(len(run.navigator.obstacles))
                yield
            self.reached += run.record.status == "reached"
            self.at_fault += run.record.at_fault
            busy += sum(self._calls)
            self._calls.clear()
        self.figures = {
            "time (s)": run.base.time - began,
            "processor (% of a core)": 100 * busy / (run.base.time - began),
            "remembered points": float(np.mean(points)),
        }

    def _furnished(self, seed: int) -> Truth:
        truth, room = buildings.load(self._file)
        spots = room.point(np.argwhere(room.values > _ROOMY)[:, ::-1])
        goals = np.array(self._places)[:, None, :2]
        spots = spots[np.linalg.norm(spots - goals, axis=2).min(axis=0) > _CLEAR_OF_GOALS]
        spots = np.random.default_rng(seed).choice(spots, _BOXES)
        return Truth(
            truth.world, boxes=np.c_[spots - _HALF_BOX, spots + _HALF_BOX, np.ones(_BOXES)]
        )


def _memory() -> float:
    """What is resident now. The process's peak is the simulator's, as it lays out the walkers."""
    return float(psutil.Process().memory_info().rss) / 1e6


def main(options: Options) -> bool:
    rounds, goals = (2, 2) if options.quick else (_ROUNDS, _GOALS)
    file = str(options.maps / _MAP)
    places = ride.places(file, goals - 1, seed=1)
    old, memory, points = Robot(file, places), [], []
    for seed in trange(rounds, desc="shift"):
        memory.append(max(_memory() for _ in old.round(seed)))
        points.append(round(old.figures["remembered points"]))
    new, rows = Robot(file, places), []
    list(zip_longest(old.round(0), new.round(0)))
    figures = {name: (new.figures[name], last) for name, last in old.figures.items()}
    for name, (first, last) in (figures | {"most memory (MB)": (memory[0], memory[-1])}).items():
        verdict = node.judged(node.Figure(name, last / first, most=_LEVEL))
        both = {"first ten": first, "last ten": last, "ratio": verdict.pop("value")}
        rows.append({"figure": verdict.pop("figure")} | both | verdict)
    report("shift", rows, options)
    sent = (rounds + 1) * goals
    print(f"in each round: {np.round(memory).tolist()} MB, and {points} remembered points")
    print(f"{old.reached} of {sent} goals reached, {old.at_fault} at fault")
    done = old.reached == sent and not old.at_fault
    return done and all(row["met"] != "NO" for row in rows)
