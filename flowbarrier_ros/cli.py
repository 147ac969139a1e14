"""The `flowbarrier` command."""

import argparse
import logging
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from .config import Config
from .config.nav2.convert import convert
from .config.parameter_file import load_config
from .config.resources import incident_folder
from .errors import InputError
from .geometry.body import Body
from .geometry.pose import Pose
from .maps.map_file import load_map
from .navigation.command import ENDINGS, Command, Status
from .sim.gazebo.chassis import as_built
from .sim.gazebo.world import world_sdf
from .sim.lidar import Lidar
from .sim.parameters import setup_for, split_off
from .sim.record import Record
from .sim.tours import TOURS, spawn_pose
from .sim.truth import Truth


def main(argv: Sequence[str] | None = None) -> int:
    """0 on success, 1 if a drive missed its goal or touched something, 2 for bad input."""
    arguments = _parser().parse_args(argv)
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


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("flowbarrier", description="FlowBarrier navigation.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="drive the simulated base, with no ROS")
    _add_drive_options(run, "default", None)
    run.add_argument("--lidar", action="store_true", help="give the robot a 270° lidar")
    run.add_argument("--no-map", action="store_true", help="drive on that lidar alone")
    run.add_argument("--people", metavar="N", help="let N people walk about, and fit that lidar")
    run.set_defaults(action=_run)

    demo = commands.add_parser("demo", help="run both ROS nodes over loopback DDS")
    _add_drive_options(demo, "unicycle", Path("demo.png"))
    demo.set_defaults(action=_demo)

    world = commands.add_parser("world", help="write a map and the robot as a Gazebo world")
    world.add_argument("map", help="a map's YAML file, or dense or indoor")
    world.add_argument("-o", "--output", type=Path, default=Path("world.sdf"), metavar="FILE")
    _add_config_options(world, "unicycle")
    world.add_argument("--start", type=float, nargs=3, metavar=("X", "Y", "YAW"))
    world.add_argument("--lidar", action="store_true", help="give the robot a 270° lidar")
    world.set_defaults(action=_world)

    convert = commands.add_parser("import", help="turn a Nav2 parameter file into one of ours")
    convert.add_argument("nav2_params", type=Path, help="Nav2's YAML file")
    convert.add_argument("-o", "--output", type=Path, default=Path("robot.yaml"), metavar="FILE")
    convert.add_argument("--force", action="store_true", help="replace a file that is there")
    convert.set_defaults(action=_import)

    show = commands.add_parser("show", help="tell and draw what happened in a saved incident")
    show.add_argument("incident", type=Path, nargs="?", help="or a folder of them, for its newest")
    show.add_argument("--plot", type=Path, default=Path("incident.png"), metavar="FILE")
    show.set_defaults(action=_show)

    identify = commands.add_parser("identify", help="fit the base's response to a rosbag")
    identify.add_argument("bag", type=Path, help="a bag's folder, or its .mcap or .db3 file")
    identify.add_argument("--cmd-topic", help="where the bag has more than one")
    identify.add_argument("--odom-topic", help="where the bag has more than one")
    identify.add_argument("--plot", type=Path, default=Path("identify.png"), metavar="FILE")
    identify.set_defaults(action=_identify)
    return parser


def _add_config_options(parser: argparse.ArgumentParser, preset: str) -> None:
    parser.add_argument("--config", default=preset, help=f"a preset or a parameter file ({preset})")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="override a parameter"
    )


def _add_drive_options(parser: argparse.ArgumentParser, preset: str, plot: Path | None) -> None:
    parser.add_argument("--map", help="a map's YAML file, or dense (the default) or indoor")
    _add_config_options(parser, preset)
    parser.add_argument("--start", type=float, nargs=3, metavar=("X", "Y", "YAW"))
    parser.add_argument("--goal", type=float, nargs="+", metavar="X Y [YAW]")
    parser.add_argument("--plot", type=Path, default=plot, metavar="FILE", help="write a picture")
    parser.add_argument("--timeout", type=float, default=1800.0, metavar="SECONDS")


def _config(arguments: argparse.Namespace) -> tuple[Config, dict[str, Any]]:
    """The controller's parameters, and the simulator's own."""
    if wrong := [entry for entry in arguments.set if "=" not in entry]:
        raise InputError(f"--set takes NAME=VALUE, not {wrong[0]!r}")
    given = dict(entry.split("=", 1) for entry in arguments.set)
    if people := vars(arguments).get("people"):
        given["sim.people"] = people
    simulated = split_off(given) if arguments.action is not _world else {}
    return load_config(arguments.config, given), simulated


class _Task(NamedTuple):
    config: Config
    simulated: dict[str, Any]
    truth: Truth
    start: Pose
    goal: tuple[float, ...]


def _task(arguments: argparse.Namespace) -> _Task:
    """Everything is checked here, so that no drive is lost to a bad option at its end."""
    config, simulated = _config(arguments)
    arguments.map = arguments.map or config.map_file or "dense"
    if vars(arguments).get("lidar") or vars(arguments).get("no_map"):
        simulated["sim.lidar"] = True
    furniture = setup_for(config, simulated).furniture
    truth = Truth(load_map(arguments.map, config), config.map, furniture)
    tour = TOURS.get(arguments.map, ((), ()))
    start, goal = tuple(arguments.start or tour[0]), tuple(arguments.goal or tour[1])
    if len(start) != 3 or not all(map(math.isfinite, start)):
        raise InputError("--start needs three finite numbers: X Y YAW")
    if len(goal) not in (2, 3) or not all(map(math.isfinite, goal)):
        raise InputError("--goal needs two or three finite numbers: X Y [YAW]")
    if not 0.1 <= arguments.timeout < math.inf:
        raise InputError(f"--timeout must be finite and at least 0.1, not {arguments.timeout}")
    _check_picture(arguments.plot)
    return _Task(config, simulated, truth, (start[0], start[1], start[2]), goal)


def _check_picture(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg"):
        raise InputError(f"--plot {path}: the name must end in .png, .pdf, .svg or .jpg")
    if path is not None and not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}")


@contextmanager
def _progress(
    start: Pose, goal: Sequence[float]
) -> Iterator[Callable[[float, Pose, Command], None]]:
    whole = max(math.dist(start[:2], goal[:2]), 1e-6)
    layout = "{percentage:3.0f}% |{bar}| {desc}"
    with tqdm(total=whole, bar_format=layout, leave=False) as bar, logging_redirect_tqdm():

        def watch(time: float, pose: Pose, command: Command) -> None:
            bar.desc = f"{command.status} at {time:.1f} s, {command.linear:.2f} m/s"
            bar.n = max(whole - math.dist(pose[:2], goal[:2]), 0.0)
            bar.update(0)

        bar.miniters, bar.dynamic_miniters = 0, False
        bar.mininterval = 0.2 if sys.stderr.isatty() else 2.0
        yield watch


def _run(arguments: argparse.Namespace) -> int:
    config, simulated, truth, start, goal = _task(arguments)
    from .navigation.navigator import Navigator
    from .sim.run import Drive

    navigator = Navigator(config, None if arguments.no_map else truth.world)
    navigator.set_goal(*goal)
    drive = Drive.from_setup(navigator, truth, start, setup_for(config, simulated))
    with _progress(start, goal) as watch:

        def ended(command: Command) -> bool:
            watch(drive.base.time, drive.base.pose, command)
            return command.status in ENDINGS and not command.linear

        record = drive.run(arguments.timeout, ended)
    if config.incidents.folder and config.incidents.keep:
        print(f"wrote {navigator.incident().save(incident_folder(config.incidents.folder))}")
    return _summarise(record, config, truth, goal, arguments.plot)


def _demo(arguments: argparse.Namespace) -> int:
    from .ros.demo import drive_over_dds
    from .ros.program import MISSING_ROS, has_ros

    if not has_ros():
        raise InputError(MISSING_ROS)
    config, simulated, truth, start, goal = _task(arguments)
    if simulated.get("sim.people"):
        raise InputError("demo cannot show people: use `flowbarrier run --people N`")
    with _progress(start, goal) as watch:
        record = drive_over_dds(
            config, simulated, arguments.map, start, goal, arguments.timeout, watch
        )
    record.judge(truth, Body.of(config.robot))
    return _summarise(record, config, truth, goal, arguments.plot)


def _summarise(
    record: Record, config: Config, truth: Truth, goal: tuple[float, ...], plot: Path | None
) -> int:
    outcome = record.status.value if record.status in ENDINGS else f"timed out ({record.status})"
    summary = (
        f"{outcome} after {record['t'][-1]:.1f} s and {record.length:.1f} m, "
        f"{'CONTACT' if record.contact else 'no contact'}, "
        f"least gap {record.clearance.min():.2f} m"
    )
    if record.people:
        met = "TOUCHED SOMEONE" if record.at_fault and record.touched else "was walked into"
        summary += f", {met}" if record.touched else f", {record.to_people.min():.2f} m from people"
    print(summary + (f": {record.reason}" if record.reason else ""))
    if plot is not None:
        from .sim.plot import plot_drive

        plot_drive(plot, record, truth, config, goal, summary)
        print(f"wrote {plot}")
    return 0 if record.status is Status.REACHED and not record.at_fault else 1


def _world(arguments: argparse.Namespace) -> int:
    config = as_built(_config(arguments)[0])
    truth = Truth(load_map(arguments.map, config), config.map)
    start = spawn_pose(arguments.map, truth, Body.of(config.robot), arguments.start)
    lidar = Lidar(noise=0.005) if arguments.lidar or config.lidar.expected else None
    text = world_sdf(truth.world, config, start, lidar)
    arguments.output.write_text(text, encoding="utf-8")
    print(f"wrote {arguments.output}, with the robot at ({start[0]:g}, {start[1]:g})")
    return 0


def _import(arguments: argparse.Namespace) -> int:
    source, output = arguments.nav2_params.expanduser(), arguments.output.expanduser()
    conversion = convert(source)
    if output.exists() and output.samefile(source):
        raise InputError(f"{output} is Nav2's own file: choose another name with -o")
    if output.is_file() and not arguments.force and output.read_bytes() != conversion.text.encode():
        raise InputError(f"{output} exists: choose another name with -o, or pass --force")
    output.write_bytes(conversion.text.encode())
    print(f"{conversion.report}\nwrote {output}")
    return 0


def _show(arguments: argparse.Namespace) -> int:
    _check_picture(arguments.plot)
    from .sim.playback import play_back
    from .sim.plot import plot_drive

    played = play_back(arguments.incident or incident_folder(""))
    for time, text in played.said:
        print(f"{time:6.2f} s  {text}")
    if played.measured:
        print(f"The base was found to differ from its parameters:\n{played.measured}")
    truth = Truth(played.world, played.config.map) if played.world else None
    title = played.said[-1][1]
    plot_drive(
        arguments.plot, played.record, truth, played.config, played.goal, title, played.obstacles
    )
    print(f"wrote {arguments.plot}")
    return 0


def _identify(arguments: argparse.Namespace) -> int:
    _check_picture(arguments.plot)
    try:
        from .robot.identification.report import identify
    except ModuleNotFoundError as error:
        raise InputError(f"identify needs {error.name}: run pip install rosbags") from None
    print(identify(arguments.bag, arguments.cmd_topic, arguments.odom_topic, arguments.plot))
    return 0
