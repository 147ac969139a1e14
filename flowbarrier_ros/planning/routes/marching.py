"""Fast marching (Sethian, 1996) to first order, and the direction down its travel times."""

import math
from typing import Any

import numpy as np

from ...native import inlined, native

_INWARD = 0.6  # slope towards the nodes that have a time, for each node away from them
_BIAS = 0.003  # rad; without it a robot exactly between two equal ways would take neither
_BLUR = (0.0545, 0.2442, 0.4026, 0.2442, 0.0545)  # a Gaussian of one node
_FAR = 30_000  # nodes
_LONGEST_TRACE = 20  # times the lattice's width and height


def march(seeds: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Travel time, in nodes at unit speed, from wherever `seeds` gives a finite one.

    A node of zero speed blocks. What cannot be reached is infinite.
    """
    time = np.pad(seeds.astype(np.float32), 1, constant_values=np.inf)
    padded = np.pad(speed.astype(np.float32), 1)
    settled = np.full(time.size, np.inf, np.float32)
    # A node enters the heap once as a seed and once for each neighbour. Untouched pages are free.
    heap = np.empty(5 * time.size + 2, np.int64)
    flat = time.reshape(-1)
    _march(flat, flat.view(np.int32), padded.reshape(-1), time.shape[1], settled, heap)
    return np.ascontiguousarray(settled.reshape(time.shape)[1:-1, 1:-1])


def connected(passable: np.ndarray, node: tuple[int, int]) -> np.ndarray:
    """The passable nodes that a march from this one would reach.

    SciPy's `label` would find every region, and the first route would wait for its import.
    """
    unseen = np.pad(np.ascontiguousarray(passable), 1)
    start = (node[0] + 1) * unseen.shape[1] + node[1] + 1
    _flood(unseen.reshape(-1), unseen.shape[1], start, np.empty(unseen.size, np.int32))
    return np.asarray(passable & ~unseen[1:-1, 1:-1])


def descent(time: np.ndarray, speed: np.ndarray, scale: float, spacing: float) -> np.ndarray:
    """For each node: `scale` times its travel time, and the unit direction of steepest descent.

    From a node with no time, the way first leads to the nearest that has one.
    """
    rows, columns = time.shape
    padded = np.pad(time, 1, constant_values=np.inf)
    slopes, work = np.zeros((2, 2, rows + 4, columns + 4), np.float32)
    _slopes(padded, np.ascontiguousarray(speed, np.float32), slopes, work)
    nearest = np.full((rows + 2, columns + 2, 2), _FAR, np.int32)
    out = np.empty((rows, columns, 3), np.float32)
    _extend(padded, slopes, scale, spacing, nearest, out)
    return out


def trace(time: np.ndarray, place: np.ndarray, reach: float) -> np.ndarray:
    """The way down the travel times, as fractional (column, row), about a node apart.

    It starts at the nearest node with a time, if there is one within `reach` nodes of the `place`.
    """
    (x, y), places = place.tolist(), np.empty((_LONGEST_TRACE * sum(time.shape), 2))
    return places[: _trace(time, x, y, math.ceil(reach), places)].copy()


@native("i8(f4[:, ::1], f8, f8, i8, f8[:, ::1])")
def _trace(time: np.ndarray, x: float, y: float, reach: int, out: np.ndarray) -> int:
    (rows, columns), least, row, column = time.shape, np.inf, -1, -1
    for up in range(max(int(y) - reach, 0), min(int(y) + reach + 2, rows)):
        for across in range(max(int(x) - reach, 0), min(int(x) + reach + 2, columns)):
            if time[up, across] < np.inf and (across - x) ** 2 + (up - y) ** 2 < least:
                least, row, column = (across - x) ** 2 + (up - y) ** 2, up, across
    x, y = float(column), float(row)
    for count in range(len(out) if row >= 0 else 0):
        out[count, 0], out[count, 1], here = x, y, time[row, column]
        if not (0 < row < rows - 1 and 0 < column < columns - 1):
            return count + 1
        west, east = time[row, column - 1], time[row, column + 1]
        south, north = time[row - 1, column], time[row + 1, column]
        dx = max(here - min(west, east), 0.0) * (1.0 if east <= west else -1.0)
        dy = max(here - min(south, north), 0.0) * (1.0 if north <= south else -1.0)
        if dx == 0 and dy == 0:
            return count + 1
        step = 1 / max(abs(dx), abs(dy))
        x, y = x + step * dx, y + step * dy
        if not time[round(y), round(x)] < here:  # it would cut a corner
            x, y = (
                column + np.sign(dx) * (abs(dx) >= abs(dy)),
                row + np.sign(dy) * (abs(dx) < abs(dy)),
            )
        row, column = round(y), round(x)
    return len(out) if row >= 0 else 0


@native("void(b1[::1], i8, i8, i4[::1])")
def _flood(unseen: np.ndarray, width: int, start: int, stack: np.ndarray) -> None:
    unseen[start], stack[0], count = False, start, 1
    while count:
        count -= 1
        node = np.int64(stack[count])
        for beside in (node - width, node + width, node - 1, node + 1):
            if unseen[beside]:
                unseen[beside], stack[count] = False, beside
                count += 1


@inlined
def _push(heap: np.ndarray, count: int, entry: Any) -> int:
    place = count + 1
    while place > 1 and heap[place >> 1] > entry:
        heap[place] = heap[place >> 1]
        place >>= 1
    heap[place] = entry
    return count + 1


@native("void(f4[::1], i4[::1], f4[::1], i8, f4[::1], i8[::1])")
def _march(
    time: np.ndarray,
    bits: np.ndarray,
    speed: np.ndarray,
    width: int,
    settled: np.ndarray,
    heap: np.ndarray,
) -> None:
    """Positive floats sort as their `bits` do, so a heap entry is one integer: time, then node."""
    count = 0
    for node in range(len(time)):
        if time[node] < np.inf and speed[node] > 0:
            count = _push(heap, count, (np.int64(bits[node]) << 32) | node)
    while count:
        node, last = heap[1] & 0xFFFFFFFF, heap[count]
        count -= 1
        place = 1
        while 2 * place <= count:
            child = 2 * place + (heap[2 * place + 1] < heap[2 * place])
            if heap[child] >= last:
                break
            heap[place], place = heap[child], child
        heap[place] = last
        if settled[node] < np.inf:
            continue
        settled[node] = time[node]
        for beside in (node - 1, node + 1, node - width, node + width):
            if speed[beside] <= 0 or settled[beside] < np.inf:
                continue
            a = np.float64(min(settled[beside - 1], settled[beside + 1]))
            b = np.float64(min(settled[beside - width], settled[beside + width]))
            step = 1 / speed[beside]
            arrival = min(a, b) + step
            if abs(a - b) < step:
                arrival = (a + b + math.sqrt(2 * step * step - (a - b) * (a - b))) / 2
            if np.float32(arrival) < time[beside]:
                time[beside] = arrival
                count = _push(heap, count, (np.int64(bits[beside]) << 32) | beside)


@native("void(f4[:, ::1], f4[:, ::1], f4[:, :, ::1], f4[:, :, ::1])")
def _slopes(time: np.ndarray, speed: np.ndarray, out: np.ndarray, work: np.ndarray) -> None:
    """Differences are upwind, so that a narrow passage's sides do not drown the slope along it."""
    rows, columns = speed.shape
    for row in range(rows):
        for column in range(columns):
            here = time[row + 1, column + 1]
            if here == np.inf:
                continue
            west, east = time[row + 1, column], time[row + 1, column + 2]
            south, north = time[row, column + 1], time[row + 2, column + 1]
            x = max(here - min(west, east), 0.0) * (1.0 if east <= west else -1.0)
            y = max(here - min(south, north), 0.0) * (1.0 if north <= south else -1.0)
            weight = speed[row, column] / (math.sqrt(x * x + y * y) + 1e-9)
            out[0, row + 2, column + 2], out[1, row + 2, column + 2] = x * weight, y * weight
    for axis in range(2):
        for row in range(rows + 4):
            for tap in range(5):
                share, line, into = np.float32(_BLUR[tap]), out[axis, row, tap:], work[axis, row]
                for column in range(columns):
                    into[column] += share * line[column]
        for row in range(rows):
            into = out[axis, row]
            for column in range(columns):
                into[column] = 0
            for tap in range(5):
                share, line = np.float32(_BLUR[tap]), work[axis, row + tap]
                for column in range(columns):
                    into[column] += share * line[column]


@native("void(f4[:, ::1], f4[:, :, ::1], f8, f8, i4[:, :, ::1], f4[:, :, ::1])")
def _extend(
    time: np.ndarray,
    slopes: np.ndarray,
    scale: float,
    spacing: float,
    nearest: np.ndarray,
    out: np.ndarray,
) -> None:
    """`nearest` becomes the offset to the nearest node with a time, in a sweep up and one down."""
    rows, columns = out.shape[:2]
    for way in (1, -1):
        for count in range(rows):
            row = count + 1 if way > 0 else rows - count
            for side in (1, -1):
                for step in range(columns):
                    column = step + 1 if side > 0 else columns - step
                    if time[row, column] < np.inf:
                        nearest[row, column, 0] = nearest[row, column, 1] = 0
                        continue
                    x, y = nearest[row, column, 0], nearest[row, column, 1]
                    for dx, dy in ((-side, 0), (0, -way)):
                        other_x = nearest[row + dy, column + dx, 0] + dx
                        other_y = nearest[row + dy, column + dx, 1] + dy
                        known = nearest[row + dy, column + dx, 0] != _FAR
                        if known and other_x * other_x + other_y * other_y < x * x + y * y:
                            x, y = other_x, other_y
                    nearest[row, column, 0], nearest[row, column, 1] = x, y
    for row in range(rows):
        for column in range(columns):
            dx, dy = nearest[row + 1, column + 1, 0], nearest[row + 1, column + 1, 1]
            if dx == _FAR:
                dx = dy = 0
            x, y = slopes[0, row + dy, column + dx], slopes[1, row + dy, column + dx]
            length = math.sqrt(x * x + y * y) + 1e-12
            x, y = x / length + _INWARD * dx, y / length + _INWARD * dy
            length, away = math.sqrt(x * x + y * y) + 1e-9, math.sqrt(dx * dx + dy * dy)
            out[row, column, 0] = scale * time[row + 1 + dy, column + 1 + dx] + spacing * away
            out[row, column, 1] = (x - _BIAS * y) / length
            out[row, column, 2] = (y + _BIAS * x) / length
