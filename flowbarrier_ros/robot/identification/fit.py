"""Fitting a delay and a first-order lag to commanded and measured velocities.

The model of either velocity v under its command u is

    τ v'(t) = g u(t - d) - v(t),

with delay d, response time τ and gain g. The gain is fitted so that a wrong wheel radius does not
pass for lag. The model is run from the commands alone and compared with the odometry, since
regressing v on its own past would let noise shorten τ.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from ...errors import InputError
from .recording import Channel

_DELAYS = np.r_[np.linspace(0, 0.4, 17), np.linspace(0.5, 1, 6)]
_RESPONSE_TIMES = np.r_[0, np.geomspace(0.02, 2, 11)]
_LEAST_CHANGE = {"m/s": 0.03, "rad/s": 0.1}
_LEAST_EXPLAINED = 0.6
_MAX_SAMPLES = 10_000
_ADVICE = "record half a minute of sudden starts, stops and turns"


@dataclass(frozen=True)
class Lag:
    delay: float
    response_time: float

    @property
    def total(self) -> float:
        """How far the base trails a ramp, which is what its stopping distance grows by."""
        return self.delay + self.response_time


@dataclass(frozen=True)
class ChannelFit:
    """One velocity's own best fit."""

    channel: Channel
    lag: Lag
    gain: float
    rms_error: float


@dataclass(frozen=True)
class Fit:
    """The lag to state for the robot, each usable velocity's own, and what to know about them."""

    lag: Lag
    channels: tuple[ChannelFit, ...]
    notes: tuple[str, ...]


def fit_lag(channels: Sequence[Channel]) -> Fit:
    """One lag for both velocities: their joint fit, or the slower one's where they disagree."""
    fits, faults = [], []
    for channel in channels:
        try:
            fits.append(_fit_channel(channel))
        except InputError as fault:
            faults.append(str(fault))
    if not fits:
        raise InputError(f"too little motion to fit: {'; '.join(faults)}; {_ADVICE}")
    notes = [f"Not used: {fault}" for fault in faults]
    faster, slower = (pick(fits, key=lambda fit: fit.lag.total) for pick in (min, max))
    lag = slower.lag
    if slower.lag.total - faster.lag.total > max(0.03, 0.2 * slower.lag.total):
        notes.append(f"The {slower.channel.name} answers more slowly, so its values are given")
    elif len(fits) > 1:
        lag = _search([fit.channel for fit in fits])
    return Fit(lag, tuple(fits), tuple(notes))


def response(channel: Channel, response_time: float) -> Callable[[np.ndarray], np.ndarray]:
    """The exact velocity at any times for g = 1 and d = 0, with each command held to the next."""
    starts = np.r_[-1e6, channel.command_times]
    targets = np.r_[channel.initial, channel.commands]
    tau = max(response_time, 1e-6)
    # What remains of all steps so far obeys e[k] = decay[k] e[k-1] + step[k]. Composing that map
    # with itself at doubling strides solves it in log n array passes, at any spacing of commands.
    remaining = np.r_[0.0, -np.diff(targets)]
    decay = np.r_[0.0, np.exp(-np.diff(starts) / tau)]
    stride = 1
    while decay.max() > 1e-9:
        remaining[stride:] += decay[stride:] * remaining[:-stride]
        decay[stride:] = decay[stride:] * decay[:-stride]
        stride *= 2

    def velocity(times: np.ndarray) -> np.ndarray:
        k = np.searchsorted(starts, times, side="right") - 1
        return targets[k] + remaining[k] * np.exp((starts[k] - times) / tau)

    return velocity


def _fit_channel(channel: Channel) -> ChannelFit:
    name, least = channel.name, _LEAST_CHANGE[channel.unit]
    # Mid-drive, the first command differs from the measured velocity by the gain error alone.
    starts_off = abs(channel.initial) < abs(channel.commands[0]) / 2
    span = np.ptp(np.r_[channel.commands, 0.0] if starts_off else channel.commands)
    if span < least:
        raise InputError(f"the commanded {name} changes by only {span:.2g} {channel.unit}")
    channel = _keep(channel, abs(channel.measured) < 5 * abs(channel.commands).max())
    if len(channel.times) < 10 or np.ptp(channel.measured) < least / 2:
        raise InputError(f"the odometry's {name} does not follow the commands")
    stride = -(-len(channel.times) // _MAX_SAMPLES)
    channel = _keep(channel, slice(None, None, stride))

    lag = _search([channel])
    _, errors = _compare(channel, response(channel, lag.response_time), lag.delay)
    # Wheel slip and encoder glitches are rare and large. Least squares would chase them.
    usual = abs(errors) <= max(7 * np.median(abs(errors)), 0.25 * span)
    if not usual.all():
        channel = _keep(channel, usual)
        lag = _search([channel])
    gain, errors = _compare(channel, response(channel, lag.response_time), lag.delay)
    explained = 1 - np.mean(errors**2) / max(np.var(channel.measured), 1e-12)

    if explained < _LEAST_EXPLAINED or abs(gain) < 0.2:
        raise InputError(f"the odometry's {name} does not follow the commands")
    if gain < 0:
        raise InputError(f"the odometry's {name} has the opposite sign to the commands")
    if lag.delay > 0.99 * _DELAYS[-1] or lag.response_time > 0.99 * _RESPONSE_TIMES[-1]:
        raise InputError(f"the {name} trails the commands by more than the parameters can state")
    if not _well_determined(channel, lag):
        raise InputError(f"the {name} changes too gently to tell delay from response time")
    return ChannelFit(channel, lag, gain, float(np.sqrt(np.mean(errors**2))))


def _keep(channel: Channel, which: np.ndarray | slice) -> Channel:
    return replace(channel, times=channel.times[which], measured=channel.measured[which])


def _compare(
    channel: Channel, velocity: Callable[[np.ndarray], np.ndarray], delay: float
) -> tuple[float, np.ndarray]:
    """The least-squares gain, and the errors that remain with it."""
    model = velocity(channel.times - delay)
    gain = float(np.sum(model * channel.measured) / max(np.sum(model**2), 1e-12))
    return gain, channel.measured - gain * model


def _best_delay(channels: Sequence[Channel], response_time: float) -> tuple[float, float]:
    """The best delay for this response time, and its cost.

    The cost is -2 log likelihood with each channel's noise unknown, so that m/s and rad/s add up.
    """
    velocities = [response(channel, response_time) for channel in channels]

    def cost(delay: float) -> float:
        total = 0.0
        for channel, velocity in zip(channels, velocities, strict=True):
            _, errors = _compare(channel, velocity, delay)
            total += len(errors) * np.log(np.mean(errors**2) + 1e-8)
        return total

    return _minimise(cost, _DELAYS)


def _search(channels: Sequence[Channel]) -> Lag:
    response_time, _ = _minimise(lambda tau: _best_delay(channels, tau)[1], _RESPONSE_TIMES)
    return Lag(_best_delay(channels, response_time)[0], response_time)


def _minimise(cost: Callable[[float], float], grid: np.ndarray) -> tuple[float, float]:
    """A grid first: periodic commands give several minima, and steps give flat stretches."""
    costs = [cost(point) for point in grid]
    best = int(np.argmin(costs))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 3e-4})
    if found.fun < costs[best]:
        return float(found.x), float(found.fun)
    return float(grid[best]), costs[best]


def _well_determined(channel: Channel, lag: Lag) -> bool:
    """Whether clearly different response times fit worse by two standard deviations."""
    step = max(0.08, 0.4 * lag.response_time)
    rivals = [tau for tau in (lag.response_time - step, lag.response_time + step) if tau >= 0]
    best = _best_delay([channel], lag.response_time)[1]
    return all(_best_delay([channel], tau)[1] > best + 4 for tau in rivals)
