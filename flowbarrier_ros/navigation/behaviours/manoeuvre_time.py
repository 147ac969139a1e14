"""How long a route takes that has manoeuvres along it."""

from collections.abc import Sequence

import numpy as np

from ...geometry.pose import Pose
from ...planning.poses.manoeuvre import Manoeuvre
from ...planning.routes.route import Target
from ..pace import Pace
from .manoeuvre_follower import ManoeuvreFollower


def time_with(
    pace: Pace,
    pose: Pose,
    way: np.ndarray,
    goal: Target,
    driven: ManoeuvreFollower | None,
    to_come: Sequence[Manoeuvre],
) -> float:
    """Only one that ends at the goal is timed. One on the way costs little more than the route."""
    if driven is not None and driven.manoeuvre.final:
        return driven.time_left(pace)
    if not (to_come and to_come[-1].final and len(way)):
        return pace.to_goal(pose, way, goal.yaw, goal.near / 2)
    begin = to_come[-1].poses[0, :2]
    before = way[: np.hypot(*(way - begin).T).argmin()]
    last = ManoeuvreFollower(to_come[-1], pace.reach).time_left(pace.later)
    return pace.to_goal(pose, before, None, 0.0) + last
