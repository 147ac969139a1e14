"""Fitting the base's response while it drives, whenever its model has been off."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..estimator import Estimator
from ..odometry_track import OdometryTrack, Pair, Sample
from ..response import Response
from .search import LONGEST_DELAY, Evidence, Search

Submit = Callable[[Callable[[], Any], Callable[[Any], None]], None]

_PERIOD, _LONGEST_PERIOD = 0.2, 1.5  # s between fits, which grows while they explain nothing
_PERIOD_GROWTH = 1.25
_LEAD = 0.9  # s before the first error from which the motion is looked at
_FIRST_ANSWERS = 0.8  # s after a change of the base
_LONGEST, _RECENT = 6.0, 2.0  # s of motion in a fit; and after one that did not explain it
_QUIET = 2.0  # s without an error, after which what was found is settled
_WARM_UP = 1.5  # s of commands before the first sample
_STEP = 0.01  # s
_SPAN = 0.2  # s over which a velocity is taken
_LEAST_SAMPLES = 2
_RESOLUTION = 0.006, 0.015  # m/s and rad/s
_PRICE = 0.45
_LEFT_OVER = 0.08  # of the motion, that a fit may leave unexplained


class _Fit(NamedTuple):
    response: Response
    explains: bool


class Learner:
    """Errors come in episodes. Each fit starts from what was `settled` before its episode, so a
    guess from the first few samples leaves no trace once there are more."""

    def __init__(self, settled: Response, submit: Submit) -> None:
        self.settled, self._submit = settled, submit
        self.found: Response | None = None  # until it is taken
        self._explained = settled
        self._since: float | None = None  # the episode's start
        self._last_error = self._last_fit = -math.inf
        self._period, self._busy = _PERIOD, False

    def abandon(self) -> None:
        """The samples are gone, and with them the means to improve on a guess."""
        if self._since is not None:
            self._since, self.found = None, self._explained
            self.settled = self._explained

    def start_afresh(self, now: float) -> None:
        """The base has just changed. A fit to what it did before, or to its first answers, would be
        a wild guess: one that has become late looks at first like one that cannot brake."""
        if self._since is None:
            self._since, self._period, self._last_error = now - _SPAN, _PERIOD, now
            self._last_fit = now + _FIRST_ANSWERS - _PERIOD

    def update(self, off: bool, track: OdometryTrack, estimator: Estimator) -> None:
        """Call it with each sample. `off` says whether the model in use fails to explain it."""
        now = track.samples[-1].stamp
        if off:
            self._last_error = now
            if self._since is None:
                self._since, self._period = now - _LEAD, _PERIOD
        if self._since is None or self._busy:
            return
        if self._last_fit > self._last_error + _QUIET:
            self._since, self.settled = None, self.found or estimator.response
            self._explained = self.settled
        elif now >= self._last_fit + (self._period if off else _QUIET / 2):
            if now - self._since > _LONGEST:
                self._since, self.settled = now - _LONGEST / 2, self._explained
            self._start(now, self._since, track, estimator)

    def _start(self, now: float, since: float, track: OdometryTrack, estimator: Estimator) -> None:
        def done(fit: _Fit | None) -> None:
            self._busy = False
            if fit is None or self._since is None:
                return
            self.found = fit.response
            if fit.explains:
                self._explained, self._period = fit.response, _PERIOD
            else:  # the base may have changed meanwhile
                self._since = max(self._since, now - _RECENT)
                self._period = min(self._period * _PERIOD_GROWTH, _LONGEST_PERIOD)

        samples = [sample for sample in track.samples if sample.stamp >= since]
        commands = estimator.commands(since - LONGEST_DELAY - _WARM_UP)
        noise = track.noise or (0.0, 0.0)
        job = partial(_fit, samples, commands, noise, track.twists_agree, self.settled)
        self._last_fit, self._busy = now, True
        self._submit(job, done)


def _fit(
    samples: Sequence[Sample],
    commands: tuple[np.ndarray, np.ndarray],
    noise: Pair,
    twists_agree: bool,
    believed: Response,
) -> _Fit | None:
    stamps = np.array([sample.stamp for sample in samples])
    ends = np.flatnonzero(stamps >= stamps[0] + _SPAN / 2)
    if len(ends) < _LEAST_SAMPLES:
        return None
    starts = np.minimum(np.searchsorted(stamps, stamps[ends] - _SPAN), ends - 1)
    spans, evidence = (stamps[starts], stamps[ends]), []
    for axis, resolution in enumerate(_RESOLUTION):
        blur = noise[axis] / 4 / _SPAN
        smoother = twists_agree and blur > 2 * resolution
        way = np.array([(one.by_twist if smoother else one.by_pose)[axis] for one in samples])
        measured = (way[ends] - way[starts]) / (spans[1] - spans[0])
        fineness = (2 * resolution, 0.0) if smoother else (resolution, blur)
        evidence.append(Evidence(axis, commands, spans, measured, _STEP, *fineness))
    search = Search(evidence, believed, _PRICE)
    response = search.best()
    explained = [_explains(response, one) for one in evidence]
    if all(explained):
        return _Fit(response, True)
    shape = [(response if good else believed).axes[axis] for axis, good in enumerate(explained)]
    return _Fit(search.timed(shape, gains_kept=True).response, False)


def _explains(response: Response, evidence: Evidence) -> bool:
    left = _rms(evidence.predicted(response) - evidence.measured)
    return left < 2 * (evidence.noise + evidence.resolution) + _LEFT_OVER * _rms(evidence.measured)


def _rms(values: np.ndarray) -> float:
    return math.sqrt(float(np.mean(values**2)))
