"""Incidents on disk: ROS 2 bags in MCAP, in a folder that holds only so many."""

import re
import shutil
import tempfile
from collections import defaultdict
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, Final

from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer

from ..errors import InputError
from .incident_messages import NODE, TYPES, entries
from .recorder import Incident

VERSION = 1

_VERSION_TOPIC = f"{NODE}/incident_version"
_BAG_VERSION: Final = 8
_PARTIAL = ".partial-incident-"
_ABANDONED = 600.0  # s after which a bag that is half written was cut off
_NAME = re.compile(r"incident-\d{8}-\d{6}-\d{6}")


def save(incident: Incident, folder: Path) -> Path:
    """A bag appears whole or not at all."""
    if not incident.cycles:
        raise InputError("nothing has been recorded yet")
    found = sorted(entries(incident), key=lambda entry: entry[0])
    found.insert(0, (found[0][0], _VERSION_TOPIC, TYPES.types["std_msgs/msg/Int32"](VERSION)))
    name = f"incident-{datetime.now(timezone.utc):%Y%m%d-%H%M%S-%f}"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_PARTIAL, dir=folder) as scratch:
        writer = Writer(
            Path(scratch, name), version=_BAG_VERSION, storage_plugin=StoragePlugin.MCAP
        )
        writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        with writer:
            kinds = {topic: message.__msgtype__ for _, topic, message in found}
            links = {
                t: writer.add_connection(t, kind, typestore=TYPES) for t, kind in kinds.items()
            }
            for time, topic, message in found:
                data = TYPES.serialize_cdr(message, kinds[topic])
                writer.write(links[topic], round(time * 1e9), data)
        Path(scratch, name).rename(folder / name)
    # The new one is kept even if the computer's date has gone back.
    others = [path for path in saved(folder) if path.name != name]
    keep = incident.config.incidents.keep
    for old in others[: max(len(others) + 1 - keep, 0)] if keep else ():
        shutil.rmtree(old, ignore_errors=True)
    for partial in folder.glob(f"{_PARTIAL}*"):
        if datetime.now().timestamp() - partial.stat().st_mtime > _ABANDONED:
            shutil.rmtree(partial, ignore_errors=True)
    return folder / name


def saved(folder: Path) -> list[Path]:
    """The oldest first. One that has been renamed is not among them, and so is kept."""
    return sorted(path for path in folder.glob("incident-*") if _NAME.fullmatch(path.name))


def read(path: Path) -> dict[str, list[tuple[float, Any]]]:
    """Each topic's times and messages. A folder of incidents stands for its newest."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    path = path.parent if path.name == "metadata.yaml" else [path, *saved(path)][-1]
    topics: dict[str, list[tuple[float, Any]]] = defaultdict(list)
    try:
        with Reader(path) as reader:
            ours = _VERSION_TOPIC in reader.topics
            for link, time, data in reader.messages() if ours else ():
                topics[link.topic].append((time / 1e9, TYPES.deserialize_cdr(data, link.msgtype)))
    except Exception as fault:  # the reader and its decompressor each have errors of their own
        raise InputError(f"{path}: no incident there, or one that is cut off ({fault})") from fault
    if not topics[_VERSION_TOPIC]:
        raise InputError(f"{path}: a bag, but not an incident that flowbarrier saved")
    if (version := topics[_VERSION_TOPIC][0][1].data) > VERSION:
        raise InputError(
            f"{path}: it has format version {version}, which needs a newer flowbarrier"
        )
    return topics
