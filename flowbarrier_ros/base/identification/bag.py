"""Reading commands and odometry from a ROS 2 bag, without ROS."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os.path import commonprefix
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from ...errors import InputError
from ...geometry.pose import yaw_of
from .plain_bag import plain_copy

_COMMAND_TYPES = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_ODOMETRY_TYPES = ("nav_msgs/msg/Odometry",)
# By a storage file's suffix, the command that saves what a damaged one still holds.
_CURES = {
    ".mcap": "mcap recover FILE.mcap -o mended.mcap",
    # SQLite's `.recover` gives up on a file that is shorter than its header says.
    ".db3": "sqlite3 FILE.db3 'PRAGMA writable_schema=ON' '.clone mended.db3'",
}


@dataclass(frozen=True, eq=False)
class Stream:
    """One topic's messages in order of arrival. Times are in seconds; a missing stamp is 0."""

    topic: str
    arrivals: np.ndarray
    stamps: np.ndarray
    velocities: np.ndarray  # rows of (linear, angular)
    poses: np.ndarray  # rows of (x, y, yaw), which are zero for commands


def read_bag(path: Path, cmd_topic: str | None, odom_topic: str | None) -> tuple[Stream, Stream]:
    """The commands and the odometry in a bag's folder, or in one of its storage files."""
    # These three messages are the same in every distribution, and older bags do not define them.
    types = get_typestore(Stores.ROS2_HUMBLE)
    with _damage_reported(path), ExitStack() as stack:
        readers = [_opened(part, stack) for part in _parts(path)]
        used = [c for reader in readers for c in reader.connections if c.msgcount]
        commands = {c.topic for c in used if c.msgtype in _COMMAND_TYPES}
        odometry = {c.topic for c in used if c.msgtype in _ODOMETRY_TYPES}
        cmd, odom = _choose(commands, odometry, cmd_topic, odom_topic)

        rows: dict[str, list[tuple[float, ...]]] = {cmd: [], odom: []}
        for reader in readers:
            wanted = [
                c
                for c in reader.connections
                if c.topic in rows and c.msgtype in _COMMAND_TYPES + _ODOMETRY_TYPES
            ]
            for connection, arrival, data in reader.messages(wanted) if wanted else ():
                message = types.deserialize_cdr(data, connection.msgtype)
                rows[connection.topic].append((arrival / 1e9, *_fields(message)))
    return _stream(cmd, rows[cmd]), _stream(odom, rows[odom])


def _opened(part: Path, stack: ExitStack) -> Reader:
    """The reader refuses a whole bag for one topic whose encoding it does not know."""
    try:
        return stack.enter_context(Reader(part))
    except Exception as fault:
        try:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="flowbarrier_")))
            return stack.enter_context(Reader(plain_copy(part, scratch)))
        except Exception:
            raise fault from None  # it names the user's file, not the copy


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    """A damaged bag fails in the reader, sqlite or a decompressor, each with its own errors."""
    try:
        yield
    except InputError:
        raise
    except Exception as fault:
        cause = " ".join(str(fault).split()).rstrip(".") or type(fault).__name__
        raise InputError(
            f"the bag is cut off or cannot be read ({cause}): {_cure(path)}"
        ) from fault


def _cure(path: Path) -> str:
    folder = path.parent if path.name == "metadata.yaml" else path
    suffixes = {file.suffix for file in (path, *folder.glob("*"))}
    commands = [f"`{command}`" for suffix, command in _CURES.items() if suffix in suffixes]
    if not commands and ".zstd" in suffixes:
        return "unpack its file with `zstd -d`, and give that file"
    if not commands:
        return "record it again"
    return f"save what is left with {' or '.join(commands)}, and give the mended file"


def _parts(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError("no such file or folder")
    if path.name == "metadata.yaml":
        return [path.parent]
    if path.suffix == ".bag" and path.is_file():
        raise InputError("a ROS 1 bag: convert it with rosbags-convert")
    if (path / "metadata.yaml").is_file():
        return [path]
    # A recorder that was killed leaves its storage files with no metadata.yaml.
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    if parts := [file for file in files if file.suffix in _CURES]:
        return parts
    raise InputError("not a ROS 2 bag: give the bag's folder, or its .mcap or .db3 file")


def _choose(
    commands: set[str], odometry: set[str], cmd_topic: str | None, odom_topic: str | None
) -> tuple[str, str]:
    """Among several robots' topics, a topic that is settled tells whose the other must be."""
    cmds = _candidates(commands, cmd_topic, "cmd_vel", "Twist or TwistStamped")
    odoms = _candidates(odometry, odom_topic, "odom", "Odometry")
    if len(odoms) == 1:
        cmds = _nearest(cmds, odoms[0])
    elif len(cmds) == 1:
        odoms = _nearest(odoms, cmds[0])
    for kind, topics in (("command", cmds), ("odometry", odoms)):
        if len(topics) > 1:
            raise InputError(f"several {kind} topics ({', '.join(topics)}): name the one to use")
    return cmds[0], odoms[0]


def _candidates(topics: set[str], asked: str | None, usual: str, kind: str) -> list[str]:
    if not topics:
        raise InputError(f"holds no {kind} messages: record both cmd_vel and odom")
    ordered = sorted(topics)
    if asked is None:
        return [topic for topic in ordered if topic.split("/")[-1] == usual] or ordered
    name = "/" + asked.strip("/")
    found = [topic for topic in ordered if "/" + topic.lstrip("/") == name]
    if not found and not asked.startswith("/"):
        found = [topic for topic in ordered if topic.endswith(name)]
    if not found:
        raise InputError(f"holds no {kind} messages on {asked}, only on {', '.join(ordered)}")
    return found


def _nearest(topics: list[str], other: str) -> list[str]:
    """The topics in the namespace of `other`, or else those that share the most of it."""
    namespace = other.split("/")[:-1]

    def closeness(topic: str) -> tuple[int, bool]:
        parts = topic.split("/")[:-1]
        return len(commonprefix([parts, namespace])), parts == namespace

    best = max(map(closeness, topics))
    return [topic for topic in topics if closeness(topic) == best]


def _fields(message: Any) -> tuple[float, ...]:
    stamp, pose = 0.0, (0.0, 0.0, 0.0)
    if hasattr(message, "header"):
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
    if hasattr(message, "pose"):
        place = message.pose.pose.position
        pose = place.x, place.y, yaw_of(message.pose.pose.orientation)
    while hasattr(message, "twist"):
        message = message.twist
    return stamp, message.linear.x, message.angular.z, *pose


def _stream(topic: str, rows: list[tuple[float, ...]]) -> Stream:
    table = np.array(rows, float).reshape(-1, 7)
    table = table[np.isfinite(table).all(axis=1)]
    if not len(table):
        raise InputError(f"{topic} holds no finite velocities")
    table = table[np.argsort(table[:, 0], kind="stable")]
    return Stream(topic, table[:, 0], table[:, 1], table[:, 2:4], table[:, 4:])
