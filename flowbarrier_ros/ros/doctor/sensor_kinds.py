"""Each kind of sensor that the doctor checks, by the type of its messages."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...perception.sensors.lidar_model import LidarModel
from ...perception.sensors.reading import SensorModel
from ...perception.sensors.sonar import SonarModel
from ..controller.sensors import point_cloud
from ..controller.sensors.readers import read_echo, read_scan
from .observations import CLOUD, RANGE, SCAN

Read = Callable[[Any, float], Any]  # from a message and its stamp to its content


class SensorKind(NamedTuple):
    check: str  # its name in the report
    parameter: str  # that lists its topics
    read: Read
    model: type[SensorModel] | None  # that judges the content, if any is kept


def _check_cloud(message: Any, _: float) -> None:
    point_cloud.coordinates(message)  # which refuses a malformed one


SENSOR_KINDS = {
    SCAN: SensorKind("lidar", "lidar.topics", read_scan, LidarModel),
    CLOUD: SensorKind("cloud", "cloud.topics", _check_cloud, None),
    RANGE: SensorKind("sonar", "range.topics", read_echo, SonarModel),
}
