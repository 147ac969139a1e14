"""Checks what the robot is asked to do, and keeps the behaviour that does it."""

import math
from itertools import islice
from typing import Any

import numpy as np

from ..errors import ConfigError, InputError
from ..geometry.pose import FARTHEST, Place, Pose, compose, finite, place_of
from ..input_limits import (
    LONGEST_COURSE,
    LONGEST_REVERSING,
    MOST_PATH_POINTS,
    MOST_WAYPOINTS,
    check_count,
)
from ..planning.poses.legs import BACKWARDS, FORWARDS, runs_of
from ..planning.routes.line import lengths
from ..planning.routes.route import Course
from ..robot.motion_controller import MotionController
from .behaviours.base import Behaviour
from .behaviours.dock_lane import Undocking
from .behaviours.docking import Docking
from .behaviours.goal_checker import target_for
from .behaviours.make_way import MakingWay
from .behaviours.moves import Spin, Straight
from .behaviours.reversing_path import ReversingPath
from .behaviours.waypoints import WaypointFollower
from .world_model import WorldModel

_SLOWEST_MOVE = 0.01  # m/s
_NEARLY_STAGED = 0.5  # m


class BehaviourServer:
    """A request that is refused leaves the present behaviour as it is."""

    def __init__(self, world: WorldModel, controller: MotionController) -> None:
        self._world, self._controller = world, controller
        self.behaviour: Behaviour | None = None
        self._ended_for = 0.0
        self.end: tuple[float, ...] = ()  # of the latest request that has one
        self._docked_in: int | None = None  # the gear of the last approach to a dock

    def go_to(self, place: Place) -> None:
        goal, old = target_for(self._world.config.goal, *place), self.behaviour
        if not (isinstance(old, MakingWay) and old.covers(goal, self._controller.estimator.pose)):
            self.behaviour = MakingWay(goal, self._world)
        self._note(place)

    def visit(self, poses: Any, stop: bool) -> None:
        try:
            some = islice(poses, MOST_WAYPOINTS + 1)
            places = [place_of(f"waypoint {n}", pose) for n, pose in enumerate(some, 1)]
        except TypeError:
            raise InputError(f"waypoints must be a list of poses, not {poses!r}") from None
        if len(places) > MOST_WAYPOINTS:
            raise InputError(f"there are over {MOST_WAYPOINTS} waypoints: send them in parts")
        if not places:
            raise InputError("there are no waypoints")
        if len(places) == 1 and not stop:
            return self.go_to(places[0])
        if not stop:
            return self._follow(Course(np.array([p[:2] for p in places]), exact=False), places[-1])
        self.behaviour = WaypointFollower(places, self._world)
        self._note(places[-1])

    def follow(self, points: Any) -> None:
        try:
            rows = np.array(points, float)
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.ndim != 2 or rows.shape[1] not in (2, 3) or not len(rows):
            raise InputError("a path must be one or more rows of x, y or of x, y, yaw")
        check_count("points of a path", len(rows), MOST_PATH_POINTS)
        if not (np.abs(rows[:, :2]) < FARTHEST).all():
            raise InputError(f"a path's points must be finite and within {FARTHEST:g} m")
        end, config = place_of("the path's end", rows[-1]), self._world.config
        runs = runs_of(rows) if config.path.allow_reversing and rows.shape[1] == 3 else []
        if all(gear == FORWARDS for gear, _ in runs):
            return self._follow(Course(rows[:, :2], exact=True), end)
        self._require_reversing("a path that reverses")
        self.require_method("following a path")
        if lengths(rows[:, :2])[-1] > LONGEST_REVERSING:
            raise InputError(
                f"a path that reverses is over {LONGEST_REVERSING:g} m: send it in parts"
            )
        if not (isinstance(self.behaviour, ReversingPath) and self.behaviour.covers(runs)):
            self.cancel()
            self.behaviour = ReversingPath(runs, self._world, self._controller.estimator.pose)
        self._note(end)

    def dock(self, pose: Pose, backwards: bool, navigate: bool) -> None:
        self.require_method("docking")
        if backwards:
            self._require_reversing("docking backwards")
        gear, robot = BACKWARDS if backwards else FORWARDS, self._controller.estimator.pose
        if not (isinstance(self.behaviour, Docking) and self.behaviour.covers(pose, gear, robot)):
            away = math.dist(compose(self._world.aligned, robot)[:2], pose[:2])
            if not navigate and away > self._world.config.dock.staging_distance + _NEARLY_STAGED:
                raise InputError(f"the dock is {away:.1f} m away, and it is not to navigate there")
            self.cancel()
            self.behaviour = Docking(pose, gear, self._world, robot, self._entering_dock)
        self._note(pose)

    def undock(self) -> None:
        self.require_method("undocking")
        gear = self._docked_in or (BACKWARDS if self._world.config.dock.backwards else FORWARDS)
        if gear == FORWARDS:
            self._require_reversing("undocking")
        self._move(Undocking(gear, self._world))

    def detect_dock(self, pose: Pose) -> None:
        if isinstance(self.behaviour, Docking) and not self.behaviour.finished:
            self.behaviour.dock.detect(pose, self._world.config.dock)

    def spin(self, angle: float) -> None:
        self.require_method("spinning")
        self._move(Spin(finite("the angle", angle), self._controller))

    def drive_straight(self, distance: float, speed: float, gear: int) -> None:
        self.require_method("backing up" if gear == BACKWARDS else "driving straight")
        distance, speed = abs(finite("the distance", distance)), abs(finite("the speed", speed))
        if speed < _SLOWEST_MOVE:
            raise InputError(f"the speed must be at least {_SLOWEST_MOVE:g} m/s, not {speed:g}")
        if gear == BACKWARDS:
            self._require_reversing("backing up")
        self._move(Straight(distance, gear * speed, self._controller))

    def cancel(self) -> None:
        self.behaviour = None
        self._world.planner.set_goal(None)

    def reconfigure(self) -> None:
        if self.behaviour is not None:
            self.behaviour.reconfigure()

    def tick(self, elapsed: float) -> None:
        """A goal that a new map has reopened still counts as ended, until the robot sets off."""
        ended = self.behaviour is None or self.behaviour.finished
        if ended or (self._ended_for and self._controller.at_rest):
            self._ended_for += elapsed
        else:
            self._ended_for = 0.0

    def world_changed(self) -> None:
        """Only for a while after its end, or the robot would set off by surprise."""
        if (
            self.behaviour is not None
            and self._ended_for <= self._world.config.goal.progress_timeout
        ):
            self.behaviour.world_changed()

    def interrupt(self) -> None:
        """Someone else begins to drive. A goal that has ended then stays so."""
        if self.behaviour is not None and self.behaviour.finished:
            self.behaviour = None
        elif self.behaviour is not None:
            self.behaviour.interrupt()

    def require_method(self, what: str) -> None:
        method = self._world.config.method
        if method.as_printed or not (method.check and method.cost_to_go):
            raise ConfigError(f"{what} needs method.check and method.cost_to_go, not as_printed")

    def _entering_dock(self, gear: int) -> None:
        self._docked_in = gear

    def _require_reversing(self, what: str) -> None:
        if not self._world.config.robot.reverse_speed:
            raise InputError(f"robot.max_reverse_speed is 0, which bans {what}")

    def _follow(self, course: Course, end: Place) -> None:
        self.require_method("following a path or passing through waypoints")
        if lengths(course.points)[-1] > LONGEST_COURSE:
            raise InputError(f"the way is longer than {LONGEST_COURSE:g} m: send it in parts")
        goal, old = (
            target_for(self._world.config.goal, *end)._replace(course=course),
            self.behaviour,
        )
        if not (isinstance(old, MakingWay) and old.takes_over(goal)):
            self.behaviour = MakingWay(goal, self._world)
        self._note(end)

    def _move(self, move: Behaviour) -> None:
        self.cancel()
        self.behaviour, self.end = move, ()

    def _note(self, place: Place) -> None:
        self.end = tuple(value for value in place if value is not None)
        self._ended_for = 0.0
