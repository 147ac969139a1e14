"""Which poses a body can reach, by an exhaustive search that shares no code with the product."""

import math

import numba
import numpy as np
from scipy import ndimage

RANGE = 4.0  # m round the goal that are searched
SPACING = 0.025  # m between the points of an outline, at most

_PIXEL = 0.01  # m
_STEP, _CURVATURES = 0.1, (2.0, 0.7, 0.25, 0.08)  # m and 1/m; the sharpest that fits is kept
_SPINS = math.radians(7.6), math.radians(1.6)
_COARSE, _FINE = (0.08, 48), (0.03, 240)  # a cell's side in m, and its number of headings
_FINE_WITHIN, _TIGHT = 2.0, 0.04  # m from the goal, and m of room to spare
_MOST = 4_000_000  # poses


class Surroundings:
    """A square of a grid's `blocked` cells round a place, in metres from the grid's corner."""

    def __init__(
        self, blocked: np.ndarray, resolution: float, place: np.ndarray, reach: float
    ) -> None:
        steps = np.arange(-reach, reach, _PIXEL)
        self.corner = np.floor((place - reach) / resolution) * resolution + _PIXEL / 2
        cells = np.floor((self.corner[:, None] + steps + reach) / resolution).astype(int) + 1
        padded = np.pad(blocked, 1, constant_values=True)
        columns, rows = np.clip(cells.T, 0, np.subtract(padded.shape[::-1], 1)).T
        self.gaps = _PIXEL * (ndimage.distance_transform_edt(~padded[np.ix_(rows, columns)]) - 0.5)

    def gap(self, outline: np.ndarray, pose: np.ndarray) -> float:
        """Between the obstacles and the body's points (n x 2)."""
        points = (outline @ (1, 1j)) * np.exp(1j * pose[2]) + (pose[:2] - self.corner) @ (1, 1j)
        return float(
            ndimage.map_coordinates(
                self.gaps, [points.imag / _PIXEL, points.real / _PIXEL], order=1
            ).min()
        )

    def leading_to(
        self, outline: np.ndarray, goal: np.ndarray, kept: float, reverses: bool
    ) -> np.ndarray:
        """The poses from which a way leads to the goal that has `kept` so much gap."""
        bends = [side * _STEP * bend for bend in _CURVATURES for side in (1, -1)]
        moves = [(gear * _STEP, turn) for gear in (-1, 1)[: 1 + reverses] for turn in (*bends, 0.0)]
        moves += [(0.0, side * turn) for turn in _SPINS for side in (1, -1)]
        shift = np.append(self.corner, 0.0)
        return _flood(self.gaps, outline, goal - shift, np.array(moves), kept) + shift


@numba.njit
def _at(gaps: np.ndarray, x: float, y: float) -> float:
    column, row = int(x / _PIXEL), int(y / _PIXEL)
    across, up = x / _PIXEL - column, y / _PIXEL - row
    below = (1 - across) * gaps[row, column] + across * gaps[row, column + 1]
    above = (1 - across) * gaps[row + 1, column] + across * gaps[row + 1, column + 1]
    return (1 - up) * below + up * above


@numba.njit
def _gap(
    gaps: np.ndarray, outline: np.ndarray, x: float, y: float, yaw: float, kept: float
) -> float:
    """Exact between what is `kept` and `_TIGHT` more. A point with a wide gap clears the next."""
    cos, sin, least, at = math.cos(yaw), math.sin(yaw), kept + _TIGHT, 0
    while at < len(outline) and least >= kept:
        ahead, left = outline[at, 0], outline[at, 1]
        gap = _at(gaps, x + cos * ahead - sin * left, y + sin * ahead + cos * left)
        least = min(least, gap)
        at += 1 + int((gap - least) / SPACING)
    return least


@numba.njit
def _cell(x: float, y: float, yaw: float, reach: float, size: tuple[float, int]) -> int:
    across = int(2 * reach / size[0]) + 1
    place = int((x + reach) / size[0]) * across + int((y + reach) / size[0])
    return place * size[1] + int(yaw % math.tau / math.tau * size[1]) % size[1]


@numba.njit
def _flood(
    gaps: np.ndarray, outline: np.ndarray, goal: np.ndarray, moves: np.ndarray, kept: float
) -> np.ndarray:
    """Breadth first, back in time. Each cell keeps the first exact pose that falls in it."""
    coarse = np.zeros(_cell(RANGE, RANGE, -1e-9, RANGE, _COARSE) + 1, np.bool_)
    fine = np.zeros(_cell(_FINE_WITHIN, _FINE_WITHIN, -1e-9, _FINE_WITHIN, _FINE) + 1, np.bool_)
    poses, done, count = np.empty((_MOST, 4)), 0, 1
    poses[0, :3], poses[0, 3] = goal, 0.0
    reach = np.hypot(outline[:, 0], outline[:, 1]).max()
    while done < count:
        x, y, yaw, spare = poses[done]
        done += 1
        for move in range(len(moves)):
            length, turn = moves[move, 0], moves[move, 1]
            along, across = length * math.cos(yaw + turn / 2), length * math.sin(yaw + turn / 2)
            east, north = x + along - goal[0], y + across - goal[1]
            away = max(abs(east), abs(north))
            if away >= RANGE:
                continue
            tight = spare < 0.99 * _TIGHT and away < _FINE_WITHIN
            if tight:
                seen, cell = fine, _cell(east, north, yaw + turn, _FINE_WITHIN, _FINE)
            else:
                seen, cell = coarse, _cell(east, north, yaw + turn, RANGE, _COARSE)
            if seen[cell]:
                continue
            gap, sweep = _at(gaps, x + along, y + across) - reach, abs(length) + reach * abs(turn)
            if gap < kept + _TIGHT:
                gap = _gap(gaps, outline, x + along, y + across, yaw + turn, kept)
            fits, looks = gap >= kept, int(sweep / (3 * _PIXEL))
            for look in range(looks if fits and gap + spare < kept + sweep else 0):
                share = (look + 1) / (looks + 1)
                part_x, part_y = x + share * along, y + share * across
                if _gap(gaps, outline, part_x, part_y, yaw + share * turn, kept) < kept:
                    fits = False
            if fits and count < _MOST:
                seen[cell], poses[count] = True, (x + along, y + across, yaw + turn, gap - kept)
                count += 1
    return poses[:count, :3]
