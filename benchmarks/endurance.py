"""Hours at rest in every status: nothing may decay to a denormal, grow without end, or raise."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from enum import Enum
from typing import Any

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.maps.types import CircleMap
from flowbarrier_ros.sim.base import Base, Flaws
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

from .runner import Options, Trial, product, report, run_trials

_HALL = CircleMap(np.zeros((0, 3)), (0, 0, 8, 2))
_BLOCKED = CircleMap(np.array([[3.0, 1.0, 0.9]]), _HALL.bounds)
_GOAL = 7.0, 1.0
_LIDAR = Lidar(beams=180, field_of_view=6.25, rate=2.5)
_TURNING = 0.3  # s before the hold begins


class Rig:
    """A robot that sets off with a turn. A hold changes `inputs`, `scene` or the navigator."""

    def __init__(self, preset: str, rate: float) -> None:
        self.navigator = Navigator(load_config(preset, {"control_rate": rate}), _HALL)
        self.navigator.set_goal(*_GOAL)
        robot = self.navigator.config.robot
        self.base = Base((1.0, 1.0, 2.0), Flaws(robot.command_delay, robot.response_time))
        self.inputs: dict[str, Any] = {}
        self.scene: Truth | None = Truth(_HALL)
        self._period, self._next_scan, self._random = 1 / rate, 0.0, np.random.default_rng(0)

    def run(self, duration: float) -> Any:
        base, lidar = self.base, _LIDAR
        for _ in range(round(duration / self._period)):
            if self.scene is not None and base.time >= self._next_scan:
                self._next_scan = base.time + 1 / lidar.rate
                ranges = lidar.scan(self.scene, base.pose, self._random)
                geometry = lidar.angle_min, lidar.angle_increment, lidar.range_min, lidar.range_max
                self.navigator.observe_scan(base.time, base.pose, ranges, *geometry)
            odometry = dict(zip(("pose", "speed", "turn_rate"), base.odometry(), strict=True))
            command = self.navigator.step(base.time, **odometry | self.inputs)
            base.command(command.linear, command.angular)
            base.advance(self._period)
            if command.status == "fault":
                break
        return command


HOLDS: dict[str, Callable[[Rig], Any]] = {
    "a doubt": lambda rig: rig.inputs.update(doubt="no transform"),
    "a silent lidar": lambda rig: setattr(rig, "scene", None),
    "no odometry": lambda rig: rig.inputs.update(pose=None),
    "disabled": lambda rig: rig.navigator.enable(False),
    "idle": lambda rig: rig.navigator.cancel(),
    "reached": lambda rig: rig.navigator.set_goal(1.0, 1.0),
    "unreachable": lambda rig: rig.navigator.set_goal(20.0, 1.0),
    "blocked": lambda rig: setattr(rig, "scene", Truth(_BLOCKED)),
}


def numbers(thing: Any, seen: set[int]) -> Iterator[float]:
    """Every float that an object of ours holds, but for the large arrays of its fields."""
    if isinstance(thing, float):
        yield thing
    elif isinstance(thing, np.ndarray):
        yield from thing.ravel().tolist() if thing.dtype == float and thing.size < 1000 else ()
    elif id(thing) not in seen and not isinstance(thing, Enum):
        seen.add(id(thing))
        if isinstance(thing, list | tuple | deque | set | dict):
            parts = thing.values() if isinstance(thing, dict) else thing
        else:
            ours = type(thing).__module__.startswith("flowbarrier_ros")
            parts = getattr(thing, "__dict__", {}).values() if ours else ()
        for part in parts:
            yield from numbers(part, seen)


def hold(trial: Trial) -> Trial:
    rig, counts, denormals = Rig(trial["preset"], trial["rate"]), [], 0
    rig.run(_TURNING)
    HOLDS[trial["hold"]](rig)
    for _ in range(trial["looks"]):
        command = rig.run(trial["seconds"] / trial["looks"])
        if command.status == "fault":
            break
        sizes = np.abs(list(numbers(rig.navigator, set())))
        denormals += int(((sizes > 0) & (sizes < sys.float_info.min**0.5)).sum())
        counts.append(len(sizes))
    status, rig.inputs, rig.scene = command.status.value, {}, Truth(_HALL)
    rig.run(2.0)
    rig.navigator.enable(True)
    rig.navigator.set_goal(1.6, 1.0)
    return {
        "status": status,
        "near denormals": denormals,
        "growth": round(counts[-1] / counts[len(counts) // 2], 2) if counts else 0.0,
        "drives on": rig.run(12.0).status == "reached",
    }


def sound(result: Trial) -> bool:
    unchanged = not result["near denormals"] and result["growth"] < 1.05
    return result["status"] != "fault" and unchanged and result["drives on"]


def main(options: Options) -> bool:
    length = {"seconds": 60 if options.quick else 7200, "looks": 20, "rate": 50}
    trials = [{"preset": "turtlebot3", "hold": name} | length for name in HOLDS]
    results = run_trials("endurance", product(), hold, trials, options)
    report("endurance", [{k: v for k, v in r.items() if k not in length} for r in results], options)
    return all(map(sound, results))
