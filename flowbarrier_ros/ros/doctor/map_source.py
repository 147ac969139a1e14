"""Whether the controller would have a map, or could do without one."""

from ...maps.types import GridMap
from ..controller.map_patches import PATCHES_CURE, patches_of, why_unread
from .findings import Finding, Verdict
from .observations import Observations
from .topics import why_silent

_CHECK = "map"


def check_map(seen: Observations) -> Finding:
    stream, file = seen.grids, seen.config.map_file
    if seen.unread_map:
        cause = f"the controller's map_file cannot be read here: {seen.unread_map}"
        return Finding(_CHECK, Verdict.UNCHECKED, cause, "give a copy with --map")
    if seen.world is None:
        return _missing(seen)
    patches = patches_of(stream.topic)
    if not (file or seen.reads_patches or len(stream.heard) > 1) and seen.publishers_of(patches):
        return Finding(_CHECK, Verdict.PROBLEM, why_unread(patches), PATCHES_CURE)
    text = file or stream.topic
    if isinstance(seen.world, GridMap):
        height, width = seen.world.cells.shape
        text += f" has {width} x {height} cells of {seen.world.resolution:.3g} m"
    return Finding(_CHECK, Verdict.OK, text)


def _missing(seen: Observations) -> Finding:
    stream = seen.grids
    if stream.refusals:
        cause = f"the grid on {stream.topic} is refused: {stream.refusals[-1]}"
        cure = "correct what its server publishes, or give a file with --map"
    else:
        cause, cure = why_silent(stream, seen, "give a file with --map, or start a map server")
    if any(sensor.heard for sensor in seen.sensors):
        return Finding(_CHECK, Verdict.WARNING, f"{cause}, so it would drive by its sensors", cure)
    return Finding(_CHECK, Verdict.PROBLEM, f"{cause}, and there is no sensor to drive by", cure)
