"""The straight way into a dock and out of it, on which the dock's margin is waived."""

import math

import numpy as np

from ...command import Status
from ...errors import Failure
from ...geometry.pose import IDENTITY, Pose, compose, relative, transform
from ...planning.poses.legs import Leg
from ..waiver import Waiver
from ..world_model import WorldModel
from .along_leg import AlongLeg
from .base import Decision, Motion
from .dock import Dock

POSITION_TOLERANCE, YAW_TOLERANCE = 0.01, 0.02  # m and rad

SPEED = 0.1  # m/s
_JUDGED = 0.8  # of the tolerances; the rest is for the error of the dock's pose
_LAST_STRETCH, _IN_LINE = 0.15, 0.03  # m before the dock, where it may be so far to the side
_OVERRUN = 0.004  # m by which a corner may pass the docked body's end
_BEYOND_MARGIN = 0.1  # m that are waived too, for all that the barrier adds to it
_ASTRAY = 0.5  # m beyond the lane, at most, that the robot may be
_AROUND = 1.0  # m beyond it, within which obstacles are known under the waiver
_MOVED = 0.005  # m or rad, from which the waiver follows the dock
_DETECTOR_WAIT = 5.0  # s

_STOPPING = Decision(None, Status.NAVIGATING)
_WAITING = Decision(None, Status.WAITING, "waiting for the dock to be detected")


class _Lane(AlongLeg):
    def __init__(self, dock: Dock, world: WorldModel, inwards: bool) -> None:
        self._dock, self._length = dock, world.config.dock.staging_distance
        ends = np.array([(-dock.gear * self._length, 0.0), (0.0, 0.0)])
        leg = Leg.along(dock.gear, ends) if inwards else Leg.along(-dock.gear, ends[::-1])
        super().__init__(leg, world, SPEED)
        self._waived: tuple[Pose, object, Waiver] | None = None
        self._began_at: float | None = None  # the body's end, towards the dock

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        if math.dist(motion.pose[:2], self._dock.pose[:2]) > self._length + _ASTRAY:
            self._end(Status.STUCK, "it is no longer before the dock")
        elif self._overruns(motion.lagged):
            self._missed()
        decision = super().decide(motion, elapsed)
        return decision if self.finished else decision._replace(waiver=self._waiver())

    def _in_its_frame(self, pose: Pose) -> Pose:
        return relative(self._dock.pose, pose)

    def _overruns(self, pose: Pose) -> bool:
        """Whether the body goes deeper into the dock than it should end, and than it began."""
        end, docked = (float(self._extent(one)[1, 0]) for one in (pose, self._dock.pose))
        self._began_at = end if self._began_at is None else self._began_at
        return end > max(docked, self._began_at) + _OVERRUN

    def _missed(self) -> Decision:
        follower = self._follower
        reason = (
            f"it missed the dock's line by {100 * abs(follower.aside):.1f} cm and "
            f"{abs(follower.off):.2f} rad, with {100 * follower.left:.1f} cm to go"
        )
        return super()._end(Status.STUCK, reason, Failure.MISSED_DOCK)

    def _extent(self, pose: Pose) -> np.ndarray:
        """The least and the greatest x and y of the body, in the dock's `inwards` frame."""
        body = self._world.body
        corners = transform(relative(self._dock.inwards, pose), np.array(body.corners or [(0, 0)]))
        return np.array([corners.min(axis=0) - body.radius, corners.max(axis=0) + body.radius])

    def _waiver(self) -> Waiver:
        """The same object while the dock stays where it is, since applying one takes time."""
        pose, config, last = self._dock.pose, self._world.config, self._waived
        if last is None or last[1] is not config or math.dist(last[0], pose) > _MOVED:
            (_, right), (end, left) = self._extent(pose).tolist()
            face = compose(self._dock.inwards, (end, (left + right) / 2, 0.0))
            room = config.safety.margin + _BEYOND_MARGIN
            within = self._length + 2 * self._world.body.reach + room + _AROUND
            waiver = Waiver(face, room, (left - right) / 2 + room, within)
            last = self._waived = pose, config, waiver
        return last[2]


class Approach(_Lane):
    """`mapped` is the docked pose in the map's frame."""

    def __init__(self, dock: Dock, mapped: Pose, world: WorldModel) -> None:
        super().__init__(dock, world, inwards=True)
        self._mapped, self._waited = mapped, 0.0

    @property
    def detecting(self) -> bool:
        return self._world.config.dock.detection_required and not self._dock.detections

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        follower, dock = self._follower, self._dock
        if self.finished:
            return super().decide(motion, elapsed)
        if self.detecting:
            self._waited += elapsed
            if self._waited < _DETECTOR_WAIT:
                return _WAITING
            reason = f"the dock was not detected within {_DETECTOR_WAIT:g} s: check the detector"
            return self._end(Status.STUCK, reason, Failure.NOT_DETECTED)
        if follower.left > _LAST_STRETCH:  # after that, no correction could be steered out
            dock.follow_map(relative(self._world.aligned, self._mapped), elapsed)
        elif abs(follower.aside) > _IN_LINE:
            return self._missed()
        return super().decide(motion, elapsed)

    def _end(
        self, status: Status, reason: str = "", failure: Failure = Failure.NO_PROGRESS
    ) -> Decision:
        follower = self._follower
        near = math.hypot(follower.left, follower.aside) < _JUDGED * POSITION_TOLERANCE
        if status is Status.REACHED and not (near and abs(follower.off) < _JUDGED * YAW_TOLERANCE):
            return self._missed()
        return super()._end(status, reason, failure)


class Departure(_Lane):
    def __init__(self, dock: Dock, world: WorldModel) -> None:
        super().__init__(dock, world, inwards=False)


class Undocking(Departure):
    """From wherever the robot has come to rest. It drove in in this `gear`."""

    def __init__(self, gear: int, world: WorldModel) -> None:
        super().__init__(Dock(IDENTITY, gear), world)
        self._begun = False

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        if not self._begun:
            if motion.commanded:
                return _STOPPING
            self._dock.expect(motion.lagged)
            self._begun = True
        return super().decide(motion, elapsed)
