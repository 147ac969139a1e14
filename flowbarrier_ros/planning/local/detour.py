"""Choosing how to get past moving things: to the left, to the right, behind them, or by waiting.

A gradient cannot make that choice. So a few hundred ways are rolled out against the predictions,
and the best one guides the cycle until the next scan.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...geometry.field import Field
from ...geometry.tracks import Tracks
from .rollouts import STEP, STEPS, roll_out

_OFFSETS = 0.15, 0.35, 0.6, 0.9, 1.3, 1.8, 2.5  # rad, to either side
_LANES = 0.65, 0.75, 0.9, 1.15  # m, likewise
_ENDS = 0.6, 1.2, 2.1, STEP * STEPS  # s
_VARIATIONS, _ROUNDS = 48, 2  # of the best so far
_SPREAD = np.array((*(0.25, 0.2, 0.4) * 2, 0.06))
_TIMES = np.array((*(0, 0, 1) * 2, 0))
_HARMLESS = 0.08  # s that tracks may cost the plain route before anything else is tried
_RESOLVE = 0.5  # s by which another way must beat the last choice
_URGENT = 3.0  # s of risk that a brisk way must save
_OUT_OF_REACH = 1.5  # m

_PLAIN = 0.0, 1.0, 0.0, 0.0, 1.0, 0.0


def _policies() -> np.ndarray:
    """The plain route first."""
    sides = [side * offset for offset in _OFFSETS for side in (-1, 1)]
    stages = [*product(sides, (1.0, 0.55)), *product([0.0], (0.75, 0.5, 0.25, 0.0, -1.0))]
    stages += product((-0.8, 0.8), [-1.0])
    rows = [(*stage, end, *stage, end) for stage in stages for end in _ENDS]
    # Step aside, and then wait there, or keep to that side.
    rows += [(side, 1.0, end, 0.0, 0.0, _ENDS[-1]) for side in sides[6:] for end in _ENDS[:3]]
    aside = product(sides[2:8], (0.6, 0.9, 1.2), (1.0, 0.35))
    rows += [(side, 1.0, end, side / 5, share, _ENDS[-1]) for side, end, share in aside]
    lanes = product((-1, 1), _LANES, (1.0, 0.65, 0.35))
    beside = [(0, share, _ENDS[-1], 0, share, _ENDS[-1], side * at) for side, at, share in lanes]
    return np.vstack([np.pad([_PLAIN, *rows], ((0, 0), (0, 1))), beside])


_POLICIES = _policies()


class Detour(NamedTuple):
    """`path` has x, y, heading and speed at each `STEP` from `time`."""

    time: float
    policy: np.ndarray
    path: np.ndarray
    risk: float  # s, which is what the tracks add to its cost
    urgent: bool = False  # whether it needs all that the base can do


class Surroundings(NamedTuple):
    """All in the odometry's frame. The last two are distances: to the obstacles that the route
    goes round, and to what the sensors now have, unseen space included."""

    tracks: Tracks
    route: Field
    obstacles: Field
    sensed: Field


def find_detour(
    calm: np.void, agile: np.void, around: Surroundings, last: Detour | None
) -> Detour | None:
    """The best way from the tracks' time on, or None if that is the route.

    Each robot is a `ROBOT`. The ride is given up only where that clearly lessens the risk.
    """
    best = _search(calm, around, last)
    if best and best.risk > _URGENT and calm != agile:
        brisk = _search(agile, around, last)
        if brisk and brisk.risk < best.risk - _URGENT:
            best = brisk._replace(urgent=True)
    return best if best and (best.urgent or best.policy[5] > 0) else None


def seconds_away(robot: np.void, tracks: np.ndarray, reach: float = 0.0) -> np.ndarray:
    """The soonest that each track could be within `reach` of the robot's axle."""
    gaps = np.abs(tracks[:, :2] @ (1, 1j) - robot["place"]) - tracks[:, 4] - reach
    return np.asarray(gaps / (robot["max_speed"] + np.hypot(tracks[:, 2], tracks[:, 3])))


def _search(robot: np.void, around: Surroundings, last: Detour | None) -> Detour | None:
    """None if the tracks hardly bear on the route."""
    time, tracks = around.tracks[:2]
    tracks = tracks[seconds_away(robot, tracks, _OUT_OF_REACH) < STEP * STEPS]
    fields = around.route.lattice, around.obstacles.lattice, around.sensed.lattice
    given = robot, tracks, *fields, _left(last, time)

    def best_of(policies: np.ndarray, favour: float = 0.0) -> Detour:
        """`favour` is taken off the cost of the last one."""
        costs, paths = np.empty((len(policies), 2)), np.empty((len(policies), STEPS + 1, 4))
        roll_out(*given, policies, costs, paths)
        costs[-1, 0] -= favour
        best = int(costs[:, 0].argmin())
        return Detour(time, policies[best], paths[best], float(costs[best, 1]))

    if best_of(_POLICIES[:1]).risk < _HARMLESS:
        return None
    kept = [] if last is None else [last.policy - (time - last.time) * _TIMES]
    best = best_of(np.vstack([_POLICIES, *kept]), _RESOLVE * len(kept))
    random = np.random.default_rng(abs(int(time * 1e3)))
    for turn in range(_ROUNDS):
        varied = best.policy + _SPREAD / (1 + turn) * random.standard_normal((_VARIATIONS, 7))
        varied[:, 6] *= best.policy[6] != 0
        varied[:, 1::3] = varied[:, 1::3].clip(-1, 1)
        varied[:, 5] = varied[:, 2::3].max(axis=1)
        best = best_of(np.vstack([best.policy, varied]))
    return best


def _left(last: Detour | None, time: float) -> np.ndarray:
    """The places of the last choice at the steps from `time` on."""
    if last is None:
        return np.zeros(0, complex)
    steps = np.arange((time - last.time) / STEP, STEPS)
    return np.interp(steps, np.arange(STEPS + 1), last.path[:, :2] @ (1, 1j))
