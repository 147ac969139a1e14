"""What is kept of a drive."""

from typing import Any, NamedTuple

import numpy as np

from ..command import Command, Status
from ..config import Config
from ..geometry.pose import Pose
from ..maps.types import Map
from ..perception.sensors.cloud import Cloud
from ..perception.sensors.scan import Scan

KEPT = 30.0  # s


class Cycle(NamedTuple):
    """Times are on the navigator's own clock. The odometry is the last that was usable."""

    time: float
    stamp: float
    pose: Pose | None
    speed: float
    turn_rate: float
    command: tuple[float, float, Status, str, bool]  # the first fields of a `Command`


class Planned(NamedTuple):
    time: float
    localization: Pose
    command: Command


class Recording(NamedTuple):
    """A copy, which another thread may save."""

    config: Config
    measured: dict[str, float]  # parameters that the base was found to differ in
    world: Map | None
    goal: tuple[float, ...]
    obstacles: np.ndarray
    clock_offset: float  # the navigator's own time less its caller's
    cycles: list[tuple[Any, ...]]  # each has the fields of a `Cycle`
    plans: list[Planned]
    readings: dict[str, list[Scan | Cloud]]
