"""The sensors that Nav2's costmaps and its collision monitor read."""

from collections.abc import Iterator
from typing import NamedTuple

from ...errors import ConfigError
from ..parameters import Config
from .layers import RANGE, layers_in
from .source import MONITOR, Found, Nav2File, Stated

TOPICS = _SCANS, _CLOUDS, _RANGES = "lidar.topics", "cloud.topics", "range.topics"
# By a costmap's and by the collision monitor's word for the type.
_READ_BY = {"LaserScan": _SCANS, "scan": _SCANS, "PointCloud2": _CLOUDS, "pointcloud": _CLOUDS}
_READ_BY |= {"range": _RANGES}


class _Sensor(NamedTuple):
    node: str
    place: str  # of its parameters in that node
    kind: str
    topic: str

    def __str__(self) -> str:
        return f"{self.node}.{self.place}"


def sensors_in(source: Nav2File) -> Stated:
    topics: dict[str, dict[str, str]] = {name: {} for name in TOPICS}  # and their origins
    used = [sensor for sensor in _sensors(source) if _usable(source, sensor)]
    for sensor in used:
        topics[_READ_BY[sensor.kind]].setdefault(sensor.topic, str(sensor))
        _note_timeout(source, sensor)
    scans, clouds, ranges = (Found([*one], ", ".join(one.values())) for one in topics.values())
    if used:
        yield _SCANS, scans._replace(origin=scans.origin or "no source being a scan")
    yield "lidar.required", scans._replace(value=True) if scans.value else None
    yield _CLOUDS, clouds if clouds.value else None
    yield _RANGES, ranges if ranges.value else None
    yield from _heights(source, [sensor for sensor in used if _READ_BY[sensor.kind] == _CLOUDS])


def _sensors(source: Nav2File) -> Iterator[_Sensor]:
    """Those that are enabled, and mark obstacles."""
    for costmap, layer, kind in layers_in(source):
        for topic in source.words(costmap, f"{layer}.topics") if kind == RANGE else ():
            yield _Sensor(costmap, layer, "range", source.relative(topic))
        for name in source.words(costmap, f"{layer}.observation_sources"):
            place = f"{layer}.{name}"
            if source.flag(costmap, f"{place}.marking", True):
                data = source.text(costmap, f"{place}.data_type", "LaserScan")
                yield _Sensor(costmap, place, data, source.topic(costmap, f"{place}.topic", name))
    for name in source.words(MONITOR, "observation_sources"):
        if source.flag(MONITOR, f"{name}.enabled", True):
            data = source.text(MONITOR, f"{name}.type", "scan")
            yield _Sensor(MONITOR, name, data, source.topic(MONITOR, f"{name}.topic", "scan"))


def _usable(source: Nav2File, sensor: _Sensor) -> bool:
    if sensor.kind not in _READ_BY:
        source.lose(
            f"{sensor}, the {sensor.kind} source on {sensor.topic}. Only a LaserScan, a "
            "PointCloud2 or a Range can be read, so the robot does not stop for what only this "
            "one sees"
        )
        return False
    try:
        Config().updated({_READ_BY[sensor.kind]: [sensor.topic]})
    except ConfigError:
        source.lose(
            f"{sensor}, since {sensor.topic} is no topic name. Add it to {_READ_BY[sensor.kind]}"
        )
        return False
    return True


def _note_timeout(source: Nav2File, sensor: _Sensor) -> None:
    """One timeout serves all our sensors, so a quick one's could stop a slow one for good."""
    if sensor.node == MONITOR:
        stated = source.number(MONITOR, f"{sensor.place}.source_timeout")
        stated = stated or source.number(MONITOR, "source_timeout")
    else:
        stated = source.number(sensor.node, f"{sensor.place}.expected_update_rate")
    if stated and 0 < stated.value < (ours := Config().safety.scan_timeout):
        source.lose(
            f"{stated.origin} of {stated.value:g} s. The robot stops after safety.scan_timeout, "
            f"{ours:g} s: lower that if every sensor is quick enough"
        )


def _heights(source: Nav2File, clouds: list[_Sensor]) -> Stated:
    """The band that covers every cloud's. One that states no height needs our default."""
    for end, widest in (("max", max), ("min", min)):
        name, heights = f"cloud.{end}_height", []
        for cloud in clouds:
            key = f"{end}_height" if cloud.node == MONITOR else f"{end}_obstacle_height"
            found = source.number(cloud.node, f"{cloud.place}.{key}")
            heights.append(found if found and found.value > 0 else Found(Config()[name], ""))
        if heights and (height := widest(heights)).origin:
            yield name, height
