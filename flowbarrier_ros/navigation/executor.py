"""Having the robot do what was decided, and saying so if it does something else."""

from ..causes import Cause
from ..command import Status
from ..robot.edging import Edging
from ..robot.motion_controller import MotionController
from ..robot.task import Curve, Environment, Task, Velocity
from .behaviours.base import Decision
from .blind_spots import BlindSpots
from .waiver import Waiver
from .world_model import WorldModel
from .yielding.giving_way import GivingWay

_INSIDE_MARGIN = Decision(None, Status.RECOVERING, "inside the safety margin: creeping out")
_UNCERTIFIED = Decision(None, Status.RECOVERING, "no plan is certified: too little room to stop")
_TOUCHED = Decision(
    None, Status.WAITING, "something that moves is right at the robot", cause=Cause.GIVING_WAY
)


class Executor:
    def __init__(
        self,
        controller: MotionController,
        world: WorldModel,
        giving_way: GivingWay,
        blind_spots: BlindSpots,
    ) -> None:
        self._controller, self._world = controller, world
        self._giving_way, self._blind_spots = giving_way, blind_spots
        self._on_route: Task | None = None  # the last cycle's task, if it followed the route
        self._waived: tuple[Waiver, Environment, Environment] | None = None  # from and to

    def restart(self) -> None:
        self._on_route = None

    def execute(self, decision: Decision, now: float, elapsed: float) -> Decision:
        controller, task, waiver = self._controller, decision.task, decision.waiver
        carried, self._on_route = self._on_route, None
        if task is None and decision.status is Status.PLANNING and not decision.must_stand:
            task = carried  # the old route carries the robot until the new one is ready
        giving_way, sensing = self._giving_way, self._world.sensors.sensed is not None
        if sensing and task is not None and giving_way.touched(now, controller.estimator.pose):
            task, decision = None, _TOUCHED
        if isinstance(task, Velocity | Curve):
            self._blind_spots.slow_down(controller)
        elif isinstance(task, Task) and not task.on_the_spot:
            self._on_route = task
            if sensing:
                self._blind_spots.slow_down(controller)
                giving_way.update(now, task, controller)
        calm = decision.calm and not (self._on_route and giving_way.urgent(now))
        environment = self._environment(waiver)
        certificate = controller.step(now, elapsed, environment, task, giving_way.reference, calm)
        moving = task is not None and decision.status is not Status.WAITING
        driving = decision.status is Status.NAVIGATING or (moving and not isinstance(task, Edging))
        if driving and not certificate.holds:
            return _INSIDE_MARGIN if certificate.inside_margin else _UNCERTIFIED
        return decision

    def _environment(self, waiver: Waiver | None) -> Environment:
        whole, last = self._world.environment, self._waived
        if waiver is None:
            return whole
        if last is None or last[0] is not waiver or last[1] is not whole:
            last = self._waived = waiver, whole, waiver.applied(whole)
        return last[2]
