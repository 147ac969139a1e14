"""Where a simulated drive starts and ends, unless the user says."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..geometry.body import Body
from ..geometry.pose import Pose
from .truth import Truth

# The start and goal of each shipped map.
TOURS = {
    "dense": ((-8.0, -8.0, 0.0), (8.0, 8.0, 0.0)),
    "indoor": ((1.0, 1.0, 0.0), (11.0, 7.0, 0.0)),
}


def spawn_pose(map_name: str, truth: Truth, body: Body, given: Sequence[float] | None) -> Pose:
    """The given pose, else the tour's start, else a free place. The body must fit there."""
    start = given or (TOURS[map_name][0] if map_name in TOURS else truth.somewhere_free(body))
    x, y, yaw = map(float, start)
    if not np.isfinite(start).all():
        raise InputError("the start needs three finite numbers: X Y YAW")
    if truth.clearance(body, np.array(start))[0] <= 0:
        raise InputError(f"the start ({x:g}, {y:g}) is in an obstacle or outside {map_name}")
    return x, y, yaw
