"""What one cycle returns. The status follows from it."""

from enum import Enum, auto
from typing import NamedTuple

from ..control import Mode
from ..control.passes import Prediction
from .policy import Cycle


class Action(Enum):
    """What a command begins, and so how the speed goes on until the next."""

    DRIVE = auto()
    STEER = auto()  # towards a `Velocity`
    BRAKE = auto()
    FOLLOW_OLD_PLAN = auto()  # to its stop, since no way to brake now was certified


class Certificate(NamedTuple):
    """A command's plan, with what the forward pass found for it."""

    control: list[float]
    mode: Mode
    executed: Prediction
    cycle: Cycle
    action: Action
    aim: float = 0.0  # the speed that it steers towards
    refused: bool = False  # whether that, or braking, stands in for a `Velocity` that failed

    @property
    def holds(self) -> bool:
        return self.executed.worst >= 0 and self.executed.psi_stop >= 0

    @property
    def inside_margin(self) -> bool:
        return self.executed.h_s < 0

    @property
    def obstructed(self) -> bool:
        """Whether even the least bad plan enters the margin."""
        return self.mode is Mode.SLACK and self.executed.worst < 0

    @property
    def brakes(self) -> bool:
        return self.action in (Action.BRAKE, Action.FOLLOW_OLD_PLAN)

    @property
    def escapes(self) -> bool:
        """Whether the robot has to drive on for a while, to get out of a track's way."""
        return self.executed.lead > 0

    @property
    def keeps_to_plan(self) -> bool:
        """Without `method.check`, the QP may move the control off its plan."""
        return self.control == self.executed.control
