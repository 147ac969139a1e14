"""One drive of a `Navigator` on the simulated base, in simulated time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..config import Config
from ..geometry.body import Body
from ..geometry.pose import Pose, compose
from ..navigation.command import ENDINGS, Command
from ..navigation.navigator import Navigator
from .base import Base, Flaws
from .lidar import Lidar
from .record import Record
from .truth import Truth


def stated_flaws(config: Config) -> Flaws:
    """A base that answers exactly as the parameters say."""
    return Flaws(config.robot.command_delay, config.robot.response_time)


@dataclass
class Drive:
    """`truth` and the navigator's goal or map may be changed between calls to `run`."""

    navigator: Navigator
    truth: Truth
    start: Pose
    flaws: Flaws | None = None
    lidar: Lidar | None = None
    odom_rate: float = math.inf
    seed: int = 0
    gaps: Callable[[float], float] | None = None  # from a cycle's time, the wait for the next
    record: Record = field(default_factory=Record)

    def __post_init__(self) -> None:
        config = self.navigator.config
        self.base = Base(self.start, self.flaws or stated_flaws(config), self.seed)
        self._body, self._period = Body.of(config.robot), 1 / config.control_rate
        self._random = np.random.default_rng(self.seed)
        self._time = 0.0
        self._next_scan = self._next_odometry = self._stamp = 0.0
        self._odometry = self.base.odometry()

    def step(self) -> Command:
        base, time, lidar = self.base, self._time, self.lidar
        if time >= self._next_odometry - 1e-9:
            self._odometry, self._stamp = base.odometry(), time
            self._next_odometry = max(self._next_odometry + 1 / self.odom_rate, time)
        if lidar is not None and time >= self._next_scan - 1e-9:
            sensor = compose(base.pose, lidar.mount)
            self.navigator.observe_scan(
                time,
                sensor,
                lidar.scan(self.truth, sensor, self._random),
                lidar.angle_min,
                lidar.angle_increment,
                lidar.range_min,
                lidar.range_max,
            )
            self._next_scan = max(self._next_scan + 1 / lidar.rate, time)
        command = self.navigator.step(time, *self._odometry, stamp=self._stamp)
        self.record.add(time, base.pose, base.speed, command, time)
        base.command(command.linear, command.angular)
        gap = self.gaps(time) if self.gaps else self._period
        base.advance(gap)
        self._time = round(time + gap, 9)
        return command

    def run(
        self,
        duration: float,
        until: Callable[[Command], bool] | None = None,
    ) -> Record:
        """Drive for at most `duration`: until the goal has an outcome, or `until` says so."""
        end = self._time + duration - self._period / 2
        while self._time < end:
            command = self.step()
            if until(command) if until else command.status in ENDINGS and not self._moving(command):
                break
        self.record.judge(self.truth, self._body)
        return self.record

    def _moving(self, command: Command) -> bool:
        return bool(command.linear or command.angular) or abs(self.base.speed) > 0.005
