"""A cart among people who react to it, beside one that drives straight and one that has ORCA."""

import cmath
import math
from collections.abc import Callable
from itertools import product as combinations

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.geometry.pose import wrap
from flowbarrier_ros.native import clipped
from flowbarrier_ros.sim.base import Base, stated_flaws
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.record import AT_REST
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .encounters import CART
from .reacting_people import FLOORS, Floor, ReactingPeople
from .runner import Options, Trial, fingerprint, product, report, run_trials

OURS, STRAIGHT = "flowbarrier", "straight and stop"
CONFIG = load_config(*CART).updated({"control_rate": 100})

_DENSITIES = 0.05, 0.15, 0.3  # people a square metre
_FIRST, _EACH = 7000, 10  # seed; runs of each floor at each density
_LONGEST, _THERE, _TARGET = 45.0, 0.3, 0.85  # s, m, and the share that gets through
_PERIOD, _STEERING = 0.01, 3.0  # s and 1/s, of the two rivals
_LANE, _STANDING_OFF = 0.55, 0.65  # m to each side and ahead, between centres

Rival = Callable[[Base, ReactingPeople, Floor], complex]  # the velocity that it makes for


def _straight(base: Base, people: ReactingPeople, floor: Floor) -> complex:
    """As fast as lets it stop for whoever is in its lane."""
    way = floor.goal - (here := complex(*base.pose[:2]))
    others = (people.presence.places @ (1, 1j) - here) * abs(way) / way
    ahead = others.real[(others.real > 0) & (np.abs(others.imag) < _LANE)].min(initial=math.inf)
    speed = math.sqrt(CONFIG.robot.deceleration * max(ahead - _STANDING_OFF, 0.0))
    return min(speed, CONFIG.robot.max_speed) * way / abs(way)


def _orca(base: Base, people: ReactingPeople, floor: Floor) -> complex:
    here = np.array([complex(*base.pose[:2])])
    (way,) = floor.heading_for(here, np.array([floor.goal])) - here
    people.wanted_by_robot = CONFIG.robot.max_speed * way / abs(way)
    return people.allowed_to_robot


RIVALS: dict[str, Rival] = {STRAIGHT: _straight, "ORCA": _orca}


def _people(trial: Trial) -> tuple[Floor, ReactingPeople]:
    floor = FLOORS[trial["floor"]]
    return floor, ReactingPeople(floor, trial["density"], trial["seed"], CONFIG.robot.max_speed)


def prepare(trial: Trial) -> tuple[Drive, Callable[..., bool]]:
    """The drive, and whether it has arrived."""
    floor, people = _people(trial)
    navigator, start = Navigator(CONFIG, world := floor.grid()), floor.start
    navigator.set_goal(floor.goal.real, floor.goal.imag)
    run = Drive(navigator, Truth(world), (start.real, start.imag, 0.0), seed=trial["seed"])
    run.lidar, run.people = Lidar(noise=0.01), people
    return run, lambda *_: abs(complex(*run.base.pose[:2]) - floor.goal) < _THERE


def drive(trial: Trial) -> Trial:
    if trial["controller"] != OURS:
        return _drive_rival(RIVALS[trial["controller"]], *_people(trial))
    run, there = prepare(trial)
    record = run.run(_LONGEST, there)
    outcome = {"there": there(), "at fault": record.at_fault, "touched": record.touched}
    return outcome | {"time": run.base.time}


def _drive_rival(rival: Rival, floor: Floor, people: ReactingPeople) -> Trial:
    """It is told everyone's true state, and has the cart's limits."""
    base, robot = (
        Base((floor.start.real, floor.start.imag, 0.0), stated_flaws(CONFIG)),
        CONFIG.robot,
    )
    speed, there, touched, at_fault = 0.0, False, False, False
    while base.time < _LONGEST and not there:
        wanted = rival(base, people, floor)
        off = wrap(cmath.phase(wanted) - base.pose[2]) if wanted else 0.0
        change = clipped(abs(wanted) * math.cos(off), -robot.reverse_speed, robot.max_speed) - speed
        speed += clipped(change, *(side * robot.max_acceleration * _PERIOD for side in (-1, 1)))
        base.command(speed, clipped(_STEERING * off, -robot.max_turn_rate, robot.max_turn_rate))
        people.advance(_PERIOD, base.pose, robot.radius)
        base.advance(_PERIOD)
        (places, radius), here = people.presence, complex(*base.pose[:2])
        touching = bool(np.abs(places @ (1, 1j) - here).min() < radius + robot.radius)
        touched, at_fault = touched or touching, at_fault or touching and abs(base.speed) > AT_REST
        there = abs(here - floor.goal) < _THERE
    return {"there": there, "at fault": at_fault, "touched": touched, "time": base.time}


def trials(name: str, first: int = _FIRST, each: int = _EACH) -> list[Trial]:
    return [
        {"controller": name, "floor": floor, "density": density, "seed": seed}
        for seed, (floor, density, _) in enumerate(
            combinations(FLOORS, _DENSITIES, range(each)), first
        )
    ]


def main(options: Options) -> bool:
    version, rows = product() + fingerprint("benchmarks/reacting*.py"), {}
    for name in (OURS, *RIVALS):
        some = trials(name)[: 1 if options.quick else None]
        results = run_trials("reacting", version, drive, some, options)
        for floor in dict.fromkeys([*(trial["floor"] for trial in some), "all"]):
            rows[floor, name] = row(floor, [r for r in results if floor in (r["floor"], "all")])
    report("reacting", [rows[key] for key in sorted(rows, key=lambda key: key[0])], options)
    whole, time = rows["all", OURS], "mean time (s)"
    quicker = all(rows[floor, OURS][time] < rows[floor, STRAIGHT][time] for floor, _ in rows)
    return whole["through"] >= _TARGET * whole["runs"] and not whole["at fault"] and quicker


def row(floor: str, results: list[Trial]) -> Trial:
    """A run that does not get there counts with all the time that is allowed."""
    through = [r["density"] for r in results if r["there"] and not r["at fault"]]
    return {
        "floor": floor,
        "controller": results[0]["controller"],
        "runs": len(results),
        "through": len(through),
        "by density": ", ".join(str(through.count(density)) for density in _DENSITIES),
        "at fault": sum(r["at fault"] for r in results),
        "struck": sum(r["touched"] and not r["at fault"] for r in results),
        "mean time (s)": round(float(np.mean([r["time"] for r in results])), 1),
    }
