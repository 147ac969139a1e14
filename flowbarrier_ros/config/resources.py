"""Where the shipped presets, maps and monitor layouts are, with or without ROS."""

import os
from pathlib import Path


def share_directory() -> Path:
    """The folder that holds `config/` and `maps/`: the checkout, or the install prefix's share."""
    package = Path(__file__).resolve().parents[1]
    installed = (parent / "share" / "flowbarrier_ros" for parent in package.parents)
    for folder in (package.parent, *installed):
        if (folder / "config" / "default.yaml").is_file() and (folder / "package.xml").is_file():
            return folder
    raise FileNotFoundError(f"no share/flowbarrier_ros folder above {package}: reinstall it")


def incident_folder(chosen: str) -> Path:
    """By default beside ROS's own logs."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    return Path(os.path.expanduser(chosen or os.path.join(home, "flowbarrier")))


def shipped(folder: str) -> dict[str, Path]:
    """The shipped YAML files of `config` or `maps`, by name."""
    return {path.stem: path for path in sorted((share_directory() / folder).glob("*.yaml"))}
