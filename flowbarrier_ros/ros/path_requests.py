"""Requests for a path: searched for on a thread of their own, while the robot drives on."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ..errors import Failure, InputError
from ..geometry.pose import Pose, place_of
from ..input_limits import MOST_WAYPOINTS
from ..navigation.navigator import Navigator
from ..navigation.onlooker import PathSearch
from ..planning.routes.route import NoRoute
from .requests import Ending, Request, places


class PathRequest:
    """Once its `request` has ended with no failure, `path` has the poses (n x 3) on the map."""

    def __init__(
        self, poses: np.ndarray, frames: list[str], has_start: bool, searches: ThreadPoolExecutor
    ) -> None:
        """If it `has_start`, that is the first of the poses."""
        if not 0 < len(poses) - has_start <= MOST_WAYPOINTS:
            raise InputError(f"there must be 1 to {MOST_WAYPOINTS} poses to plan to")
        self._has_start, self._searches = has_start, searches
        self.request = Request(self._begin, poses, frames, aside=True)
        self.path = np.zeros((0, 3))

    def _begin(self, navigator: Navigator, poses: np.ndarray) -> None:
        search = navigator.onlooker.path_search()
        self._searches.submit(self._search, search, poses).add_done_callback(self._done)

    def _search(self, search: PathSearch, poses: np.ndarray) -> np.ndarray | NoRoute:
        start: Pose | None = None
        if self._has_start:
            (x, y, yaw), poses = np.nan_to_num(poses[0]).tolist(), poses[1:]
            start = x, y, yaw
        goals = [place_of("the goal", place) for place in places(poses)]
        return search(goals, start, lambda: self.request.ending is None)

    def _done(self, search: "Future[np.ndarray | NoRoute]") -> None:
        if search.cancelled() or search.exception():
            reason = "cancelled" if search.cancelled() else repr(search.exception())
            self.request.end(Ending(Failure.INVALID, f"the search failed: {reason}"))
        elif isinstance(found := search.result(), NoRoute):
            self.request.end(Ending(found.failure, found.reason))
        else:
            self.path = found
            self.request.end(Ending(None))
