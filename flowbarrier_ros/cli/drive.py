"""`run` and `demo`: a simulated drive, its progress and its summary."""

import argparse
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from ..command import ENDINGS, Command, Status
from ..compile_ahead import compiling_ahead
from ..config import Config
from ..config.parameter_file import load_config
from ..config.resources import incident_folder
from ..errors import InputError
from ..geometry.body import Body
from ..geometry.pose import Pose
from ..maps.map_file import load_map
from ..maps.masks import load_masks
from ..sim.parameters import setup_for, split_off
from ..sim.record import Record
from ..sim.tours import TOURS
from ..sim.truth import Truth
from .options import overrides
from .outputs import check_plot, scene_inputs


class _Task(NamedTuple):
    config: Config
    simulated: dict[str, Any]
    truth: Truth
    start: Pose
    goal: tuple[float, ...]


def _task(arguments: argparse.Namespace) -> _Task:
    """Everything is checked here, so that no drive is lost to a bad option at its end."""
    given = overrides(arguments)
    if people := vars(arguments).get("people"):
        given["sim.people"] = people
    simulated = split_off(given)
    config = load_config(arguments.config, given | {"incidents.simulated": True})
    arguments.map = arguments.map or config.map_file or "dense"
    if arguments.plot is not None:
        check_plot(arguments.plot, scene_inputs(arguments.config, config, arguments.map))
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
    return _Task(config, simulated, truth, (start[0], start[1], start[2]), goal)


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


def run(arguments: argparse.Namespace) -> int:
    config, simulated, truth, start, goal = _task(arguments)
    folder = _incident_folder(config)
    with compiling_ahead():
        from ..navigation.navigator import Navigator
        from ..sim.run import Drive

        navigator = Navigator(config, None if arguments.no_map else truth.world)
    navigator.set_goal(*goal)
    drive = Drive.from_setup(navigator, truth, start, setup_for(config, simulated))
    with _progress(start, goal) as watch:

        def ended(command: Command) -> bool:
            watch(drive.base.time, drive.base.pose, command)
            return command.status in ENDINGS and not command.linear

        record = drive.run(arguments.timeout, ended)
    if folder is not None:
        print(f"wrote {navigator.incident().save(folder)}")
    return _summarise(record, config, truth, goal, arguments.plot)


def _incident_folder(config: Config) -> Path | None:
    """Where the drive is to be saved, if anywhere."""
    if not config.incidents.folder or not config.incidents.keep:
        return None
    folder = incident_folder(config.incidents.folder)
    if file := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"incidents.folder needs a folder, but {file} is a file")
    return folder


def demo(arguments: argparse.Namespace) -> int:
    from ..ros.demo import drive_over_dds
    from ..ros.program import MISSING_ROS, has_ros

    if not has_ros():
        raise InputError(MISSING_ROS)
    config, simulated, truth, start, goal = _task(arguments)
    if simulated.get("sim.people"):
        raise InputError("demo cannot show people: use `flowbarrier run --people N`")
    load_masks(config.map)  # or only the node would find a bad one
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
        from ..sim.plot import plot_drive

        plot_drive(plot, record, truth, config, goal, summary)
        print(f"wrote {plot}")
    return 0 if record.status is Status.REACHED and not record.at_fault else 1
