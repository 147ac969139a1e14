"""The docking server's parameters."""

from .source import Found, Nav2File, Stated
from .zones import file_named

_SERVER = "docking_server"
_USUAL_OFFSET = -0.2  # m


def docks_in(source: Nav2File) -> Stated:
    """Of its first kind of dock."""
    if not (kinds := source.words(_SERVER, "dock_plugins")):
        return
    kind = kinds[0]
    if len(kinds) > 1:
        source.notes.append(f"Of the kinds of dock, only {kind} was read. It serves for all.")
    if source.words(_SERVER, "docks"):
        source.notes.append(f"Write {_SERVER}.docks into a file, and name it as dock.database.")
    yield "dock.database", file_named(source, _SERVER, "dock_database")
    yield "dock.retries", source.number(_SERVER, "max_retries")
    if offset := source.number(_SERVER, f"{kind}.staging_x_offset"):
        yield "dock.staging_distance", offset._replace(value=abs(offset.value))
    if source.flag(_SERVER, "dock_backwards", False):
        yield "dock.backwards", Found(True, f"{_SERVER}.dock_backwards")
    elif source.text(_SERVER, f"{kind}.dock_direction").lower() == "backward":
        yield "dock.backwards", Found(True, f"{_SERVER}.{kind}.dock_direction")
    if source.flag(_SERVER, detected := f"{kind}.use_external_detection_pose", False):
        yield "dock.detection_required", Found(True, f"{_SERVER}.{detected}")
        along, aside = (
            source.number(_SERVER, f"{kind}.external_detection_translation_{axis}") for axis in "xy"
        )
        yield "dock.detection_x", along or Found(_USUAL_OFFSET, "Nav2's default")
        yield "dock.detection_y", aside
    for check in ("use_battery_status", "use_stall_detection"):
        if source.flag(_SERVER, f"{kind}.{check}", False):
            source.lose(f"{_SERVER}.{kind}.{check}. The robot is docked when it is at the pose")
