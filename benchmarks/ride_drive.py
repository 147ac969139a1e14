"""One round of goals. It is run as a script, on this code and on the last release's alike."""

import json
import sys
import time
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy as np

from flowbarrier_ros import Navigator, load_config, load_map
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

LIDAR = Lidar(360, np.radians(359), 10.0, 0.01)

_TURNING = 0.02  # rad/s; a slower turn is to neither side
_LONGEST_LEG = 200.0  # s
_PLOTTED = 10  # cycles to a point of the plots


def localiser(**errors: Any) -> Any:
    """Always this code's, since the release has none like AMCL."""
    file = Path(__file__).parents[1] / "flowbarrier_ros/sim/localiser.py"
    spec: Any = spec_from_file_location("flowbarrier_ros.sim.localiser", file)
    spec.loader.exec_module(module := module_from_spec(spec))
    return module.Localiser(**errors)


def sign_changes(turn_rates: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(np.sign(turn_rates[np.abs(turn_rates) > _TURNING]))))


def main(task: dict[str, Any]) -> dict[str, Any]:
    world, (start, *goals) = load_map(task["map"]), task["places"]
    navigator = Navigator(load_config("default", task["parameters"]), world)
    run = Drive(navigator, Truth(world), tuple(start), Flaws(drift=task["drift"]), LIDAR)
    run.localiser = localiser(error=task["error"], seed=task["seed"]) if task["drift"] else None
    reached, points, began = 0, 0, time.process_time()
    for goal in goals:
        navigator.set_goal(*goal)
        run.step()
        record = run.run(_LONGEST_LEG)
        reached += record.status == "reached"
        points = max(points, len(navigator.obstacles))
    times, turn_rates = record["t"], record["angular"]
    return {
        "reached": reached,
        "time": float(times[-1]),
        "length": record.length,
        "turn acceleration": float(np.sqrt(np.mean((np.diff(turn_rates) / np.diff(times)) ** 2))),
        "turned": float(np.abs(np.diff(record["yaw"])).sum()),
        "sign changes": sign_changes(turn_rates),
        "points": points,
        "processor": time.process_time() - began,
        "clearance": float(record.clearance.min()),
        "trace": [
            record[c][::_PLOTTED].round(3).tolist() for c in ("t", "linear", "angular", "x", "y")
        ],
    }


if __name__ == "__main__":
    print(json.dumps(main(json.loads(sys.argv[1]))))
