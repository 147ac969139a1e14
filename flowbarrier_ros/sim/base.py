"""A differential-drive base with the faults of a real one."""

import math
import random
from collections import deque
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ..geometry.pose import Pose, wrap


@dataclass(frozen=True)
class Flaws:
    delay: float = 0.0  # s from a command to the first response
    response_time: float = 0.0  # s, of both velocities
    deadband: float = 0.0  # m/s and rad/s below which a command moves nothing
    max_turn_acceleration: float = 0.0  # rad/s², 0 for none
    slip: float = 0.0  # the share of the wheels' motion that is lost
    pose_noise: float = 0.0  # standard deviation, in m and rad
    speed_noise: float = 0.0  # standard deviation, in m/s and rad/s
    drift: float = 0.0  # by which the odometry overstates all motion, and rad that it veers a metre


class Base:
    """The true plant. It shares no code with the controller's model of it."""

    _STEP = 0.005  # s, the longest step of the integration
    _TRAIL = 2000  # steps

    def __init__(self, pose: Pose, flaws: Flaws | None = None, seed: int = 0) -> None:
        self.pose, self.flaws = pose, flaws or Flaws()
        self.time = self.speed = self.turn_rate = 0.0
        self._wanted = 0.0, 0.0
        self._on_the_way: deque[tuple[float, float, float]] = deque()
        self._random = random.Random(seed)
        self._drifted = pose
        self._trail: deque[tuple[float, ...]] = deque(maxlen=self._TRAIL)  # time, and both poses

    @property
    def odometry_pose(self) -> Pose:
        return self._drifted if self.flaws.drift else self.pose

    def poses_at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The true poses and the odometry's, at some recent times."""
        recent = takewhile(lambda row: row[0] >= times.min() - self._STEP, reversed(self._trail))
        rows = np.array([(self.time, *self.pose, *self.odometry_pose), *recent])[::-1]
        poses = np.stack([np.interp(times, rows[:, 0], column) for column in rows.T[1:]], axis=1)
        return poses[:, :3], poses[:, 3:]

    def command(self, linear: float, angular: float) -> None:
        flaws, grip = self.flaws, 1 - self.flaws.slip
        linear, angular = (grip * c * (abs(c) >= flaws.deadband) for c in (linear, angular))
        self._on_the_way.append((self.time + flaws.delay, linear, angular))

    def advance(self, duration: float) -> None:
        end, queue = self.time + duration, self._on_the_way
        while self.time < end - 1e-12:
            while queue and queue[0][0] <= self.time + 1e-9:
                self._wanted = queue.popleft()[1:]
            until = min(end, self.time + self._STEP + 1e-9, queue[0][0] if queue else end)
            self._trail.append((self.time, *self.pose, *self.odometry_pose))
            self._move(until - self.time)
            self.time = until

    def odometry(self) -> tuple[Pose, float, float]:
        """The pose, speed and turn rate as the base reports them."""
        (x, y, yaw), flaws, gauss = self.odometry_pose, self.flaws, self._random.gauss
        speed, turn_rate = self.speed, self.turn_rate
        if noise := flaws.pose_noise:
            x, y, yaw = gauss(x, noise), gauss(y, noise), gauss(yaw, noise)
        if noise := flaws.speed_noise:
            speed, turn_rate = gauss(speed, noise), gauss(turn_rate, noise)
        return (x, y, wrap(yaw)), speed, turn_rate

    def _move(self, step: float) -> None:
        flaws = self.flaws
        share = -math.expm1(-step / flaws.response_time) if flaws.response_time else 1.0
        faster = share * (self._wanted[0] - self.speed)
        sharper = share * (self._wanted[1] - self.turn_rate)
        if most := flaws.max_turn_acceleration * step:
            sharper = min(max(sharper, -most), most)
        mean = 0.5 if flaws.response_time else 1.0
        length, turn = (self.speed + mean * faster) * step, (self.turn_rate + mean * sharper) * step
        self.pose = _along_arc(self.pose, length, turn)
        if drift := flaws.drift:
            self._drifted = _along_arc(
                self._drifted, length * (1 + drift), turn * (1 + drift) + length * drift
            )
        self.speed += faster
        self.turn_rate += sharper


def _along_arc(pose: Pose, length: float, turn: float) -> Pose:
    (x, y, yaw), middle = pose, pose[2] + turn / 2
    return x + length * math.cos(middle), y + length * math.sin(middle), yaw + turn
