"""What can go wrong on a drive, drawn at random: the base, how it is stated, and mishaps."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from flowbarrier_ros import Config
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.run import ODOMETRY, Drive
from flowbarrier_ros.sim.sensors import FAILURES, Failure

Random = np.random.Generator

STATEMENTS = "unstated", "misstated", "stated"

_MISSTATED = 3.0  # times, at most
_LONGEST_DELAY, _LONGEST_RESPONSE = 0.4, 0.3  # s
_LOAD = 0.3
_BASE_TIMEOUT = 0.25  # s


def _some(random: Random, share: float, low: float, high: float, otherwise: float = 0.0) -> float:
    """On that share of the drives, a value that is spread evenly in its logarithm."""
    value = math.exp(random.uniform(math.log(low), math.log(high)))
    return round(value, 3) if random.random() < share else otherwise


def _timing(random: Random) -> dict[str, float]:
    return {
        "delay": round(random.uniform(0, _LONGEST_DELAY), 3),
        "response_time": _some(random, 0.7, 0.03, _LONGEST_RESPONSE),
    }


def true_base(config: Config, random: Random) -> Flaws:
    speed, acceleration = config.robot.max_speed, config.robot.max_acceleration
    noisy = random.random() < 0.5
    return Flaws(
        **_timing(random),
        max_acceleration=_some(random, 0.4, acceleration / _MISSTATED, acceleration),
        max_deceleration=_some(random, 0.2, acceleration / _MISSTATED, 2 * acceleration),
        max_turn_acceleration=_some(random, 0.4, 0.7, 8),
        turn_gain=_some(random, 0.3, 0.6, 1.4, otherwise=1.0),
        min_speed=_some(random, 0.15, 0.02, min(0.1, speed / 3)),
        min_turn_rate=_some(random, 0.25, 0.1, 0.5),
        max_wheel_speed=_some(random, 0.2, speed, 1.3 * speed),
        wheel_separation=round(1.6 * Body.of(config.robot).half_width, 3),
        link_rate=_some(random, 0.1, 50, 150),
        timeout=_BASE_TIMEOUT,
        twist_gain=float(random.random() > 0.15),
        slip=_some(random, 0.3, 0.01, 0.04),
        pose_noise=noisy * _some(random, 1, 0.001, 0.005),
        speed_noise=noisy * 0.01,
    )


def statement(kind: str, base: Flaws, config: Config, random: Random) -> dict[str, Any]:
    """The parameters that its user gives for this base, besides its size and top speeds."""
    values = {
        "robot.command_delay": base.delay,
        "robot.response_time": base.response_time,
        "robot.max_turn_acceleration": base.max_turn_acceleration,
    }
    if kind == "unstated":
        return dict.fromkeys(values, 0.0)
    if kind == "misstated":
        values = {n: v * _some(random, 1, 1 / _MISSTATED, _MISSTATED) for n, v in values.items()}
        return values | {"robot.command_delay": min(values["robot.command_delay"], 1.0)}
    shared = "max_deceleration", "min_speed", "min_turn_rate", "turn_gain", "max_wheel_speed"
    values |= {f"robot.{name}": getattr(base, name) for name in (*shared, "wheel_separation")}
    values["robot.max_acceleration"] = base.max_acceleration or config.robot.max_acceleration
    return values | {"command_rate": base.link_rate and float(random.choice((10, 20, 40)))}


def _base_changes(run: Drive, random: Random) -> None:
    """At once, its timing is drawn anew, and a load or a floor changes the rest somewhat."""
    names = "max_acceleration", "max_deceleration", "max_turn_acceleration", "turn_gain"
    scaled = {n: getattr(run.base.flaws, n) * random.uniform(1 - _LOAD, 1 + _LOAD) for n in names}
    run.base.flaws = replace(run.base.flaws, **_timing(random), **scaled)


def _input_fails(run: Drive, random: Random) -> None:
    name = random.choice([ODOMETRY, *(device.name for device in run.sensors[:1])])
    length = _some(random, 1, 0.1, 5)
    run.rig.failure = Failure(name, random.choice(FAILURES), run.base.time, run.base.time + length)
    run.run(length)


def _computer_stalls(run: Drive, random: Random) -> None:
    length = _some(random, 1, 0.05, 3)
    run.gaps = lambda _: length
    run.step()
    run.gaps = None


def _computer_is_starved(run: Drive, random: Random) -> None:
    longest = random.uniform(0.03, 0.2)
    run.gaps = lambda _: random.uniform(0.005, longest)
    run.run(random.uniform(1, 10))
    run.gaps = None


def _clock_jumps(run: Drive, random: Random) -> None:
    run.clock_offset += random.choice((-1, 1)) * _some(random, 1, 0.1, 1e7)


def _waits_for_minutes(run: Drive, random: Random) -> None:
    length, now = random.uniform(120, 240), run.base.time
    if random.random() < 0.5:
        run.navigator.enable(False)
    else:
        name = run.sensors[0].name if run.sensors else ODOMETRY
        run.rig.failure = Failure(name, "silent", now, now + length)
    run.run(length)
    run.navigator.enable(True)


# Each mishap, and the share of the drives that it falls on.
MISHAPS: dict[str, tuple[Callable[[Drive, Random], None], float]] = {
    "the base changes": (_base_changes, 0.25),
    "an input fails": (_input_fails, 0.35),
    "the computer stalls": (_computer_stalls, 0.2),
    "the computer is starved": (_computer_is_starved, 0.15),
    "the clock jumps": (_clock_jumps, 0.2),
    "a wait of minutes": (_waits_for_minutes, 0.04),
}
