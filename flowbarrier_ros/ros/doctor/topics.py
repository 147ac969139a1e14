"""Why a topic is silent, and which other topic may be meant."""

from collections.abc import Iterable
from difflib import SequenceMatcher

from ..launching.arguments import TOPICS
from .observations import GRID, Endpoint, Observations, Stream
from .sensor_kinds import SENSOR_KINDS

_SUGGESTED = 3  # topics, at most
_LAUNCH_ARGUMENTS = {topic: argument for argument, topic in TOPICS.items()}


def short(kind: str) -> str:
    return kind.rpartition("/")[2]


def nodes_of(endpoints: Iterable[Endpoint]) -> str:
    return ", ".join(sorted({one.node for one in endpoints}))


def why_silent(stream: Stream, seen: Observations, start: str) -> tuple[str, str]:
    """The cause and the cure. `start` is the cure if no other topic would do."""
    topic, publishers = stream.topic, seen.publishers_of(stream.topic)
    right = [one for one in publishers if one.kind == stream.kind]
    if matching := [one for one in right if not one.mismatch]:
        cause = f"{nodes_of(matching)} advertises {topic}, but no message came"
        if stream.kind == GRID:
            return cause, "activate the map's server, and have it publish as transient local"
        return cause, "check that node and its device, and the firewall if it is on another host"
    if right:
        needed = "reliable" if stream.kind == GRID else "reliable or best effort"
        cause = f"the QoS of {nodes_of(right)} on {topic} does not match: {right[0].mismatch}"
        return cause, f"have it publish as {needed}"
    used = {one.topic for one in (seen.odometry, seen.grids, *seen.sensors)}
    others = {one.topic for one in seen.publishers if one.kind == stream.kind} - used
    cure = suggestion(stream, others) or start
    if publishers:
        kinds = short(publishers[0].kind), short(stream.kind)
        return f"{nodes_of(publishers)} publishes {kinds[0]} on {topic}, not {kinds[1]}", cure
    return f"nobody publishes {topic}", cure


def suggestion(stream: Stream, others: Iterable[str]) -> str:
    """How to use the likeliest of some `others`, which have the right type."""

    def unlikeness(topic: str) -> tuple[float, str]:
        return -SequenceMatcher(None, stream.topic, topic).ratio(), topic

    if not (found := sorted(others, key=unlikeness)[:_SUGGESTED]):
        return ""
    best, name = found[0], stream.name
    if name in _LAUNCH_ARGUMENTS:
        launch = f"{_LAUNCH_ARGUMENTS[name]}:={best}"
        cure = f"use {best}: pass --ros-args -r {name}:={best} here, and {launch} to the launch"
    else:
        cure = f"use {best}: put it in {SENSOR_KINDS[stream.kind].parameter}, in place of {name}"
    if best.endswith(f"/{name}") and stream.topic.endswith(f"/{name}"):
        cure += f". If the whole robot is there, pass --namespace {best[: -len(name) - 1] or '/'}"
    return cure + (f". Others of that type: {', '.join(found[1:])}" if found[1:] else "")
