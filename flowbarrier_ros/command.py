"""What a cycle returns."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from .errors import Failure


class Status(str, Enum):
    IDLE = "idle"  # no goal
    PLANNING = "planning"  # the map or the route is being worked out
    NAVIGATING = "navigating"
    RECOVERING = "recovering"  # inside the margin, uncertified, or working out of a tight place
    WAITING = "waiting"  # obstacles that the lidar sees close every way
    REACHED = "reached"
    UNREACHABLE = "unreachable"
    STUCK = "stuck"  # given up for lack of progress
    STALE = "stale"  # an input is missing, old or unusable
    DISABLED = "disabled"
    FAULT = "fault"  # the controller itself failed

    def __str__(self) -> str:
        return self.value


SCALARS = "gamma", "psi_m", "psi_t", "k", "h_s"  # the fields of a `Command` that have a topic
ENDINGS = (Status.REACHED, Status.UNREACHABLE, Status.STUCK, Status.FAULT)


class Command(NamedTuple):
    """A velocity command, and the plan that it belongs to."""

    linear: float  # m/s
    angular: float  # rad/s
    status: Status
    reason: str  # why, in words that a person can act on; empty when all is well
    active: bool  # False once the robot is at rest with nothing to do: publish nothing then
    theta: np.ndarray  # p x 2: acceleration and turn rate at each knot
    gamma: float  # s
    psi_m: float  # least h_s along the flow, in m; inf, like ψ_t and h_s, until a field exists
    psi_t: float  # h_b at the flow's end, in m
    k: float  # least distance of a knot from its bounds
    h_s: float  # room to spare beyond the margin at the flow's start, in m
    flow: np.ndarray  # N+1 x 4: x, y, commanded speed, heading
    solver: str  # where the control came from

    @classmethod
    def unheard(cls) -> "Command":
        """For a listener to fill in from the node's topics."""
        numbers = (math.nan,) * 5  # γ and the barriers
        return cls(0.0, 0.0, Status.STALE, "", False, np.zeros(0), *numbers, np.zeros((0, 2)), "")

    def saying(self, text: str) -> "Command":
        """With the status and the reason of a `status_text`."""
        status, _, reason = text.partition(": ")
        return self._replace(status=Status(status), reason=reason)


class Missed(NamedTuple):
    waypoint: int  # its index
    failure: Failure
    reason: str


class Progress(NamedTuple):
    """How far the present goal, path, round or move has come."""

    distance: float = 0.0  # m left along the route
    waypoint: int = 0  # the index of the one that is next
    travelled: float = 0.0  # rad of a spin, or m of a straight move
    recoveries: int = 0
    missed: tuple[Missed, ...] = ()  # waypoints
    failure: Failure | None = None  # once it has been given up
    reason: str = ""
    eta: float = 0.0  # s until it is done, if nothing holds it up


def status_text(status: Status, reason: str) -> str:
    """What `~/status` carries."""
    return f"{status}: {reason}" if reason else str(status)
