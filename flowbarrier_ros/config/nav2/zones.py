"""The masks behind Nav2's keep-out and speed filters, and its rule for unknown space."""

import os
from pathlib import Path

from .layers import KEEPOUT, SPEED, Layer, layers_in
from .source import PLANNER, Found, Nav2File, Stated

_ANY_INFO = "costmap_filter_info"
_IN_PERCENT = {"type": 1, "base": 100, "multiplier": -1}  # how `map.speed_file` is read
_WORDS = {KEEPOUT: ("keepout", "keep-out"), SPEED: ("speed", "speed")}  # in names, and in prose


def zones_in(source: Nav2File) -> Stated:
    for kind, (word, prose) in _WORDS.items():
        name, taken = f"map.{word}_file", None
        filters: dict[str, list[Layer]] = {}  # by their info topic, as both costmaps share one
        for layer in (layer for layer in layers_in(source) if layer.kind == kind):
            topic = source.topic(layer.costmap, f"{layer.name}.filter_info_topic", _ANY_INFO)
            filters.setdefault(topic, []).append(layer)
        for topic, layers in filters.items():
            what = f"the {prose} zones of {' and '.join(map(str, layers))}"
            info = _server(source, "filter_info_topic", topic, _ANY_INFO, "mask_topic")
            heard = f"{word}_{_ANY_INFO}"
            rename = "" if topic in (heard, _ANY_INFO) else f", with {topic} renamed to {heard}"
            by_topic = f"keep Nav2's mask server and filter info server running{rename}"
            if taken:
                source.lose(f"{what}. There is only one {prose} mask: paint them into it")
            elif kind == SPEED and info and not _in_percent(source, info):
                source.lose(f"{what}, since {name} has another scale than {info}. So {by_topic}")
            elif mask := _mask_file(source, info):
                taken = mask
            else:
                source.lose(f"{what}, since their mask is not named. Set {name}, or {by_topic}")
        if len(filters) > 1 and not taken:
            source.notes.append(f"Only one {prose} mask is used at a time: paint all into one.")
        if taken and not os.path.isfile(taken.value):
            source.notes.append(f"There is no file {taken.value} here: check {name}.")
        yield name, taken


def unknown_space(source: Nav2File) -> Stated:
    key = f"{source.planner}.allow_unknown"
    if stated := source.get(PLANNER, key):
        yield "map.allow_unknown", stated
    elif source.section(PLANNER):
        source.notes.append(
            f"Not found: {PLANNER}.{key}. Nav2 then plans through unknown space, "
            "which here needs map.allow_unknown."
        )


def map_files(source: Nav2File) -> list[str]:
    """Every map and mask that the file names."""
    return [found.value for node in source.nodes if (found := file_named(source, node))]


def _server(source: Nav2File, key: str, topic: str, default: str, mark: str) -> str:
    """The node that publishes `topic`, of those that have the parameter `mark`."""
    servers = (node for node in source.nodes if mark in source.section(node))
    return next((node for node in servers if source.topic(node, key, default) == topic), "")


def _in_percent(source: Nav2File, info: str) -> bool:
    stated = {key: source.number(info, key) for key in _IN_PERCENT}
    return {key: found.value for key, found in stated.items() if found} == _IN_PERCENT


def _mask_file(source: Nav2File, info: str) -> Found | None:
    if not info:
        return None
    topic = source.topic(info, "mask_topic", "")
    server = _server(source, "topic_name", topic, "map", "yaml_filename")
    return file_named(source, server) if server else None


def file_named(source: Nav2File, node: str, name: str = "yaml_filename") -> Found | None:
    """As an absolute path, since our file may be written to another folder."""
    found = source.get(node, name)
    if found is None or not found.value or "$(" in str(found.value):  # a launch file fills it in
        return None
    stated = Path(os.path.expanduser(str(found.value)))
    beside = source.path.parent / stated
    return found._replace(value=str((stated if os.path.isfile(stated) else beside).absolute()))
