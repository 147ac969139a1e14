"""`doctor`: what would stop a live robot's first drive."""

import argparse
import sys
from collections.abc import Sequence

from ..errors import InputError
from ..ros.launching.arguments import namespace
from ..ros.program import MISSING_ROS, has_ros
from .options import overrides

ROS_ARGS = "--ros-args"
DURATION = 3.0  # s

_SHORTEST, _LONGEST = 0.5, 120.0  # s


def split_ros_arguments(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Ours, and those from each `--ros-args` to the next `--`, which argparse cannot part."""
    ours: list[str] = []
    theirs: list[str] = []
    into = ours
    for word in words:
        if word == ROS_ARGS:
            into = theirs
        elif word == "--" and into is theirs:
            into = ours
        else:
            into.append(word)
    return ours, theirs


def doctor(arguments: argparse.Namespace) -> int:
    if not _SHORTEST <= arguments.duration <= _LONGEST:
        raise InputError(
            f"--duration must be from {_SHORTEST:g} to {_LONGEST:g} s, not {arguments.duration:g}"
        )
    given = overrides(arguments) | ({"map_file": arguments.map} if arguments.map else {})
    if "use_sim_time" in given:
        raise InputError(f"use_sim_time is ROS's own: pass {ROS_ARGS} -p use_sim_time:=true")
    space = namespace({"namespace": arguments.namespace})
    if not has_ros():
        raise InputError(MISSING_ROS)
    from ..ros.doctor.checks import examine
    from ..ros.doctor.findings import report, stops_a_drive
    from ..ros.doctor.session import Options, observe

    if sys.stderr.isatty():
        print("listening; the robot will not be moved", file=sys.stderr)
    options = Options(arguments.config, given, space, arguments.duration, arguments.ros_args)
    findings = examine(observe(options))
    print(report(findings))
    return int(stops_a_drive(findings))
