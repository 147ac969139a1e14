"""What each launch file starts."""

import json
import logging
import os
import shlex
from collections.abc import Mapping
from pathlib import Path

from ...config import Config, parse_pose
from ...config.parameter_file import NODE_NAME, load_config, names_in
from ...config.resources import share_directory
from ...errors import InputError
from ...geometry.body import Body
from ...geometry.pose import Pose
from ...maps.map_file import load_map
from ...maps.masks import load_masks
from ...maps.types import Map
from ...sim.gazebo.bridge import bridge_entries
from ...sim.gazebo.chassis import as_built
from ...sim.gazebo.world import world_sdf
from ...sim.lidar import Lidar
from ...sim.parameters import WITHOUT_SONARS, setup_for, split_off
from ...sim.tours import TOURS, spawn_pose
from ...sim.truth import Truth
from .arguments import ARGUMENTS, TOPICS, Values, flag, namespace, overrides
from .localization import localizer, localizers
from .programs import Plan, Program

PACKAGE = "flowbarrier_ros"
SHOWN_MAP = f"{NODE_NAME}/map"
MAP_PARAMETERS = "map_file", "map_frame", "map.grey_is_free"

_log = logging.getLogger(__name__)

_RQT_START = 30.0  # s
_FAST_DDS = "rmw_fastrtps_cpp"
# The middlewares that heed ROS's discovery range. Zenoh goes wherever its router leads.
_CONFINABLE = _FAST_DDS, "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp", "rmw_connextdds"


def plan(launch_file: str, given: Values, folder: Path) -> Plan:
    """Check the arguments of `gazebo`, `sim` or `robot`, and write its files into `folder`."""
    values = {name: entry.default for name, entry in ARGUMENTS[launch_file].items()} | dict(given)
    return {"gazebo": _gazebo, "sim": _sim, "robot": _robot}[launch_file](values, folder)


def _robot(values: Values, folder: Path) -> Plan:
    config = _config(values, overrides(values))
    if config.map_file:
        load_map(config.map_file, config)
    remappings = {topic: values[name] for name, topic in TOPICS.items() if values[name] != topic}
    if flag(values, "namespaced_tf"):
        remappings |= {"/tf": "tf", "/tf_static": "tf_static"}
    parameters = config.as_dict() | {"use_sim_time": flag(values, "use_sim_time")}
    given = {*overrides(values), *names_in(values["config"], f"{namespace(values)}/{NODE_NAME}")}
    if "stamped_cmd_vel" not in given:
        del parameters["stamped_cmd_vel"]  # so that the node follows the base's type
    controller = Program(PACKAGE, "flowbarrier_controller", parameters, (), remappings, vital=True)
    programs, includes = localizers(values, config, controller, folder)
    programs = [controller, *programs, *_monitors(values, config, controller, folder)]
    return Plan(namespace(values), programs, includes=includes)


def _sim(values: Values, folder: Path) -> Plan:
    given = overrides(values)
    own = split_off(given)
    if own.get("sim.people"):
        values = {**values, "lidar": "true"}
    config, _, start = _scene(values, _config(values, given))
    scene = {
        "sim.start": " ".join(map(str, start)),
        "sim.lidar": _has_lidar(values, config),
        "sim.publish_map": flag(values, "use_map"),
    }
    setup_for(config, scene | own)  # to refuse bad values before anything starts
    controller = _simulated_controller(values, config, use_sim_time=False)
    base = Program(PACKAGE, "flowbarrier_simulator", config.as_dict() | scene | own, vital=True)
    programs = [controller, base, *_monitors(values, config, controller, folder)]
    return Plan(namespace(values), programs, _confinement(values))


def _gazebo(values: Values, folder: Path) -> Plan:
    if kind := localizer(values):
        values = {**values, "lidar": "true"}
    asked = as_built(_config(values, overrides(values)))
    config, world, start = _scene(values, asked)
    lidar = _has_lidar(values, config)
    # The model has only a lidar.
    config = config.updated({"lidar.topics": "scan", "cloud.topics": ""})
    world_file, bridge_file = folder / "world.sdf", folder / "bridge.yaml"
    text = world_sdf(world, config, start, Lidar(noise=0.005) if lidar else None, bool(kind))
    world_file.write_text(text, encoding="utf-8")
    bridge_file.write_text(json.dumps(bridge_entries(config.stamped_cmd_vel, lidar, bool(kind))))
    if kind == "slam":
        # It makes the map, and the lidar shows what is not on that yet. A shipped map's own goal
        # lies beyond the first map, and in another frame.
        exploring = {"map_file": "", "map.allow_unknown": True, "initial_goal": asked.initial_goal}
        config = config.updated(exploring)
    controller = _simulated_controller(values, config, use_sim_time=True)
    topics = {"config_file": str(bridge_file)}
    bridge = Program("ros_gz_bridge", "parameter_bridge", topics, vital=True)
    programs, includes = localizers(values, config, controller, folder, start)
    programs = [controller, bridge, *programs, *_monitors(values, config, controller, folder)]
    window = ["-s", "--headless-rendering"] if flag(values, "headless") else []
    arguments = shlex.join(["-r", *window, str(world_file)])
    return Plan("", programs, _confinement(values), arguments, includes)


def _config(values: Values, given: Mapping[str, str]) -> Config:
    config = load_config(values["config"], given, node=f"{namespace(values)}/{NODE_NAME}")
    load_masks(config.map)
    if flag(values, "rqt") and not config.monitor_wait and "monitor_wait" not in given:
        return config.updated({"monitor_wait": _RQT_START})
    return config


def _has_lidar(values: Values, config: Config) -> bool:
    """A simulated robot that waits for a scan gets a lidar unasked."""
    return flag(values, "lidar") or config.lidar.expected


def _scene(values: Values, config: Config) -> tuple[Config, Map, Pose]:
    name = config.map_file or "dense"
    world = load_map(name, config)
    start = parse_pose("start", values["start"], (0, 3))
    pose = spawn_pose(name, Truth(world, config.map), Body.of(config.robot), start)
    if name in TOURS and not values["goal"] and not config.initial_goal:
        config = config.updated({"initial_goal": TOURS[name][1]})
    return config.updated(WITHOUT_SONARS | {"map_file": name}), world, pose


def _simulated_controller(values: Values, config: Config, use_sim_time: bool) -> Program:
    if not flag(values, "use_map") and not _has_lidar(values, config):
        raise InputError("use_map:=false needs lidar:=true")
    parameters = config.as_dict() | {"use_sim_time": use_sim_time, "incidents.simulated": True}
    if flag(values, "lidar"):
        parameters["lidar.required"] = True
    if not flag(values, "use_map"):
        parameters["map_file"] = ""
    return Program(PACKAGE, "flowbarrier_controller", parameters, vital=True)


def _confinement(values: Values) -> dict[str, str]:
    """A simulation's `cmd_vel` must not reach a robot on the same network."""
    if not flag(values, "local"):
        return {}
    environment = {"GZ_IP": "127.0.0.1", "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    middleware = os.environ.get("RMW_IMPLEMENTATION") or _FAST_DDS
    kept = ["OFF"]
    if middleware in _CONFINABLE:
        kept.append("SYSTEM_DEFAULT")  # a DDS profile then decides, which LOCALHOST would override
    else:
        environment["RMW_IMPLEMENTATION"] = _FAST_DDS
        _log.warning(
            "local:=true cannot confine %s, so the simulation uses Fast DDS: "
            "set RMW_IMPLEMENTATION=%s in other terminals, or give local:=false",
            middleware,
            _FAST_DDS,
        )
    if os.environ.get("ROS_DISTRO") == "humble":
        return environment | {"ROS_LOCALHOST_ONLY": "1"}
    if os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in kept:
        return environment
    return environment | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def _monitors(values: Values, config: Config, controller: Program, folder: Path) -> list[Program]:
    layouts, programs = share_directory() / "config", []
    if flag(values, "rviz"):
        remappings = dict(controller.remappings)
        if config.map_file:
            shown = {name: config[name] for name in MAP_PARAMETERS}
            programs.append(Program(PACKAGE, "flowbarrier_map", shown))
            remappings["map"] = SHOWN_MAP
        clock = {"use_sim_time": controller.parameters["use_sim_time"]}
        arguments = "-d", str(layouts / "flowbarrier.rviz"), "-f", config.map_frame
        programs.append(Program("rviz2", "rviz2", clock, arguments, remappings))
    if flag(values, "rqt"):
        # rqt_plot takes only absolute names, and drops those that do not exist when it starts.
        layout = (layouts / "flowbarrier.perspective").read_text()
        copy = folder / "flowbarrier.perspective"
        copy.write_text(layout.replace(f"'/{NODE_NAME}/", f"'{namespace(values)}/{NODE_NAME}/"))
        option = "--perspective-file", str(copy)
        shared = {"diagnostics": "/diagnostics"}  # its monitor would look in the namespace
        programs.append(Program("rqt_gui", "rqt_gui", {}, option, shared, late=True))
    return programs
