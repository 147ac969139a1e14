"""Incidents on disk: ROS 2 bags in MCAP, which are safe to play beside a robot."""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, Final

from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer

from ..errors import InputError
from .folder import PARTIAL, newest, next_name, prune
from .messages import LATCHED, NODE, TYPES, Entry, entries
from .recording import Recording

VERSION = 2
# Nothing listens in this namespace, so a bag that is played moves nothing. Version 1 has none.
NAMESPACE = "/incident"

_VERSION_TOPIC = f"{NODE}/incident_version"  # the same in every version, so that each can tell
_BAG_VERSION: Final = 8
_UNSPECIFIED = QosTime(0, 0)
_STREAM_QOS = Qos(
    history=QosHistory.KEEP_LAST,
    depth=100,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.VOLATILE,
    deadline=_UNSPECIFIED,
    lifespan=_UNSPECIFIED,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNSPECIFIED,
    avoid_ros_namespace_conventions=False,
)
_LATCHED_QOS = _STREAM_QOS._replace(depth=1, durability=QosDurability.TRANSIENT_LOCAL)
_LATCHED_TOPICS = {_VERSION_TOPIC, *(NAMESPACE + topic for topic in LATCHED)}


def save(incident: Recording, folder: Path) -> Path:
    """A bag appears whole or not at all."""
    if not incident.cycles:
        raise InputError("nothing has been recorded yet")
    found = [(time, NAMESPACE + topic, message) for time, topic, message in entries(incident)]
    found.sort(key=lambda entry: entry[0])
    found.insert(0, (found[0][0], _VERSION_TOPIC, TYPES.types["std_msgs/msg/Int32"](VERSION)))
    rules = incident.config.incidents
    folder.mkdir(parents=True, exist_ok=True)
    name = next_name(folder, rules.simulated)
    with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=folder) as scratch:
        _write(Path(scratch, name), found)
        Path(scratch, name).rename(folder / name)
    prune(folder, rules.keep, rules.simulated)
    return folder / name


def _write(path: Path, found: list[Entry]) -> None:
    writer = Writer(path, version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        links = {}
        for time, topic, message in found:
            kind = message.__msgtype__
            if topic not in links:
                qos = _LATCHED_QOS if topic in _LATCHED_TOPICS else _STREAM_QOS
                links[topic] = writer.add_connection(
                    topic, kind, typestore=TYPES, offered_qos_profiles=[qos]
                )
            writer.write(links[topic], round(time * 1e9), TYPES.serialize_cdr(message, kind))


def find(path: Path) -> Path:
    """The bag that `path` means. A folder of incidents stands for its newest."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    return path.parent if path.name == "metadata.yaml" else newest(path) or path


def read(path: Path) -> dict[str, list[tuple[float, Any]]]:
    """Each topic's times and messages, by its name within `NAMESPACE`."""
    path = find(path)
    topics: dict[str, list[tuple[float, Any]]] = defaultdict(list)
    try:
        with Reader(path) as reader:
            ours = _VERSION_TOPIC in reader.topics
            for link, time, data in reader.messages() if ours else ():
                message = TYPES.deserialize_cdr(data, link.msgtype)
                topics[link.topic.removeprefix(NAMESPACE)].append((time / 1e9, message))
    except Exception as fault:  # the reader and its decompressor each have errors of their own
        raise InputError(f"{path}: no incident there, or one that is cut off ({fault})") from fault
    if not topics[_VERSION_TOPIC]:
        raise InputError(f"{path}: a bag, but not an incident that flowbarrier saved")
    if (version := topics[_VERSION_TOPIC][0][1].data) > VERSION:
        raise InputError(
            f"{path}: it has format version {version}, which needs a newer flowbarrier"
        )
    return topics
