"""Goals from topics and actions: fixed in the map's frame, started, and followed to their end.

It imports nothing of ROS. Other threads only submit requests, cancel them and read their state.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..command import Command, Progress, Status
from ..errors import Failure, InputError
from ..geometry.pose import Pose, compose, transform
from ..navigation.navigator import Navigator

TRANSFORM_PATIENCE = 2.0  # s for a goal's own frame to turn up

_FEEDBACK_PERIOD = 0.1  # s
_WAITED = 1.0  # s that one cycle counts for at most, since the clock may jump

Lookup = Callable[[str], Pose]  # of a frame, in the map's


class Feedback(NamedTuple):
    progress: Progress
    time: float
    frame: str
    pose: Pose
    speed: float
    elapsed: float


class Ending(NamedTuple):
    failure: Failure | None
    reason: str = ""
    progress: Progress = Progress()


@dataclass(eq=False, kw_only=True)
class Ticket:
    """What a client can tell of the thing that it has asked for.

    One that is `awaited` always ends, and the robot does not go on with it afterwards.
    """

    awaited: bool = False
    cancelled: bool = False
    elapsed: float = 0.0
    feedback: Feedback | None = None
    ending: Ending | None = None

    def end(self, ending: Ending) -> None:
        """The first ending stands."""
        self.ending = self.ending or ending


@dataclass(eq=False)
class Request(Ticket):
    """`start` is given the `poses` (n x 3) in the map's frame. A yaw of NaN means any heading."""

    start: Callable[[Navigator, np.ndarray], None]
    poses: np.ndarray
    frames: Sequence[str] = ("",)  # of each pose, or one for all; empty for the map's
    allowance: float = math.inf  # s
    ready: Callable[[], bool] | None = None  # whether it may be set off for yet


class Errand(Ticket, ABC):
    """It leaves the robot's goal as it is, and ends itself."""

    def place(self, navigator: Navigator, now: float, anchor: str, lookup: Lookup) -> None:
        """Called whenever the robot has been located."""

    @abstractmethod
    def watch(self, now: float, command: Command) -> None:
        """Called after each cycle."""


def places(poses: np.ndarray) -> list[list[float]]:
    return [row[:2] if math.isnan(row[2]) else row for row in poses.tolist()]


def go_to(navigator: Navigator, poses: np.ndarray) -> None:
    navigator.set_goal(*places(poses)[0])


def follow(navigator: Navigator, poses: np.ndarray) -> None:
    """A path that may reverse needs its headings, so one with none at its end keeps the last."""
    if navigator.config.path.allow_reversing and len(poses) > 1 and np.isnan(poses[-1, 2]):
        poses = np.vstack([poses[:-1], (*poses[-1, :2], poses[-2, 2])])
    navigator.set_path(poses[:, :2] if np.isnan(poses[-1:, 2]).all() else poses)


class RequestQueue:
    """The newest request replaces the one before."""

    navigator: Navigator

    def __init__(self) -> None:
        self._submitted: deque[Request | Errand] = deque()
        self._request: Request | None = None
        self._errands: list[Errand] = []
        self._placed: tuple[str, np.ndarray] | None = None  # as the navigator has it
        self.lost = False  # whether the request waits for its frame, which stops the robot
        self._now = self._feedback_due = self._stale_for = 0.0

    def submit(self, ticket: Request | Errand) -> None:
        self._submitted.append(ticket)

    def cancel(self, reason: str) -> None:
        self.take()
        for errand in self._errands:
            errand.end(Ending(Failure.CANCELLED, reason))
        self._end(Ending(Failure.CANCELLED, reason))
        self._request = None
        self.navigator.cancel()

    def drop_unawaited(self) -> None:
        """Cancel the goal, unless an action waits for its end."""
        self.take()
        if self._request is not None and not self._request.awaited:
            self.cancel("dropped")

    def take(self) -> bool:
        """Whether there is a new request to place."""
        taken = bool(self._submitted)
        while self._submitted:
            if isinstance(ticket := self._submitted.popleft(), Errand):
                self._errands.append(ticket)
                continue
            # A behaviour tree sends its path anew each second, and would never see it fail.
            old = self._request
            if not (old and old.ending is None and old.start is ticket.start is follow):
                self._stale_for = 0.0
            self._end(Ending(Failure.CANCELLED, "a new goal replaced it"))
            self._request, self._placed = ticket, None
            self._feedback_due, self.lost = 0.0, False
        return taken

    def place(self, anchor: str, lookup: Lookup) -> None:
        """Fix the request in the anchor's frame: once, and again if a map brings another frame."""
        for errand in self._errands:
            errand.place(self.navigator, self._now, anchor, lookup)
        request, placed, self.lost = self._request, self._placed, False
        if request is None or (placed and (placed[0] == anchor or not len(request.poses))):
            return
        if placed is None and (request.cancelled or (request.ready and not request.ready())):
            return
        frames, poses = request.frames, request.poses
        if placed is not None and not set(frames) <= {"", anchor}:
            frames, poses = placed[:1], placed[1]  # its own frame may have moved since
        try:
            poses = in_one_frame(poses, frames, lookup)
        except InputError as error:
            if not request.awaited or request.elapsed < TRANSFORM_PATIENCE:
                self.lost = True
                raise
            return self._give_up(Failure.NO_TRANSFORM, str(error))
        try:
            if placed is None or self.navigator.has_goal:
                request.start(self.navigator, poses)
            self._placed = anchor, poses
        except InputError as error:
            self._give_up(Failure.INVALID, str(error))
            raise Refused(error) from None

    def watch(self, now: float, command: Command, localization: Pose) -> None:
        """Call it after each cycle."""
        elapsed, self._now = min(max(now - self._now, 0.0), _WAITED), now
        self._watch_errands(elapsed, command)
        if (request := self._request) is None or not request.awaited or request.ending:
            return
        request.elapsed += elapsed
        held = command.status in (Status.STALE, Status.FAULT)
        self._stale_for = max(self._stale_for + (elapsed if held else -elapsed), 0.0)
        if request.cancelled:
            self._give_up(Failure.CANCELLED, "cancelled")
        elif self._placed and not self.navigator.has_goal:
            progress = self.navigator.progress
            self._end(Ending(progress.failure, progress.reason, progress))
            self._request = None
            if progress.failure not in (None, Failure.NO_PROGRESS, Failure.COLLISION_AHEAD):
                self.navigator.cancel()  # or a new map could still start the drive
        elif request.elapsed > request.allowance:
            self._give_up(Failure.TIMED_OUT, f"not done within {request.allowance:g} s")
        elif self._stale_for > self.navigator.config.goal.longest_wait:
            self._give_up(Failure.NO_INPUT, command.reason)
        elif self._placed and request.elapsed >= self._feedback_due:
            self._feedback_due = request.elapsed + _FEEDBACK_PERIOD
            pose = compose(localization, self.navigator.pose_at(now))
            state = now, self._placed[0], pose, command.linear, request.elapsed
            request.feedback = Feedback(self.navigator.progress, *state)

    def _give_up(self, failure: Failure, reason: str) -> None:
        self._end(Ending(failure, reason, self.navigator.progress if self._placed else Progress()))
        self._request = None
        self.navigator.cancel()

    def _end(self, ending: Ending) -> None:
        if self._request is not None:
            self._request.end(ending)

    def _watch_errands(self, elapsed: float, command: Command) -> None:
        self._errands = [errand for errand in self._errands if errand.ending is None]
        for errand in self._errands:
            errand.elapsed += elapsed
            if errand.cancelled:
                errand.end(Ending(Failure.CANCELLED, "cancelled"))
            errand.watch(self._now, command)


class Refused(Exception):
    """The navigator would not take a request. Unlike a missing transform, that stops nothing."""


def in_one_frame(poses: np.ndarray, frames: Sequence[str], lookup: Lookup) -> np.ndarray:
    result, names = poses.copy(), np.broadcast_to(np.array(frames, str), len(poses))
    for name in set(frames):
        frame, rows = lookup(name), names == name
        result[rows] = np.c_[transform(frame, poses[rows, :2]), poses[rows, 2] + frame[2]]
    return result
