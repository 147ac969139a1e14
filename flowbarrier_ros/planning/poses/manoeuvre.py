"""Getting a long or lopsided robot out of a tight place.

The travel-time field knows positions, not headings, so it can ask for a turn that the body has no
room for. Then a short search finds turns on the spot and straight moves that make the room.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.body import Body
from ...geometry.field import Field
from ...geometry.pose import Pose, compose
from ..routes.route import Route, Target

_TURN = math.tau / 48
_STRIDE = 0.04  # m
_STEPS = 36  # of a turn or a straight, each way
_DEPTH = 6
_FRONTIER = 400
_ROOM = 0.02  # m beyond the margin
_SAME_WALL = 0.03  # m
_SHORT = 4  # strides
_LEAST_ALLOWANCE, _MOST_ALLOWANCE = 0.001, 0.006  # m
_GAIN = 0.5  # m along the route that counts as being out
_ROUNDING = 0.002  # m of its present room that a manoeuvre may lose
_FACING, _WRONG_WAY = 0.3, 0.5  # rad off the route that count as along it, and beyond that as not
# A manoeuvre's effort is in metres driven. Each of these adds so many for one of its own units.
_TURNING, _REVERSING, _MISSING = 0.3, 0.5, 3.0  # rad, m, and m or rad off the goal
_ROOMINESS, _ROOMY = -5.0, 0.1  # m of room where it turns round, up to so much


class Move(NamedTuple):
    """A turn on the spot by `turn` radians, or a straight drive of `distance` metres."""

    turn: float
    distance: float


@dataclass(frozen=True)
class Manoeuvre:
    moves: tuple[Move, ...]  # empty if none was found


class Wanted(NamedTuple):
    """What kind of manoeuvre is looked for."""

    along_route: bool  # some way along the route, or else to the goal's own pose
    reverse: bool  # whether it may back up
    only_seen: bool = False  # or it may enter space that no sensor has seen, if it must


class SideOn(NamedTuple):
    """The body stands along an obstacle, too close to turn. The room is on the left at `side` 1."""

    side: float
    forwards: bool  # the better way to edge along it
    allowance: float  # m by which it may come nearer meanwhile


@dataclass(frozen=True)
class Room:
    """The room that the body has to spare, beyond its margin, at poses (..., 3)."""

    body: Body
    margin: float
    fields: list[Field]

    def __call__(self, poses: np.ndarray) -> np.ndarray:
        ahead, left, radius = np.array(self.body.discs).T
        x, y, cos, sin = (
            poses[..., :1],
            poses[..., 1:2],
            np.cos(poses[..., 2:]),
            np.sin(poses[..., 2:]),
        )
        centres = np.stack([x + cos * ahead - sin * left, y + sin * ahead + cos * left], axis=-1)
        gaps = [(field.at(centres) - radius).min(axis=-1) for field in self.fields]
        return np.min(gaps, axis=0) - self.margin

    def fits_near(self, goal: Target) -> bool:
        offsets = np.linspace(-1, 1, 9)
        dx, dy, turn = (a.ravel() for a in np.meshgrid(offsets, offsets, (-1, 0, 1)))
        poses = np.c_[dx * goal.near, dy * goal.near, turn * goal.near_yaw] + goal[:3]
        return bool((self(poses[np.hypot(dx, dy) <= 1]) > 0).any())


def side_on(room: Room, start: Pose, reverse: bool) -> SideOn | None:
    """Whether a polygon is inside its margin at one side, where no short straight leads out."""
    level = float(room(np.array(start)))
    if not room.body.corners or level >= _ROOM / 2:
        return None
    left, right = room(np.array([compose(start, (0, side * _STRIDE, 0)) for side in (1, -1)]))
    gaps = [float(Room(room.body, 0.0, [field])(np.array(start))) for field in room.fields]
    # Noise and its lattice bring a sensed wall nearer. Where the map has it too, the map is exact.
    gap = gaps[0] if gaps[0] - gaps[-1] < _SAME_WALL else min(gaps)
    allowance = min(gap / 2, _MOST_ALLOWANCE)  # so the discs touch nothing
    if min(left, right) > level - _STRIDE / 2 or allowance < _LEAST_ALLOWANCE:
        return None
    runs = []
    for stride in (_STRIDE, -_STRIDE)[: 1 + reverse]:
        along = room(np.array([compose(start, (stride * (i + 1), 0, 0)) for i in range(_STEPS)]))
        along = along[np.logical_and.accumulate(along >= level - allowance)]
        if (along[:_SHORT] > level + _ROOM / 2).any() and along.max() >= _ROOM:
            return None
        runs.append(len(along))
    return SideOn(1 if left > right else -1, runs[0] >= max(runs), allowance) if any(runs) else None


def find_manoeuvre(
    room: Room, start: Pose, goal: Target, route: Route | None, reverse: bool
) -> Manoeuvre:
    """The fewest moves to the goal's pose or, given a `route`, to a good way along it."""
    least = min(_ROOM, float(room(np.array(start))) - _ROUNDING)
    level = 0.0 if route is None else float(route.field.at(np.array(start[:2]), 0))

    def shortfall(poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each pose is from an end of the search, in position and in heading."""
        if route is None:
            gap = np.hypot(poses[:, 0] - goal.x, poses[:, 1] - goal.y) - goal.near
            turn = 0 * gap if goal.yaw is None else _angle(poses[:, 2] - goal.yaw) - goal.near_yaw
        else:
            gap = route.field.at(poses[:, :2], 0) - (level - _GAIN)
            way = np.arctan2(route.field.at(poses[:, :2], 2), route.field.at(poses[:, :2], 1))
            turn = _angle(poses[:, 2] - way - route.field.origin[2]) - _FACING
        return np.maximum(gap, 0), np.maximum(turn, 0)

    # Each row of `paths` holds the moves that led to the same row of `poses`.
    poses, paths = np.array([start]), np.zeros((1, 0, 2))
    visited = _cell(poses)
    # Failing all else, a robot that faces the wrong way gains by turning round somewhere.
    turned_round, wrong_way = (
        Manoeuvre(()),
        route is not None and shortfall(poses)[1][0] > _WRONG_WAY,
    )
    for _ in range(_DEPTH):
        poses, paths = _expand(room, least, poses, paths, goal.yaw if route is None else None)
        allowed = reverse | (paths[:, -1, 1] >= 0)
        poses, paths = poses[allowed], paths[allowed]
        gap, turn = shortfall(poses)
        lack = gap + turn / 2
        effort = np.abs(paths).sum(axis=1) @ (_TURNING, 1.0)
        effort -= _REVERSING * np.minimum(paths[..., 1], 0).sum(1)
        if (done := lack <= 0).any():
            if route is None:
                effort += _MISSING * np.hypot(poses[:, 0] - goal.x, poses[:, 1] - goal.y)
                effort += 0 if goal.yaw is None else _MISSING * _angle(poses[:, 2] - goal.yaw)
            return _cheapest(paths[done], effort[done])
        if wrong_way and not turned_round.moves and (facing := turn == 0).any():
            turned_round = _cheapest(
                paths[facing], effort[facing] + _ROOMINESS * room(poses[facing]).clip(0, _ROOMY)
            )
        order = np.argsort(effort)
        cells, first = np.unique(_cell(poses[order]), return_index=True)
        fresh = order[first[~np.isin(cells, visited)]]
        if not len(fresh):
            break
        # Half the frontier is the most promising, and half has the most room to turn in.
        keep = [np.argsort(key)[: _FRONTIER // 2] for key in (lack[fresh], -room(poses[fresh]))]
        fresh = fresh[np.union1d(*keep)]
        poses, paths = poses[fresh], paths[fresh]
        visited = np.append(visited, _cell(poses))
    return turned_round


def _cheapest(paths: np.ndarray, effort: np.ndarray) -> Manoeuvre:
    return Manoeuvre(tuple(Move(*move) for move in paths[effort.argmin()].tolist()))


def _expand(
    room: Room, least: float, poses: np.ndarray, paths: np.ndarray, final_yaw: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Every pose that one more move reaches, with room to spare all the way."""
    # A turn never follows a turn, but a long straight is made of several.
    turned = paths[:, -1:, 0].any(axis=1)
    found_poses, found_paths = [], []
    for turn, stride in ((_TURN, 0.0), (-_TURN, 0.0), (0.0, _STRIDE), (0.0, -_STRIDE)):
        rows = np.flatnonzero(~turned) if turn else np.arange(len(poses))
        counts = np.tile(np.arange(1.0, _STEPS + 1), (len(rows), 1))
        x, y, yaw = poses[rows].T[:, :, None]
        if turn and final_yaw is not None:
            counts -= ((yaw - final_yaw) / turn) % 1 * 0.999  # so that one step ends on it
        moves = counts[..., None] * (turn, stride)
        ends = [
            x + moves[..., 1] * np.cos(yaw),
            y + moves[..., 1] * np.sin(yaw),
            yaw + moves[..., 0],
        ]
        reached = np.stack(ends, axis=-1)
        row, step = np.nonzero(np.logical_and.accumulate(room(reached) >= least, axis=1))
        found_poses.append(reached[row, step])
        found_paths.append(np.concatenate([paths[rows[row]], moves[row, step][:, None]], axis=1))
    return np.concatenate(found_poses), np.concatenate(found_paths)


def _angle(difference: np.ndarray) -> np.ndarray:
    return np.abs((difference + math.pi) % math.tau - math.pi)


def _cell(poses: np.ndarray) -> np.ndarray:
    x, y = np.floor(poses[:, :2] / (2 * _STRIDE)).astype(np.int64).T
    return (x * 1_000_003 + y) * 64 + (poses[:, 2] % math.tau // (2 * _TURN)).astype(np.int64)
