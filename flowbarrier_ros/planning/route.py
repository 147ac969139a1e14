"""The cost-to-go: a travel-time field to the goal, by fast marching, and its way down."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # its parts load on first use, which is in the worker
import skfmm

from ..geometry.field import Field
from ..geometry.pose import compose

SPACING = 0.05  # m
SLACK = 0.03  # m beyond the margin that a passage must leave on each side
_INWARD = 0.6  # slope towards the passable region, for each node away from it
_BIAS = 0.003  # rad; without it a robot exactly between two equal ways would take neither
_COMFORT = 0.5  # m of room to spare below which the way counts as slower
_SLOWEST = 0.4  # of the speed in the open, with none to spare


class Target(NamedTuple):
    """A goal, and how near in position and heading the robot should aim to come."""

    x: float
    y: float
    yaw: float | None
    near: float
    near_yaw: float


@dataclass(frozen=True)
class Route:
    """`field` has three channels: the way left to go in m, and the unit direction along it.

    `target` is the goal, or the nearest place within its tolerance where the robot fits.
    """

    field: Field
    target: tuple[float, float]


@dataclass(frozen=True)
class NoRoute:
    reason: str
    passing: bool = False  # only obstacles that the lidar saw are in the way, and they may go


@dataclass(frozen=True)
class Size:
    """Room that the robot needs round its axle, margin included: to drive, and to turn."""

    drive: float
    turn: float


def plan_route(
    distance: Field, size: Size, start: tuple[float, float], goal: tuple[float, float], near: float
) -> Route | NoRoute:
    """The route over a `distance` field of about `SPACING`, to within `near` of the goal."""
    spacing = distance.spacing
    # Nodes that block must lie close enough together that no way slips between them.
    spare = distance.values - max(size.drive + SLACK, 0.75 * spacing)
    labels, _ = scipy.ndimage.label(spare > 0)
    entry = _entry(distance, labels, start, size.drive + 0.5)
    if entry is None:
        return NoRoute("the robot has no room to move where it stands")
    region = labels == labels[entry]
    last = _entry(distance, region, goal, near + 1.5 * spacing)
    target = goal if last is None else _target(distance, size, goal, last, near)
    if last is None or target is None:
        if distance.at(np.array(goal)) < size.drive + SLACK:
            return NoRoute("the goal is too close to an obstacle for the robot to fit")
        return NoRoute("the goal is sealed off: no way to it is wide enough for the robot")

    pad = math.ceil((size.drive + 0.5) / spacing)
    box = scipy.ndimage.find_objects(region.view(np.int8))[0]
    rows, columns = (slice(max(span.start - pad, 0), span.stop + pad) for span in box)
    region, spare = region[rows, columns], spare[rows, columns]
    origin = compose(distance.origin, (columns.start * spacing, rows.start * spacing, 0.0))
    field = Field(np.zeros((*region.shape, 3), np.float32), origin, spacing)
    last = last[0] - rows.start, last[1] - columns.start
    speed = _speed(spare, size)
    time = _march(region, speed, field.place(np.array(target)), last) * spacing
    east, north = _downhill(time, region, speed)
    # Beside the passable region the way leads into it first.
    rows, columns = scipy.ndimage.distance_transform_edt(
        ~region, return_distances=False, return_indices=True
    )
    nearest = rows * region.shape[1] + columns
    up = (rows - np.arange(region.shape[0])[:, None]).astype(np.float32)
    across = (columns - np.arange(region.shape[1])).astype(np.float32)
    away = np.hypot(across, up)
    east, north = east.take(nearest) + _INWARD * across, north.take(nearest) + _INWARD * up
    length = np.hypot(east, north) + 1e-9
    field.values[..., 0] = time.take(nearest) * max(float(speed[last]), _SLOWEST) + away * spacing
    field.values[..., 1] = (east - _BIAS * north) / length
    field.values[..., 2] = (north + _BIAS * east) / length
    return Route(field, target)


def _speed(spare: np.ndarray, size: Size) -> np.ndarray:
    """Slower near obstacles, which keeps the way to the middle, and far slower where it pinches."""
    closeness = 1 - np.clip(spare / (_COMFORT + size.turn - size.drive), 0, 1)
    pinch = np.clip(0.1 + scipy.ndimage.maximum_filter(spare, 3) / 0.05, 0.1, 1)
    return (1 - (1 - _SLOWEST) * closeness**2) * pinch


def _downhill(time: np.ndarray, region: np.ndarray, speed: np.ndarray) -> list[np.ndarray]:
    """The unit direction of steepest descent, smoothed over the region's nodes.

    Differences are taken upwind, as in the marching, so a narrow passage's sides do not drown
    the slope along it.
    """
    padded = np.pad(np.where(region, time, np.inf), 1, constant_values=np.inf)
    parts = []
    for before, after in (
        (padded[1:-1, :-2], padded[1:-1, 2:]),
        (padded[:-2, 1:-1], padded[2:, 1:-1]),
    ):
        drop = np.maximum(time - np.minimum(before, after), 0)
        parts.append(np.where(after <= before, drop, -drop))
    weight = region * speed / (np.hypot(*parts) + 1e-9)
    parts = [scipy.ndimage.gaussian_filter(part * weight, 1.0, truncate=2.5) for part in parts]
    length = np.hypot(*parts) + 1e-12
    return [part / length for part in parts]


def _entry(
    distance: Field, passable: np.ndarray, point: tuple[float, float], within: float
) -> tuple[int, int] | None:
    """The nearest passable node that a straight line reaches without passing an obstacle."""
    place = distance.place(np.array(point))
    span = within / distance.spacing
    low = np.maximum(np.floor(place - span), 0).astype(int)
    high = np.maximum(np.ceil(place + span) + 1, 0).astype(int)
    nodes = np.argwhere(passable[low[1] : high[1], low[0] : high[0]])[:, ::-1] + low
    gaps = np.hypot(*(nodes - place).T)
    nodes = nodes[np.argsort(gaps)[: min((gaps <= span).sum(), 200)]]
    lines = distance.at(np.linspace(point, distance.point(nodes), 20))
    clear = lines.min(axis=0) >= lines[0] - distance.spacing / 2
    return (int(nodes[clear][0, 1]), int(nodes[clear][0, 0])) if clear.any() else None


def _target(
    distance: Field, size: Size, goal: tuple[float, float], node: tuple[int, int], near: float
) -> tuple[float, float] | None:
    line = np.linspace(goal, distance.point(np.array(node[::-1])), 30)
    line = line[np.hypot(*(line - goal).T) <= near]
    room = np.minimum(distance.at(line), size.drive + SLACK)
    x, y = line[room.argmax()]
    return (float(x), float(y)) if room.max() >= size.drive + SLACK / 3 else None


def _march(
    region: np.ndarray, speed: np.ndarray, target: np.ndarray, last: tuple[int, int]
) -> np.ndarray:
    """Travel time in lattice steps, from a small circle round the target."""
    rows, columns = np.ogrid[: region.shape[0], : region.shape[1]]
    radius = max(1.3, math.dist(target, last[::-1]) + 0.3)
    level = np.hypot(columns - target[0], rows - target[1]) - radius
    inside = level < 0
    time = level / speed[last]
    if (region & ~inside).any():
        # scikit-fmm silently misreads arrays that are not in C order.
        masked = np.ma.MaskedArray(level, np.ascontiguousarray(~region))
        marched = skfmm.travel_time(masked, np.ascontiguousarray(speed, float), order=1)
        time = np.where(inside, time, np.ma.filled(marched, 0.0))
    return (time + radius / speed[last]).astype(np.float32)
