"""Map files: map_server's YAML with its image, and lists of circles."""

import difflib
import logging
import math
import reprlib
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..config import Config
from ..config.resources import shipped
from ..config.yaml_file import locate, read_yaml
from ..errors import MapError
from .map_image import find_image, read_image, stand_in
from .types import UNKNOWN, CircleMap, GridMap, Map

_log = logging.getLogger(__name__)

_SAVED_UNKNOWN = 205
_MODES = ("trinary", "scale", "raw")
_GRID_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
_CIRCLE_KEYS = ("circles", "bounds", "corner_exponent")
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp")

Keys = dict[str, Any]


def load_map(source: str | PathLike[str], config: Config | None = None) -> Map:
    """A shipped map by name, or a map's YAML file. Of `config`, only `map.grey_is_free` counts."""
    path = locate(source, shipped("maps"), "shipped map", MapError)
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        raise MapError(f"{path}: this is the image; give the map's YAML file, which has its scale")
    document = read_yaml(path, MapError)
    keys = _keys(document)
    try:
        if len(keys) < len(document):
            raise MapError("a key is given twice, in different letter case")
        if "image" in keys and "circles" in keys:
            raise MapError("has both image and circles; a map is one or the other")
        if "image" not in keys and ("circles" in keys or "bounds" in keys):
            _warn_of_misspellings(path, keys, _CIRCLE_KEYS)
            return _circle_map(keys)
        if not keys.keys() & set(_GRID_KEYS):
            raise MapError("not a map: it has neither an image nor a circles key")
        _warn_of_misspellings(path, keys, _GRID_KEYS)
        return _grid_map(path, keys, config is not None and config.map.grey_is_free)
    except MapError as fault:
        raise MapError(f"{path}: {fault}") from None


def map_files(source: str | PathLike[str]) -> list[Path]:
    """A map's YAML file and where its image is looked for, as far as they can be told."""
    files: list[Path | None] = []
    with suppress(MapError):
        files.append(path := locate(source, shipped("maps"), "shipped map", MapError))
        if isinstance(name := _keys(read_yaml(path, MapError)).get("image"), str):
            files += [path.parent / name.strip(), stand_in(name.strip(), path)]
    return [file for file in files if file is not None]


def _keys(document: dict[Any, Any]) -> Keys:
    return {str(key).strip().lower(): value for key, value in document.items()}


def _circle_map(keys: Keys) -> CircleMap:
    rows = [] if keys.get("circles", 0) is None else _required(keys, "circles")
    if not isinstance(rows, list):
        raise MapError(f"circles must be a list of [x, y, radius], not {reprlib.repr(rows)}")
    circles = [_numbers(f"circle {n}", row, "x, y, radius") for n, row in enumerate(rows, 1)]
    xmin, ymin, xmax, ymax = _numbers("bounds", _required(keys, "bounds"), "xmin, ymin, xmax, ymax")
    exponent = keys.get("corner_exponent")
    return CircleMap(
        np.array(circles, float).reshape(-1, 3),
        (xmin, ymin, xmax, ymax),
        None if exponent is None else _number("corner_exponent", exponent),
    )


def _grid_map(path: Path, keys: Keys, grey_is_free: bool) -> GridMap:
    name = _required(keys, "image")
    if not isinstance(name, str) or not name.strip():
        raise MapError(f"image must be a file name, not {reprlib.repr(name)}")
    resolution = _number("resolution", _required(keys, "resolution"))
    x, y, yaw = _numbers("origin", _required(keys, "origin"), "x, y, yaw")
    mode = "trinary" if keys.get("mode") is None else str(keys["mode"]).strip().lower()
    if mode not in _MODES:
        raise MapError(f"mode must be trinary, scale or raw, not {reprlib.repr(keys['mode'])}")
    negate = _negate(_required(keys, "negate"))
    free, occupied = _thresholds(keys, ordered=mode != "raw")
    table = _occupancy_table(mode, negate, free, occupied)

    grey, transparent = read_image(find_image(name.strip(), path))
    level = 255 - _SAVED_UNKNOWN if negate else _SAVED_UNKNOWN
    if mode != "raw" and not grey_is_free and free >= (255 - _SAVED_UNKNOWN) / 255:
        table[level] = UNKNOWN
        if count := np.count_nonzero(grey == level):
            _log.warning(
                "%s: free_thresh %g would make %d cells of grey %d free, but a saved map marks "
                "unknown space with that grey, so they stay unknown; set the parameter "
                "map.grey_is_free to true if they are free",
                *(path, free, count, level),
            )
    cells = table[grey[::-1]]
    if transparent is not None and mode != "raw":
        cells[transparent[::-1]] = UNKNOWN
    return GridMap(cells, resolution, (x, y, yaw))


def _occupancy_table(mode: str, negate: bool, free: float, occupied: float) -> np.ndarray:
    """The cell value of each of the 256 grey levels, by map_server's rules."""
    grey = np.arange(256)
    if mode == "raw":
        return np.where(grey <= 100, grey, UNKNOWN).astype(np.int8)
    p = (grey if negate else 255 - grey) / 255
    table = np.where(p >= occupied, 100, np.where(p <= free, 0, UNKNOWN))
    if mode == "scale":
        between = table == UNKNOWN
        table[between] = np.rint(100 * (p[between] - free) / (occupied - free))
    return table.astype(np.int8)


def _thresholds(keys: Keys, ordered: bool) -> tuple[float, float]:
    names = ("free_thresh", "occupied_thresh")
    free, occupied = (_number(name, _required(keys, name)) for name in names)
    for name, value in zip(names, (free, occupied), strict=True):
        if not 0 <= value <= 1:
            raise MapError(f"{name} must be from 0 to 1, not {value:g}")
    if ordered and free > occupied:
        raise MapError(f"free_thresh {free:g} must not be above occupied_thresh {occupied:g}")
    return free, occupied


def _negate(value: Any) -> bool:
    word = str(value).strip().lower()
    if word in ("1", "1.0", "true", "yes", "on"):
        return True
    if word in ("0", "0.0", "false", "no", "off"):
        return False
    raise MapError(f"negate must be 0, 1, true or false, not {reprlib.repr(value)}")


def _required(keys: Keys, name: str) -> Any:
    if name not in keys:
        strangers = keys.keys() - {*_GRID_KEYS, *_CIRCLE_KEYS}
        close = difflib.get_close_matches(name, strangers, n=1)
        raise MapError(f"the key {name} is missing" + (f"; is {close[0]} it?" if close else ""))
    if keys[name] is None:
        raise MapError(f"{name} has no value")
    return keys[name]


def _warn_of_misspellings(path: Path, keys: Keys, known: tuple[str, ...]) -> None:
    """Other tools add keys of their own, so only a near miss of the optional key is reported."""
    optional = known[-1]
    if optional not in keys:
        for key in difflib.get_close_matches(optional, keys.keys() - set(known), 1, 0.75):
            _log.warning("%s: the key %s is ignored; did you mean %s?", path, key, optional)


def _number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        hint = "; use a decimal point" if isinstance(value, str) and "," in value else ""
        raise MapError(f"{name} must be a finite number, not {reprlib.repr(value)}{hint}")
    return number


def _numbers(name: str, values: Any, form: str) -> list[float]:
    parts = form.split(", ")
    if not isinstance(values, list) or len(values) != len(parts):
        raise MapError(f"{name} must be [{form}], not {reprlib.repr(values)}")
    return [_number(f"{part} of {name}", v) for part, v in zip(parts, values, strict=True)]
