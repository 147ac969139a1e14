"""A way in (x, y, yaw) through one tight place."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ...geometry.pose import Point
from .arcs import chained, legs_of
from .effort import DIP, LEAST_ROOM
from .legs import Leg
from .room import Room

_RUN_OUT = 3.0  # m; so that the robot does not slow down for the end of a way that goes on
_AS_TIGHT = 0.003  # m


class End(Enum):
    ON_THE_ROUTE = auto()
    IN_THE_OPEN = auto()  # at rest
    AT_THE_GOAL = auto()  # as the localiser has it
    AT_THE_STATION = auto()  # the goal as it lies among the map's walls, which leave no choice


@dataclass(frozen=True, eq=False)
class Manoeuvre:
    """It is in the map's frame, and its `poses` are those of the robot's `pivot`.

    They lie between the `arcs`. A robot that is under way on the route joins it anywhere within
    its `lead_in`, in metres. The last `run_out` metres of its `legs` are not driven.
    """

    poses: np.ndarray
    arcs: np.ndarray
    lead_in: float
    end: End
    pivot: Point
    legs: list[Leg]
    rooms: list[np.ndarray]  # at each leg's poses
    run_out: float
    least_room: float

    @classmethod
    def of(
        cls, room: Room, start: np.ndarray, arcs: np.ndarray, lead_in: float, end: End
    ) -> "Manoeuvre":
        poses, run_out = chained(start, arcs), _RUN_OUT * (end is End.ON_THE_ROUTE)
        legs = legs_of(start, np.vstack([arcs, (run_out, 0.0)]) if run_out else arcs)
        least = float(room.along(poses[:-1], arcs)[0].min())
        rooms = [room(leg.poses) for leg in legs]
        return cls(poses, arcs, lead_in, end, room.pivot, legs, rooms, run_out, least)

    @property
    def final(self) -> bool:
        """Whether it ends at the goal."""
        return self.end in (End.AT_THE_GOAL, End.AT_THE_STATION)

    def fits(self, room: Room) -> bool:
        """Whether it still does."""
        needed = min(self.least_room - _AS_TIGHT, LEAST_ROOM - DIP)
        return bool(room.along(self.poses[:-1], self.arcs)[0].min() >= needed)
