"""The method's passes for the robot's closed-form model, with their stages joined.

A call from Python costs as much as most of the stages do. So the sequences of `Passes` are repeated
here in compiled code, and a test holds the two equal.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..control.integrator import Adjoint, Flow
from ..control.passes import Passes, Values, barrier_values, fill_gradients, pick_minima
from ..control.plan import Box, Plan, sample, update
from ..control.settings import Settings
from ..native import Indices, Matrix, Vector, in_cycle
from .barriers import Barriers, measure
from .cost import TrackingCost, cost_slopes
from .guide import Guide, update_guide
from .limits import Limits
from .plan_limits import limit
from .scene import MAP, ROUTE, SENSED, Layer, Reference, Task
from .unicycle import SPEED, TURN_RATE, Range, UnicycleIntegrator, integrate, integrate_adjoint

if TYPE_CHECKING:
    from .problem import RobotModel


class UnicyclePasses(Passes):
    model: "RobotModel"

    def __init__(self, model: "RobotModel", integrator: UnicycleIntegrator, settings: Settings):
        super().__init__(model, settings)
        self._tape = integrator.tape
        self._results = self._stretches, self.adjoint, self._sliding, self.gradients, self.drifts

    def _update(
        self,
        old: Matrix,
        rates: Vector,
        slide: float,
        plan: Plan,
        x: Sequence[float],
        last_control: Sequence[float],
        elapsed: float,
    ) -> None:
        model, settings = self.model, self.settings
        change = old, rates, settings.period, slide, self._no_box or model.box
        _joined_update(
            change, model.limits, settings.horizon, plan, x[SPEED], last_control[TURN_RATE], elapsed
        )

    def _predict(self, plan: Plan) -> Values:
        model, scene = self.model, self.model.scene
        robot = model.limits, model.box, model.body, scene.speed_limits
        fields = scene.layers[MAP], scene.layers[SENSED]
        return _joined_forward(plan, self.settings.horizon, robot, fields, self._tape, self.flow)

    def _differentiate(self, plan: Plan) -> float:
        model, scene = self.model, self.model.scene
        aim = scene.task, scene.layers[ROUTE], scene.reference, scene.time
        _joined_backward(
            plan, model.guide, aim, scene.speed_limits, self._tape, self.flow, self._results
        )
        return 0.0


@in_cycle
def _joined_update(
    change: tuple[Matrix, Vector, float, float, Box],
    limits: Limits,
    horizon: float,
    plan: Plan,
    speed: float,
    last_turn: float,
    elapsed: float,
) -> None:
    old, rates, period, slide, box = change
    update(old, rates, period, slide, box, plan.theta)
    limit(limits, horizon, plan, speed, last_turn, elapsed)


@in_cycle
def _joined_forward(
    plan: Plan,
    horizon: float,
    robot: tuple[Limits, Box, Barriers, Range],
    fields: tuple[Layer, Layer],
    tape: Matrix,
    flow: Flow,
) -> Values:
    (limits, box, body, speed_limits), (mapped, sensed) = robot, fields
    sample(plan, horizon, flow.times, flow.controls)
    integrate(flow, speed_limits, limits.response_time, tape)
    measure(body, limits, mapped, sensed, flow)
    return barrier_values(flow, plan.theta, box)


@in_cycle
def _joined_backward(
    plan: Plan,
    guide: Guide,
    aim: tuple[Task, Layer, Reference, float],
    speed_limits: Range,
    tape: Matrix,
    flow: Flow,
    results: tuple[Indices, Adjoint, float, Matrix, Vector],
) -> None:
    (task, route, reference, now), limits, horizon = aim, guide.limits, guide.horizon
    stretches, adjoint, sliding, gradients, drifts = results
    pick_minima(flow, stretches, adjoint)
    exact = update_guide(guide, task, route, reference, now, flow)
    cost_slopes(TrackingCost(limits, horizon), flow, guide.wanted, exact, adjoint)
    integrate_adjoint(flow, speed_limits, limits.response_time, tape, adjoint)
    fill_gradients(plan, horizon, sliding, adjoint, gradients, drifts)
