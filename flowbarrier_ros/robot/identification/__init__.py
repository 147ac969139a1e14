"""Measuring a base's command delay and response time from a bag."""

from pathlib import Path

from ...errors import InputError
from .bag import read_bag
from .fit import fit_lag
from .recording import align
from .report import describe, draw

__all__ = ["identify"]


def identify(
    bag: Path, cmd_topic: str | None = None, odom_topic: str | None = None, plot: Path | None = None
) -> str:
    """The fitted parameters as YAML to paste, with the evidence in comments.

    A topic left as None is found by its type and name. `plot` is where to save a picture.
    """
    try:
        commands, odometry = read_bag(bag, cmd_topic, odom_topic)
        recording = align(commands, odometry)
        fit = fit_lag(recording.channels)
    except InputError as fault:
        raise InputError(f"{bag}: {fault}") from None
    if plot is not None:
        draw(fit, plot)
    return describe(recording, fit)
