"""Keeps a detour round moving things up to date, without making a cycle wait."""

import math
from functools import partial

import numpy as np

from ..geometry.pose import Pose, invert, transform
from ..geometry.tracks import BODY, KIND, NO_TRACKS, WALKER
from ..perception.obstacles.coverage import BlindBend
from ..perception.obstacles.sensed import Sensed
from ..planning.local.detour import Detour, find_detour
from ..planning.local.rollouts import ROBOT, STEP
from ..planning.routes.route import Route
from ..robot.blind_corners import speed_at
from ..robot.motion_controller import MotionController
from ..robot.task import Reference, Task
from ..worker import Worker
from .assertiveness import Assertiveness
from .sight_limits import blind_bend, speed_before
from .world_model import WorldModel

_PERIOD = 0.08  # s, at least
_OUTDATED = 0.6  # s
_SCAN_AGE = 0.1  # s
_SWERVING, _WARINESS = (0.03, 0.15), (0.45, 1.0)  # among steady walkers, and among erratic ones
_CREEP = 0.1  # m/s; no speed at all is safe right beside a corner, but the robot must get past
_SHORT_STOP = 0.1  # m of braking, at the speed at which it passes one in traffic
_CRAWL = 0.01  # m/s; time is priced by the top speed, so that cannot be zero
_SPARE = 0.07  # m by which a person's disc is larger than they are
_LET_PASS = 0.8  # s at rest after a touch; so near, a lidar sees too little of a thing to place it


class Avoidance:
    def __init__(self, world: WorldModel, background: bool) -> None:
        self._world, self._worker = world, Worker("flowbarrier-detours", background)
        self._tracks, self._due = NO_TRACKS, -math.inf
        self._checked, self._touched_at = NO_TRACKS, -math.inf
        self._sensed: Sensed | None = None
        self._assertiveness = Assertiveness()
        self.blind_bend: BlindBend | None = None
        self._detour: Detour | None = None
        self.reference: Reference | None = None  # that detour, as the cycle follows it

    def giving_way(self, now: float) -> bool:
        """Whether it is things that move that keep the robot from its route, if anything does."""
        held_until = max(self._touched_at + _LET_PASS, self._assertiveness.pressed_at)
        return self._follows_detour(now) or now < held_until + _OUTDATED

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
        self.slow_where_blind(controller)
        tracks, route = self._world.sensors.tracks, self._world.planner.route
        self._worker.poll()
        if self._detour and not (len(tracks.rows) and self._follows_detour(now)):
            self._adopt(None)
        fresh = tracks is not self._tracks and now >= self._due and not self._worker.busy
        if fresh and len(tracks.rows) and isinstance(route, Route):
            self._tracks, self._due = tracks, now + _PERIOD
            then = now + controller.estimator.response.delay
            around = self._world.surroundings(route, tracks.at(then))
            robot = self._robot(now, task, controller, route.pace)
            robot, around = self._assertiveness.applied(now, robot, around)
            self._worker.submit(partial(find_detour, robot, around, self._detour), self._adopt)

    def close(self) -> None:
        self._worker.close()

    def slow_where_blind(self, controller: MotionController) -> None:
        """Before a bend that leads out of the cameras' view, and a corner that may hide someone."""
        sensed, safety = self._world.sensors.sensed, self._world.config.safety
        if sensed is None or sensed is self._sensed:
            return
        self._sensed = sensed
        self.blind_bend = blind_bend(sensed.coverage, self._world.body, controller)
        controller.outside_limit = speed_before(self.blind_bend, controller)
        if len(sensed.corners):
            corners = transform(invert(controller.estimator.pose), sensed.corners)
            corners[:, 0] *= -1 if controller.output.linear < 0 else 1
            top, reach = controller.output.robot.max_speed, self._world.body.reach + safety.margin
            stopping = (
                controller.limits.proven_deceleration,
                controller.braking_delay + 2 * _SCAN_AGE,
            )
            unseen, least = safety.unseen_speed, _CREEP
            if not unseen:  # another robot slows down for the corner too
                unseen, least = safety.stray_speed, math.sqrt(2 * stopping[0] * _SHORT_STOP)
            limit = max(speed_at(corners, unseen, top, *stopping, reach), least)
            controller.outside_limit = min(controller.outside_limit, limit)

    def _follows_detour(self, now: float) -> bool:
        return self._detour is not None and now <= self._detour.time + _OUTDATED

    def _adopt(self, detour: Detour | None) -> None:
        self._detour = detour
        self.reference = Reference(detour.time, STEP, detour.path[:, 2:]) if detour else None

    def _robot(self, now: float, task: Task, controller: MotionController, pace: float) -> np.void:
        # Rollouts have no lag. So they start from the command, and from where the base would coast.
        estimator, output = controller.estimator, controller.output
        state, response = estimator.predict(now), estimator.response
        x, y, heading = estimator.lagged(state)
        speed, turn_rate = response.speed.gain * output.linear, response.turn.gain * output.angular
        limits, safety = controller.limits, self._world.config.safety
        values = {
            "place": complex(x, y),
            "goal": complex(task.x, task.y),
            "heading": heading,
            "speed": speed,
            "turn_rate": turn_rate,
            "tolerance": task.tolerance,
            "pace": pace,
            "max_speed": max(min(task.speed, controller.limit_for(1.0)), _CRAWL),
            "reverse_speed": min(limits.reverse_speed, controller.limit_for(-1.0)),
            "acceleration": limits.max_acceleration,
            "deceleration": limits.max_deceleration,
            "max_turn_rate": limits.max_turn_rate,
            "turn_acceleration": limits.max_turn_acceleration,
            "reaction": controller.braking_delay + _SCAN_AGE,
            "reach": self._world.body.reach + safety.margin,
            "half_width": self._world.body.half_width + safety.margin,
            "stray": safety.stray_speed,
            "wariness": float(np.interp(self._tracks.conduct.swerving, _SWERVING, _WARINESS)),
            "comfort": 1.0,
        }
        robot: np.void = np.array([tuple(values[name] for name in ROBOT.names or ())], ROBOT)[0]
        return robot
