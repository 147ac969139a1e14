"""What a laser scan says, allowing for what cheap lidars and their drivers really send.

By their source, the drivers send this:

| driver | no return or failure | stamp | first beam of the array |
| sllidar_ros2 | +inf; the A1 is blind to 0.15 m but states 0.05 | start | last in time |
| ldlidar_stl_ros2 | NaN or 0 | publication | last in time on the LD06 and LD19 |
| ld08_driver | NaN; it states 100 m, and its beams vary in number | publication | last in time |
| ydlidar_ros2_driver | 0, also for masked angles | start | by the model, and may be mid-sweep |
| hls_lfcd_lds_driver | 0 | end | last in time |
| urg_node, urg_node2 | NaN, or a code out of range | about the end; start | first in time |
| sick_scan_xd | the raw value, or +inf | start | first in time; the increment may be negative |
"""

import math
from collections.abc import Callable

import numpy as np

from ...config import Config
from ...geometry.body import Body
from ...geometry.pose import Pose, compose, relative, transform, wrap
from .placement import off_the_robot
from .reading import SOLID, Blind, FieldOfView, Reading, SensorModel, bridged, flanks, wedges
from .repeats import RepeatCheck
from .returns import NOISE, hits_of, noise_of
from .scan import Scan

_OWN_RETURN = 0.01  # m outside the outline within which a return is the robot's own
_NOISY_OWN_RETURN = 0.05  # m; the same for a beam that has been hitting the robot
_NEAR = 0.8  # of the sensor's range; a nearer return cannot drop out of range within one scan
_SUDDEN_LOSS = math.radians(120)  # of returns from one scan to the next: a covered sensor
_CAMERA_VIEW = math.radians(130)  # a scan this narrow is taken to come from a depth camera ...
_CAMERA_OVERLOOKS = 1.0  # m ... which may look over a low thing that is nearer than this
_ALL_ROUND = math.radians(290)
_SIGHT = 1.5  # times the range of the obstacle memory, to which things are tracked
_HABIT = 3  # readings in one scan
_BESIDE = 3  # beams from a thin thing to its background
_NO_BACKGROUND = np.zeros(_BESIDE)  # beyond the ends of a scan
_SAME_BEARING = math.radians(2)
_RARE = 0.08  # the chance of a false return on the same bearing, at which each scan counts as one
_MOST_THIN = 100  # returns in a scan that are followed by their bearing


class LidarModel(SensorModel):
    most_support, sees_motion = 4, True

    def __init__(self, body: Body, cell: float, config: Callable[[], Config]) -> None:
        self._body, self._repeats = body, RepeatCheck(lambda: config().robot)
        self._view, self._own_view = FieldOfView(), FieldOfView()
        self._says_no_return = False  # with +inf, so that its zeros and NaN are failures
        self._thin = np.zeros(0), np.zeros(0, int)  # bearings, and for how many scans in a row
        self.forget()

    def reshape(self, body: Body) -> None:
        self._body = body

    def forget(self) -> None:
        self._near_span = 0.0  # rad of the last usable scan that had near returns

    def read(self, scan: Scan, robot: list[Pose], farthest: float) -> Reading | Blind:
        if misplaced := off_the_robot(scan.sensor, robot[0], self._body.reach):
            return Blind(misplaced)
        if self._repeats.frozen(scan):
            return Blind("it repeats one scan while the robot moves")
        ranges, angles, step = scan.ranges, scan.angles, abs(scan.angle_increment)
        mount, limit = relative(robot[0], scan.sensor), min(scan.range_max, farthest)
        sight = min(scan.range_max, _SIGHT * farthest)
        too_close, no_return = ranges == -np.inf, ranges >= scan.range_max
        returned = ((ranges >= scan.range_min) & (ranges > 0) & ~no_return) | too_close
        length = np.where(too_close, scan.range_min, np.where(returned, ranges, np.inf))
        own = self._own_body(length, angles, mount)
        returned &= ~own
        length[own] = np.inf

        free, gap = bridged(np.where(returned, np.minimum(length, sight), 0.0), returned, step)
        empty, view = np.isnan(ranges) | (ranges == 0), len(ranges) * step
        if not (returned.any() or no_return.any() or self._receded(scan)):
            return Blind(
                "it reads nothing", scan.range_min * (view < _CAMERA_VIEW), scan.sensor[:2]
            )
        self.faces_only = self.is_camera = view < _CAMERA_VIEW
        self._learn(scan, mount, length, gap, limit)
        self._says_no_return |= bool(no_return.sum() >= max(empty.sum(), _HABIT))
        free[no_return & ~gap] = sight
        if not self._says_no_return:
            looked = empty & ~gap & self._view.holds(angles)
            free[looked] = min(sight, self._view.reach)
        free[too_close | own] = 0.0

        origins, overlooks = _origins(scan, mount, robot), _CAMERA_OVERLOOKS * self.faces_only
        noise = noise_of(length)
        hits, beams = hits_of(length, origins, scan.angle_increment, sight, overlooks, noise)
        hits["tall"] = not self.faces_only
        bearings = origins[beams, 2] + scan.angle_increment * beams
        self._credit_persistence(hits, beams, length, bearings, view)
        clear = wedges(free, ~returned, (no_return | empty) & ~gap, step)
        zones = _NEAR * limit, scan.range_min, math.inf
        # Beams that have never returned may be masked, but nobody masks the way ahead.
        watched = (self._view.holds(angles) | (np.cos(angles + mount[2]) > 0)) & ~own
        return Reading(hits, origins, scan.angle_increment, *clear, *zones, watched, limit, noise)

    def _own_body(self, length: np.ndarray, angles: np.ndarray, mount: Pose) -> np.ndarray:
        own = np.zeros(len(length), bool)
        near = np.flatnonzero(
            length < self._body.reach + math.hypot(*mount[:2]) + _NOISY_OWN_RETURN
        )
        if len(near):
            ends = length[near, None] * np.c_[np.cos(angles[near]), np.sin(angles[near])]
            gap = self._body.distance(transform(mount, ends))
            inside = near[gap < _OWN_RETURN]
            known, self._own_view = self._own_view.holds(angles[near]), FieldOfView()
            self._own_view.add(angles[inside])
            own[near] = gap < np.where(known, _NOISY_OWN_RETURN, _OWN_RETURN)
        return own

    def _receded(self, scan: Scan) -> bool:
        """A lidar that sends zero or NaN for no return may simply have left all things behind."""
        view = len(scan.ranges) * abs(scan.angle_increment)
        gradual = self._near_span < (_SUDDEN_LOSS if view >= _CAMERA_VIEW else view / 2)
        return bool(self._view.reach) and gradual and not self._says_no_return

    def _credit_persistence(
        self,
        hits: np.ndarray,
        beams: np.ndarray,
        length: np.ndarray,
        bearings: np.ndarray,
        view: float,
    ) -> None:
        """A thing thinner than a beam reads at scattered ranges, but keeps to its bearing."""
        around = np.concatenate([_NO_BACKGROUND, length, _NO_BACKGROUND])
        background = np.minimum(around[beams], around[beams + 2 * _BESIDE])
        thin = (hits["support"] < self.most_support) & (background > length[beams] + 2 * NOISE)
        thin = np.flatnonzero(thin)[:_MOST_THIN]
        same = np.cos(bearings[thin, None] - self._thin[0]) > math.cos(_SAME_BEARING)
        earlier = (same * self._thin[1]).max(axis=1, initial=0)
        self._thin = bearings[thin], np.minimum(earlier + 1, SOLID)
        # Among many false returns one follows another by chance, so a run must then be longer.
        chance = min(max(len(thin) * 2 * _SAME_BEARING / view, _RARE), 1.0)
        credit = np.minimum(earlier * math.log(chance, _RARE), self.most_support).astype(int)
        hits["support"][thin] = np.maximum(hits["support"][thin], credit)

    def _learn(
        self, scan: Scan, mount: Pose, length: np.ndarray, gap: np.ndarray, limit: float
    ) -> None:
        angles, returned = scan.angles, length < np.inf
        covered, (before, after) = returned | gap, flanks(returned)
        far = length >= _NEAR * limit
        self._near_span = float((covered & ~far[before]).sum() * abs(scan.angle_increment))
        # Where surfaces run out of range on both sides of a gap, the sensor does look between them.
        receding = far[before] & far[after] & (returned[before] | returned[after])
        self._view.add(angles[covered | receding], float(length[returned].max(initial=0.0)))
        middle, view = wrap(mount[2] + (angles[0] + angles[-1]) / 2), abs(angles[-1] - angles[0])
        self.facing = 0.0 if abs(middle) < view / 4 or view > _ALL_ROUND else middle


def _origins(scan: Scan, mount: Pose, robot: list[Pose]) -> np.ndarray:
    """Where each beam left from, and in which direction the first would have from there."""
    poses = np.array([compose(pose, mount) for pose in robot]) + (0, 0, scan.angle_min)
    if len(poses) == 1:
        return np.repeat(poses, len(scan.ranges), axis=0)
    places = np.linspace(0, len(poses) - 1, len(scan.ranges))
    return np.stack([np.interp(places, np.arange(len(poses)), column) for column in poses.T], 1)
