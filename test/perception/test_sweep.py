"""Each way in which real drivers stamp and order a sweep."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scenes import room

from flowbarrier_ros.geometry.pose import IDENTITY
from flowbarrier_ros.perception.sensors.scan import Scan
from flowbarrier_ros.perception.sensors.sweep import SweepClock
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.truth import Truth

LIDAR, TRUTH = Lidar(360, math.tau * 359 / 360, 5, 0.01), Truth(room((5, 1, 5.5, 2)))
STEP = 0.2 / 360


def pose_at(time):
    return 3.0, 2.5, 1.2 * max(time - 1, 0)


def errors(at_end, backwards, from_middle, latency=0.01, step=STEP):
    """For each scan, the worst error in a beam's time."""
    clock, order = (
        SweepClock(),
        np.roll(np.arange(360)[:: -1 if backwards else 1], 180 * from_middle),
    )
    for start in np.arange(0, 2.4, 0.2):
        times = start + STEP * order
        ranges = LIDAR.scan(TRUTH, np.array([*map(pose_at, times)]), np.random.default_rng(0))
        angles = LIDAR.angle_min, LIDAR.angle_increment
        scan = Scan.checked(
            times.max() if at_end else start, IDENTITY, ranges, *angles, 0.1, 10, step
        )
        found = clock.corrected(scan, times.max() + latency, pose_at)
        beams = np.rint((found.angles - LIDAR.angle_min) / LIDAR.angle_increment).astype(int) % 360
        assert found.sensor == pose_at(found.time) and (found.ranges == ranges[beams]).all()
        yield np.abs(found.time + found.time_increment * np.arange(360) - times[beams]).max()


@pytest.mark.parametrize("habits", [*product((False, True), repeat=3)], ids=str)
def test_a_drivers_habits_are_found_in_its_first_turn(habits):
    found = list(errors(*habits))
    assert max(found[-3:]) < 1e-6
    assert any(habits[1:]) or max(found) < 1e-6


def test_a_negative_increment_is_believed_at_once():
    assert max(errors(True, True, False, latency=0.15, step=-STEP)) < 1e-6


def test_a_late_end_stamp_is_told_from_a_start_stamp_by_turning():
    assert list(errors(True, False, False, latency=0.2))[-1] < 1e-6


def test_a_scan_with_no_increment_is_one_instant():
    scan = Scan.checked(2.0, IDENTITY, [1, 2], 0, 0.1, 0.1, 10)
    found = SweepClock().corrected(scan, 2.0, pose_at)
    assert vars(found) == vars(replace(scan, sensor=pose_at(2.0)))
