"""The `flowbarrier` command: its options and exit codes."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from . import bags, convert, doctor, drive


def main(argv: Sequence[str] | None = None) -> int:
    """0 on success, 1 if a drive failed or the doctor found that one would, 2 for bad input."""
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    logging.basicConfig(format="flowbarrier: warning: %(message)s")
    try:
        return int(arguments.action(arguments))
    except InputError as error:
        print(f"flowbarrier: {error}", file=sys.stderr)
    except OSError as error:
        print(f"flowbarrier: {error.filename or ''}: {error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2


def _parse(words: Sequence[str]) -> argparse.Namespace:
    if list(words[:1]) != ["doctor"]:
        return _parser().parse_args(words)
    ours, theirs = doctor.split_ros_arguments(words)
    return _parser().parse_args(ours, argparse.Namespace(ros_args=theirs))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("flowbarrier", description="FlowBarrier navigation.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="drive the simulated base, with no ROS")
    _add_drive_options(run, "default", None)
    run.add_argument("--lidar", action="store_true", help="give the robot a 270° lidar")
    run.add_argument("--no-map", action="store_true", help="drive on that lidar alone")
    run.add_argument("--people", metavar="N", help="let N people walk about, and fit that lidar")
    run.set_defaults(action=drive.run)

    demo = commands.add_parser("demo", help="run both ROS nodes over loopback DDS")
    _add_drive_options(demo, "unicycle", Path("demo.png"))
    demo.set_defaults(action=drive.demo)

    look = commands.add_parser(
        "doctor",
        help="listen to a live robot, and name what would stop a drive",
        description="Listen to a robot without moving it, and name what would stop a drive.",
        epilog=f"ROS's own arguments follow {doctor.ROS_ARGS}, as in: "
        f"{doctor.ROS_ARGS} -r odom:=odometry/filtered -p use_sim_time:=true",
    )
    look.add_argument("--map", help="a map's YAML file (map_file, else the map topic)")
    _add_config_options(look, None)
    look.add_argument("--namespace", default="", help="the robot's namespace")
    look.add_argument(
        "--duration",
        type=float,
        default=doctor.DURATION,
        metavar="SECONDS",
        help="how long to listen (%(default)g)",
    )
    look.set_defaults(action=doctor.doctor)

    world = commands.add_parser("world", help="write a map and the robot as a Gazebo world")
    world.add_argument("map", help="a map's YAML file, or dense or indoor")
    world.add_argument("-o", "--output", type=_path, default=Path("world.sdf"), metavar="FILE")
    _add_config_options(world, "unicycle")
    world.add_argument("--start", type=float, nargs=3, metavar=("X", "Y", "YAW"))
    world.add_argument("--lidar", action="store_true", help="give the robot a 270° lidar")
    world.set_defaults(action=convert.world)

    nav2 = commands.add_parser("import", help="turn a Nav2 parameter file into one of ours")
    nav2.add_argument("nav2_params", type=_path, help="Nav2's YAML file")
    nav2.add_argument("-o", "--output", type=_path, default=Path("robot.yaml"), metavar="FILE")
    nav2.add_argument("--force", action="store_true", help="replace a file that is there")
    nav2.set_defaults(action=convert.import_nav2)

    show = commands.add_parser("show", help="tell and draw what happened in a saved incident")
    show.add_argument("incident", type=_path, nargs="?", help="or a folder of them, for its newest")
    show.add_argument("--plot", type=_path, default=Path("incident.png"), metavar="FILE")
    show.set_defaults(action=bags.show)

    identify = commands.add_parser("identify", help="fit the base's response to a rosbag")
    identify.add_argument("bag", type=_path, help="a bag's folder, or its .mcap or .db3 file")
    identify.add_argument("--cmd-topic", help="where the bag has more than one")
    identify.add_argument("--odom-topic", help="where the bag has more than one")
    identify.add_argument("--plot", type=_path, default=Path("identify.png"), metavar="FILE")
    identify.set_defaults(action=bags.identify)
    return parser


def _add_config_options(parser: argparse.ArgumentParser, preset: str | None) -> None:
    usual = preset or "the running controller's parameters, else default"
    parser.add_argument("--config", default=preset, help=f"a preset or a parameter file ({usual})")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="override a parameter"
    )


def _add_drive_options(parser: argparse.ArgumentParser, preset: str, plot: Path | None) -> None:
    parser.add_argument("--map", help="a map's YAML file, or dense (the default) or indoor")
    _add_config_options(parser, preset)
    parser.add_argument("--start", type=float, nargs=3, metavar=("X", "Y", "YAW"))
    parser.add_argument("--goal", type=float, nargs="+", metavar="X Y [YAW]")
    parser.add_argument("--plot", type=_path, default=plot, metavar="FILE", help="write a picture")
    parser.add_argument("--timeout", type=float, default=1800.0, metavar="SECONDS")


def _path(text: str) -> Path:
    """A shell leaves the `~` in `--plot=~/run.png` as it is."""
    return Path(os.path.expanduser(text))
