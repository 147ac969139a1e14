"""Errors for bad input, each one line that names its source and its cause; and why goals fail."""

from enum import Enum


class InputError(ValueError):
    """A value that came from outside cannot be used."""


class ConfigError(InputError):
    """A parameter or a parameter file cannot be used."""


class MapError(InputError):
    """A map cannot be used."""


class Failure(str, Enum):
    """Why a goal was not reached."""

    START_OFF_MAP = "start off the map"
    GOAL_OFF_MAP = "goal off the map"
    START_BLOCKED = "start blocked"
    GOAL_BLOCKED = "goal blocked"
    NO_WAY = "no way"
    NO_PROGRESS = "no progress"
    COLLISION_AHEAD = "collision ahead"
    NOT_STAGED = "not staged"
    NOT_DETECTED = "dock not detected"
    MISSED_DOCK = "missed the dock"
    # These are ended from outside the navigator.
    UNKNOWN_DOCK = "unknown dock"
    INVALID = "invalid"
    NO_TRANSFORM = "no transform"
    NO_INPUT = "no input"
    TIMED_OUT = "timed out"
    CANCELLED = "cancelled"
