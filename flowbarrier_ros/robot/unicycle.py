"""The differential-drive model, and its integrator in closed form.

The state is (q_x, q_y, s, ϑ) and the control is (ṡ, commanded turn rate). The commanded speed
is s clipped to the speed limits, so no plan can break them and they need no rows in the QP.
With a response time λ > 0 the state goes on with the true speed and turn rate (v, w), each of
which follows its command as ẏ = (command - y) / λ.
"""

import math

import numpy as np

from ..control.integrator import Adjoint, Flow, Integrator, step_of
from ..native import Matrix, clipped, inlined, stage
from .scene import Scene

X, Y, SPEED, HEADING, TRUE_SPEED, TRUE_TURN_RATE = range(6)  # the state
ACCELERATION, TURN_RATE = range(2)  # the control

# The tape has a row for each sample: of the step from it, and whether its speed is within limits.
_LENGTH, _COS, _SIN, _FREE = _TAPE = range(4)

Range = tuple[float, float]


class UnicycleIntegrator(Integrator):
    """The model is feed-forward (u -> s -> v, ϑ -> q), so both passes are running sums.

    Heading and lag are exact; each step of the position is an arc's length along its middle
    heading, which is accurate to second order.
    """

    def __init__(self, scene: Scene, lag: float, samples: int) -> None:
        """The `lag` may be changed later, but not to or from zero."""
        self._scene, self.lag, self.tape = scene, lag, np.zeros((samples + 1, len(_TAPE)))

    def forward(self, flow: Flow) -> None:
        integrate(flow, self._scene.speed_limits, self.lag, self.tape)

    def backward(self, flow: Flow, adjoint: Adjoint) -> None:
        integrate_adjoint(flow, self._scene.speed_limits, self.lag, self.tape, adjoint)


@inlined
def _lag_weights(step: float, lag: float) -> tuple[float, float, float]:
    """Under a command that runs from c₀ to c₁, y becomes keep y + early c₀ + late c₁."""
    if not lag:
        return 0.0, 0.0, 0.0
    keep, late = math.exp(-step / lag), 1 + math.expm1(-step / lag) * lag / max(step, 1e-12)
    return keep, 1 - keep - late, late


@inlined
def _dynamics(flow: Flow, at: int, speed_limits: Range, lag: float) -> tuple[float, ...]:
    _, _, s, heading, v, w = _row(flow.states, at)
    speed, turn_rate = clipped(s, speed_limits[0], speed_limits[1]), flow.controls[at, TURN_RATE]
    follow_v, follow_w = ((speed - v) / lag, (turn_rate - w) / lag) if lag else (0.0, 0.0)
    v, w = (v, w) if lag else (speed, turn_rate)
    along = v * math.cos(heading), v * math.sin(heading)
    return along[0], along[1], flow.controls[at, ACCELERATION], w, follow_v, follow_w


@inlined
def _row(states: Matrix, at: int) -> tuple[float, ...]:
    """All six entries, with zeros for those that a base without lag has not."""
    lagged = states.shape[1] > TRUE_SPEED
    v, w = (states[at, TRUE_SPEED], states[at, TRUE_TURN_RATE]) if lagged else (0.0, 0.0)
    return states[at, X], states[at, Y], states[at, SPEED], states[at, HEADING], v, w


@inlined
def _set_row(states: Matrix, at: int, values: tuple[float, ...]) -> None:
    for state in range(states.shape[1]):
        states[at, state] = values[state]


@inlined
def _velocities(flow: Flow, speed_limits: Range, lag: float, adjoint: Adjoint) -> None:
    for row, at in enumerate(adjoint.samples):
        _set_row(adjoint.velocities, row, _dynamics(flow, at, speed_limits, lag))
    at_start = adjoint.at_start
    at_start[ACCELERATION, SPEED] = 1.0
    at_start[TURN_RATE, TRUE_TURN_RATE if lag else HEADING] = 1 / lag if lag else 1.0
    _set_row(at_start, -1, _dynamics(flow, 0, speed_limits, lag))


@stage
def integrate(flow: Flow, speed_limits: Range, lag: float, tape: Matrix) -> None:
    states, controls, step, (low, high) = flow.states, flow.controls, step_of(flow), speed_limits
    (keep, early, late), half = _lag_weights(step, lag), step / 2
    x, y, s, heading = states[0, X], states[0, Y], states[0, SPEED], states[0, HEADING]
    v, w = (states[0, TRUE_SPEED], states[0, TRUE_TURN_RATE]) if lag else (0.0, 0.0)
    v0 = clipped(s, low, high)
    tape[0, _FREE] = v0 == s
    for at in range(1, len(states)):
        s += half * (controls[at - 1, ACCELERATION] + controls[at, ACCELERATION])
        v1, w0, w1 = clipped(s, low, high), controls[at - 1, TURN_RATE], controls[at, TURN_RATE]
        length, turn = half * (v0 + v1), half * (w0 + w1)
        if lag:
            next_v, next_w = keep * v + early * v0 + late * v1, keep * w + early * w0 + late * w1
            length, turn = length - lag * (next_v - v), turn - lag * (next_w - w)
            states[at, TRUE_SPEED], states[at, TRUE_TURN_RATE] = v, w = next_v, next_w
        cos, sin = math.cos(heading + turn / 2), math.sin(heading + turn / 2)
        x, y, heading, v0 = x + length * cos, y + length * sin, heading + turn, v1
        states[at, X], states[at, Y], states[at, SPEED], states[at, HEADING] = x, y, s, heading
        tape[at - 1, _LENGTH], tape[at - 1, _COS], tape[at - 1, _SIN] = length, cos, sin
        tape[at, _FREE] = v1 == s


@stage
def integrate_adjoint(
    flow: Flow, speed_limits: Range, lag: float, tape: Matrix, adjoint: Adjoint
) -> None:
    """d_a is the costate of a: how a functional changes with it."""
    samples, slopes, running, _, by_x, by_controls, _, _ = adjoint
    (keep, early, late), half = _lag_weights(step_of(flow), lag), step_of(flow) / 2
    _velocities(flow, speed_limits, lag, adjoint)
    for row in range(len(by_x)):
        throughout = row == len(samples)
        last = len(tape) - 1 if throughout else samples[row]
        d_x, d_y, d_s, d_heading, d_v, d_w = (
            _row(running, last) if throughout else _row(slopes, row)
        )
        # What each step's start adds to the control that it shares with the end of the one before.
        owed_acceleration = owed_turn = 0.0
        for at in range(last - 1, -1, -1):
            cos, sin = tape[at, _COS], tape[at, _SIN]
            d_length, d_middle = cos * d_x + sin * d_y, tape[at, _LENGTH] * (cos * d_y - sin * d_x)
            d_turn = d_heading + d_middle / 2
            d_v0 = d_v1 = half * d_length
            d_w0 = d_w1 = half * d_turn
            if lag:
                d_next_v, d_next_w = d_v - lag * d_length, d_w - lag * d_turn
                d_v, d_w = keep * d_next_v + lag * d_length, keep * d_next_w + lag * d_turn
                d_v0, d_w0 = d_v0 + early * d_next_v, d_w0 + early * d_next_w
                d_v1, d_w1 = d_v1 + late * d_next_v, d_w1 + late * d_next_w
            d_s += tape[at + 1, _FREE] * d_v1
            by_controls[row, at + 1, ACCELERATION] = owed_acceleration + half * d_s
            by_controls[row, at + 1, TURN_RATE] = owed_turn + d_w1
            owed_acceleration, owed_turn = half * d_s, d_w0
            d_s, d_heading = d_s + tape[at, _FREE] * d_v0, d_heading + d_middle
            if throughout:
                seed = _row(running, at)
                d_x, d_y, d_s = d_x + seed[X], d_y + seed[Y], d_s + seed[SPEED]
                d_heading += seed[HEADING]
                d_v, d_w = d_v + seed[TRUE_SPEED], d_w + seed[TRUE_TURN_RATE]
        by_controls[row, 0, ACCELERATION] = owed_acceleration
        by_controls[row, 0, TURN_RATE] = owed_turn
        _set_row(by_x, row, (d_x, d_y, d_s, d_heading, d_v, d_w))
