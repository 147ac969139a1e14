"""The largest inputs that are taken. Larger ones would hold up the control thread."""

from .errors import InputError

MOST_BEAMS = 50_000  # of a scan
MOST_POINTS = 4_000_000  # of a cloud
MOST_WAYPOINTS = 10_000
MOST_PATH_POINTS = 200_000
LONGEST_COURSE = 10_000.0  # m of a path, or from the robot through its waypoints
LONGEST_REVERSING = 300.0  # m of a path that is driven backwards, wholly or in parts
LATEST_TIME = 1e11  # s; a larger number is a time in milliseconds or less


def check_count(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"{count} {what} are over the limit of {most}")
