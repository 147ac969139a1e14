"""What happened on a drive."""

from operator import attrgetter

import numpy as np

from ..command import Command, Status
from ..config import Config
from ..geometry.body import Body
from ..geometry.pose import Pose, seen_from
from .people import Presence
from .truth import Truth

AT_REST = 0.05  # m/s, up to which a touch is not the robot's doing

_COMMANDED = "linear", "angular", "psi_m", "psi_t", "k", "gamma"
COLUMNS = ("t", "x", "y", "yaw", "speed", "issued", *_COMMANDED)

_commanded = attrgetter(*_COMMANDED)
_ROUNDING = 1e-9  # m/s or rad/s, in a sum or a difference of commands
_FAR, _STRIDE = 0.25, 0.03  # m
_FLOW_PERIOD = 0.5  # s between the predicted flows that are kept
_PLAN_PERIOD = 0.1  # s between the plans that are kept


class Record:
    """`record["psi_m"]` is that column over time. Pose and speed are the plant's true ones."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._table = np.zeros((0, len(COLUMNS)))
        self.flows: list[tuple[float, np.ndarray]] = []
        self.plans: list[tuple[float, np.ndarray]] = []  # θ, as knots x 2
        self.statuses: list[Status] = []
        self.reason = ""
        self.clearance = np.zeros(0)
        self.people: list[Presence] = []  # for each row, or for none
        self.to_people = np.zeros(0)  # the gap to the nearest of them

    def add(self, time: float, pose: Pose, speed: float, command: Command, issued: float) -> None:
        """The plant at `time`, and the last command, which was given at `issued`."""
        self._rows.append((time, *pose, speed, issued, *_commanded(command)))
        self.statuses.append(command.status)
        self.reason = command.reason
        if not self.flows or time >= self.flows[-1][0] + _FLOW_PERIOD:
            self.flows.append((time, np.array(command.flow[:, :2])))
        if len(command.theta) and (not self.plans or time >= self.plans[-1][0] + _PLAN_PERIOD):
            self.plans.append((time, np.array(command.theta)))

    def __getitem__(self, column: str) -> np.ndarray:
        if len(self._table) != len(self._rows):
            self._table = np.array(self._rows)
        return self._table[:, COLUMNS.index(column)]

    @property
    def poses(self) -> np.ndarray:
        return np.stack([self["x"], self["y"], self["yaw"]], axis=1)

    @property
    def acceleration(self) -> np.ndarray:
        """The change of the commanded speed since the command before, over the time between."""
        change, gap = np.diff(self["linear"], prepend=0), np.diff(self["issued"], prepend=np.nan)
        new = gap > 0
        latest = np.maximum.accumulate(np.arange(len(gap)) * new)
        return np.divide(change, gap, out=np.zeros(len(gap)), where=new)[latest]

    @property
    def last(self) -> tuple[float, Pose] | None:
        if not self._rows:
            return None
        time, x, y, yaw = self._rows[-1][:4]
        return time, (x, y, yaw)

    @property
    def status(self) -> Status:
        return self.statuses[-1]

    @property
    def length(self) -> float:
        return float(np.hypot(np.diff(self["x"]), np.diff(self["y"])).sum())

    @property
    def contact(self) -> bool:
        return bool(self.clearance.min() <= 0)

    @property
    def touched(self) -> bool:
        """Whether the robot and a person met, whoever moved."""
        return bool((self.to_people <= 0).any())

    @property
    def at_fault(self) -> bool:
        """Whether it touched an obstacle, or touched a person while it was moving."""
        moving = np.abs(self["speed"][: len(self.to_people)]) > AT_REST
        return self.contact or bool((moving & (self.to_people <= 0)).any())

    def in_bounds(self, config: Config) -> bool:
        """Whether every command kept the stated limits, by the clock that it was issued on."""
        robot, linear, angular = config.robot, self["linear"], self["angular"]
        gap = np.maximum(np.diff(self["issued"]), config.command_period)
        slowing = (np.diff(linear) * linear[:-1] < 0) & (linear[1:] * linear[:-1] >= 0)
        wheel = np.abs(linear) + np.abs(angular) * robot.wheel_separation / 2
        change = np.where(slowing, robot.deceleration, robot.max_acceleration) * gap
        pairs = (
            (linear, robot.max_speed),
            (-linear, robot.reverse_speed),
            (np.abs(angular), robot.max_turn_rate),
            (wheel, (robot.max_wheel_speed or np.inf) + _ROUNDING),
            (np.abs(np.diff(linear)), change + _ROUNDING),
            (np.abs(np.diff(angular)), (robot.max_turn_acceleration or np.inf) * gap + _ROUNDING),
        )
        return all(bool(np.all(values <= most)) for values, most in pairs)

    def judge(self, truth: Truth, body: Body) -> None:
        """Measure the true clearance of every pose that has not been judged yet.

        Where the body cannot have come within `_FAR` of anything, only some poses are measured,
        and the gaps between them may be off by `_STRIDE`.
        """
        if not len(fresh := self.poses[len(self.clearance) :]):
            return
        if people := self.people[len(self.to_people) :]:
            places = np.array([presence.places for presence in people])
            gaps = np.fmin.reduce(body.distance(seen_from(fresh, places)), axis=1, initial=np.inf)
            self.to_people = np.append(self.to_people, gaps - people[0].radius)
        steps = np.abs(np.diff(fresh, axis=0, prepend=fresh[:1]))
        swept = np.cumsum(np.hypot(steps[:, 0], steps[:, 1]) + body.reach * steps[:, 2])
        _, some, leader = np.unique(swept // _STRIDE, return_index=True, return_inverse=True)
        gaps = truth.clearance(body, fresh[some])[leader]
        near = (gaps < _FAR + _STRIDE) & (swept > swept[some][leader])
        if near.any():
            poses, which = np.unique(fresh[near], axis=0, return_inverse=True)
            gaps[near] = truth.clearance(body, poses)[which.ravel()]
        self.clearance = np.append(self.clearance, gaps)
