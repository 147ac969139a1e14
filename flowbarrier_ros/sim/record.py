"""What happened on a drive."""

import numpy as np

from ..geometry.body import Body
from ..geometry.pose import Pose
from ..navigation.command import Command, Status
from .truth import Truth

COLUMNS = ("t", "x", "y", "yaw", "speed", "linear", "angular", "psi_m", "psi_t", "k", "gamma")

_FLOW_PERIOD = 0.5  # s between the predicted flows that are kept


class Record:
    """`record["psi_m"]` is that column over time. Pose and speed are the plant's true ones."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._table = np.zeros((0, len(COLUMNS)))
        self.flows: list[tuple[float, np.ndarray]] = []
        self.statuses: list[Status] = []
        self.reason = ""
        self.clearance = np.zeros(0)

    def add(self, time: float, pose: Pose, speed: float, command: Command) -> None:
        c = command
        self._rows.append((time, *pose, speed, c.linear, c.angular, c.psi_m, c.psi_t, c.k, c.gamma))
        self.statuses.append(c.status)
        self.reason = c.reason
        if not self.flows or time >= self.flows[-1][0] + _FLOW_PERIOD:
            self.flows.append((time, np.array(c.flow[:, :2])))

    def __getitem__(self, column: str) -> np.ndarray:
        if len(self._table) != len(self._rows):
            self._table = np.array(self._rows)
        return self._table[:, COLUMNS.index(column)]

    @property
    def poses(self) -> np.ndarray:
        return np.stack([self["x"], self["y"], self["yaw"]], axis=1)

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

    def judge(self, truth: Truth, body: Body) -> None:
        """Measure the true clearance of every pose that has not been judged yet."""
        if len(fresh := self.poses[len(self.clearance) :]):
            self.clearance = np.append(self.clearance, truth.clearance(body, fresh))
