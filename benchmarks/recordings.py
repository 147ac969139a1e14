"""Real lidars' recordings, and what a `Navigator` tracks when they are played to it."""

import gzip
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.geometry.pose import IDENTITY, Pose, compose, transform, wrap

_ON_THE_WHEELCHAIR = 0.85, 0.235, 0.7346
_NO_RETURN = 50.0  # m, in a CARMEN log
_STEP = 0.03  # s between two samples of odometry, about
_ROBOT = {"robot.max_speed": 1.5, "robot.max_turn_rate": 2.0}


class Recording(NamedTuple):
    times: np.ndarray
    ranges: np.ndarray  # a row for each scan
    geometry: tuple[float, ...]  # as `observe_scan` takes it
    odometry: np.ndarray  # rows of time, x, y and the unwrapped yaw
    mount: Pose = IDENTITY
    labels: np.ndarray = np.zeros((0, 4))  # rows of scan, person, and x and y from the lidar

    @classmethod
    def of_legs(cls, path: Path) -> "Recording":
        """A lidar with no odometry stands still."""
        data = np.load(path)
        times, odometry, mount = data["t"], data["odom"][:, :4], _ON_THE_WHEELCHAIR
        if not len(odometry):
            odometry, mount = np.outer(times, (1, 0, 0, 0)), IDENTITY
        odometry[:, 3] = np.unwrap(odometry[:, 3])
        odometry[:, 0] -= times[0]
        scans = times - times[0], data["ranges"], tuple(data["geometry"].tolist())
        return cls(*scans, odometry, mount, data["labels"])

    @classmethod
    def of_carmen(cls, path: Path) -> "Recording":
        with gzip.open(path, "rt") as lines:
            scans = [words for words in map(str.split, lines) if words[:1] == ["FLASER"]]
        count = int(scans[0][1])
        table = np.array([words[2 : count + 9] for words in scans], float)
        times, ranges = table[:, -1] - table[0, -1], table[:, :count]
        odometry = np.c_[times, table[:, count : count + 2], np.unwrap(table[:, count + 2])]
        geometry = -math.pi / 2, math.pi / count, 0.05, _NO_RETURN, 0.0
        return cls(times, np.where(ranges < _NO_RETURN, ranges, np.inf), geometry, odometry)

    def robot(self, time: float) -> Pose:
        x, y, yaw = (np.interp(time, self.odometry[:, 0], one) for one in self.odometry.T[1:])
        return float(x), float(y), float(yaw)

    def sensor(self, scan: int) -> Pose:
        return compose(self.robot(self.times[scan]), self.mount)

    def returns(self, scan: int) -> np.ndarray:
        (first, step, nearest, *_), ranges = self.geometry, self.ranges[scan]
        beams = np.flatnonzero((ranges > nearest) & np.isfinite(ranges))
        points = ranges[beams] * np.exp(1j * (first + step * beams))
        return transform(self.sensor(scan), np.c_[points.real, points.imag])

    def labelled(self) -> np.ndarray:
        """The `labels`, in the odometry's frame."""
        places = [transform(self.sensor(int(row[0])), row[2:]) for row in self.labels]
        return np.c_[self.labels[:, :2], np.reshape(places, (-1, 2))]


def tracked(recording: Recording) -> Iterator[np.ndarray]:
    """`Navigator.tracks` after each scan, as of that scan's stamp."""
    navigator, now = Navigator(load_config("default", _ROBOT), None), -_STEP
    sweep = abs(recording.geometry[4]) * recording.ranges.shape[1]
    for scan, time in enumerate(recording.times.tolist()):
        steps = np.linspace(now, time + sweep, 1 + math.ceil((time + sweep - now) / _STEP))[1:]
        for now in steps.tolist():
            if now == steps[-1]:
                given = recording.sensor(scan), recording.ranges[scan], *recording.geometry
                navigator.observe_scan(time, *given)
            (x, y, yaw), (last_x, last_y, last_yaw) = map(recording.robot, (now, now - _STEP))
            way = (x - last_x) * math.cos(yaw) + (y - last_y) * math.sin(yaw)
            navigator.step(now, (x, y, wrap(yaw)), way / _STEP, (yaw - last_yaw) / _STEP)
        tracks = navigator.tracks.copy()
        tracks[:, :2] -= sweep * tracks[:, 2:4]
        yield tracks
