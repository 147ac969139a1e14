"""A behaviour that is made of others, one after another."""

from abc import abstractmethod
from collections.abc import Generator

from ...command import Progress, Status
from ...geometry.pose import Pose
from ..pace import Pace
from .base import Behaviour, Decision, Motion

# It yields each step, is sent how that ended, and returns how the whole has ended.
Steps = Generator[Behaviour, Decision, Decision]

_NEXT = Decision(None, Status.PLANNING, "planning the next part of the way")


class InSteps(Behaviour):
    def __init__(self) -> None:
        self._script = self._steps()
        self._step = next(self._script)
        self._outcome: Decision | None = None

    @property
    def finished(self) -> bool:
        return self._outcome is not None

    def progress(self, pose: Pose) -> Progress:
        return (self._outcome or _NEXT).concluding(self._overall(self._step.progress(pose)))

    def time_left(self, pose: Pose, pace: Pace) -> float:
        return self._step.time_left(pose, pace) + self._time_later(pace.later)

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        if self._outcome is not None:
            return self._outcome
        decision = self._step.decide(motion, elapsed)
        if not self._step.finished:
            return decision
        try:
            self._step = self._script.send(decision)
        except StopIteration as end:
            self._outcome = end.value
        return self._outcome or _NEXT

    def reconfigure(self) -> None:
        self._step.reconfigure()

    def world_changed(self) -> None:
        if not self.finished:
            self._step.world_changed()

    def interrupt(self) -> None:
        self._step.interrupt()

    def restart(self) -> None:
        self._step.restart()

    @abstractmethod
    def _steps(self) -> Steps: ...

    @abstractmethod
    def _overall(self, step: Progress) -> Progress:
        """From that of the present step."""

    @abstractmethod
    def _time_later(self, pace: Pace) -> float:
        """That the steps after the present one will take."""
