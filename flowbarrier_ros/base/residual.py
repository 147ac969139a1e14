"""How far the odometry's motion differs from the model's, beyond what a sound base's does."""

from typing import NamedTuple

from ..geometry.pose import wrap
from ..native import clipped
from .estimator import Estimator
from .odometry_track import OdometryTrack, Pair, progress

# What a sound base may be off by:
_ALWAYS = 0.004, 0.008  # m and rad
_SLIP = 0.06  # of its motion
_VEER = 0.04  # rad a metre
_SKID = 0.1  # m to the side in each radian, since a skid-steer does not turn about its middle
_TIMING = 0.015  # s, times its change of velocity

_LEVERS, _UNITS = (1.0, 0.4), ("m", "rad")  # m by which a metre counts, and a radian


class Residual(NamedTuple):
    size: float  # m
    astray: float = 0.0  # m of that which the base was not told to move
    evidence: str = ""  # of that
    of_response: bool = False  # whether another `Response` might explain some of it


def residual(track: OdometryTrack, noise: Pair, estimator: Estimator, span: float) -> Residual:
    """Over the last `span` seconds of the track."""
    first, last = track.before(span), track.samples[-1]
    then, now = estimator.expected(first.stamp), estimator.expected(last.stamp)
    told, done = progress(then, now), progress(first.pose, last.pose)
    slid = abs(done[1] - told[1])
    allowed = noise[0] + _ALWAYS[0] + 2 * _SLIP * abs(told[0]) + _SKID * abs(done[2])
    size = astray = max(slid - allowed, 0.0)
    evidence, of_response = f"it slid {slid:.2f} m to the side" if size else "", False
    for axis, (wanted, moved) in enumerate(zip(told[::2], done[::2], strict=True)):
        changed = abs(now[3 + axis] - then[3 + axis])
        excess = abs(wrap(moved - wanted)) - noise[axis]
        if track.twists_agree:
            # The twists tell where within the poses' noise the truth lies.
            by_twist = wrap(last.by_twist[axis] - first.by_twist[axis] - moved)
            error = wrap(moved + clipped(by_twist, -noise[axis], noise[axis]) - wanted)
            excess = max(excess, abs(error) - changed * track.odometry_period / 2)
        excess -= _ALWAYS[axis] + _SLIP * abs(wanted) + _TIMING * changed
        excess -= axis * _VEER * abs(told[0])
        if excess <= 0:
            continue
        size, of_response = size + _LEVERS[axis] * excess, True
        if moved * wanted < 0 or abs(moved) > abs(wanted):
            astray += _LEVERS[axis] * min(excess, max(abs(moved) - noise[axis], 0.0))
            evidence = (
                f"it moved {moved:+.2f} {_UNITS[axis]} when told {wanted:+.2f} {_UNITS[axis]}"
            )
    return Residual(size, astray, evidence, of_response)
