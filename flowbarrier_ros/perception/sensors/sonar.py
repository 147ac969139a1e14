"""What a sonar or another ranger with a single cone says: how near the nearest thing in it is."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...config import Config
from ...errors import InputError
from ...geometry.body import Body
from ...geometry.pose import Pose, invert, transform
from .placement import off_the_robot
from .reading import HIT, SOLID, THINNEST, Blind, Reading, SensorModel, wedges
from .scan import Scan

MOST_TILT = 0.5  # the sine of the angle by which one may point up or down

_STEP = math.radians(1)  # between the beams that stand for the cone, at most
_OWN_ECHO = 0.01  # m outside the outline
_WIDTH = 0.1  # m; beams so close together pass nothing by


class Echo(Scan):
    """A fan of beams that all have its range."""

    noun = "range"

    @classmethod
    def checked(cls, time: float, sensor: Sequence[float], ranges: float, *cone: float) -> Scan:
        """The `cone` is its field of view, and its least and greatest range.

        Where those two are equal, -inf means that there is something at that range.
        """
        try:
            length, view, nearest, farthest = map(float, (ranges, *cone))
        except (TypeError, ValueError) as error:
            raise InputError(f"the range needs numbers: {error}") from None
        if not 0 <= view <= math.pi:
            raise InputError(f"the range's field_of_view must be 0 to π rad, not {view:g}")
        if not 0 <= nearest <= farthest or not farthest:
            limits = f"{nearest:g} and {farthest:g}"
            raise InputError(f"the range needs 0 <= min_range <= max_range, not {limits}")
        view, farthest = max(view, _STEP), max(farthest, nearest + THINNEST)
        steps = math.ceil(view / _STEP)
        fan = -view / 2, view / steps, nearest, farthest
        return super().checked(time, sensor, np.full(steps + 1, length), *fan)


class SonarModel(SensorModel):
    """Smooth things at a slant send no echo, so the way that it looks does not count as watched."""

    most_support, vague = 1, True

    def __init__(self, body: Body, cell: float, config: Callable[[], Config]) -> None:
        self._body = body

    def reshape(self, body: Body) -> None:
        self._body = body

    def forget(self) -> None:
        """It has no habits."""

    def read(self, echo: Echo, robot: list[Pose], farthest: float) -> Reading | Blind:
        if misplaced := off_the_robot(echo.sensor, robot[0], self._body.reach):
            return Blind(misplaced)
        if math.isnan(length := float(echo.ranges[0])):
            return Blind("its range is not a number")
        limit, beams = min(echo.range_max, farthest), len(echo.ranges)
        self.facing = echo.sensor[2] - robot[0][2]
        # Many drivers send zero for no echo.
        heard, length = length != 0 and length < limit, max(length, echo.range_min)
        ways = np.c_[np.cos(echo.angles), np.sin(echo.angles)]
        places = transform(echo.sensor, length * ways) if heard else np.zeros((0, 2))
        if (self._body.distance(transform(invert(robot[0]), places)) < _OWN_ECHO).all():
            places = places[:0]
        hits = np.zeros(len(places), HIT)
        (hits["x"], hits["y"]), hits["support"], hits["width"] = places.T, SOLID, _WIDTH
        free, never = np.full(beams, length if heard else limit), np.zeros(beams, bool)
        clear = wedges(free, np.full(beams, not heard), never, echo.angle_increment)
        origins = np.tile(np.add(echo.sensor, (0, 0, echo.angle_min)), (beams, 1))
        zones = limit, echo.range_min, math.inf
        return Reading(hits, origins, echo.angle_increment, *clear, *zones, never, limit)
