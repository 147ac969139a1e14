"""Going to one goal: drive there, turn to its heading, come to rest, or give up.

`states.py` has the phases and their transitions.
"""

import math

import numpy as np

from ...command import Progress, Status
from ...config import Goal
from ...errors import Failure
from ...geometry.pose import IDENTITY, Point, Pose, compose, relative, wrap
from ...planning.poses.manoeuvre import SideOn, Wanted
from ...planning.routes.route import NoRoute, Route, Target
from ...robot.edging import Edging
from ...robot.motion_controller import CREEP
from ...robot.task import HALT, STANDING, Task
from ..states import ENDS, PHASES, Event, Phase, StateMachine
from ..world_model import WorldModel
from .base import STILL, Behaviour, Decision, Motion
from .goal_checker import Destination, GoalError, target_for
from .goal_frame import GoalFrame
from .manoeuvre_follower import ManoeuvreFollower
from .obstacle_check import ObstacleCheck
from .progress_checker import ProgressChecker

_REVIEW = 0.1  # s between looks at progress
_MANOEUVRE_PATIENCE = 4  # times the progress timeout
_MANOEUVRE_TO_GOAL = 0.6  # m beyond its own reach within which a robot manoeuvres right to the goal
_LEAST_TOLERANCE = 0.005  # m
_IGNORED = 0.3  # of the tolerance, by which the scans and the localiser may differ on the goal
_SAME_BLOCKAGE = 0.5  # m
_ON_THE_SPOT = 0.8  # rad off the route, beyond which the robot turns before it gets going
_TURNING = 0.25  # rad/s
_EDGED_OUT = 0.03  # m beyond the margin
_IN_THE_WAY = 0.2  # m beyond its margin within which an obstacle may be what stalls the robot

_PLANNING = Decision(None, Status.PLANNING, "planning the route", calm=True)
_SEARCHING = Decision(None, Status.RECOVERING, "no room to go on: looking for a way to make some")
_LOOKING = "looking whether a remembered obstacle is still in the way"
_EDGING = "inside the safety margin: edging away from the wall"
_LEAVING = "leaving a keep-out zone"
_SETTLING = Decision(HALT, Status.NAVIGATING, calm=True)


class GoToGoal(Behaviour):
    def __init__(self, goal: Target, world: WorldModel, tolerances: Goal | None = None) -> None:
        """The `tolerances` take the place of the configured ones."""
        self._goal, self._world, self._own_tolerances = goal, world, tolerances
        self._phases = StateMachine(PHASES)
        self._progress, self._since_review = ProgressChecker(), 0.0
        self._follower = ManoeuvreFollower([], IDENTITY)
        self._wanted = Wanted(along_route=True, reverse=False)  # of the last manoeuvre
        self._route: Route | None = None
        self._destination = Destination(goal, self._tolerances)
        self._frame = GoalFrame(goal, world.localization, world.aligned)
        self._aimed_by: object = None  # the frames that `_driving` was worked out for
        self._driving = self._edging = self._outcome = _PLANNING
        self._task: Task | None = None  # of driving
        self._check: ObstacleCheck | None = None
        self._refusal = NoRoute("")
        self._can_do_no_better, self._last_stretch = False, goal.course is None
        self._passed = self._recoveries = 0
        world.planner.set_goal(goal)

    @property
    def finished(self) -> bool:
        return self._phases.state in ENDS

    @property
    def under_way(self) -> bool:
        return self._phases.state in (Phase.DRIVING, Phase.WAITING)

    def progress(self, pose: Pose) -> Progress:
        route, place = None if self.finished else self._route, pose[:2]
        distance = route.length(place) if route else math.dist(place, self._goal[:2])
        return self._outcome.concluding(Progress(distance, self._passed, 0.0, self._recoveries))

    def takes_over(self, goal: Target, planning: bool) -> bool:
        """Go on with the same course, or change to a new path without a pause.

        Unless it is `planning` for this goal just now, the planner is told later.
        """
        old, new = self._goal.course, goal.course
        if old is None or new is None or old.exact != new.exact or self.finished:
            return False
        if np.array_equal(old.points, new.points) and goal[:3] == self._goal[:3]:
            return True
        if new.exact:
            self._frame = GoalFrame(goal, self._world.localization, self._world.aligned)
            self._goal, self._destination = goal, Destination(goal, self._tolerances)
            self._last_stretch = False
            if planning:
                self._world.planner.redirect(goal)
        return new.exact

    def wait(self, elapsed: float, reason: str) -> bool:
        """Count time that is spent waiting. True if that has made it give up."""
        self._progress.waited += elapsed
        if self._progress.waited > (longest := self._world.config.goal.longest_wait):
            self._end(Event.TIMED_OUT, Status.STUCK, f"waited {longest:g} s: {reason}")
        return self.finished

    def interrupt(self) -> None:
        """The robot has been somewhere else, or will be."""
        if self._phases.fire(Event.REPLAN):
            self._route = None
            self._progress.set_back()
            self._world.planner.set_goal(self._goal)

    def covers(self, goal: Target, pose: Pose) -> bool:
        """Whether being sent this goal would change nothing."""
        still_there = self._phases.state is Phase.REACHED and self._error(pose).within_tolerance
        still_there &= not self._destination.short_by  # what was in the way may have gone
        return goal == self._goal and (still_there or not self.finished)

    def reconfigure(self) -> None:
        self._aimed_by = None
        goal = target_for(self._tolerances, *self._goal[:3])._replace(course=self._goal.course)
        if goal != self._goal and not self.finished:
            self._goal, self._route = goal, None
            self._world.planner.set_goal(goal)
        self._destination = Destination.of(self._goal, self._tolerances, self._route)

    def world_changed(self) -> None:
        if self._phases.fire(Event.NEW_MAP):
            self._progress, self._route, self._outcome = ProgressChecker(), None, _PLANNING
            self._world.planner.set_goal(self._goal)

    def restart(self) -> None:
        self._phases.fire(Event.REPLAN)

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        route, phases = self._world.planner.route, self._phases
        self._last_stretch = route.final if isinstance(route, Route) else self._last_stretch
        self._frame.update(self._world.localization, self._world.aligned, elapsed)
        if phases.state in ENDS:
            return self._outcome
        if route is None:
            phases.fire(Event.REPLAN)
            return _PLANNING
        if phases.state is Phase.LOOKING:
            return self._look(motion, elapsed)
        if isinstance(route, NoRoute):
            return self._without_route(route, motion, elapsed)
        setting_off = phases.state is Phase.PLANNING
        phases.fire(Event.ROUTE)
        if route is not self._route or self._frame.both != self._aimed_by:
            self._adopt(route, motion.measured)
        if setting_off and self._would_swing_blind(route, motion):
            self._seek_manoeuvre(self._left(route, motion.measured), only_seen=True)
        self._since_review += elapsed
        if self._since_review >= _REVIEW:
            self._review(route, motion)

        match phases.state:
            case Phase.DRIVING:
                return self._drive(motion)
            case Phase.SEARCHING:
                return self._search(motion)
            case Phase.MANOEUVRING:
                return self._manoeuvre(motion)
            case Phase.EDGING:
                return self._edge(motion)
            case Phase.LOOKING:
                return self._look(motion, 0.0)
            case Phase.ALIGNING:
                return self._align(motion)
            case Phase.SETTLING:
                return self._settle(motion)
        return self._outcome

    @property
    def _tolerances(self) -> Goal:
        return self._own_tolerances or self._world.config.goal

    def _without_route(self, refusal: NoRoute, motion: Motion, elapsed: float) -> Decision:
        if not motion.commanded and self._error(motion.pose).within_tolerance:
            return self._arrive()
        if refusal.blockage is None:
            return self._end(Event.NO_ROUTE, Status.UNREACHABLE, refusal.reason, refusal.failure)
        self._phases.fire(Event.BLOCKED)
        # The nearest return flickers from scan to scan, and the reason should not.
        moved = math.dist(refusal.blockage, self._refusal.blockage or (math.inf, 0))
        if moved > _SAME_BLOCKAGE or refusal.by_choice != self._refusal.by_choice:
            self._refusal = refusal
        if refusal.by_choice:
            return Decision(HALT, Status.WAITING, self._refusal.reason, calm=True)
        if self.wait(elapsed, reason := self._refusal.reason):
            return self._outcome
        self._since_review += elapsed
        if not motion.commanded and self._since_review >= _REVIEW:
            self._since_review = 0.0
            x, y, _ = relative(self._world.aligned, (*refusal.blockage, 0.0))
            self._start_looking((x, y), motion)
        return Decision(None, Status.WAITING, reason)

    def _start_looking(self, place: Point, motion: Motion) -> bool:
        """If the obstacle there is only remembered."""
        sensed = self._world.sensors.sensed
        view = sensed.viewpoint(place) if sensed else None
        if view is None or not self._phases.fire(Event.UNCHECKED):
            return False
        self._recoveries += 1
        self._check = ObstacleCheck(place, view, motion.pose, self._world.config.robot)
        return True

    def _look(self, motion: Motion, elapsed: float) -> Decision:
        assert self._check is not None
        self._progress.waited += elapsed
        wanted = self._check.step(motion, self._world.sensors.sensed, elapsed)
        if self._check.finished or self._progress.waited > self._world.config.goal.longest_wait:
            self._phases.fire(Event.CHECKED)
        return Decision(wanted and self._steered(*wanted), Status.RECOVERING, _LOOKING)

    def _drive(self, motion: Motion) -> Decision:
        if motion.speed < STILL and self._error(motion.pose).near:
            self._phases.fire(Event.NEAR_GOAL)
            return self._align(motion)
        if self._goal.course and motion.speed > CREEP:  # its bends are not the robot's to choose
            return self._driving._replace(calm=False)
        return self._driving

    def _align(self, motion: Motion) -> Decision:
        error = self._error(motion.pose)
        if error.distance > 1:
            self._phases.fire(Event.OFF_GOAL)
            return self._driving
        if self._error(motion.resting).aligned(motion.turn_rate >= STILL):
            self._phases.fire(Event.ALIGNED)
            return _SETTLING
        turning = self._steered(motion.pose[2] + error.turn, 0.0)
        return Decision(turning, Status.NAVIGATING, calm=True)

    def _settle(self, motion: Motion) -> Decision:
        if motion.commanded or max(motion.speed, motion.turn_rate) >= STILL / 2:
            return _SETTLING
        errors = self._error(motion.pose), self._error(motion.resting)
        if all(e.arrived or (self._can_do_no_better and e.within_tolerance) for e in errors):
            return self._arrive()
        self._phases.fire(Event.OFF_GOAL)
        return self._driving

    def _search(self, motion: Motion) -> Decision:
        found = self._world.planner.manoeuvre
        if isinstance(found, SideOn):
            robot = self._world.config.robot
            speed = (
                min(CREEP, robot.max_speed) if found.forwards else -min(CREEP, robot.reverse_speed)
            )
            edging = Edging(speed, found.side, found.allowance, motion.pose)
            self._edging = Decision(edging, Status.RECOVERING, _EDGING)
            self._phases.fire(Event.SIDE_ON)
        elif found is not None:
            self._follower = ManoeuvreFollower(found.moves, motion.pose)
            if not found.moves and self._world.unseen_blocks:
                # What hems the robot in may only be space that it has not looked at.
                self._follower = ManoeuvreFollower.look_around(self._world.body, motion.pose)
            self._phases.fire(Event.NO_MOVES if self._follower.finished else Event.MOVES)
        return _SEARCHING

    def _edge(self, motion: Motion) -> Decision:
        if motion.room < _EDGED_OUT:
            return self._edging
        self._phases.fire(Event.CLEAR)
        return self._driving

    def _manoeuvre(self, motion: Motion) -> Decision:
        if self._follower.finished or (self._wanted.only_seen and not self._world.swings_blind):
            self._phases.fire(Event.NO_MOVES)
            return self._driving
        wanted = self._follower.follow(motion, self._world.config.robot)
        return Decision(
            wanted and self._steered(*wanted), Status.RECOVERING, "making room to go on"
        )

    def _review(self, route: Route, motion: Motion) -> None:
        elapsed, self._since_review = self._since_review, 0.0
        left = self._left(route, motion.measured)
        phase = self._phases.state
        manoeuvring = phase in (Phase.MANOEUVRING, Phase.EDGING)
        turning = motion.turn_rate > min(motion.max_turn_rate / 2, _TURNING)
        counted = elapsed / _MANOEUVRE_PATIENCE if manoeuvring and not turning else elapsed
        giving_way = motion.giving_way and phase is Phase.DRIVING
        self._progress.update(left, motion, turning, 0.0 if giving_way else counted)
        if giving_way:
            self.wait(elapsed, "giving way to things that move")
        elif self._progress.idle_for > (timeout := self._world.config.goal.progress_timeout):
            way = route.length(compose(self._world.aligned, motion.measured)[:2])
            reason = f"no progress for {timeout:g} s, with {way:.1f} m to go"
            self._end(Event.TIMED_OUT, Status.STUCK, reason)
        elif Event.STALLED in PHASES[phase] and self._progress.stalled(motion, elapsed):
            self._get_going(motion, left)

    def _make_do(self, motion: Motion) -> bool:
        """After a stall within the tolerance, though short of the place that was aimed at."""
        if self._last_stretch:
            self._frame.stalled(motion.pose, self._tolerances.position_tolerance)
        error = self._error(motion.pose)
        self._can_do_no_better |= error.distance < 1
        if error.within_tolerance:
            return self._phases.fire(Event.ALIGNED)
        return error.distance < 1 and self._phases.fire(Event.NEAR_GOAL)

    def _get_going(self, motion: Motion, left: float) -> None:
        """After a stall: check the nearest obstacle and search for a manoeuvre, by turns."""
        if self._make_do(motion):
            return
        manoeuvring, sensed = self._phases.state is Phase.MANOEUVRING, self._world.sensors.sensed
        if manoeuvring and self._follower.optional and not self._follower.finished:
            return self._follower.skip(motion.pose)
        just_checked, self._check = self._check is not None, None
        place = sensed.nearest(motion.pose[:2]) if sensed and not just_checked else None
        close = self._world.body.reach + self._world.config.safety.margin + _IN_THE_WAY
        if (
            place
            and math.dist(place, motion.pose[:2]) < close
            and self._start_looking(place, motion)
        ):
            return
        if self._world.body.corners or self._world.unseen_blocks or motion.room < 0:
            self._recoveries += 1
            self._seek_manoeuvre(left, only_seen=False)

    def _would_swing_blind(self, route: Route, motion: Motion) -> bool:
        """Whether it must first turn on the spot, through space that the map alone says is free."""
        if not self._world.swings_blind or self._world.unseen_blocks:
            return False
        pose = compose(self._world.aligned, motion.pose)
        x, y = (float(route.field.at(np.array(pose[:2]), channel)) for channel in (1, 2))
        turn = wrap(math.atan2(y, x) + route.field.origin[2] - pose[2])
        on_a_line = route.paced and self._goal.course is not None
        return abs(turn) > _ON_THE_SPOT and motion.speed < STILL and not on_a_line

    def _seek_manoeuvre(self, left: float, only_seen: bool) -> None:
        self._phases.fire(Event.STALLED)
        along_route = left >= _MANOEUVRE_TO_GOAL + self._world.body.reach or not self._last_stretch
        reverse = self._world.config.robot.reverse_speed > 0
        self._wanted = Wanted(along_route, reverse, only_seen)
        self._world.planner.request_manoeuvre(self._wanted)

    def _arrive(self) -> Decision:
        apart = self._destination.short_by
        reason = f"the goal is blocked, so it stopped about {apart:.1f} m from it" if apart else ""
        return self._end(Event.ARRIVED, Status.REACHED, reason)

    def _end(
        self, event: Event, status: Status, reason: str = "", failure: Failure = Failure.NO_PROGRESS
    ) -> Decision:
        self._phases.fire(event)
        self._outcome = Decision(
            None, status, reason, None if status is Status.REACHED else failure
        )
        self._world.planner.set_goal(None)
        return self._outcome

    def _adopt(self, route: Route, pose: Pose) -> None:
        if self._route is not None and route is not self._route:
            self._progress.route_changed(self._left(route, pose) - self._left(self._route, pose))
        self._route, self._aimed_by, self._passed = route, self._frame.both, route.passed
        self._destination = Destination.of(self._goal, self._tolerances, route)
        goal, tolerance = self._destination.pose, self._destination.tolerances.position_tolerance
        slack = _IGNORED * tolerance if route.final else math.inf
        aim = self._frame.aim((*route.target, goal.yaw or 0.0), slack)
        short = math.dist(route.target, goal[:2]) + aim.ignored if route.final else 0.0
        tolerance = max(tolerance - short, _LEAST_TOLERANCE)
        has_yaw, speed = goal.yaw is not None and route.final, self._world.config.robot.max_speed
        task = Task(*aim.pose, has_yaw, tolerance, speed, paced=route.paced, aside=aim.aside)
        self._task = task
        self._driving = Decision(task, Status.NAVIGATING, calm=True)
        if self._world.planner.static.exit is not None:
            self._driving = Decision(task, Status.RECOVERING, _LEAVING)

    def _steered(self, yaw: float, speed: float) -> Task:
        """The task of turning to `yaw` at `speed`, whatever the route says."""
        return (self._task or STANDING)._replace(yaw=yaw, speed=speed, manual=1.0)

    def _left(self, route: Route, pose: Pose) -> float:
        """By the cost-to-go, in which slow ground and the last turn count as more way."""
        return float(route.field.at(np.array(compose(self._world.aligned, pose)[:2]), 0))

    def _error(self, pose: Pose) -> GoalError:
        if not self._last_stretch:  # a closed round begins at its goal
            return GoalError(math.inf, math.inf, 0.0)
        goal, tolerances, _ = self._destination
        return GoalError.of(tolerances, goal, compose(self._frame.pose, pose))
