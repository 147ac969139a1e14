"""Ways that are made of arcs: rows of a length, which is negative backwards, and a turn.

One with no length is a turn on the spot. A row of zeros stands for being at rest.
"""

import math
from itertools import groupby

import numpy as np

from .legs import Leg

_WIDEST = 1.3  # rad between a biarc's chord and the heading at either end
_SHARPEST = 5.0  # 1/m
_SHORTEST = 0.01  # m
_SAMPLING = 0.04  # m between a leg's poses, at most


def wrapped(angles: np.ndarray) -> np.ndarray:
    return (angles + math.pi) % math.tau - math.pi


def advanced(poses: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """Where each arc leads from each pose."""
    length, turn = arcs[..., 0], arcs[..., 1]
    chord, middle = length * np.sinc(turn / math.tau), poses[..., 2] + turn / 2
    return np.asarray(
        poses + np.stack([chord * np.cos(middle), chord * np.sin(middle), turn + 0 * middle], -1)
    )


def chained(start: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """The pose before each arc, and the one after the last."""
    headings = start[2] + np.cumsum(arcs[:, 1]) - arcs[:, 1]
    facing = np.c_[np.zeros((len(arcs), 2)), headings]
    return np.cumsum(np.vstack([start, advanced(facing, arcs) - facing]), axis=0)


def biarcs(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two arcs with equal chords from each start to each end (..., 2, 2), and whether those are
    gentle enough to drive. They run backwards where the end lies behind."""
    chord = ends[..., 0] - starts[..., 0] + 1j * (ends[..., 1] - starts[..., 1])
    bearing = np.angle(chord)
    gear = np.where(np.cos(starts[..., 2] - bearing) < 0, -1.0, 1.0)
    bearing += math.pi * (gear < 0)
    leaving, arriving = wrapped(starts[..., 2] - bearing), wrapped(ends[..., 2] - bearing)
    turns = np.stack([-3 * leaving - arriving, leaving + 3 * arriving], axis=-1) / 2
    half = gear * np.abs(chord) / (2 * np.cos((leaving - arriving) / 4))
    lengths = half[..., None] / np.sinc(turns / math.tau)
    gentle = np.maximum(np.abs(leaving), np.abs(arriving)) < _WIDEST
    gentle &= (np.abs(turns) < _SHARPEST * np.abs(lengths)).all(axis=-1)
    return np.stack([lengths, turns], axis=-1), gentle & (np.abs(chord) > _SHORTEST)


def legs_of(start: np.ndarray, arcs: np.ndarray) -> list[Leg]:
    """Cut where the gear changes."""
    legs, poses = [], chained(start, arcs)
    for gear, run in groupby(range(len(arcs)), lambda index: int(np.sign(arcs[index, 0]))):
        own = np.array([*run])
        sizes = np.abs(arcs[own, 0] if gear else arcs[own, 1])
        ends = np.cumsum(sizes)
        even = np.linspace(0, ends[-1], 1 + (math.ceil(ends[-1] / _SAMPLING) if gear else 1))
        on = np.minimum(np.searchsorted(ends, even), len(own) - 1)
        shares = 1 - (ends[on] - even) / sizes[on]
        legs.append(Leg(gear, advanced(poses[own[on]], shares[:, None] * arcs[own[on]])))
    return legs
