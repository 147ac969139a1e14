"""Stopping a base that keeps moving against its commands."""

from enum import Enum, auto

from .residual import Residual

_QUIET = 0.004  # m of residual
_ASTRAY = 0.25  # m of motion against the model, after which the robot stops
_PAUSE = 1.5  # s without an error before it tries again
_TRIES = 3
_RELIABLE = 8.0  # s of motion as told


class Verdict(Enum):
    DRIVE = auto()
    PAUSE = auto()
    GIVEN_UP = auto()  # until the next goal


class Obedience:
    DISOBEYS = "the base does not follow its commands"
    GIVEN_UP = "send a goal to try again"

    def __init__(self) -> None:
        self._verdict, self._evidence, self._tries = Verdict.DRIVE, "", 0
        self._astray = self._quiet_for = self._followed_for = 0.0

    @property
    def reliable(self) -> bool:
        return self._followed_for >= _RELIABLE

    @property
    def problem(self) -> str:
        if self._verdict is Verdict.DRIVE:
            return ""
        then = "trying again shortly" if self._verdict is Verdict.PAUSE else self.GIVEN_UP
        advice = "check its driver, its link and its odometry, and that nothing else commands it"
        return f"{self.DISOBEYS}: {self._evidence}; {advice}; {then}"

    def try_again(self) -> None:
        if self._verdict is Verdict.GIVEN_UP:
            self._verdict, self._tries = Verdict.PAUSE, 0

    def weigh(self, residual: Residual, share: float, elapsed: float, moving: bool) -> None:
        """That `share` of the residual's span has `elapsed` since the last call."""
        self._evidence = residual.evidence or self._evidence
        quiet = residual.size <= _QUIET
        self._quiet_for = min(self._quiet_for + elapsed, _PAUSE) * quiet
        self._followed_for = min(self._followed_for + elapsed * moving, _RELIABLE) * quiet
        astray = min(self._astray + share * residual.astray, _ASTRAY)
        self._astray = astray * (self._quiet_for < _PAUSE)
        if self.reliable:
            self._tries = 0
        if self._verdict is Verdict.DRIVE and self._astray >= _ASTRAY:
            self._tries += 1
            self._verdict = Verdict.PAUSE if self._tries < _TRIES else Verdict.GIVEN_UP
        elif self._verdict is Verdict.PAUSE and self._quiet_for >= _PAUSE:
            self._verdict = Verdict.DRIVE
