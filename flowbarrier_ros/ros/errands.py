"""What may be asked for while the robot drives on: to let time pass, and a path."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ..command import Command, Progress
from ..errors import Failure, InputError
from ..geometry.pose import IDENTITY, Pose, place_of
from ..input_limits import MOST_WAYPOINTS
from ..navigation.navigator import Navigator
from ..navigation.onlooker import PathSearch
from ..planning.routes.route import NoRoute
from .requests import TRANSFORM_PATIENCE, Ending, Errand, Feedback, Lookup, in_one_frame, places

_MAP_PATIENCE = 10.0  # s that a request for a path waits for the robot to be on a map


class Pause(Errand):
    def __init__(self, duration: float) -> None:
        super().__init__()
        self._duration = duration

    def watch(self, now: float, command: Command) -> None:
        if self.elapsed >= self._duration:
            self.end(Ending(None))
        else:
            self.feedback = Feedback(Progress(), now, "", IDENTITY, 0.0, self.elapsed)


class PathRequest(Errand):
    """Once it has ended with no failure, `path` has the poses (n x 3) in `frame`, as of `time`."""

    def __init__(
        self, poses: np.ndarray, frames: list[str], has_start: bool, searches: ThreadPoolExecutor
    ) -> None:
        """If it `has_start`, that is the first of the poses."""
        if not 0 < len(poses) - has_start <= MOST_WAYPOINTS:
            raise InputError(f"there must be 1 to {MOST_WAYPOINTS} poses to plan to")
        super().__init__()
        self._poses, self._frames = poses, frames
        self._has_start, self._searches = has_start, searches
        self.path, self.frame, self.time = np.zeros((0, 3)), "", 0.0

    def place(self, navigator: Navigator, now: float, anchor: str, lookup: Lookup) -> None:
        if self.frame or not navigator.onlooker.can_plan:
            return
        try:
            poses = in_one_frame(self._poses, self._frames, lookup)
        except InputError as error:
            if self.elapsed > TRANSFORM_PATIENCE:
                self.end(Ending(Failure.NO_TRANSFORM, str(error)))
            return
        self.frame, self.time, search = anchor, now, navigator.onlooker.path_search()
        self._searches.submit(self._search, search, poses).add_done_callback(self._done)

    def watch(self, now: float, command: Command) -> None:
        if not self.frame and self.elapsed > _MAP_PATIENCE:
            self.end(Ending(Failure.NO_INPUT, command.reason or "no map and no scan yet"))

    def _search(self, search: PathSearch, poses: np.ndarray) -> np.ndarray | NoRoute:
        start: Pose | None = None
        if self._has_start:
            (x, y, yaw), poses = np.nan_to_num(poses[0]).tolist(), poses[1:]
            start = x, y, yaw
        goals = [place_of("the goal", place) for place in places(poses)]
        return search(goals, start, lambda: self.ending is None)

    def _done(self, search: "Future[np.ndarray | NoRoute]") -> None:
        if search.cancelled() or search.exception():
            reason = "cancelled" if search.cancelled() else repr(search.exception())
            self.end(Ending(Failure.INVALID, f"the search failed: {reason}"))
        elif isinstance(found := search.result(), NoRoute):
            self.end(Ending(found.failure, found.reason))
        else:
            self.path = found
            self.end(Ending(None))
