"""Fitting a whole recording: each velocity by itself, with checks of the data, and then both.

The gain is always fitted, so that a wrong wheel radius does not pass for lag.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ..response import Response
from .recording import Channel
from .search import LONGEST_DELAY, LONGEST_RESPONSE, Evidence, Search

_LEAST_CHANGE = 0.03, 0.1  # m/s and rad/s
_LEAST_EXPLAINED = 0.6
_MAX_SAMPLES = 5000
_STEPS, _FINEST_STEP, _COARSEST_STEP = 40_000, 0.001, 0.01  # s
_RESOLUTION = 0.0005  # m/s and rad/s
_PRICE = 0.2
_SAME_TRAILING = 0.03, 0.2  # s, or that share of it, within which two channels agree
_FEWEST_SAMPLES, _MOST_GAIN = 10, 5
_GLITCH = 7, 0.4  # median errors, or that share of the commands' span
_CLEARLY_OTHER = 0.08, 0.4  # s, or that share of a response time
_UNKNOWN = Response(0.0, 0.0)
_ADVICE = "record half a minute of sudden starts, stops and turns"


@dataclass(frozen=True)
class ChannelFit:
    """One velocity's own best fit."""

    channel: Channel
    evidence: Evidence
    response: Response
    rms_error: float

    @property
    def gain(self) -> float:
        return self.response.axes[self.channel.axis].gain


@dataclass(frozen=True)
class Fit:
    """The response to state for the robot, each usable velocity's own, and notes on them."""

    response: Response
    channels: tuple[ChannelFit, ...]
    notes: tuple[str, ...]


def fit_response(channels: Sequence[Channel]) -> Fit:
    """One lag for both velocities: their joint fit, or the slower one's where they disagree."""
    fits, faults = [], []
    for channel in channels:
        try:
            fits.append(_fit_channel(channel))
        except InputError as fault:
            faults.append(str(fault))
    if not fits:
        raise InputError(f"too little motion to fit: {'; '.join(faults)}; {_ADVICE}")
    notes, axes = [f"Not used: {fault}" for fault in faults], list(_UNKNOWN.axes)
    for fit in fits:
        axes[fit.channel.axis] = fit.response.axes[fit.channel.axis]
    faster, slower = (pick(fits, key=lambda fit: fit.response.trailing) for pick in (min, max))
    response = Response(*slower.response[:2], *axes)
    allowed = max(_SAME_TRAILING[0], _SAME_TRAILING[1] * response.trailing)
    if response.trailing - faster.response.trailing > allowed:
        notes.append(f"The {slower.channel.name} answers more slowly, so its values are given")
    elif len(fits) > 1:
        response = _search(*(fit.evidence for fit in fits)).refined(axes)
    return Fit(response, tuple(fits), tuple(notes))


def _fit_channel(channel: Channel) -> ChannelFit:
    name, least = channel.name, _LEAST_CHANGE[channel.axis]
    initial, commands = channel.commands[0, channel.axis], channel.commands[1:, channel.axis]
    # Mid-drive, the first command differs from the measured velocity by the gain error alone.
    starts_off = abs(initial) < abs(commands[0]) / 2
    span = np.ptp(np.r_[commands, 0.0] if starts_off else commands)
    if span < least:
        raise InputError(f"the commanded {name} changes by only {span:.2g} {channel.unit}")
    channel = _keep(channel, abs(channel.measured) < _MOST_GAIN * abs(commands).max())
    if len(channel.times) < _FEWEST_SAMPLES or np.ptp(channel.measured) < least / 2:
        raise InputError(f"the odometry's {name} does not follow the commands")
    channel = _keep(channel, slice(None, None, -(-len(channel.times) // _MAX_SAMPLES)))

    errors = _rough_errors(channel)
    if _rough_errors(replace(channel, measured=-channel.measured)).std() < errors.std() / 2:
        raise InputError(f"the odometry's {name} has the opposite sign to the commands")
    # Wheel slip and encoder glitches are rare and large. Least squares would chase them.
    glitch = max(_GLITCH[0] * np.median(abs(errors)), _GLITCH[1] * span)
    channel = _keep(channel, abs(errors) <= glitch)
    evidence = _evidence(channel)
    search = _search(evidence)
    response = search.best()
    error = float(np.mean((evidence.predicted(response) - channel.measured) ** 2))
    if error > (1 - _LEAST_EXPLAINED) * np.var(channel.measured):
        raise InputError(f"the odometry's {name} does not follow the commands")
    if response.delay > 0.99 * LONGEST_DELAY or response.response_time > 0.99 * LONGEST_RESPONSE:
        raise InputError(f"the {name} trails the commands by more than the parameters can state")
    if not _well_determined(search, response, len(channel.times)):
        raise InputError(f"the {name} changes too gently to tell delay from response time")
    return ChannelFit(channel, evidence, response, math.sqrt(error))


def _keep(channel: Channel, which: np.ndarray | slice) -> Channel:
    return replace(channel, times=channel.times[which], measured=channel.measured[which])


def _evidence(channel: Channel) -> Evidence:
    step = min(max(channel.command_times[-1] / _STEPS, _FINEST_STEP), _COARSEST_STEP)
    half, commands = max(channel.span, step) / 2, (channel.command_times, channel.commands)
    spans = channel.times - half, channel.times + half
    # The median size of a second difference of white noise is 1.65 deviations.
    noise = float(np.median(np.abs(np.diff(channel.measured, 2)))) / 1.65
    return Evidence(channel.axis, commands, spans, channel.measured, step, _RESOLUTION, noise)


def _search(*evidence: Evidence) -> Search:
    return Search(evidence, _UNKNOWN, _PRICE, anew=True)


def _rough_errors(channel: Channel) -> np.ndarray:
    evidence = _evidence(channel)
    response = _search(evidence).timed(_UNKNOWN.axes).response
    return np.asarray(channel.measured - evidence.predicted(response))


def _well_determined(search: Search, response: Response, samples: int) -> bool:
    """Whether clearly different response times fit worse by two standard deviations."""
    time, shape = response.response_time, response.axes
    step = max(_CLEARLY_OTHER[0], _CLEARLY_OTHER[1] * time)
    rivals = [search.at(shape, rival).cost for rival in (time - step, time + step) if rival >= 0]
    return samples * (min(rivals) - search.at(shape, time).cost) > 4
