"""A folder of incidents: their names, their order, and which of them are deleted.

The order is that of a number in the name, because a robot's date cannot be trusted: with no
battery for its clock, it starts in the past.
"""

import re
import shutil
import time
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import NamedTuple

PARTIAL = ".partial-incident-"  # how the name of a bag starts while it is written

_ABANDONED = 600.0  # s after which a bag that is half written was cut off
_SIMULATED = "-simulated"
# Those of format version 1 have no number.
_NAME = re.compile(rf"incident-(?:(\d{{6,}})-)?\d{{8}}-\d{{6}}-\d{{6}}({_SIMULATED})?")


class _Saved(NamedTuple):
    number: int
    path: Path
    simulated: bool


def next_name(folder: Path, simulated: bool) -> str:
    number = 1 + max((one.number for one in _saved(folder)), default=0)
    date = f"{datetime.now(timezone.utc):%Y%m%d-%H%M%S-%f}"
    return f"incident-{number:06}-{date}{_SIMULATED if simulated else ''}"


def newest(folder: Path) -> Path | None:
    saved = _saved(folder)
    return saved[-1].path if saved else None


def prune(folder: Path, keep: int, simulated: bool) -> None:
    """Leave the newest `keep` of that kind, or all if that is 0, and all of the other kind."""
    paths = [one.path for one in _saved(folder) if one.simulated == simulated]
    for old in paths[:-keep] if keep else ():
        shutil.rmtree(old, ignore_errors=True)
    for partial in folder.glob(f"{PARTIAL}*"):
        with suppress(OSError):  # another process may just have finished it
            if time.time() - partial.stat().st_mtime > _ABANDONED:
                shutil.rmtree(partial)


def _saved(folder: Path) -> list[_Saved]:
    """The oldest first. One that has been renamed is not among them, and so is kept."""
    names = ((path, _NAME.fullmatch(path.name)) for path in folder.glob("incident-*"))
    return sorted(_Saved(int(name[1] or 0), path, bool(name[2])) for path, name in names if name)
