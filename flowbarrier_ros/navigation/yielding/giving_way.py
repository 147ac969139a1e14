"""Keeps a detour round moving things up to date, without making a cycle wait."""

import math
from functools import partial

import numpy as np

from ...base.limits import Limits
from ...geometry.field import read_direction
from ...geometry.pose import Pose, invert, transform
from ...geometry.tracks import BODY, KIND, NO_TRACKS, WALKER, Tracks
from ...planning.local.detour import Detour, find_detour, seconds_away
from ...planning.local.rollouts import ROBOT, STEP
from ...planning.routes.route import Route
from ...robot.motion_controller import MotionController
from ...robot.task import Reference, Task
from ...worker import Worker
from ..world_model import WorldModel
from .right_of_way import RightOfWay, Stance

_PERIOD = 0.08  # s, at least
_OUTDATED = 0.6  # s
_SCAN_AGE = 0.1  # s
_SWERVING, _WARINESS = (0.03, 0.15), (0.45, 1.0)  # among steady walkers, and among erratic ones
_STEERING = 0.22, 0.7  # s, at full pace and on a calm ride
_EFFORT = 1.5  # s that a calm robot would rather lose than turn its hardest for a second
_CROWD, _SOON, _CROWD_LASTS = 3, 2.5, 10.0  # tracks so many s away, and s for which that counts
_CRAWL = 0.01  # m/s; time is priced by the top speed, so that cannot be zero
_SPARE = 0.07  # m by which a person's disc is larger than they are
_LET_PASS = 0.8  # s at rest after a touch; so near, a lidar sees too little of a thing to place it
_WALKING = 0.3  # m/s; whoever is slower is in no position to step aside


class GivingWay:
    def __init__(self, world: WorldModel, background: bool) -> None:
        self._world, self._worker = world, Worker("flowbarrier-detours", background)
        self._tracks, self._due = NO_TRACKS, -math.inf
        self._checked, self._touched_at = NO_TRACKS, -math.inf
        self._pressed_at = -math.inf  # when it last insisted with someone close by
        self._crowded_at = -math.inf
        self._detour: Detour | None = None
        self.reference: Reference | None = None  # that detour, as the cycle follows it
        self.right_of_way = RightOfWay(world)

    def active(self, now: float) -> bool:
        """Whether it is things that move that keep the robot from its route, if anything does."""
        held_until = max(self._touched_at + _LET_PASS, self._pressed_at)
        return self._follows_detour(now) or now < held_until + _OUTDATED

    def urgent(self, now: float) -> bool:
        """Whether giving way needs more than the calm ride allows."""
        return self.active(now) and (
            self._in_a_crowd(now) or bool(self._detour and self._detour.urgent)
        )

    def touched(self, now: float, pose: Pose) -> bool:
        """Whether something that moves has just reached the robot's body."""
        tracks = self._world.sensors.tracks
        if len(tracks.rows) and tracks is not self._checked:
            self._checked, rows = tracks, tracks.at(now).moving
            gaps = self._world.body.distance(transform(invert(pose), rows[:, :2]))
            # A walker's disc is larger than they are, and far larger once it has lost them.
            person = BODY if tracks.conduct.heeding else rows[:, 4]
            if (gaps < np.where(rows[:, KIND] == WALKER, person - _SPARE, rows[:, 4])).any():
                self._touched_at = now
        return now < self._touched_at + _LET_PASS

    def update(self, now: float, task: Task, controller: MotionController) -> None:
        """Call it in each cycle that follows the route."""
        tracks, route = self._world.sensors.tracks, self._world.planner.route
        self._worker.poll()
        if self._detour and not (len(tracks.rows) and self._follows_detour(now)):
            self._adopt(None)
        fresh = tracks is not self._tracks and now >= self._due and not self._worker.busy
        if fresh and len(tracks.rows) and isinstance(route, Route):
            self._tracks, self._due = tracks, now + _PERIOD
            self._search(now, task, controller, route)

    def close(self) -> None:
        self._worker.close()

    def _search(self, now: float, task: Task, controller: MotionController, route: Route) -> None:
        then = now + controller.estimator.response.delay
        around = self._world.surroundings(route, self._tracks.at(then))
        known = self._describe(now, task, controller, route.pace)
        robot = _robot(known, controller.limits)
        if np.count_nonzero(seconds_away(robot, around.tracks.moving) < _SOON) >= _CROWD:
            self._crowded_at = now
        calm = robot if self._in_a_crowd(now) else _robot(known, controller.calm)
        x, y = read_direction(around.route.lattice, robot["place"].real, robot["place"].imag)
        along = robot["speed"] * math.cos(robot["heading"] - math.atan2(y, x))
        self.right_of_way.keep_pace(now, float(along / robot["max_speed"]))
        if self.right_of_way.stance is Stance.INSISTING:
            if around.tracks.press_on(controller.estimator.pose[:2], controller.reach):
                self._pressed_at = now
            around = around._replace(tracks=_who_stays_in_the_way(around.tracks))
        self._worker.submit(partial(find_detour, calm, robot, around, self._detour), self._adopt)

    def _in_a_crowd(self, now: float) -> bool:
        """There the next surprise is never far off, and a calm robot is walked into more often."""
        return now < self._crowded_at + _CROWD_LASTS

    def _follows_detour(self, now: float) -> bool:
        return self._detour is not None and now <= self._detour.time + _OUTDATED

    def _adopt(self, detour: Detour | None) -> None:
        self._detour = detour
        self.reference = Reference(detour.time, STEP, detour.path[:, 2:]) if detour else None

    def _describe(
        self, now: float, task: Task, controller: MotionController, pace: float
    ) -> dict[str, complex]:
        # Rollouts have no lag. So they start from the command, and from where the base would coast.
        estimator, output = controller.estimator, controller.output
        state, response = estimator.predict(now), estimator.response
        x, y, heading = estimator.lagged(state)
        speed, turn_rate = response.speed.gain * output.linear, response.turn.gain * output.angular
        safety, limits = self._world.config.safety, controller.limits
        return {
            "place": complex(x, y),
            "goal": complex(task.x, task.y),
            "heading": heading,
            "speed": speed,
            "turn_rate": turn_rate,
            "tolerance": task.tolerance,
            "pace": pace,
            "max_speed": max(min(task.speed, controller.limit_for(1.0)), _CRAWL),
            "reverse_speed": min(limits.reverse_speed, controller.limit_for(-1.0)),
            "deceleration": limits.max_deceleration,
            "reaction": controller.braking_delay + _SCAN_AGE,
            "reach": self._world.body.reach + safety.margin,
            "half_width": self._world.body.half_width + safety.margin,
            "stray": safety.stray_speed,
            "wariness": float(np.interp(self._tracks.conduct.swerving, _SWERVING, _WARINESS)),
            "comfort": self.right_of_way.comfort,
        }


def _robot(known: dict[str, complex], ride: Limits) -> np.void:
    """A `ROBOT`, from the fields that are `known` whatever its `ride`."""
    fields = known | {
        "acceleration": ride.max_acceleration,
        "max_turn_rate": ride.max_turn_rate,
        "turn_acceleration": ride.max_turn_acceleration,
        "steering": _STEERING[bool(ride.calm)],
        "effort": _EFFORT * ride.calm,
    }
    robot: np.void = np.array([tuple(fields[name] for name in ROBOT.names or ())], ROBOT)[0]
    return robot


def _who_stays_in_the_way(tracks: Tracks) -> Tracks:
    """Only the search goes without the others. The safety check still has every track."""
    rows = tracks.rows
    steps_aside = (rows[:, KIND] == WALKER) & (np.hypot(rows[:, 2], rows[:, 3]) > _WALKING)
    return tracks._replace(rows=rows[~steps_aside])
