"""One look at a robot: ROS is started, the settings are worked out, and the listener is run."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ...config import Config
from ...config.docks import load_docks
from ...config.parameter_file import NODE_NAME, ROS_OWN, load_config, names_in
from ...errors import InputError, MapError
from ...maps.map_file import load_map
from ...maps.masks import load_masks
from .listener import Listener
from .observations import TWIST, TWIST_STAMPED, Controller, Observations
from .survey import DOCTOR, Spin, Survey, full_name

_FIRST_MESSAGES = 2.0  # s for which they are awaited, before the time starts to count
_POLL_PERIOD = 0.01  # s


class Options(NamedTuple):
    config: str | None  # None for the running controller's parameters, or else the defaults
    overrides: Mapping[str, Any]
    namespace: str
    duration: float
    ros_arguments: Sequence[str]


def observe(options: Options) -> Observations:
    arguments = _for_the_doctor(options.ros_arguments)
    with ExitStack() as stack:
        context = rclpy.Context()
        with _as_input_error("ROS cannot start"):
            rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown, context=context)
        executor = SingleThreadedExecutor(context=context)

        def start(role: str, namespace: str, arguments: Sequence[str]) -> Node:
            node = _node(context, role, namespace, arguments)
            stack.callback(node.destroy_node)
            executor.add_node(node)
            return node

        # Only ROS can say what its arguments mean, so a first node is made to read them.
        reader = start("arguments", options.namespace, arguments)
        name = full_name(reader.get_namespace(), NODE_NAME)
        given = {**options.overrides, **_parameters_of(reader)}
        config = load_config(options.config or "default", given, node=name)
        world = load_map(config.map_file, config) if config.map_file else None
        load_masks(config.map)  # the controller would not start with a bad one
        load_docks(config.dock.database)
        stated = {*given, *names_in(options.config or "default", name)}

        survey = Survey(start("survey", "", ()), executor.spin_once)
        survey.discover()

        def look(role: str, controller: Controller | None) -> Observations:
            used, shown, unread_map, rules = config, world, "", arguments
            if controller and controller.values and options.config is None:
                controller.adopted, rules = True, _like(controller, arguments)
                values = {n: value for n, value in controller.values.items() if n not in ROS_OWN}
                used = Config().updated(values).updated(given)
                try:
                    shown = load_map(used.map_file, used) if used.map_file else None
                except MapError as error:
                    unread_map = str(error)
            node = start(role, options.namespace, rules)
            with _as_input_error("a topic cannot be used"):
                listener = Listener(node, used)
            seen = listener.seen
            seen.world, seen.unread_map = shown, unread_map
            seen.stamped = used.stamped_cmd_vel if "stamped_cmd_vel" in stated else None
            _listen(listener, survey, executor.spin_once, options.duration, name)
            if controller or name in seen.nodes:
                seen.controller = controller or Controller(name)
                seen.controller.statuses = listener.statuses
            return seen

        controller = survey.controller(name)
        seen = look("listener", controller)
        if controller is None and seen.controller:  # on a busy computer, discovery takes seconds
            return look("second_listener", survey.controller(name))
        return seen


def _listen(listener: Listener, survey: Survey, spin: Spin, duration: float, ours: str) -> None:
    seen, publishers = listener.seen, survey.publishers(listener.wanted)
    rivals = [one for one in publishers if one.topic == seen.commands.topic and one.node != ours]
    if kinds := [one.kind for one in rivals if one.kind in (TWIST, TWIST_STAMPED)]:
        taken = {one.kind for one in survey.subscribers() if one.topic == seen.commands.topic}
        with _as_input_error("a topic cannot be used"):
            listener.overhear_commands(max(kinds, key=taken.__contains__))
    expected = {one.topic for one in publishers if not one.mismatch}
    waited = time.monotonic() + _FIRST_MESSAGES
    while listener.silent & expected and time.monotonic() < waited:
        spin(_POLL_PERIOD)
        listener.take()
    end = time.monotonic() + duration
    while time.monotonic() < end:
        spin(_POLL_PERIOD)
        listener.take()
    seen.nodes, seen.publishers = survey.nodes(), survey.publishers(listener.wanted)
    seen.subscribers = survey.subscribers()


def _node(context: Any, role: str, namespace: str, arguments: Sequence[str]) -> Node:
    name = f"{DOCTOR}_{role}_{os.getpid()}"
    with _as_input_error("--ros-args"):
        return Node(
            name,
            context=context,
            namespace=namespace,
            cli_args=["--ros-args", "-r", f"__node:={name}", *arguments],  # the first rule counts
            enable_rosout=False,
            start_parameter_services=False,
            automatically_declare_parameters_from_overrides=True,
        )


def _for_the_doctor(arguments: Sequence[str]) -> list[str]:
    """Rules that name the controller's node hold for the doctor's too."""
    if "--params-file" in arguments:
        raise InputError("give the parameter file with --config, and not with --params-file")
    prefix = f"{NODE_NAME}:"
    return [one if one.startswith(f"{prefix}=") else one.removeprefix(prefix) for one in arguments]


def _parameters_of(node: Node) -> dict[str, Any]:
    if not isinstance(simulated := node.get_parameter("use_sim_time").value, bool):
        raise InputError(f"use_sim_time must be true or false, not {simulated!r}")
    names = [
        name for name in node.get_parameters_by_prefix("") if name.split(".")[0] not in ROS_OWN
    ]
    return {name: node.get_parameter(name).value for name in names}


def _like(controller: Controller, arguments: Sequence[str]) -> list[str]:
    """The user's arguments prevail: of remappings the first counts, and of parameters the last."""
    clock = f"use_sim_time:={str(controller.values.get('use_sim_time', False)).lower()}"
    rules = [word for name, to in controller.remappings.items() for word in ("-r", f"{name}:={to}")]
    return ["-p", clock, *arguments, *rules]


@contextmanager
def _as_input_error(what: str) -> Iterator[None]:
    """rclpy has many exceptions for bad names and arguments, with no public base class."""
    try:
        yield
    except Exception as error:
        reason = " ".join(str(error).split()).partition(", at ")[0]
        raise InputError(f"{what}: {reason}") from None
