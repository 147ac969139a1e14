"""The scenes with moving things: one walker, recorded pedestrians, and DynaBARN's worlds.

The rules for the last two are those that come with their data.
"""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowbarrier_ros.geometry.pose import Point, Pose
from flowbarrier_ros.maps.types import CircleMap, GridMap, Map
from flowbarrier_ros.sim.people import TICK, People

from .runner import Trial

CART = (
    "default",
    {
        "robot": {
            "radius": 0.25,
            "max_speed": 1.2,
            "max_reverse_speed": 0.3,
            "max_acceleration": 1.5,
            "max_turn_rate": 2.0,
            "command_delay": 0.02,
            "response_time": 0.05,
        }
    },
)
JACKAL: tuple[str, dict[str, Any]] = "jackal", {}
WALKS = "head-on", "slow ahead", "crossing"

_OPEN = CircleMap(np.zeros((0, 3)), (-40, -40, 40, 40))
_CORRIDOR, _WAY = 2.4, 12.0  # m
_COMPANY, _ROOM = 4, 2.5  # people who must be about at the start, and m within which none may be
_EDGE = 2  # % of the recorded places lie beyond each edge of a scene
_ARENA_TIME, _PAVEMENT_TIME = 100.0, 45.0  # s


class Scene(NamedTuple):
    robot: tuple[str, dict[str, Any]]
    world: Map
    people: People
    start: Pose
    goal: Point
    near: float  # m from the goal that count as there
    duration: float


def corridor(width: float, length: float) -> GridMap:
    """Along the x axis, from 2 m before the origin."""
    cells = np.zeros((round(width / 0.05), round(length / 0.05)), np.int8)
    return GridMap(cells, 0.05, (-2.0, -width / 2, 0.0))


def one_walker(trial: Trial) -> Scene:
    """Had the robot gone straight at full speed, it would have met them within `offset`."""
    speed, offset, times = trial["speed"], trial["offset"], np.array([-5.0, _PAVEMENT_TIME])
    world: Map = corridor(_CORRIDOR, 80)
    if trial["walk"] == "head-on":
        x, y = _WAY - speed * times, np.full(2, offset)
    elif trial["walk"] == "slow ahead":
        x, y = 2.5 + speed / 3 * times, np.full(2, offset)
    else:
        meeting, side = _WAY / 2 / 1.2 + 0.4, math.copysign(1, offset)
        world, x, y = _OPEN, np.full(2, _WAY / 2 + offset), side * speed * (times - meeting)
    people = People.from_keyframes([np.c_[times, x, y]], _PAVEMENT_TIME)
    return Scene(CART, world, people, (0, 0, 0), (_WAY, 0), 0.3, _PAVEMENT_TIME)


@lru_cache(maxsize=3)
def _table(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def _split(table: np.ndarray) -> list[np.ndarray]:
    """By the first column, which is dropped."""
    return [table[table[:, 0] == number, 1:] for number in np.unique(table[:, 0])]


def pedestrians(trial: Trial) -> Scene:
    table, random = _table(Path(trial["file"])), np.random.default_rng(trial["seed"])
    tracks, edges = _split(table), np.percentile(table[:, 2:], (_EDGE, 100 - _EDGE), axis=0)
    axis = int(trial["walk"] == "along")  # both streams run along y
    while True:
        began, ends = random.uniform(0, table[:, 1].max() - _PAVEMENT_TIME), np.zeros((2, 2))
        ends[:, axis] = random.permutation(edges[:, axis])
        ends[:, 1 - axis] = np.interp(random.uniform(0.2, 0.8), (0, 1), edges[:, 1 - axis])
        about = [track for track in tracks if track[0, 0] <= began <= track[-1, 0]]
        places = [[np.interp(began, t[:, 0], t[:, column]) for column in (1, 2)] for t in about]
        if len(about) >= _COMPANY and np.hypot(*(places - ends[0]).T).min() > _ROOM:
            break
    shifted = [track - (began, 0, 0) for track in tracks]
    shifted = [track for track in shifted if track[-1, 0] > 0 and track[0, 0] < _PAVEMENT_TIME]
    people = People.from_keyframes(shifted, _PAVEMENT_TIME)
    (x, y), (to_x, to_y) = ends.tolist()
    start = x, y, math.atan2(to_y - y, to_x - x)
    return Scene(CART, _OPEN, people, start, (to_x, to_y), 0.3, _PAVEMENT_TIME)


def dynabarn(trial: Trial) -> Scene:
    table, random = _table(Path(trial["file"])), np.random.default_rng(trial["seed"])
    began, times = random.uniform(0, 100), np.arange(-2, _ARENA_TIME + 1, TICK)
    tracks = [
        np.column_stack(
            [times, *(np.interp((began + times) % t[-1, 0], t[:, 0], t[:, c]) for c in (1, 2))]
        )
        for t in _split(table[table[:, 0] == trial["world"], 1:])
    ]
    people = People.from_keyframes(tracks, _ARENA_TIME, radius=0.5, legs=False)
    x, y = np.meshgrid(np.arange(-20, 25, 0.05) + 0.025, np.arange(-20, 20, 0.05) + 0.025)
    back, sides = np.abs(x + 10) < 0.25, np.abs(np.abs(y) - 10) < 0.25
    walls = (back & (np.abs(y) < 10.25)) | (sides & (np.abs(x) < 10))
    world = GridMap((100 * walls).astype(np.int8), 0.05, (-20.0, -20.0, 0.0))
    return Scene(JACKAL, world, people, (11, 0, math.pi), (-9, 0), 1.0, _ARENA_TIME)


SCENES = {"one walker": one_walker, "pedestrians": pedestrians, "DynaBARN": dynabarn}
