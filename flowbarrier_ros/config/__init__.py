"""Every parameter once, and the files and presets that hold their values."""

from .parameters import (
    PARAMETERS,
    Config,
    Docks,
    Goal,
    MapRules,
    Nav2,
    Parameter,
    Robot,
    coerce,
    flatten,
    known,
    parse_pose,
)

__all__ = [
    "PARAMETERS",
    "Config",
    "Docks",
    "Goal",
    "MapRules",
    "Nav2",
    "Parameter",
    "Robot",
    "coerce",
    "flatten",
    "known",
    "parse_pose",
]
