"""A way in (x, y, yaw) between two sets of poses.

A tree grows from each, since either may be in a tight place, and a search finds the way out of one
far sooner than the way in. Biarcs link the two trees, so both ends are met exactly.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.field import Field
from ..routes.marching import march
from .arcs import biarcs, chained
from .effort import DIP, LEAST_ROOM, Effort, of_joints, squeeze
from .tree import Roots, Tree

_FIRST_BATCH, _LARGEST_BATCH = 16, 128  # nodes
# The greed of each try, and its rounds. Only the second backs down a long aisle without searching
# all of it, since a metre backwards costs more than the first expects to gain by it.
_GREED = 1.6
_TRIES = (_GREED, 120), (4 * _GREED, 300)
_THOROUGH = ((_GREED, 900),)  # which finds a turn of ten points, and takes seconds
_LAST_ROOM = 0.001  # m that it makes do with
_LAST_ROUNDS = 24  # once a tree has filled its space, or there is a way to improve on
_LINKED, _PARTNERS = 24, 48  # nodes of one tree that look for a link, and of the other
_LONGEST_LINK = 4.0  # m
_SQUEEZED = 0.3  # of the speed, for the estimate, where the body cannot drive along a wall
_NO_WAY = 1e3  # m, as an estimate
_SHORTCUTS, _GAIN = 8, 0.02  # at most, and m that each must save


class Found(NamedTuple):
    start: int  # the indices of its two roots
    end: int
    arcs: np.ndarray


class _Link(NamedTuple):
    cost: float
    start: int = 0  # the indices of its two nodes
    end: int = 0
    arcs: np.ndarray = np.zeros((0, 2))


def find_arcs(
    effort: Effort, starts: Roots, ends: Roots, distance: Field, thorough: bool = False
) -> Found | None:
    """The search keeps within `distance`, which is that to the obstacles on a coarse lattice."""
    if not (len(starts.poses) and len(ends.poses)):
        return None
    tightest = float(effort.room(np.vstack([starts.poses, ends.poses])).min())
    to_ends, to_starts = (_estimate(effort, distance, roots) for roots in (ends, starts))
    floor = min(_LAST_ROOM if thorough else LEAST_ROOM, tightest - DIP)
    for greed, rounds in _THOROUGH if thorough else _TRIES:
        effort = replace(effort, floor=floor, greed=greed)
        onwards, back = Tree(starts, 1, effort, to_ends), Tree(ends, -1, effort, to_starts)
        link = _grown_together(effort, onwards, back, rounds)
        if link.cost < math.inf or math.inf in (onwards.promise, back.promise):
            break
    if link.cost == math.inf:
        return None
    (start, first), (end, last) = onwards.branch(link.start), back.branch(link.end)
    arcs = np.vstack([starts.arcs[start], first, link.arcs, last, ends.arcs[end]])
    return Found(start, end, _shortened(effort, starts.poses[start], arcs))


def _estimate(effort: Effort, distance: Field, roots: Roots) -> Field:
    """The cost to the nearest root, for an axle that could move in any direction."""
    body, spacing = effort.room.body, distance.spacing
    inscribed = max(-float(body.distance(np.zeros(2))), 0.0)
    speed = np.where(distance.values > body.half_width, 1.0, _SQUEEZED)
    speed *= distance.values > max(inscribed - spacing / 2, spacing / 2)
    seeds, shape = np.full(speed.shape, math.inf), np.array(speed.shape)
    nodes = np.clip(np.rint(distance.place(roots.poses[:, :2])[:, ::-1]), 0, shape - 1)
    index = tuple(nodes.astype(int).T)
    np.minimum.at(seeds, index, roots.costs / _GREED / spacing)
    speed[index] = 1.0
    cost = spacing * march(seeds, speed)
    around = np.pad(cost, 1, constant_values=math.inf)
    beside = np.min([around[2:, 1:-1], around[:-2, 1:-1], around[1:-1, 2:], around[1:-1, :-2]], 0)
    cost = np.where(cost < math.inf, cost, np.minimum(beside + spacing / _SQUEEZED, _NO_WAY))
    return Field(cost.astype(np.float32), distance.origin, spacing)


def _grown_together(effort: Effort, onwards: Tree, back: Tree, rounds: int) -> _Link:
    best, random = _Link(math.inf), np.random.default_rng(0)
    latest = {onwards: np.zeros(0, int), back: np.zeros(0, int)}
    for number in range(rounds):
        tree, other = (back, onwards) if number % 2 else (onwards, back)
        if number > rounds or min(tree.promise, other.promise) >= best.cost:
            break
        if tree.promise >= best.cost:
            continue
        latest[tree] = own = tree.grow(min(_FIRST_BATCH + number, _LARGEST_BATCH))
        some = random.integers(0, [len(other.roots), other.count], (_PARTNERS // 3, 2))
        partners = np.union1d(latest[other][: _PARTNERS // 3], some)
        own = own[:: len(own) // _LINKED + 1]
        pairs = (own, partners) if tree is onwards else (partners, own)
        best = min(best, _best_link(effort, onwards, back, *pairs), key=lambda link: link.cost)
        if best.cost < math.inf or tree.promise == math.inf:
            rounds = min(rounds, number + _LAST_ROUNDS)
    return best


def _best_link(
    effort: Effort, onwards: Tree, back: Tree, firsts: np.ndarray, lasts: np.ndarray
) -> _Link:
    """Each of these nodes tries the partner that looks best."""
    if not (len(firsts) and len(lasts)):
        return _Link(math.inf)
    starts, ends = onwards.nodes[firsts, None], back.nodes[lasts]
    links, gentle = biarcs(starts["pose"], ends["pose"])
    rest = starts["cost"] + of_joints(starts["arc"], links[..., 0, :])
    rest += ends["cost"] + of_joints(links[..., 1, :], ends["arc"])
    rooms = np.minimum(starts["room"], ends["room"])
    gentle &= np.abs(links[..., 0].sum(axis=-1)) < _LONGEST_LINK
    guess = np.where(
        gentle, rest + effort.within(links, squeeze(rooms)[..., None]).sum(axis=-1), math.inf
    )
    promising = (guess == guess.min(axis=0)) | (guess == guess.min(axis=1, keepdims=True))
    row, column = pairs = np.nonzero(promising & (guess < math.inf))
    if not len(row):
        return _Link(math.inf)
    cost, links = effort.of_links(starts["pose"][row, 0], ends["pose"][column], rooms[pairs])
    best = (cost := cost + rest[pairs]).argmin()
    return _Link(cost[best], firsts[row[best]], lasts[column[best]], links[best])


def _shortened(effort: Effort, start: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """With biarcs in place of the runs of arcs that cost more.

    The first and last of the `arcs` are those of the roots, and are left out of the result.
    """
    for _ in range(_SHORTCUTS):
        poses = chained(start, arcs[1:-1])
        rooms, joints = effort.room(poses), of_joints(arcs[:-1], arcs[1:])
        own, _ = effort.of(poses[:-1], arcs[1:-1], np.full(len(poses) - 1, -math.inf))
        so_far = np.append(0.0, np.cumsum(np.minimum(own, _NO_WAY) + joints[:-1]))
        first, last = np.triu_indices(len(poses), 2)
        least = np.minimum(rooms[first], rooms[last])
        cost, links = effort.of_links(poses[first], poses[last], least)
        cost += of_joints(arcs[first], links[:, 0]) + of_joints(links[:, 1], arcs[last + 1])
        gain = so_far[last] - so_far[first] + joints[last] - cost
        if gain[best := gain.argmax()] < _GAIN:
            break
        arcs = np.vstack([arcs[: first[best] + 1], links[best], arcs[last[best] + 1 :]])
    return arcs[1:-1]
