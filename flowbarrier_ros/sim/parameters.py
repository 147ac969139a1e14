"""The simulator's own parameters, and the world that they describe.

It also takes all of the controller's.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..config import Config, Parameter, coerce, known
from ..errors import ConfigError
from ..geometry.pose import IDENTITY
from .base import Flaws, stated_flaws
from .camera import DepthCamera
from .lidar import Lidar
from .localiser import Localiser
from .sensors import FAILURES, Device, Failure

_NO_RETURN = {"inf": math.inf, "zero": 0.0, "nan": math.nan, "beyond": 1e3}
_SWEEP = {"instant": 0, "forwards": 1, "backwards": -1}
_COMMAND_TIMEOUT = 0.5  # s
_PLAIN_FLAWS = (
    *("deadband", "slip", "max_acceleration", "max_deceleration", "link_rate"),
    *("pose_noise", "speed_noise", "drift", "twist_gain"),
)

# Neither this simulator nor Gazebo's model has sonars, and a controller would wait for them.
WITHOUT_SONARS = {"range.topics": ""}

SIM_PARAMETERS = {
    "sim.start": Parameter("", "Start pose `x y yaw`; empty picks a free place"),
    "sim.publish_map": Parameter(True, "Publish the map"),
    "sim.furniture": Parameter("", "Boxes that the map lacks, each `xmin ymin xmax ymax height`"),
    "sim.people": Parameter(
        0, "People who walk about; the robot then has its lidars", "", (0, 100)
    ),
    "sim.odom_rate": Parameter(100.0, "Rate of the odometry", "Hz", (1, 1000)),
    "sim.lag_factor": Parameter(
        1.0, "Multiplies the configured delay and response time", "", (0, 10)
    ),
    "sim.delay": Parameter(0.0, "Added to the base's delay", "s", (0, 2)),
    "sim.response_time": Parameter(0.0, "Added to the base's response time", "s", (0, 2)),
    "sim.max_acceleration": Parameter(
        0.0, "The base's acceleration limit; 0 for none", "m/s²", (0, 50)
    ),
    "sim.max_deceleration": Parameter(
        0.0, "The base's braking limit; 0 for its acceleration limit", "m/s²", (0, 50)
    ),
    "sim.max_turn_acceleration": Parameter(
        0.0, "The base's angular acceleration limit; 0 for the configured one", "rad/s²", (0, 200)
    ),
    "sim.turn_gain": Parameter(1.0, "Multiplies the configured turn gain", "", (-3, 3)),
    "sim.min_turn_rate": Parameter(
        0.0, "The base's turn rate deadband; 0 for the configured one", "rad/s", (0, 3)
    ),
    "sim.link_rate": Parameter(
        0.0, "Rate above which the base's link queues commands; 0 for no limit", "Hz", (0, 2000)
    ),
    "sim.twist_gain": Parameter(1.0, "Multiplies the velocities in the odometry", "", (-3, 3)),
    "sim.deadband": Parameter(0.0, "Commands below this move nothing", "m/s, rad/s", (0, 1)),
    "sim.slip": Parameter(0.0, "Share of the wheels' motion that is lost", "", (0, 1)),
    "sim.pose_noise": Parameter(0.0, "Standard deviation of the pose", "m, rad", (0, 1)),
    "sim.speed_noise": Parameter(0.0, "Standard deviation of the velocities", "m/s, rad/s", (0, 1)),
    "sim.drift": Parameter(0.0, "Share by which the odometry overstates motion", "", (-0.5, 0.5)),
    "sim.jitter": Parameter(0.0, "Standard deviation of the localiser's position", "m", (0, 1)),
    "sim.localiser_error": Parameter(
        0.0, "The same for an error that wanders as AMCL's does", "m", (0, 1)
    ),
    "sim.localiser_lead": Parameter(
        0.0, "How far ahead the localiser stamps its transform", "s", (0, 4)
    ),
    "sim.filtered_tf": Parameter(False, "Only the `odom` topic drifts, and tf does not"),
    "sim.lidar": Parameter(False, "Publish scans, on each of `lidar.topics`"),
    "sim.lidar_mounts": Parameter(
        "", "Each lidar's pose as `x y yaw`, or each as `x y yaw height`"
    ),
    "sim.lidar_beams": Parameter(720, "Beams of a scan", "", (2, 10_000)),
    "sim.lidar_view": Parameter(270.0, "Field of view", "degrees", (1, 360)),
    "sim.lidar_rate": Parameter(10.0, "Rate of the scans", "Hz", (1, 100)),
    "sim.lidar_range": Parameter(10.0, "Farthest return", "m", (0.5, 100)),
    "sim.lidar_noise": Parameter(0.005, "Standard deviation of a range", "m", (0, 1)),
    "sim.lidar_no_return": Parameter(
        "inf", "The range that is sent when a beam has no return", choices=tuple(_NO_RETURN)
    ),
    "sim.lidar_blind_zone": Parameter(
        0.0, "Range below which a beam has no valid reading", "m", (0, 2)
    ),
    "sim.lidar_dropouts": Parameter(0.0, "Share of the readings that fail", "", (0, 1)),
    "sim.lidar_mixed": Parameter(
        0.0, "Share of obstacle edges with a mixed pixel behind them", "", (0, 1)
    ),
    "sim.lidar_sweep": Parameter("instant", "Order of the beams in time", choices=tuple(_SWEEP)),
    "sim.lidar_stamps_end": Parameter(False, "Stamp a sweep's end, as some drivers do"),
    "sim.phantoms": Parameter(0, "Lone false returns in each scan or cloud", "", (0, 1000)),
    "sim.camera_columns": Parameter(
        160, "Image width of the depth camera on each of `cloud.topics`", "", (8, 2000)
    ),
    "sim.camera_rate": Parameter(10.0, "Rate of the point clouds", "Hz", (1, 60)),
    "sim.failure": Parameter(
        "", "`input kind start [end]`: a topic or `localiser` goes blind, silent or frozen"
    ),
}


class Setup(NamedTuple):
    """`values` has every parameter above, by its name without `sim.`."""

    values: dict[str, Any]
    flaws: Flaws
    furniture: list[list[float]]
    sensors: list[Device]
    failure: Failure | None
    localiser: Localiser | None


def split_off(given: dict[str, Any]) -> dict[str, Any]:
    """Take the simulator's own parameters out of `given`, checked."""
    return {
        name: coerce(name, SIM_PARAMETERS[known(name, SIM_PARAMETERS)], given.pop(name))
        for name in list(given)
        if name.startswith("sim.")
    }


def setup_for(config: Config, given: Mapping[str, Any]) -> Setup:
    sim = {name[4:]: given.get(name, entry.default) for name, entry in SIM_PARAMETERS.items()}
    robot = config.robot
    flaws = replace(
        stated_flaws(config),
        delay=robot.command_delay * sim["lag_factor"] + sim["delay"],
        response_time=robot.response_time * sim["lag_factor"] + sim["response_time"],
        max_turn_acceleration=sim["max_turn_acceleration"] or robot.max_turn_acceleration,
        min_turn_rate=sim["min_turn_rate"] or robot.min_turn_rate,
        timeout=_COMMAND_TIMEOUT,
        turn_gain=robot.turn_gain * sim["turn_gain"],
        **{name: sim[name] for name in _PLAIN_FLAWS},
    )
    sensors: list[Device] = [*_lidars(config, sim), *_cameras(config, sim)]
    localiser = None
    if sim["jitter"] or sim["drift"] or sim["localiser_error"]:
        localiser = Localiser(sim["jitter"], error=sim["localiser_error"])
    return Setup(
        sim,
        flaws,
        _furniture(sim),
        sensors,
        _failure(sim, [*sensors, *filter(None, [localiser])]),
        localiser,
    )


def _lidars(config: Config, sim: dict[str, Any]) -> list[Lidar]:
    """A simulated robot that would wait for a scan gets its lidars unasked."""
    fitted = sim["lidar"] or sim["people"] or config.lidar.expected
    topics = config.lidar.topics.split() if fitted else []
    lidar = Lidar(
        sim["lidar_beams"],
        math.radians(sim["lidar_view"]),
        sim["lidar_rate"],
        sim["lidar_noise"],
        range_max=sim["lidar_range"],
        no_return=_NO_RETURN[sim["lidar_no_return"]],
        blind_zone=sim["lidar_blind_zone"],
        dropouts=sim["lidar_dropouts"],
        phantoms=sim["phantoms"],
        mixed=sim["lidar_mixed"],
        sweep=_SWEEP[sim["lidar_sweep"]],
    )
    numbers = _numbers("sim.lidar_mounts", sim["lidar_mounts"]) or [*IDENTITY] * len(topics)
    if topics and len(numbers) not in (3 * len(topics), 4 * len(topics)):
        raise ConfigError(f"sim.lidar_mounts needs `x y yaw` for each of {config.lidar.topics}")
    lidars = []
    for index, topic in enumerate(topics):
        each = len(numbers) // len(topics)
        x, y, yaw, height, *_ = *numbers[index * each : (index + 1) * each], lidar.height
        lidars.append(replace(lidar, name=topic, mount=(x, y, yaw), height=height))
    return lidars


def _cameras(config: Config, sim: dict[str, Any]) -> list[DepthCamera]:
    """They share the circle out between them, and the first looks ahead."""
    topics, columns = config.cloud.topics.split(), sim["camera_columns"]
    camera = DepthCamera(
        columns, columns * 3 // 4, rate=sim["camera_rate"], phantoms=sim["phantoms"]
    )
    return [
        replace(camera, name=topic, mount=(0.0, 0.0, math.tau * index / len(topics)))
        for index, topic in enumerate(topics)
    ]


def _furniture(sim: dict[str, Any]) -> list[list[float]]:
    numbers = _numbers("sim.furniture", sim["furniture"])
    boxes = [numbers[start : start + 5] for start in range(0, len(numbers), 5)]
    if not all(len(box) == 5 and box[0] < box[2] and box[1] < box[3] for box in boxes):
        raise ConfigError("sim.furniture needs `xmin ymin xmax ymax height` for each box")
    return boxes


def _failure(sim: dict[str, Any], sensors: list[Device | Localiser]) -> Failure | None:
    if not (words := sim["failure"].split()):
        return None
    names = [sensor.name for sensor in sensors]
    if len(words) not in (3, 4) or words[0] not in names or words[1] not in FAILURES:
        raise ConfigError(
            f"sim.failure needs a sensor ({', '.join(names) or 'there is none'}), "
            f"one of {', '.join(FAILURES)}, and one or two times, not {sim['failure']!r}"
        )
    return Failure(words[0], words[1], *_numbers("sim.failure", " ".join(words[2:])))


def _numbers(name: str, text: str) -> list[float]:
    try:
        numbers = [float(word) for word in re.findall(r"[^\s,\[\]]+", text)]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ConfigError(f"{name} must be finite numbers, not {text!r}")
    return numbers
