"""Other people's maps, which live beside the checkout and are not part of it."""

from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "maps"


def shared_map(relative: str) -> Path:
    """The path of a file or folder in `../shared/maps`. Skips the test where it is absent."""
    path = FOLDER / relative
    if not path.exists():
        pytest.skip(f"needs third-party map data at ../shared/maps/{relative}")
    return path
