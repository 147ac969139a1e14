"""Whether a shorter step makes the printed algorithm safe, with one row on ψ_m and with many."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from flowbarrier_ros import load_config
from flowbarrier_ros.base.limits import Limits
from flowbarrier_ros.control import Settings
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.maps.distance import distance_field
from flowbarrier_ros.robot.paper import RHO_S, PaperMethod
from flowbarrier_ros.robot.policy import Cycle
from flowbarrier_ros.robot.task import STANDING, Environment
from flowbarrier_ros.sim.truth import Truth

from .contestants import DURATION, advanced, circle_map, task
from .runner import Options, Trial, fingerprint, product, report, run_trials

# Rows on ψ_m, and the step in s. The printed algorithm has one row; 40 are one to two samples.
_CASES = (1, 5e-3), (40, 5e-3), (1, 1e-3), (40, 1e-3), (1, 2e-4)
_TASKS = range(3, 100, 13)


def _cycles(trial: Trial) -> Iterator[tuple[float, ...]]:
    """The state and ψ_m at each. It does without a `Navigator`, which runs at 2 kHz at most."""
    config, step, (start, goal) = load_config("paper"), trial["step"], task(trial["task"])
    method = PaperMethod(config, Settings(period=step, rows=trial["rows"]))
    environment = Environment(distance_field(circle_map(trial["map"]), config.map, RHO_S))
    aim = STANDING._replace(x=goal[0], y=goal[1], yaw=goal[3], has_yaw=1.0)
    state, limits = tuple(start.tolist()), Limits.of(config.robot)
    for _ in range(round(trial["duration"] / step)):
        cycle = Cycle(
            0.0, step, [*state], [0.0, 0.0], (0.0, 0.0), limits, limits, environment, False
        )
        result = method.drive(cycle, aim, None)
        yield *state, result.executed.psi_m
        state = advanced(state, result.control, trial["step"])


def drive(trial: Trial) -> Trial:
    cycles = np.array([*_cycles(trial)])
    states, truth = cycles[:, :4], Truth(circle_map(trial["map"]))
    return {
        "gap": float(truth.clearance(Body(0.0), states[:, [0, 1, 3]]).min()),
        "psi_m": float(cycles[:, 4].min()),
        "left": math.dist(states[-1, :2], task(trial["task"])[1][:2]),
    }


def main(options: Options) -> bool:
    version, table = product() + fingerprint(f"benchmarks/{Path(__file__).name}"), []
    for rows, step in sorted(_CASES[: 2 if options.quick else None], key=lambda case: case[0]):
        case = {"map": str(options.maps / "paper.yaml"), "duration": DURATION}
        trials = [case | {"rows": rows, "step": step, "task": index} for index in _TASKS]
        results = run_trials("paper_steps", version, drive, trials, options)
        gaps, psi_m, left = (np.array([r[k] for r in results]) for k in ("gap", "psi_m", "left"))
        table.append(
            {
                "rows on ψ_m": rows,
                "step (ms)": 1e3 * step,
                "tasks": len(results),
                "contacts": int((gaps <= 0).sum()),
                "least gap (mm)": round(1e3 * gaps.min(), 1),
                "least ψ_m (mm)": round(1e3 * psi_m.min(), 1),
                "median of each task's least ψ_m (mm)": round(1e3 * float(np.median(psi_m)), 1),
                "median way left (m)": round(float(np.median(left)), 1),
            }
        )
    report("paper_steps", table, options)
    return True
