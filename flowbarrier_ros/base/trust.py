"""How far a base can be trusted, going by its errors against its model."""

import math
from enum import Enum, auto

from .response import Response

_PACE = 0.3  # m of error that make a second of doubt
_MOST_DOUBT, _LEAST_DOUBT = 0.6, 0.004  # s
_UNTRIED = 0.1  # s of doubt that each change of the model adds
_ESTABLISHED = 1.5  # s of motion under one model, after which a change of it earns the most doubt
_RECOVERY = 0.8  # s of motion as told, in which the doubt falls to a third
_RELAPSE = 0.5  # of the time by which the delay has shrunk, that is kept as doubt ...
_DELAY_JITTER = 0.1  # ... beyond this many seconds
_REMEMBERING, _FORGETTING = 0.5, 0.02  # s of the longest delay, in each second of driving
_QUIET = 0.004  # m of error
_ASTRAY = 0.25  # m of motion against the model, after which the robot stops
_PAUSE = 1.5  # s without an error before it tries again
_TRIES = 3
_PROVEN = 8.0  # s of motion as told


class Verdict(Enum):
    DRIVE = auto()
    PAUSE = auto()
    GIVEN_UP = auto()  # until the next goal


class Trust:
    """`doubt` is the time of travel by which the base has lately been off its model."""

    DISOBEYS = "the base does not follow its commands"
    GIVEN_UP = "send a goal to try again"

    def __init__(self, stated_delay: float) -> None:
        self.verdict, self.doubt, self.evidence = Verdict.DRIVE, 0.0, ""
        self._astray = self._quiet_for = self._followed_for = self._model_age = 0.0
        self._stated_delay, self._longest_delay, self._relapse = stated_delay, 0.0, 0.0
        self._tries = 0
        self.misstated = False  # in anything, so that the rest is not taken on trust either

    @property
    def proven(self) -> bool:
        return self._followed_for >= _PROVEN

    @property
    def shaken(self) -> bool:
        """Whether the base has just been far off its model."""
        return self.doubt > _MOST_DOUBT / 2

    @property
    def problem(self) -> str:
        if self.verdict is Verdict.DRIVE:
            return ""
        then = "trying again shortly" if self.verdict is Verdict.PAUSE else self.GIVEN_UP
        advice = "check its driver, its link and its odometry, and that nothing else commands it"
        return f"{self.DISOBEYS}: {self.evidence}; {advice}; {then}"

    def try_again(self) -> None:
        if self.verdict is Verdict.GIVEN_UP:
            self.verdict, self._tries = Verdict.PAUSE, 0

    def weigh(self, error: float, astray: float, elapsed: float, moving: bool) -> None:
        """Doubt comes at once, and goes only while the base moves as it is told.

        `astray` is how far it has moved against its model in the time `elapsed`.
        """
        if moving:
            self.doubt *= math.exp(-elapsed / _RECOVERY)
            self._followed_for = min(self._followed_for + elapsed, _PROVEN)
            self._model_age = min(self._model_age + elapsed, _ESTABLISHED)
        self.doubt = max(self.doubt, min(error / _PACE, _MOST_DOUBT), self._relapse)
        self.doubt *= self.doubt > _LEAST_DOUBT
        self._quiet_for = 0.0 if error > _QUIET else min(self._quiet_for + elapsed, _PAUSE)
        self._followed_for *= self._quiet_for > 0
        self._astray = min(self._astray + astray, _ASTRAY) * (self._quiet_for < _PAUSE)
        if self.proven:
            self._tries = 0
        if self.verdict is Verdict.DRIVE and self._astray >= _ASTRAY:
            self._tries += 1
            self.verdict = Verdict.PAUSE if self._tries < _TRIES else Verdict.GIVEN_UP
        elif self.verdict is Verdict.PAUSE and self._quiet_for >= _PAUSE:
            self.verdict = Verdict.DRIVE

    def model_changed(self) -> None:
        """If the old one had long served, the base itself may have changed.

        A fit to the first samples of that is a guess, and would explain the next errors away: a
        base that has become late looks at first like one that has reached its top speed.
        """
        added = _MOST_DOUBT if self._model_age >= _ESTABLISHED else _UNTRIED
        self.doubt, self.misstated = min(self.doubt + added, _MOST_DOUBT), True
        self._model_age = 0.0

    def remember_delay(self, response: Response, driven_for: float) -> None:
        """A delay that has shrunk, as when a link's queue has drained, may well grow again."""
        longest = self._longest_delay
        if response.delay != self._stated_delay:
            longest = max(longest, min(response.delay, longest + _REMEMBERING * driven_for))
        self._longest_delay = longest = max(longest - _FORGETTING * driven_for, 0.0)
        self._relapse = _RELAPSE * max(longest - response.trailing - _DELAY_JITTER, 0.0)
