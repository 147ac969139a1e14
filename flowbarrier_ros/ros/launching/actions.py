"""A plan as `launch` actions."""

import atexit
import json
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.event_handlers import OnProcessIO
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, PushRosNamespace, SetRemap

from ...command import Status
from ...errors import InputError
from .arguments import ARGUMENTS
from .plans import plan
from .programs import Include, Plan, Program

_STATUS_LINE = re.compile(rf"\b({'|'.join(status.value for status in Status)})\b".encode())


def describe(launch_file: str) -> LaunchDescription:
    """The description of `gazebo`, `sim` or `robot`."""
    declarations = [
        DeclareLaunchArgument(name, default_value=entry.default, description=entry.description)
        for name, entry in ARGUMENTS[launch_file].items()
    ]
    start = OpaqueFunction(function=_start, args=[launch_file])
    # The scope keeps one robot's arguments from becoming the defaults of the next one included.
    return LaunchDescription([GroupAction([*declarations, start])])


def _start(context: LaunchContext, launch_file: str) -> list[Any]:
    folder = Path(tempfile.mkdtemp(prefix="flowbarrier_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    values = {name: context.launch_configurations[name] for name in ARGUMENTS[launch_file]}
    planned = plan(launch_file, values, folder)
    for program in planned.programs:
        _share(program.package)
    actions = [SetEnvironmentVariable(*entry) for entry in planned.environment.items()]
    if planned.gazebo:
        actions.append(_gazebo(planned.gazebo))
    actions += [_included(planned, include) for include in planned.includes]
    nodes = [(program, _node(planned, program, folder)) for program in planned.programs]
    if late := [node for program, node in nodes if program.late]:
        actions.append(_once_running(nodes[0][1], late))
    return actions + [node for program, node in nodes if not program.late]


def _share(package: str) -> Path:
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError:
        raise InputError(
            f"the ROS package {package} is not installed: "
            "install it, or run rosdep install --from-paths src --ignore-src in the workspace"
        ) from None


def _node(planned: Plan, program: Program, folder: Path) -> Node:
    # JSON is YAML with every string quoted, so a footprint or a goal stays a string.
    file = folder / f"{program.executable}.yaml"
    section = {"/**": {"ros__parameters": program.parameters}}
    file.write_text(json.dumps(section, ensure_ascii=False, indent=1), encoding="utf-8")
    return Node(
        package=program.package,
        executable=program.executable,
        name=program.name,
        namespace=planned.namespace or None,
        parameters=[str(file)] if program.parameters else None,
        arguments=list(program.arguments),
        remappings=list(program.remappings.items()),
        additional_env=dict(planned.environment),
        output="screen",
        on_exit=_end_the_launch if program.vital else None,
    )


def _end_the_launch(event: Any, context: LaunchContext) -> Shutdown | None:
    """A second shutdown is an error where there is a lifecycle node, such as slam_toolbox."""
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} ended")


def _included(planned: Plan, include: Include) -> GroupAction:
    source = PythonLaunchDescriptionSource(str(_share(include.package) / include.file))
    scope = [PushRosNamespace(planned.namespace)] if planned.namespace else []
    scope += [SetRemap(*pair) for pair in include.remappings.items()]
    arguments = include.arguments.items()
    return GroupAction([*scope, IncludeLaunchDescription(source, launch_arguments=arguments)])


def _gazebo(arguments: str) -> GroupAction:
    source = PythonLaunchDescriptionSource(str(_share("ros_gz_sim") / "launch/gz_sim.launch.py"))
    settings = {"gz_args": arguments, "on_exit_shutdown": "true"}
    # ros_gz_sim starts Gazebo through a shell, which would take the signal to stop and leave the
    # robot driving on its last command. `exec` puts Gazebo in the shell's place.
    return GroupAction(
        [IncludeLaunchDescription(source, launch_arguments=settings.items())],
        launch_configurations={"launch-prefix": "exec"},
    )


def _once_running(controller: Node, waiting: list[Node]) -> RegisterEventHandler:
    """The controller logs its first status after it has advertised its topics."""

    def on_output(event: Any) -> list[Node] | None:
        if not waiting or not _STATUS_LINE.search(event.text):
            return None
        return [waiting.pop() for _ in range(len(waiting))]

    handler = OnProcessIO(target_action=controller, on_stdout=on_output, on_stderr=on_output)
    return RegisterEventHandler(handler)
