"""Keeping to one side of a corridor.

Which side is the right one depends on the direction of travel, and fast marching knows none. So the
route is marched twice, and the first gives the directions.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...geometry.field import Field
from ...native import native
from .costmap import Size
from .marching import descent

SIDES = {"middle": 0.0, "right": 1.0, "left": -1.0}

_WIDEST = 4.0  # m, of a corridor
_OFF_THE_WALL, _PULLED_OVER = 0.15, 0.04  # m of room that a lane leaves, if the corridor has that
_FALL = 2.5  # of the speed, that is lost for each m beside the lane ...
_WRONG_SIDE = 0.35  # ... down to this
_ALONGSIDE = 0.5  # the least sine between the way and a wall's normal
_STRIDE = 2  # nodes


class Lane(NamedTuple):
    side: float  # one of `SIDES`
    off_the_wall: float = _OFF_THE_WALL

    def pulled_over(self) -> "Lane":
        """For oncoming traffic. With no rule of its own, the robot keeps right."""
        return Lane(self.side or SIDES["right"], _PULLED_OVER)


MIDDLE = Lane(0.0)


def lane_speed(walls: Field, time: np.ndarray, speed: np.ndarray, size: Size, lane: Lane) -> Any:
    """For each node, the share of its speed that is left to a robot that keeps to this lane.

    The lane lies a quarter of the corridor's width from the wall. In a door that is the middle.
    """
    ways, shares = descent(time, speed, 1.0, 1.0), np.ones(time.shape, np.float32)
    nearest = size.passable(walls.spacing) + lane.off_the_wall
    _lanes(np.ascontiguousarray(walls.values), ways, speed, nearest, lane.side, shares)
    return shares


@native("void(f4[:, ::1], f4[:, :, ::1], f4[:, :], f8, f8, f4[:, ::1])")
def _lanes(walls: Any, ways: Any, speed: Any, nearest: float, side: float, out: Any) -> None:
    rows, columns = walls.shape
    for row in range(_STRIDE, rows - _STRIDE):
        for column in range(_STRIDE, columns - _STRIDE):
            if speed[row, column] <= 0:
                continue
            x = walls[row, column + _STRIDE] - walls[row, column - _STRIDE]
            y = walls[row + _STRIDE, column] - walls[row - _STRIDE, column]
            slope, half, step = math.hypot(x, y) + 1e-9, walls[row, column], _STRIDE
            # Away from the nearest wall, the distance grows as far as the corridor's middle.
            while half < _WIDEST / 2:
                up, across = round(row + step * y / slope), round(column + step * x / slope)
                if not (0 <= up < rows and 0 <= across < columns and walls[up, across] > half):
                    break
                half, step = walls[up, across], step + _STRIDE
            kept_to = side * (ways[row, column, 1] * y - ways[row, column, 2] * x) / slope
            in_the_middle = step == _STRIDE
            if half < _WIDEST / 2 and (abs(kept_to) > _ALONGSIDE or in_the_middle):
                off_the_wall = walls[row, column] if kept_to > 0 else 2 * half - walls[row, column]
                beside = max(off_the_wall - min(max(half / 2, nearest), half), 0.0)
                out[row, column] = max(1 - _FALL * beside, _WRONG_SIDE)
