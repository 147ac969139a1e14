"""A path for someone who asks for one. It leaves the robot's own goal and route as they are."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import Failure
from ..geometry.pose import Pose
from .planner import Planner
from .router import Router
from .routes.line import lengths, resampled
from .routes.route import NoRoute, Target
from .sightings import Sightings

_CLOSED = NoRoute("a sensor sees something that closes every way", Failure.NO_WAY)


def find_path(
    planner: Planner,
    router: Router,
    start: Pose,
    goals: Sequence[Target],
    seen: Sightings | None,
    wanted: Callable[[], bool],
) -> np.ndarray | NoRoute:
    """Poses (n x 3) through all the goals. Each faces along the way, and the last has its goal's
    heading if that has one. All is in the map's frame."""
    points = np.array([start[:2]])
    for number, goal in enumerate(goals, 1):
        if not wanted():
            return NoRoute("the path is no longer wanted", Failure.CANCELLED)
        route = router.plan(start, goal, seen)
        if isinstance(route, NoRoute) or planner.blocked:
            refusal = route if isinstance(route, NoRoute) else _CLOSED
            which = f"pose {number}: " if len(goals) > 1 else ""
            return NoRoute(which + refusal.reason, refusal.failure)
        line = np.vstack([start[:2], route.line])
        if math.dist(line[-1], goal[:2]) <= planner.static.near(goal):
            line = np.vstack([line, goal[:2]])
        if lengths(line)[-1] > 0:
            points = np.vstack([points, resampled(line)[1:]])
            (x, y), (dx, dy) = points[-1].tolist(), points[-1] - points[-2]
            start = x, y, math.atan2(dy, dx)
    steps = np.diff(points, axis=0)
    last = start[2] if goals[-1].yaw is None else goals[-1].yaw
    return np.c_[points, np.append(np.arctan2(steps[:, 1], steps[:, 0]), last)]
