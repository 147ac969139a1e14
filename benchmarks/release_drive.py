"""One timed drive. It is run as a script, on this code and on the last release's alike.

It drives one turn for each line that it reads, and answers with a line.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from flowbarrier_ros import Navigator, load_config, load_map
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

TURN = 0.1  # s


def timed(call: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    def wrapper(*arguments: Any, **named: Any) -> Any:
        began = time.perf_counter()
        result = call(*arguments, **named)
        times.append(time.perf_counter() - began)
        return result

    return wrapper


def main(task: dict[str, Any]) -> dict[str, float]:
    world = true = load_map(task["map"])
    if task["boxes"]:
        true = replace(world, cells=world.cells.copy())
    for box in task["boxes"]:
        x0, y0, x1, y1 = (np.subtract(box[:4], world.origin[:2] * 2) / world.resolution).astype(int)
        true.cells[y0:y1, x0:x1] = 100
    navigator, steps, scans = Navigator(load_config(task["preset"]), world), [], []
    navigator.set_goal(*task["goal"])
    lidar = Lidar(**task["lidar"]) if task["lidar"] else None
    run = Drive(navigator, Truth(true), tuple(task["start"]), lidar=lidar)
    run.step()  # which plans the route
    navigator.step = timed(navigator.step, steps)
    navigator.observe_scan = timed(navigator.observe_scan, scans)
    print(flush=True)
    while sys.stdin.readline():
        record = run.run(TURN)
        print(flush=True)
    assert not record.contact and record.length > 1, record.reason
    return {
        "step": float(np.median(steps)),
        "scan": float(np.median(scans or [0.0])),
        "share": (sum(steps) + sum(scans)) / float(record["t"][-1]),
    }


if __name__ == "__main__":
    print(json.dumps(main(json.loads(sys.argv[1]))))
