"""Counting goals, metres, and the seconds that each cause takes."""

from ..causes import Cause, Statistics
from ..command import Status
from .behaviours.base import Behaviour, Decision

_BY_STATUS = {
    Status.IDLE: Cause.IDLE,
    Status.PLANNING: Cause.PLANNING,
    Status.NAVIGATING: Cause.NONE,
    Status.RECOVERING: Cause.TIGHT_SPACE,
    Status.WAITING: Cause.BLOCKED,
    Status.REACHED: Cause.IDLE,
    Status.UNREACHABLE: Cause.UNREACHABLE,
    Status.STUCK: Cause.STUCK,
    Status.STALE: Cause.NO_INPUT,
    Status.DISABLED: Cause.DISABLED,
    Status.FAULT: Cause.FAULT,
}
_UNDER_WAY = Cause.NONE, Cause.TIGHT_SPACE, Cause.BLOCKED


def cause_of(decision: Decision, giving_way: bool, slowed_by: Cause) -> Cause:
    """What the behaviour says goes first, then things that move, and then a limit on the speed."""
    cause = decision.cause or _BY_STATUS[decision.status]
    if giving_way and cause in _UNDER_WAY:
        return Cause.GIVING_WAY
    return slowed_by if cause is Cause.NONE else cause


class Ledger:
    def __init__(self) -> None:
        self.cause = Cause.IDLE
        self._seconds, self._metres = dict.fromkeys(Cause, 0.0), 0.0
        self._goals = self._reached = self._failed = 0
        self._goal: Behaviour | None = None
        self._ended: Status | None = None  # how that has been counted

    @property
    def statistics(self) -> Statistics:
        return Statistics(self._goals, self._reached, self._failed, self._metres, {**self._seconds})

    def add(self, cause: Cause, elapsed: float, speed: float) -> None:
        """The time that has passed goes to the cause of the cycle before."""
        self._seconds[self.cause] += elapsed
        self._metres += abs(speed) * elapsed
        self.cause = cause

    def follow(self, goal: Behaviour | None, status: Status) -> None:
        """A goal that a new map reopens counts by how it ends the last time."""
        if goal is not self._goal:
            self._goal, self._ended = goal, None
            self._goals += goal is not None
        if goal is None or goal.finished == (self._ended is not None):
            return
        outcome, change = (status, 1) if goal.finished else (self._ended, -1)
        self._ended = status if goal.finished else None
        if outcome is Status.REACHED:
            self._reached += change
        else:
            self._failed += change
