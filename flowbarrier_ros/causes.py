"""Where a robot's time goes, in names that a program can count on."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple


class Cause(str, Enum):
    """Why the robot is slow, is waiting or has failed."""

    NONE = "none"  # it drives unhindered
    IDLE = "idle"  # it has no goal, or has reached it
    PLANNING = "planning"
    GIVING_WAY = "giving_way"  # to people or other robots
    BLOCKED = "blocked"  # something stands in the way
    TIGHT_SPACE = "tight_space"  # it manoeuvres, or works out of a place with no room
    LIMITED_VIEW = "limited_view"  # its sensors do not cover where it is to go
    SPEED_LIMIT = "speed_limit"
    BASE = "base"  # the base does not follow its commands as expected
    OVERLOADED = "overloaded"  # cycles or readings come late
    DRIVEN = "driven"  # by someone else, in guard mode
    DISABLED = "disabled"
    NO_INPUT = "no_input"
    UNREACHABLE = "unreachable"
    STUCK = "stuck"
    FAULT = "fault"

    def __str__(self) -> str:
        return self.value


class Statistics(NamedTuple):
    """Since the start. The `goals` that are neither reached nor failed were dropped, or go on."""

    goals: int
    reached: int
    failed: int
    metres: float
    seconds: Mapping[Cause, float]
