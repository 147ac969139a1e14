"""Going to one goal: drive there, turn to its heading, come to rest, or give up.

`states.py` has the phases and their transitions.
"""

import math

import numpy as np

from ...causes import Cause
from ...command import Progress, Status
from ...config import Goal
from ...errors import Failure
from ...geometry.pose import NOWHERE, Pose, compose, relative
from ...planning.poses.manoeuvre import End, Manoeuvre
from ...planning.routes.route import NoRoute, Route, Target
from ...robot.edging import Edging
from ...robot.motion_controller import CREEP
from ...robot.task import HALT
from ..pace import Pace
from ..states import ENDS, PHASES, Event, Phase, StateMachine
from ..world_model import WorldModel
from .base import STILL, Behaviour, Decision, Motion
from .goal_aim import GoalAim
from .goal_checker import target_for
from .goal_frame import GoalFrame
from .look import Look
from .lookout import Lookout
from .manoeuvre_follower import ManoeuvreFollower, joins
from .manoeuvre_time import time_with
from .progress_checker import ProgressChecker

_REVIEW = 0.1  # s between looks at progress
_EDGING_PATIENCE = 4  # times the progress timeout
_MOST_TRIES = 8  # at a pose, with no progress between them
_SAME_BLOCKAGE, _SAME_PIVOT = 0.5, 0.01  # m
_TURNING = 0.25  # rad/s
_EDGED_OUT = 0.03  # m beyond the margin

_PLANNING = Decision(None, Status.PLANNING, "planning the route", calm=True)
_STANDING = Decision(None, Status.RECOVERING, "no room to go on: looking for a way to make some")
_GIVING_WAY = "giving way to things that move"
_EDGING = "inside the safety margin: edging away from the wall"
_NO_WAY_ON = f"no progress in {_MOST_TRIES} tries to find a way on from where it stands"
_SETTLING = Decision(HALT, Status.NAVIGATING, calm=True)

_ON_ITS_OWN = Phase.MANOEUVRING, Phase.EDGING, Phase.LOOKING, Phase.SETTLING
_MAY_STALL = Phase.DRIVING, Phase.ALIGNING, Phase.EDGING


def _refuses_the_goal(route: Route | NoRoute) -> bool:
    """Other refusals say only that a route cannot do what a manoeuvre is doing."""
    return (
        isinstance(route, NoRoute) and route.failure is Failure.GOAL_BLOCKED and not route.blockage
    )


class GoToGoal(Behaviour):
    def __init__(self, goal: Target, world: WorldModel, tolerances: Goal | None = None) -> None:
        """The `tolerances` take the place of the configured ones."""
        self._goal, self._world, self._own_tolerances = goal, world, tolerances
        self._phases = StateMachine(PHASES)
        self._progress, self._since_review = ProgressChecker(), 0.0
        self._follower: ManoeuvreFollower | None = None
        self._driven: list[Manoeuvre] = []  # of those that the planner has
        self._aim = GoalAim(goal, world, self._tolerances)
        self._edging = self._outcome = _PLANNING
        self._pivot = 0.0, 0.0  # that was last planned for
        self._look: Look | None = None
        self._refusal, self._lookout = NoRoute(""), Lookout(world)
        self._stalled, self._recoveries = False, 0
        world.planner.set_goal(goal)

    @property
    def finished(self) -> bool:
        return self._phases.state in ENDS

    @property
    def under_way(self) -> bool:
        return self._phases.state in (Phase.DRIVING, Phase.WAITING, Phase.MANOEUVRING)

    def progress(self, pose: Pose) -> Progress:
        route, place = None if self.finished else self._aim.route, pose[:2]
        distance = route.length(place) if route else math.dist(place, self._goal[:2])
        return self._outcome.concluding(Progress(distance, self._aim.passed, 0.0, self._recoveries))

    def time_left(self, pose: Pose, pace: Pace) -> float:
        if self._phases.state is Phase.SETTLING:
            return pace.to_rest
        route, goal = self._aim.route, self._goal
        way = route.ahead(pose[:2])[1:] if route else np.array([goal[:2]])
        if self._phases.state is Phase.ALIGNING:
            way = way[:0]
        driven = self._follower if self._phases.state is Phase.MANOEUVRING else None
        to_come = [one for one in self._world.planner.manoeuvres if one not in self._driven]
        return time_with(pace, pose, way, goal, driven, to_come)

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
            if goal[:3] != self._goal[:3]:
                self._aim.frame = GoalFrame(goal, self._world.localization, self._world.aligned)
                self._phases.fire(Event.CLEAR)
            self._goal, self._aim.last_stretch = goal, False
            self._aim.take_up(goal, self._tolerances)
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
            self._aim.route = None
            self._progress.set_back()
            self._world.planner.set_goal(self._goal)

    def covers(self, goal: Target, pose: Pose) -> bool:
        """Whether being sent this goal would change nothing."""
        still_there = self._phases.state is Phase.REACHED and self._aim.error(pose).within_tolerance
        still_there &= not self._aim.destination.short_by  # what was in the way may have gone
        return goal == self._goal and (still_there or not self.finished)

    def reconfigure(self) -> None:
        goal = target_for(self._tolerances, *self._goal[:3])._replace(course=self._goal.course)
        if goal != self._goal and not self.finished:
            self._goal, self._aim.route = goal, None
            self._world.planner.set_goal(goal)
        self._aim.take_up(self._goal, self._tolerances)

    def world_changed(self) -> None:
        if self._phases.fire(Event.NEW_MAP):
            self._progress, self._aim.route, self._outcome = ProgressChecker(), None, _PLANNING
            self._world.planner.set_goal(self._goal)

    def restart(self) -> None:
        self._phases.fire(Event.REPLAN)

    def decide(self, motion: Motion, elapsed: float) -> Decision:
        decision = self._decide(motion, elapsed)
        self._world.planner.manoeuvring = self._phases.state in _ON_ITS_OWN
        return decision

    def _decide(self, motion: Motion, elapsed: float) -> Decision:
        route, phases = self._world.planner.route, self._phases
        self._aim.last_stretch = route.final if isinstance(route, Route) else self._aim.last_stretch
        self._aim.frame.update(self._world.localization, self._world.aligned, elapsed)
        if phases.state in ENDS:
            return self._outcome
        if route is None:
            phases.fire(Event.REPLAN)
            return _STANDING if self._stalled else _PLANNING
        if phases.state is Phase.LOOKING:
            return self._look_on(motion, elapsed)
        if phases.state is Phase.MANOEUVRING and not _refuses_the_goal(route):
            return self._manoeuvre(motion, elapsed)
        stalled, self._stalled = self._stalled, False
        if isinstance(route, NoRoute):
            return self._without_route(route, motion, elapsed)
        phases.fire(Event.ROUTE)
        if (old := self._aim.route) is not None and old is not route:
            new, before = (self._aim.left(one, motion.measured) for one in (route, old))
            self._progress.route_changed(new - before)
        self._aim.follow(route)
        if phases.state is Phase.DRIVING and self._steerable:
            self._leave_the_route(motion, stalled)
        if phases.state is Phase.DRIVING and self._steerable:
            self._begin(self._lookout.into_a_bend(motion))
        self._since_review += elapsed
        if self._since_review >= _REVIEW:
            self._review(route, motion)

        match phases.state:
            case Phase.PLANNING:
                return _STANDING
            case Phase.DRIVING:
                return self._drive(motion)
            case Phase.MANOEUVRING:
                return self._manoeuvre(motion, 0.0)
            case Phase.EDGING:
                return self._edge(motion)
            case Phase.LOOKING:
                return self._look_on(motion, 0.0)
            case Phase.ALIGNING:
                return self._align(motion)
            case Phase.SETTLING:
                return self._settle(motion)
        return self._outcome

    @property
    def _tolerances(self) -> Goal:
        return self._own_tolerances or self._world.config.goal

    @property
    def _steerable(self) -> bool:
        """The printed algorithm makes only for the goal, so it cannot manoeuvre, edge or look."""
        return not self._world.config.method.as_printed

    def _without_route(self, refusal: NoRoute, motion: Motion, elapsed: float) -> Decision:
        if not motion.commanded and self._aim.error(motion.pose).within_tolerance:
            return self._arrive()
        if refusal.blockage is None:
            return self._end(Event.NO_ROUTE, Status.UNREACHABLE, refusal.reason, refusal.failure)
        self._phases.fire(Event.BLOCKED)
        # The nearest return flickers from scan to scan, and the reason should not.
        moved = math.dist(refusal.blockage, self._refusal.blockage or NOWHERE)
        if moved > _SAME_BLOCKAGE or refusal.by_choice != self._refusal.by_choice:
            self._refusal = refusal
        blockage = relative(self._world.aligned, (*refusal.blockage, 0.0))[:2]
        if self._begin(self._lookout.floor_or_wall(blockage, self._refusal.reason, motion)):
            return self._look_on(motion, 0.0)
        if refusal.by_choice:
            return Decision(HALT, Status.WAITING, self._refusal.reason, calm=True)
        if self.wait(elapsed, reason := self._refusal.reason):
            return self._outcome
        self._since_review += elapsed
        if not motion.commanded and self._since_review >= _REVIEW:
            self._since_review = 0.0
            self._begin(self._lookout.still_there(blockage, motion))
        return Decision(None, Status.WAITING, reason)

    def _begin(self, look: Look | None) -> bool:
        """Whether there is a look, and the present phase may be broken off for it."""
        if look is None or not self._phases.fire(Event.UNCHECKED):
            return False
        self._look = look
        self._recoveries += look.recovery
        return True

    def _look_on(self, motion: Motion, elapsed: float) -> Decision:
        assert self._look is not None
        self._progress.waited += elapsed
        order = self._look.step(motion, self._world.sensors.sensed, elapsed)
        if self._look.finished or self._progress.waited > self._world.config.goal.longest_wait:
            self._phases.fire(Event.CHECKED)
        return self._look.decision._replace(task=order)

    def _leave_the_route(self, motion: Motion, stalled: bool) -> None:
        """Where the planner has something else for the robot to do, or after a stall has not."""
        planner, robot = self._world.planner, self._world.config.robot
        if (found := planner.side_on) and motion.room < 0:
            speed = (
                min(CREEP, robot.max_speed) if found.forwards else -min(CREEP, robot.reverse_speed)
            )
            edging = Edging(speed, found.side, found.allowance, motion.pose)
            self._edging = Decision(edging, Status.RECOVERING, _EDGING)
            self._phases.fire(Event.SIDE_ON)
        elif ahead := next((one for one in planner.manoeuvres if one not in self._driven), None):
            if joins(ahead, compose(self._world.aligned, motion.lagged)):
                self._follower = ManoeuvreFollower(ahead, self._world.body.reach)
                self._driven = [ahead, *(one for one in self._driven if one in planner.manoeuvres)]
                self._aim.frame.by_scans |= ahead.end is End.AT_THE_STATION
                self._phases.fire(Event.TIGHT)
        elif stalled and self._world.unseen_blocks:  # which may be all that hems the robot in
            self._begin(Look.around(self._world.body))

    def _manoeuvre(self, motion: Motion, elapsed: float) -> Decision:
        assert (follower := self._follower) is not None
        order = follower.follow(motion, self._world.aligned, elapsed)
        if follower.finished and follower.manoeuvre.final:
            self._phases.fire(Event.ALIGNED)
        elif follower.finished:
            self._phases.fire(Event.CLEAR)
            if follower.manoeuvre.end is End.IN_THE_OPEN:
                self._world.planner.replan()
        elif follower.held_for > motion.patience and self._lookout.someone_near(motion):
            gave_up = self.wait(elapsed, _GIVING_WAY)
            waiting = Decision(order, Status.WAITING, _GIVING_WAY, cause=Cause.GIVING_WAY)
            return self._outcome if gave_up else waiting
        elif follower.held_for > motion.patience or follower.astray:
            return self._plan_a_pose()
        return self._aim.driving._replace(task=order, cause=Cause.TIGHT_SPACE)

    def _drive(self, motion: Motion) -> Decision:
        if motion.speed < STILL and self._aim.error(motion.pose).near:
            self._phases.fire(Event.NEAR_GOAL)
            self._aim.frame.hold()
            return self._align(motion)
        if self._goal.course and motion.speed > CREEP:  # its bends are not the robot's to choose
            return self._aim.driving._replace(calm=False)
        return self._aim.driving

    def _align(self, motion: Motion) -> Decision:
        error = self._aim.error(motion.pose)
        if error.distance > 1:
            return self._off_the_goal(motion)
        if self._aim.error(motion.resting).aligned(motion.turn_rate >= STILL):
            self._phases.fire(Event.ALIGNED)
            return _SETTLING
        yaw = motion.pose[2] + error.turn
        turning = self._aim.task._replace(yaw=yaw, speed=0.0, on_the_spot=1.0)
        return Decision(turning, Status.NAVIGATING, calm=True)

    def _settle(self, motion: Motion) -> Decision:
        if not motion.at_rest:
            return _SETTLING
        if all(self._aim.error(pose).arrived for pose in (motion.pose, motion.resting)):
            return self._arrive()
        return self._off_the_goal(motion)

    def _off_the_goal(self, motion: Motion) -> Decision:
        """The route leads back only if the robot can turn there, and stay where it is."""
        if any(motion.pivot) or (
            self._follower and self._follower.manoeuvre.end is not End.ON_THE_ROUTE
        ):
            return self._plan_a_pose()
        self._phases.fire(Event.OFF_GOAL)
        return self._aim.driving

    def _edge(self, motion: Motion) -> Decision:
        if motion.room < _EDGED_OUT:
            return self._edging
        return self._plan_a_pose()

    def _review(self, route: Route, motion: Motion) -> None:
        elapsed, self._since_review = self._since_review, 0.0
        left, phase = self._aim.left(route, motion.measured), self._phases.state
        turning = motion.turn_rate > min(motion.max_turn_rate / 2, _TURNING)
        counted = elapsed / _EDGING_PATIENCE if phase is Phase.EDGING else elapsed
        giving_way = motion.giving_way and phase is Phase.DRIVING
        if math.dist(motion.pivot, self._pivot) > _SAME_PIVOT:
            self._pivot = motion.pivot
            self._world.planner.replan()
        self._progress.update(left, motion, turning, 0.0 if giving_way else counted)
        if giving_way:
            self.wait(elapsed, _GIVING_WAY)
        elif self._progress.idle_for > (timeout := self._world.config.goal.progress_timeout):
            way = route.length(compose(self._world.aligned, motion.measured)[:2])
            reason = f"no progress for {timeout:g} s, with {way:.1f} m to go"
            self._end(Event.TIMED_OUT, Status.STUCK, reason)
        elif phase in _MAY_STALL and self._steerable and self._progress.stalled(motion, elapsed):
            self._get_going(motion)

    def _get_going(self, motion: Motion) -> None:
        """After a stall: look at the nearest obstacle and plan a pose, by turns."""
        if self._aim.last_stretch:
            self._aim.frame.stalled(motion.pose, self._tolerances.position_tolerance)
        if self._aim.error(motion.pose).arrived and self._phases.fire(Event.ALIGNED):
            return
        just_looked, self._look = self._look, None
        if just_looked or not self._begin(self._lookout.what_stalls_it(motion)):
            self._plan_a_pose()

    def _plan_a_pose(self) -> Decision:
        """A manoeuvre takes what time it needs. So it is the tries that are counted."""
        self._progress.tries += 1
        if self._progress.tries > _MOST_TRIES:
            return self._end(Event.TIMED_OUT, Status.STUCK, _NO_WAY_ON)
        self._recoveries, self._stalled, self._follower = self._recoveries + 1, True, None
        self._since_review = _REVIEW
        self._phases.fire(Event.REPLAN)
        self._world.planner.stalled()
        return _STANDING

    def _arrive(self) -> Decision:
        apart = self._aim.destination.short_by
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
