"""Having the robot do what was decided, and saying so if it does something else."""

from ..robot.edging import Edging
from ..robot.motion_controller import MotionController, Velocity
from ..robot.scene import Task
from .avoidance import Avoidance
from .behaviours.base import Decision
from .command import Status
from .sensors import Sensors

ZONES_PENDING = Decision(None, Status.PLANNING, "taking in the keep-out zones")

_INSIDE_MARGIN = Decision(None, Status.RECOVERING, "inside the safety margin: creeping out")
_UNCERTIFIED = Decision(None, Status.RECOVERING, "no plan is certified: too little room to stop")
_TOUCHED = Decision(None, Status.WAITING, "something that moves is right at the robot")


class Executor:
    def __init__(
        self, controller: MotionController, sensors: Sensors, avoidance: Avoidance
    ) -> None:
        self._controller, self._sensors, self._avoidance = controller, sensors, avoidance
        self._on_route: Task | None = None  # the last cycle's task, if it followed the route

    def restart(self) -> None:
        self._on_route = None

    def execute(self, decision: Decision, now: float, elapsed: float) -> Decision:
        controller, task = self._controller, decision.task
        carried, self._on_route = self._on_route, None
        if isinstance(task, Edging):
            controller.edge(now, elapsed, task)
            return decision
        if task is None and decision.status is Status.PLANNING and decision is not ZONES_PENDING:
            task = carried  # the old route carries the robot until the new one is ready
        sensing = self._sensors.sensed is not None
        if sensing and task is not None and self._avoidance.touched(now, controller.estimator.pose):
            task, decision = None, _TOUCHED
        if task is None:
            controller.stop(now, elapsed)
        elif isinstance(task, Velocity):
            self._avoidance.slow_at_corners(controller)
            controller.steer(now, elapsed, task)
        else:
            if not task.manual:
                self._on_route = task
                if sensing:
                    self._avoidance.update(now, task, controller)
            controller.drive(now, elapsed, task)
        executed, status = controller.result.executed, decision.status
        driving = status is Status.NAVIGATING or (task is not None and status is not Status.WAITING)
        if driving and not (executed.worst >= 0 and executed.psi_stop >= 0):
            return _INSIDE_MARGIN if controller.inside_margin else _UNCERTIFIED
        return decision
