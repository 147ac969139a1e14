"""Reading and checking a robot's outline."""

import ast
import math
from itertools import combinations
from typing import Any

from ..errors import ConfigError

Point = tuple[float, float]

_MAX_CORNERS = 128
_MAX_REACH = 5.0


def parse_footprint(value: Any) -> list[Point]:
    """The corners of Nav2's `"[[x, y], ...]"`, or of such a list. Empty means no footprint."""
    try:
        rows = ast.literal_eval(value.strip() or "[]") if isinstance(value, str) else value
        corners = [(float(x), float(y)) for x, y in rows]
    except (ValueError, TypeError, SyntaxError, OverflowError):
        raise ConfigError(f'robot.footprint must look like "[[x, y], ...]": {value!r}') from None
    if not corners:
        return []
    corners = [a for a, b in _edges(corners) if a != b]
    if not all(math.hypot(*corner) <= _MAX_REACH for corner in corners):
        raise ConfigError(f"robot.footprint needs finite corners within {_MAX_REACH:g} m")
    if not 3 <= len(corners) <= _MAX_CORNERS:
        raise ConfigError(f"robot.footprint needs 3 to {_MAX_CORNERS} corners, not {len(corners)}")
    for (a, b), (c, d) in combinations(_edges(corners), 2):
        if _side(a, b, c) * _side(a, b, d) < 0 and _side(c, d, a) * _side(c, d, b) < 0:
            raise ConfigError("robot.footprint crosses itself: list the corners in order")
    if abs(sum(_side((0.0, 0.0), a, b) for a, b in _edges(corners))) < 1e-4:
        raise ConfigError("robot.footprint encloses no area")
    return corners


def _edges(corners: list[Point]) -> list[tuple[Point, Point]]:
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def _side(a: Point, b: Point, c: Point) -> float:
    """Positive where c lies left of the line from a to b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
