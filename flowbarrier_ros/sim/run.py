"""One drive of a `Navigator` on the simulated base, in simulated time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..command import ENDINGS, Command
from ..geometry.body import Body
from ..geometry.pose import Pose
from ..navigation.navigator import Navigator
from .base import Base, Flaws, stated_flaws
from .lidar import Lidar
from .localiser import Localiser
from .parameters import Setup
from .people import People
from .record import Record
from .sensors import Device, Failure, SensorRig
from .strolling import strollers
from .truth import Truth

ODOMETRY = "odom"  # as the name of a sensor that fails

_AT_REST = 0.005  # m/s and rad/s


@dataclass
class Drive:
    """`truth`, the sensors, and what the navigator is told may be changed between calls."""

    navigator: Navigator
    truth: Truth
    start: Pose
    flaws: Flaws | None = None
    lidar: Lidar | None = None
    sensors: Sequence[Device] = ()  # besides `lidar`
    failure: Failure | None = None
    localiser: Localiser | None = None
    odom_rate: float = math.inf
    seed: int = 0
    gaps: Callable[[float], float] | None = None  # from a cycle's time, the wait for the next
    clock_offset: float = 0.0  # s by which the robot's clock is ahead of the true time
    people: People | None = None
    record: Record = field(default_factory=Record)

    def __post_init__(self) -> None:
        config = self.navigator.config
        self.base = Base(self.start, self.flaws or stated_flaws(config), self.seed)
        self.rig = SensorRig(self.base, self.seed, self.failure)
        self._body, self._period = Body.of(config.robot), 1 / config.control_rate
        self._time = self._stamp = self._issued = 0.0
        self._next: dict[str, float] = {}
        self._odometry, self._sent = self.base.odometry(), (0.0, 0.0)

    @classmethod
    def from_setup(cls, navigator: Navigator, truth: Truth, start: Pose, setup: Setup) -> "Drive":
        parts = setup.sensors, setup.failure, setup.localiser, setup.values["odom_rate"]
        people = strollers(setup.values["people"], truth, start)
        return cls(navigator, truth, start, setup.flaws, None, *parts, people=people)

    def step(self) -> Command:
        base, time = self.base, self._time
        now = time + self.clock_offset
        if self._due(ODOMETRY, self.odom_rate) and (fault := self.rig.fault(ODOMETRY)) != "silent":
            self._stamp = now - base.flaws.clock_behind
            if fault != "frozen":
                self._odometry = (self._odometry[0], 0.0, 0.0) if fault else base.odometry()
        localiser = self.localiser
        if (
            localiser
            and self._due(localiser.name, localiser.rate)
            and not self.rig.fault(localiser.name)
        ):
            self.navigator.set_localization(localiser.locate(base.pose, base.odometry_pose))
        for device in (self.lidar, *self.sensors):
            if device is not None and self._due(device.name, device.rate):
                self._sense(device)
        command = self.navigator.step(now, *self._odometry, stamp=self._stamp)
        if command.active or command[:2] != self._sent:
            self._sent, self._issued = command[:2], now
            base.command(*self._sent)
        self.record.add(time, base.pose, base.speed, command, self._issued)
        gap = self.gaps(time) if self.gaps else self._period
        if self.people:
            self.record.people.append(self.people.presence)
            self.people.advance(gap, base.pose, self._body.reach)
        base.advance(gap)
        self._time += gap
        return command

    def run(self, duration: float, until: Callable[[Command], bool] | None = None) -> Record:
        """Drive for at most `duration`: until the goal has an outcome, or `until` says so."""
        self._body = Body.of(self.navigator.config.robot)
        end = self._time + duration - self._period / 2
        while self._time < end:
            command = self.step()
            if until(command) if until else command.status in ENDINGS and not self._moving(command):
                break
        self.record.judge(self.truth, self._body)
        return self.record

    def _due(self, name: str, rate: float) -> bool:
        if self._time < (due := self._next.get(name, 0.0)) - 1e-9:
            return False
        self._next[name] = max(due + 1 / rate, self._time)
        return True

    def _sense(self, device: Device) -> None:
        if self.people:
            self.truth.movers = self.people.discs
        if (message := self.rig.read(device, self.truth)) is None:
            return
        time, pose, data = message._replace(time=message.time + self.clock_offset)
        if isinstance(device, Lidar):
            geometry = device.angle_min, device.angle_increment, device.range_min, device.range_max
            self.navigator.observe_scan(
                time, pose, data, *geometry, device.time_increment, device.name
            )
        else:
            self.navigator.observe_points(time, pose, data.reshape(-1, 3), device.name)

    def _moving(self, command: Command) -> bool:
        coasting = max(abs(self.base.speed), abs(self.base.turn_rate)) > _AT_REST
        return bool(command.linear or command.angular) or coasting
