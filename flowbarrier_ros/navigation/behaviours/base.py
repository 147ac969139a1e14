"""What the navigator asks of a behaviour."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ...base.limits import Limits
from ...causes import Cause
from ...command import Progress, Status
from ...errors import Failure
from ...geometry.pose import Point, Pose
from ...perception.obstacles.coverage import BlindBend
from ...robot.motion_controller import Order
from ..pace import Pace
from ..states import Way
from ..waiver import Waiver
from ..yielding.right_of_way import StandOff

STILL = 0.04  # m/s and rad/s; above the deadband of a sluggish base

_REFUSED, _SLUGGISH = 1.0, 3.0  # s; a base may take that long to get out of its deadband


class Motion(NamedTuple):
    """The robot's predicted pose, and the larger of its commanded and measured velocities."""

    pose: Pose  # in the odometry's frame
    speed: float
    turn_rate: float
    commanded: bool  # whether a command other than zero is in force, or on its way
    room: float  # m beyond the margin
    measured: Pose  # where the odometry last had it
    lagged: Pose  # where the base's lag would carry it
    resting: Pose  # the same, with the ramp of its turn rate
    limits: Limits  # those of the ride
    max_turn_rate: float  # that is allowed just now
    pivot: Point = (0.0, 0.0)  # the point of the body about which it turns
    giving_way: bool = False  # to something that moves
    stand_off: StandOff | None = None  # in which it is the robot's turn to make way
    blind_bend: BlindBend | None = None  # on its plan
    refused: bool = False  # whether the safety check has just turned down what was asked

    @property
    def patience(self) -> float:
        """The seconds without getting on, after which the robot counts as held."""
        return _REFUSED if self.refused else _SLUGGISH

    @property
    def at_rest(self) -> bool:
        return not self.commanded and max(self.speed, self.turn_rate) < STILL / 2


class Decision(NamedTuple):
    """What to do this cycle. With no task, stop."""

    task: Order
    status: Status
    reason: str = ""
    failure: Failure | None = None
    calm: bool = False  # whether it is ordinary driving, for which `robot.smoothness` counts
    must_stand: bool = False  # even while planning, when the old route would carry the robot
    way: Way = Way.GOING
    waiver: Waiver | None = None  # for this cycle
    cause: Cause | None = None  # where the status does not tell it
    looking: bool = False  # whether the robot has broken off for a look, of its own accord

    @property
    def held_up(self) -> bool:
        return self.status is Status.WAITING and not self.looking

    def concluding(self, progress: Progress) -> Progress:
        return progress._replace(failure=self.failure, reason=self.reason if self.failure else "")


class Behaviour(ABC):
    """It only says what is wanted. The certificate decides how much of that the robot does."""

    literal = False  # whether someone has asked for the very motion, and not for a place

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def progress(self, pose: Pose) -> Progress:
        """For the robot at this pose in the map's frame."""

    @abstractmethod
    def time_left(self, pose: Pose, pace: Pace) -> float:
        """The same, while it is not finished."""

    @abstractmethod
    def decide(self, motion: Motion, elapsed: float) -> Decision:
        """Called in each cycle while the inputs are sound."""

    @abstractmethod
    def reconfigure(self) -> None:
        """Take up changed live parameters."""

    @abstractmethod
    def world_changed(self) -> None:
        """There is a new map, or the robot's place on it has jumped."""

    @abstractmethod
    def interrupt(self) -> None:
        """Someone else begins to drive."""

    @abstractmethod
    def restart(self) -> None:
        """Drop all that rests on the old state estimate, after a fault."""
