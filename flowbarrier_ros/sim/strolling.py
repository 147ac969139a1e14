"""People who walk from place to place on a map, for the built-in simulator."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..errors import InputError
from ..geometry.body import Body
from ..planning.routes.marching import march
from .people import TICK, People
from .truth import Truth

_BODY = Body(0.28)
_SPEEDS = 0.6, 1.3  # m/s
_DURATION = 90.0  # s, after which each walks the same way back
_CELL, _CELLS = 0.1, 180  # m, and their number to each side of the robot's start
_COMFORT, _SQUEEZED = 0.3, 0.3  # m of room that they like, and their speed with none
_ROOM = 2.0  # m round the robot's start where nobody sets off or turns round
_STAY = 2.0, 8.0  # s at each place
_IN_THE_OPEN, _ROOMIEST = 0.5, 0.85  # m of room that such a place has, or else this quantile
_TURNING = 0.8  # s


def strollers(count: int, truth: Truth, robot: Sequence[float], seed: int = 0) -> People | None:
    """They keep to the space that the robot is in, and do not walk into the robot."""
    if not count:
        return None
    offsets = _CELL * (np.moveaxis(np.indices((2 * _CELLS + 1,) * 2), 0, -1) - _CELLS)
    places, apart = offsets + robot[:2], np.linalg.norm(offsets, axis=2)
    gaps = truth.clearance(_BODY, np.pad(places.reshape(-1, 2), ((0, 0), (0, 1))))
    gaps = gaps.reshape(apart.shape)
    ease = np.interp(gaps, (0, _COMFORT), (_SQUEEZED, 1.0), left=0.0)
    joined = np.isfinite(march(np.where(apart < _BODY.radius, 0.0, np.inf), ease))
    away = joined & (apart > _ROOM)
    if not away.any():
        raise InputError(f"sim.people: there is no room for anyone {_ROOM:g} m from the start")
    ends = np.argwhere(away & (gaps >= min(_IN_THE_OPEN, np.quantile(gaps[away], _ROOMIEST))))
    random = np.random.default_rng(seed)
    paths = np.stack([_path(ease, ends, random) for _ in range(count)], axis=1)
    paths = places[0, 0] + _CELL * np.concatenate([paths, paths[::-1]])
    paths = uniform_filter1d(paths, round(_TURNING / TICK), axis=0, mode="wrap")
    return People(paths, considerate=True)


def _path(ease: np.ndarray, ends: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """In cells, at each tick."""
    pace, cells, times = _CELL / random.uniform(*_SPEEDS), [random.choice(ends)], [0.0]
    while times[-1] < _DURATION:
        seeds = np.full(ease.shape, np.inf)
        seeds[tuple(random.choice(ends))] = 0.0
        left = np.pad(march(seeds, ease), 1, constant_values=np.inf)
        row, column = cells[-1]
        while left[row + 1, column + 1] > 0:
            step = np.array(divmod(left[row : row + 3, column : column + 3].argmin(), 3)) - 1
            cells.append(cells[-1] + step)
            times.append(times[-1] + pace * float(np.hypot(*step)))
            row, column = cells[-1]
        cells.append(cells[-1])
        times.append(times[-1] + random.uniform(*_STAY))
    ticks = np.arange(0, _DURATION, TICK)
    return np.stack([np.interp(ticks, times, axis) for axis in np.transpose(cells)], axis=1)
