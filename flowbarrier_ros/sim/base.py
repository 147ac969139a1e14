"""A differential-drive base with the faults of a real one."""

import math
import random
from collections import deque
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from ..config import Config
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
    max_acceleration: float = 0.0  # m/s², 0 for none
    max_deceleration: float = 0.0  # m/s², 0 for the same
    min_speed: float = 0.0  # m/s below which a command does not move it
    min_turn_rate: float = 0.0  # rad/s below which a command does not turn it on the spot
    turn_gain: float = 1.0  # true turn rate over the commanded one
    max_wheel_speed: float = 0.0  # m/s at which each wheel is clipped, 0 for none
    wheel_separation: float = 0.0  # m
    link_rate: float = 0.0  # commands a second that reach it, 0 for all; the others queue
    link_queue: float = 0.7  # s of them that the link holds; more are lost
    timeout: float = math.inf  # s without a command, after which it stops
    pivot: float = 0.0  # m ahead of its frame, about which it turns as a skid-steer does
    twist_gain: float = 1.0  # reported velocities over the true ones
    spinning: bool = False  # whether the wheels turn, and the odometry goes on, while it stands
    clock_behind: float = 0.0  # s by which the odometry's stamps are too early


def stated_flaws(config: Config) -> Flaws:
    """A base that answers exactly as the parameters say."""
    robot = config.robot
    return Flaws(
        robot.command_delay,
        robot.response_time,
        min_speed=robot.min_speed,
        min_turn_rate=robot.min_turn_rate,
        turn_gain=robot.turn_gain,
        max_wheel_speed=robot.max_wheel_speed,
        wheel_separation=robot.wheel_separation,
    )


class Base:
    """The true plant. It shares no code with the controller's model of it."""

    _STEP = 0.005  # s, the longest step of the integration
    _TRAIL = 2000  # steps
    _ROLLING = 0.02  # m/s

    def __init__(self, pose: Pose, flaws: Flaws | None = None, seed: int = 0) -> None:
        self.pose, self.flaws = pose, flaws or Flaws()
        self.time = self.speed = self.turn_rate = 0.0
        self._wanted, self._link_free, self._heard = (0.0, 0.0), 0.0, 0.0
        self._on_the_way: deque[tuple[float, float, float]] = deque()
        self._random = random.Random(seed)
        self._drifted = pose
        self._trail: deque[tuple[float, ...]] = deque(maxlen=self._TRAIL)  # time, and both poses

    @property
    def odometry_pose(self) -> Pose:
        return self._drifted if self.flaws.drift or self.flaws.spinning else self.pose

    def poses_at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The true poses and the odometry's, at some recent times."""
        recent = takewhile(lambda row: row[0] >= times.min() - self._STEP, reversed(self._trail))
        rows = np.array([(self.time, *self.pose, *self.odometry_pose), *recent])[::-1]
        poses = np.stack([np.interp(times, rows[:, 0], column) for column in rows.T[1:]], axis=1)
        return poses[:, :3], poses[:, 3:]

    def command(self, linear: float, angular: float) -> None:
        flaws, leaves = self.flaws, self.time
        if flaws.link_rate:
            leaves = max(leaves, self._link_free)
            if leaves > self.time + flaws.link_queue:
                return
            self._link_free = leaves + 1 / flaws.link_rate
        self._on_the_way.append((leaves + flaws.delay, *self._obeyed(linear, angular)))

    def advance(self, duration: float) -> None:
        end, queue = self.time + duration, self._on_the_way
        while self.time < end - 1e-12:
            while queue and queue[0][0] <= self.time + 1e-9:
                self._wanted, self._heard = queue.popleft()[1:], self.time
            if self.time > self._heard + self.flaws.timeout:
                self._wanted = 0.0, 0.0
            until = min(end, self.time + self._STEP + 1e-9, queue[0][0] if queue else end)
            self._trail.append((self.time, *self.pose, *self.odometry_pose))
            self._move(until - self.time)
            self.time = until

    def odometry(self) -> tuple[Pose, float, float]:
        """The pose, speed and turn rate as the base reports them."""
        (x, y, yaw), flaws, gauss = self.odometry_pose, self.flaws, self._random.gauss
        speed, turn_rate = self.speed * flaws.twist_gain, self.turn_rate * flaws.twist_gain
        if noise := flaws.pose_noise:
            x, y, yaw = gauss(x, noise), gauss(y, noise), gauss(yaw, noise)
        if noise := flaws.speed_noise:
            speed, turn_rate = gauss(speed, noise), gauss(turn_rate, noise)
        return (x, y, wrap(yaw)), speed, turn_rate

    def _obeyed(self, linear: float, angular: float) -> tuple[float, float]:
        """The velocities that a command brings in the end."""
        flaws, grip = self.flaws, 1 - self.flaws.slip
        if abs(linear) < max(flaws.deadband, flaws.min_speed):
            linear = 0.0
        if abs(angular) < max(flaws.deadband, flaws.min_turn_rate * (abs(linear) < self._ROLLING)):
            angular = 0.0
        if most := flaws.max_wheel_speed:
            half = flaws.wheel_separation / 2
            left, right = (
                min(max(linear + side * half * angular, -most), most) for side in (-1, 1)
            )
            linear, angular = (left + right) / 2, (right - left) / (2 * half)
        return grip * linear, grip * flaws.turn_gain * angular

    def _move(self, step: float) -> None:
        flaws = self.flaws
        share = -math.expm1(-step / flaws.response_time) if flaws.response_time else 1.0
        faster = share * (self._wanted[0] - self.speed)
        sharper = share * (self._wanted[1] - self.turn_rate)
        if most := flaws.max_turn_acceleration * step:
            sharper = min(max(sharper, -most), most)
        braking = faster * self.speed < 0 and flaws.max_deceleration
        if most := (braking or flaws.max_acceleration) * step:
            faster = min(max(faster, -most), most)
        mean = 0.5 if flaws.response_time else 1.0
        length, turn = (self.speed + mean * faster) * step, (self.turn_rate + mean * sharper) * step
        if not flaws.spinning:
            self.pose = _along_arc(self.pose, length, turn, flaws.pivot)
        length, turn = length * (1 + flaws.drift), turn * (1 + flaws.drift) + length * flaws.drift
        self._drifted = _along_arc(self._drifted, length, turn, flaws.pivot)
        self.speed += faster
        self.turn_rate += sharper


def _along_arc(pose: Pose, length: float, turn: float, pivot: float) -> Pose:
    (x, y, yaw), slip = pose, -pivot * turn
    cos, sin = math.cos(yaw + turn / 2), math.sin(yaw + turn / 2)
    return x + length * cos - slip * sin, y + length * sin + slip * cos, yaw + turn
