"""Nav2's own MPPI and Regulated Pure Pursuit beside ours, under one AMCL and one simulator."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions

from flowbarrier_ros.ros import loopback

from . import ride
from .nav2_stacks import MPPI, OURS, STACKS, missing_package, running
from .runner import Options, Trial, fingerprint, product, report, run_trials

_WALKERS = {  # on the maps that come with Nav2
    "tb3_sandbox/tb3_sandbox.yaml": 2,
    "depot/depot.yaml": 8,
    "warehouse/warehouse.yaml": 8,
}
_GOALS, _SEED = 10, 27
_MOST_ACCELERATION, _MOST_LOAD = 1.5, 0.5  # over MPPI's


def drive(trial: Trial) -> Trial:
    from .nav2_client import Client  # it needs nav2_msgs

    start, *goals = trial["places"]
    loopback.isolate()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        scene = trial["map"], start, trial["walkers"]
        with running(trial["stack"], *scene, Path(trial["logs"])) as stack:
            client = Client(rclpy.create_node("client"), stack)
            client.wait_until_ready()
            return client.drive(goals)
    finally:
        rclpy.shutdown()


def rounds(stack: str, options: Options) -> list[Trial]:
    names, goals = ([*_WALKERS][:1], 3) if options.quick else (_WALKERS, _GOALS)
    seed = _SEED if options.seed is None else options.seed
    return [
        {
            "stack": stack,
            "map": str(options.maps / name),
            "walkers": walkers,
            "places": ride.places(str(options.maps / name), goals, seed),
            "logs": str(options.out.resolve() / "nav2" / f"{stack}-{Path(name).stem}-{walkers}"),
        }
        for name in names
        for walkers in (0, _WALKERS[name])
    ]


def summaries(results: dict[str, Sequence[Trial]]) -> dict[str, dict[str, Any]]:
    """Times are of the legs that every stack drove from one goal to the next."""
    legs = {stack: [one["legs"] for one in drives] for stack, drives in results.items()}
    reached = {s: np.array([[leg["reached"] for leg in one] for one in legs[s]]) for s in legs}
    by_all = np.all([*reached.values()], axis=0)
    compared = by_all & np.pad(by_all[:, :-1], ((0, 0), (1, 0)), constant_values=True)
    rows = {}
    for stack, drives in results.items():
        times = np.array([[leg["time"] for leg in one] for one in legs[stack]])
        squares = [one["turn acceleration"] ** 2 for one in drives]
        load = np.average([one["load"] for one in drives], weights=times.sum(axis=1))
        rows[stack] = {
            "goals": times.size,
            "reached": int(reached[stack].sum()),
            "contacts": sum(one["contacts"] for one in drives),
            "legs timed": int(compared.sum()),
            "mean time (s)": float(times[compared].mean()),
            "turn (rad/s²)": float(np.sqrt(np.average(squares, weights=times.sum(axis=1)))),
            "least gap (cm)": 100 * min(one["least_clearance"] for one in drives),
            "processor (% of a core)": 100 * float(load),
        }
    return rows


def targets_met(rows: dict[str, dict[str, Any]]) -> bool:
    ours, mppi = rows[OURS], rows[MPPI]
    return bool(
        not ours["contacts"]
        and all(ours["reached"] >= row["reached"] for row in rows.values())
        and all(ours["mean time (s)"] <= row["mean time (s)"] for row in rows.values())
        and ours["turn (rad/s²)"] <= _MOST_ACCELERATION * mppi["turn (rad/s²)"]
        and ours["processor (% of a core)"] <= _MOST_LOAD * mppi["processor (% of a core)"]
    )


def main(options: Options) -> bool:
    if package := missing_package():
        print(f"nav2: skipped, because {package} is not installed")
        return True
    harness = fingerprint(
        "benchmarks/nav2_*.py", "flowbarrier_ros/sim/*.py", "*/ros/simulator/*.py"
    )
    results = {}
    for stack in options.only or STACKS:
        version = harness + product() * (stack == OURS)
        results[stack] = run_trials(
            f"nav2-{stack}", version, drive, rounds(stack, options), options
        )
    table, met = [], True
    for walkers in False, True:
        rows = summaries(
            {s: [one for one in results[s] if bool(one["walkers"]) == walkers] for s in results}
        )
        table += [{"walkers": "yes" if walkers else "no", "stack": s} | rows[s] for s in rows]
        met &= bool(options.only) or targets_met(rows)
    report("nav2", table, options)
    return met
