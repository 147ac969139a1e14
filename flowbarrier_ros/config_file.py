"""Presets and ROS parameter files."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import yaml

from .config import Config
from .resources import shipped


def load_config(
    source: str | PathLike[str] = "default", overrides: Mapping[str, Any] | None = None
) -> Config:
    """A preset by name, or a ROS parameter file, with `overrides` applied."""
    with open(shipped("config").get(str(source), source), "rb") as stream:
        values = yaml.safe_load(stream)["/**"]["ros__parameters"]
    return Config().updated(values).updated(overrides or {})
