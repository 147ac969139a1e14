"""Who drives the robot, and what they ask of it."""

import numpy as np

from ..causes import Cause
from ..command import Status
from ..robot.motion_controller import MotionController
from .behaviour_server import BehaviourServer
from .behaviours.base import STILL, Decision, Motion
from .behaviours.guard import Guard
from .blind_spots import BlindSpots
from .outline_check import OutlineCheck
from .pace import Pace
from .sight_limits import within_sight
from .speed_limits import SpeedLimits
from .world_model import WorldModel
from .yielding.giving_way import GivingWay
from .yielding.right_of_way import Stance

IDLE = Decision(None, Status.IDLE)

_DISABLED = Decision(None, Status.DISABLED, "disabled: enable it to drive again")
_ZONES_PENDING = Decision(None, Status.PLANNING, "taking in the keep-out zones", must_stand=True)


class Supervisor:
    """Guard mode goes before a goal."""

    def __init__(
        self, world: WorldModel, controller: MotionController, giving_way: GivingWay
    ) -> None:
        self._world, self._controller, self._giving_way = world, controller, giving_way
        self.behaviours = BehaviourServer(world, controller)
        self.guard = Guard(world, controller)
        self.speed_limits = SpeedLimits()
        self.blind_spots = BlindSpots(world)
        self._outline = OutlineCheck(world)
        self.enabled = True

    @property
    def has_goal(self) -> bool:
        behaviour = self.behaviours.behaviour
        return behaviour is not None and not behaviour.finished

    @property
    def wants_to_move(self) -> bool:
        return self.enabled and (self.guard.driving or self.has_goal)

    @property
    def pace(self) -> Pace:
        controller, limits = self._controller, self.speed_limits
        top, output = controller.output.robot.max_speed, controller.output
        sight = controller.bounds.forwards if controller.bounds.cause is Cause.LIMITED_VIEW else top

        def top_speeds(points: np.ndarray) -> np.ndarray:
            return np.asarray(np.minimum(limits.at(points, top), sight))

        calm = controller.calm._replace(max_turn_rate=output.robot.max_turn_rate)  # before limits
        return Pace(calm, top_speeds, controller.reach, abs(output.linear), output.angular)

    def tick(self, now: float, callers_time: float, elapsed: float) -> None:
        self.behaviours.tick(elapsed)
        self.guard.tick(now, callers_time, self.has_goal)

    def decide(
        self, now: float, elapsed: float, located: bool, halt: Decision | None, problem: str
    ) -> Decision:
        """A `halt` goes before all else. A `problem` is one with the inputs."""
        world, controller = self._world, self._controller
        pose, moving = controller.estimator.pose, abs(controller.output.linear) > STILL
        world.update_plans(now, pose if located else None, moving, controller.monitor.pivot.place)
        bounds = self.speed_limits.bounds(now, controller, world.aligned)
        if (sensed := world.sensors.sensed) is not None:
            behaviour = self.behaviours.behaviour
            asked = self.guard.in_charge or (behaviour is not None and behaviour.literal)
            bounds = within_sight(bounds, sensed.coverage, controller, world.config, asked)
        controller.bounds = bounds
        return halt or self._objection(now, problem) or self._ask_driver(now, elapsed)

    def _objection(self, now: float, problem: str) -> Decision | None:
        world = self._world
        if not self.enabled:
            return _DISABLED
        asked = self.behaviours.behaviour is not None or self.guard.driving
        if asked and not (problem or world.sensors.present or world.planner.map):
            problem = "no map and no scan yet: set map_file, or publish on map or scan"
        if problem:
            return Decision(None, Status.STALE, problem)
        if world.planner.zones_pending and self.wants_to_move:
            return _ZONES_PENDING
        return self._outline.objection(now, self._controller.estimator.pose)

    def _ask_driver(self, now: float, elapsed: float) -> Decision:
        if self.guard.in_charge:
            return self.guard.decide(self._motion(now), self.has_goal)
        right = self._giving_way.right_of_way
        if not self.has_goal:
            right.start_afresh()
        if (behaviour := self.behaviours.behaviour) is None:
            return IDLE
        motion = self._motion(now)
        decision = behaviour.decide(motion, elapsed)
        right.watch(motion.pose[:2], elapsed, motion.giving_way or decision.held_up, decision.way)
        return decision

    def _motion(self, now: float) -> Motion:
        controller, estimator = self._controller, self._controller.estimator
        output, by_poses = controller.output, controller.monitor.velocities
        state, gentle = estimator.predict(now), controller.gentle
        lagged, right = estimator.lagged(state), self._giving_way.right_of_way
        return Motion(
            pose=state[:3],
            speed=max(abs(output.linear), abs(estimator.speed), by_poses[0]),
            turn_rate=max(abs(output.angular), abs(estimator.turn_rate), by_poses[1]),
            commanded=not controller.at_rest or estimator.on_the_way,
            room=controller.certificate.executed.h_s,
            measured=estimator.pose,
            resting=estimator.coasted(lagged, state[4], gentle.max_turn_acceleration),
            lagged=lagged,
            limits=gentle,
            max_turn_rate=controller.limits.max_turn_rate,
            pivot=controller.monitor.pivot.place,
            giving_way=self._giving_way.active(now),
            stand_off=right.stand_off if right.stance is Stance.MAKING_WAY else None,
            blind_bend=self.blind_spots.bend,
            refused=controller.certificate.refused,
        )
