"""Our controller and its peers behind one interface, each on an exact plant."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from flowbarrier_ros import Config, Navigator, load_config, load_map
from flowbarrier_ros.geometry.pose import Pose
from flowbarrier_ros.maps.types import CircleMap, Map
from flowbarrier_ros.sim.base import Base

from .peers import PEERS, Peer

OURS: dict[str, tuple[str, dict[str, Any]]] = {
    "flowbarrier": ("unicycle", {}),
    "paper": ("paper", {}),
    "no_cost_to_go": ("unicycle", {"method.cost_to_go": False}),
    "no_sliding_plan": ("unicycle", {"method.sliding_plan": False}),
    "no_multiple_rows": ("unicycle", {"method.multiple_rows": False}),
    "no_check": ("unicycle", {"method.check": False}),
}
NAMES = (*OURS, *PEERS)
DURATION = 20.0  # s
TICK = 0.005  # s between the states that are judged

State = tuple[float, float, float, float]  # qx, qy, v, heading


class Tick(NamedTuple):
    state: State
    compute: float | None  # s, if the controller ran
    prediction: Any  # a function that returns the predicted positions
    psi_m: float = math.nan


def task(index: int) -> tuple[np.ndarray, np.ndarray]:
    """The paper's ten starts paired with its ten goals."""
    a, b = (part / 9 for part in divmod(index, 10))
    return np.array([16 * a - 8, -8, 0, math.pi * a]), np.array([16 * b - 8, 8, 0, 0])


def poses(index: int) -> list[Pose]:
    """The same task's start and goal without their speeds."""
    return [tuple(state[[0, 1, 3]].tolist()) for state in task(index)]


@lru_cache(maxsize=1)
def circle_map(path: str) -> CircleMap:
    world = load_map(path)
    assert isinstance(world, CircleMap)
    return world


def play(name: str, path: str, index: int) -> Iterator[Tick]:
    if name in OURS:
        return play_ours(load_config(*OURS[name]), circle_map(path), *poses(index))
    return _play_peer(_peer(name, path), index)


def play_ours(config: Config, world: Map, start: Pose, goal: Pose) -> Iterator[Tick]:
    navigator, base = Navigator(config, world), Base(start)
    navigator.set_goal(*goal)
    for cycle in range(round(DURATION / TICK)):
        x, y, yaw = pose = base.pose
        began = time.perf_counter()
        command = navigator.step(cycle * TICK, pose, base.speed, base.turn_rate)
        compute = time.perf_counter() - began
        # The first cycle plans the route, which no peer's time includes either.
        timed = compute if cycle and command.active else None
        yield Tick((x, y, base.speed, yaw), timed, lambda c=command: c.flow[:, :2], command.psi_m)
        base.command(command.linear, command.angular)
        base.advance(TICK)


@lru_cache(maxsize=len(PEERS))
def _peer(name: str, path: str) -> Peer:
    return PEERS[name](circle_map(path))


def advanced(state: State, control: Sequence[float], step: float) -> State:
    """The paper's plant, one step later."""
    (x, y, v, yaw), (acceleration, turn_rate) = state, control
    length, middle = step * (v + acceleration * step / 2), yaw + turn_rate * step / 2
    x, y = x + length * math.cos(middle), y + length * math.sin(middle)
    return x, y, v + acceleration * step, yaw + turn_rate * step


def _play_peer(peer: Peer, index: int) -> Iterator[Tick]:
    start, goal = task(index)
    peer.reset(start, goal)
    state = tuple(start.tolist())
    for cycle in range(round(DURATION / TICK)):
        compute = None
        if cycle % round(peer.period / TICK) == 0:
            measured, began = np.array(state), time.perf_counter()
            wanted = peer.step(measured)
            compute = time.perf_counter() - began
            control = np.clip(wanted, (-2, -1), (2, 1)).tolist()
        yield Tick(state, compute, lambda: peer.prediction()[:, :2])
        state = advanced(state, control, TICK)
