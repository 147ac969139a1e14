"""Nav2's servers and ours as processes, all set up from Nav2's stock parameter file."""

import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from ament_index_python import PackageNotFoundError, get_package_prefix
from PIL import Image
from scipy import ndimage

from flowbarrier_ros import load_map
from flowbarrier_ros.config.nav2.convert import convert
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.sim.truth import Truth

OURS, MPPI, PURE_PURSUIT = STACKS = "flowbarrier", "mppi", "pure_pursuit"

LOCALISATION = {"map_server": "nav2_map_server", "amcl": "nav2_amcl"}
NAVIGATION = {  # those that the stock tree and the chain of commands need
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "velocity_smoother": "nav2_velocity_smoother",
    "collision_monitor": "nav2_collision_monitor",
    "bt_navigator": "nav2_bt_navigator",
}
BEFORE_THE_MONITOR = "controller_server", "behavior_server", "velocity_smoother"
_PURE_PURSUIT = "nav2_regulated_pure_pursuit_controller"
_MANAGER = "nav2_lifecycle_manager"
_PACKAGES = (
    *("nav2_bringup", "nav2_mppi_controller", "nav2_navfn_planner", _PURE_PURSUIT, _MANAGER),
    *LOCALISATION.values(),
    *NAVIGATION.values(),
)
_OCCUPIED, _UNKNOWN, _FREE = 0, 205, 254
_THRESHOLDS = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
# A base with flaws that neither stack is told of. AMCL takes the simulated localiser's place.
_SIMULATOR = {
    "sim.publish_map": False,
    "sim.odom_rate": 50.0,
    "sim.delay": 0.02,
    "sim.response_time": 0.05,
    "sim.drift": 0.03,
    "sim.failure": "localiser silent 0",
    "sim.lidar": True,
    "sim.lidar_beams": 360,
    "sim.lidar_view": 359.0,
    "sim.lidar_noise": 0.01,
}


def missing_package() -> str | None:
    for package in _PACKAGES:
        try:
            get_package_prefix(package)
        except PackageNotFoundError:
            return package
    return None


def stock_file() -> Path:
    return Path(get_package_prefix("nav2_bringup"), "share/nav2_bringup/params/nav2_params.yaml")


def stock_with(changes: dict[str, dict[str, Any]]) -> str:
    """The stock file's YAML with each node's `changes`, and with the simulator's base frame."""
    stock = yaml.safe_load(stock_file().read_text())
    frames = [(node, {"base_frame_id": "base_link"}) for node in ("amcl", "collision_monitor")]
    for node, values in *frames, *changes.items():
        stock.setdefault(node, {}).setdefault("ros__parameters", {}).update(values)
    return yaml.safe_dump(stock)


@contextmanager
def running(
    stack: str, map_file: str, start: Sequence[float], walkers: int, logs: Path
) -> Iterator[list[Any]]:
    """The stack's processes, with its localiser's, beside a simulator."""
    logs.mkdir(parents=True, exist_ok=True)
    file, processes = logs / "nav2_params.yaml", []
    file.write_text(stock_with(_changes(stack, _true_map(map_file, logs), start)))
    imported = {name: found.value for name, found in convert(stock_file()).values.items()}
    body = {name: value for name, value in imported.items() if name.startswith("robot.")}
    scene = {"map_file": map_file, "sim.start": " ".join(map(str, start)), "sim.people": walkers}
    with (logs / "output.log").open("w") as log:
        output = {"stdout": log, "stderr": log}
        try:
            processes.append(loopback.start("simulator", "/", body | _SIMULATOR | scene, **output))
            servers = LOCALISATION if stack == OURS else LOCALISATION | NAVIGATION
            processes += [subprocess.Popen(one, **output) for one in _commands(servers, file)]
            if stack == OURS:
                recorded = {"incidents.folder": str(logs)}
                processes.append(loopback.start("controller", "/", imported | recorded, **output))
            yield processes[1:]
        finally:
            for process in reversed(processes):
                loopback.stop(process)


def _true_map(map_file: str, folder: Path) -> str:
    """The simulator takes unknown space and a map's edge for walls. So they are drawn in, or AMCL
    would be shown walls that its map lacks."""
    world = load_map(map_file)
    solid, (x, y, yaw) = Truth(world).blocked, world.origin  # which has a cell more all round
    greys = np.select([ndimage.binary_erosion(solid), solid], [_UNKNOWN, _OCCUPIED], _FREE)
    Image.fromarray(greys[::-1].astype(np.uint8)).save(folder / "map.pgm")
    origin = [float(x - world.resolution), float(y - world.resolution), float(yaw)]
    fields = {"image": "map.pgm", "resolution": float(world.resolution), "origin": origin}
    (folder / "map.yaml").write_text(yaml.safe_dump(fields | _THRESHOLDS))
    return str(folder / "map.yaml")


def _changes(stack: str, map_file: str, start: Sequence[float]) -> dict[str, dict[str, Any]]:
    """Only the map, the start and the base's frame differ from the stock file."""
    pose = dict(zip(("x", "y", "yaw"), start, strict=True))
    changes = {
        "map_server": {"yaml_filename": map_file},
        "amcl": {"set_initial_pose": True, "initial_pose": pose},
    }
    if stack == PURE_PURSUIT:  # with its own defaults
        plugin = f"{_PURE_PURSUIT}::RegulatedPurePursuitController"
        changes["controller_server"] = {"FollowPath": {"plugin": plugin}}
    return changes


def _commands(servers: dict[str, str], file: Path) -> Iterator[list[str]]:
    def program(package: str, name: str) -> list[str]:
        return [str(Path(get_package_prefix(package), "lib", package, name)), "--ros-args"]

    for name, package in servers.items():
        remapping = ["-r", "cmd_vel:=cmd_vel_nav"] * (name in BEFORE_THE_MONITOR)
        yield [*program(package, name), "--params-file", str(file), *remapping]
    managed = "-p", "autostart:=true", "-p", f"node_names:={[*servers]}"
    yield [*program(_MANAGER, "lifecycle_manager"), *managed]
