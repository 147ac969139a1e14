"""Goals a few centimetres from a wall, and starts from which a body can reach them."""

import math
from functools import lru_cache

import numpy as np
import shapely

from flowbarrier_ros import load_map
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import compose
from flowbarrier_ros.sim.truth import Truth

from .reachable import RANGE, SPACING, Surroundings
from .runner import Trial

_CART = (0.3, 0.25), (-0.2, 0.25), (-0.2, 0.35), (-0.9, 0.35)
_FORKS = (0.2, 0.0), (0.2, 0.12), (0.7, 0.12), (0.7, 0.25), (-0.3, 0.25)


def _mirrored(*left: tuple[float, float]) -> list[list[float]]:
    """An outline from its left half."""
    return [[x, y] for x, y in left] + [[x, -y] for x, y in left[::-1] if y]


BODIES: dict[str, Trial] = {
    "box": {"footprint": _mirrored((0.55, 0.25), (-0.25, 0.25))},
    "round": {"radius": 0.25},
    "axle at the back, never reverses": {
        "footprint": _mirrored((1.0, 0.25), (-0.1, 0.25)),
        "max_reverse_speed": 0.0,
    },
    "with a cart": {"footprint": _mirrored(*_CART)},
    "with forks": {"footprint": _mirrored(*_FORKS)},
}

_GAPS = 0.08, 0.25  # m
_KEPT = 0.07  # m all along some way: the default margin, and 2 cm
_SQUARE = 0.5  # of the goals face a wall, or have their tail or a side to it
_SHORTEST = 2.0  # m from the start to the goal
_SAMPLE = 5000  # of the poses, from which a place and then a start are drawn


@lru_cache(maxsize=1)
def truth_of(path: str) -> Truth:
    return Truth(load_map(path))


def draw_task(trial: Trial) -> Trial:
    """Goals are drawn until one can be reached. `drawn` is how many that took."""
    random, robot = np.random.default_rng(trial["seed"]), BODIES[trial["body"]]
    truth, corners = truth_of(trial["map"]), robot.get("footprint", ())
    body = Body(robot.get("radius", 0.0), tuple(map(tuple, corners)))
    shape = shapely.Polygon(corners) if corners else shapely.Point(0, 0).buffer(body.radius)
    outline = shapely.get_coordinates(shapely.segmentize(shape, SPACING))
    blocked, size, origin = truth.blocked[1:-1, 1:-1], truth.world.resolution, truth.world.origin
    free, drawn = np.argwhere(~blocked)[:, ::-1], 0
    while True:
        place, gap = size * (random.choice(free) + random.random(2)), random.uniform(*_GAPS)
        near = Surroundings(blocked, size, place, 2 * body.reach + 1.5)
        if (goal := _beside_a_wall(near, outline, place, gap, random)) is None:
            continue
        on_the_map = compose(origin, tuple(goal.tolist()))
        if not _GAPS[0] <= truth.clearance(body, np.array(on_the_map))[0] <= _GAPS[1]:
            continue
        around, drawn = Surroundings(blocked, size, goal[:2], RANGE + body.reach + 0.3), drawn + 1
        starts = around.leading_to(outline, goal, _KEPT, robot.get("max_reverse_speed") != 0)
        starts = starts[:: len(starts) // _SAMPLE + 1]
        starts = starts[np.hypot(*(starts - goal)[:, :2].T) > _SHORTEST]
        if len(starts):
            cells = np.unique(np.rint(starts[:, :2] / 0.2) @ (1, 1j), return_inverse=True)[1]
            start = random.choice(starts[cells == random.integers(cells.max() + 1)])
            return {
                "start": compose(origin, tuple(start.tolist())),
                "goal": on_the_map,
                "drawn": drawn,
            }


def _beside_a_wall(
    near: Surroundings,
    outline: np.ndarray,
    place: np.ndarray,
    gap: float,
    random: np.random.Generator,
) -> np.ndarray | None:
    """From a place within a metre of its gap, the body is moved straight at the nearest wall."""
    ring = np.exp(1j * np.linspace(0, math.tau, 120, endpoint=False))
    gaps = [near.gap(np.array([[0.1, 0.0]]), np.append(place, np.angle(way))) for way in ring]
    towards = ring[np.argmin(gaps)]
    square = random.random() < _SQUARE
    turn = math.pi / 2 * random.integers(4) if square else random.uniform(0, math.tau)
    pose = np.append(place, np.angle(towards) + turn)
    if not gap < near.gap(outline, pose) < gap + 1:
        return None
    for _ in range(10):
        pose[:2] += min(near.gap(outline, pose) - gap, 0.13) * np.array(
            [towards.real, towards.imag]
        )
    return pose
