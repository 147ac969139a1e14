"""Reading the options that several commands share."""

import argparse

from ..errors import InputError


def overrides(arguments: argparse.Namespace) -> dict[str, str]:
    """The parameters that `--set` gives."""
    if wrong := [entry for entry in arguments.set if "=" not in entry]:
        raise InputError(f"--set takes NAME=VALUE, not {wrong[0]!r}")
    return dict(entry.split("=", 1) for entry in arguments.set)
