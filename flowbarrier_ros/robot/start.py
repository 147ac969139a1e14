"""The state from which a cycle's flow starts."""

import math

from ..base.estimator import State
from ..base.response import Response
from .dynamics import Range


def start_of_flow(
    predicted: State, response: Response, lag: float, command: Range, speeds: Range, period: float
) -> tuple[list[float], Range]:
    """x, and the range of its commanded speed, both as true motion.

    `predicted` is the base's state when the next command takes effect, `command` has its speed and
    the last turn rate, and `speeds` is the range of the commands. The `lag` is the flow's.
    """
    (x, y, yaw, v, w), (speed, turn) = predicted, response.axes
    s, low, high = speed.gain * command[0], speed.gain * speeds[0], speed.gain * speeds[1]
    # A command that is held for a period acts like a ramp that is half a period late.
    x, y = x + s * period / 2 * math.cos(yaw), y + s * period / 2 * math.sin(yaw)
    if speed.fall < math.inf:
        # A base that brakes as hard as it can is planned for from its speed, not its command.
        rolling = math.copysign(max(abs(v) - speed.gain * speed.fall * lag, 0.0), v)
        if rolling and s / rolling < 1:
            s, low, high = rolling, min(low, rolling), max(high, rolling)
    if turn.fall < math.inf:  # it turns beyond its command while its ramp catches up
        gap, slowing = w - turn.gain * command[1], turn.gain * turn.fall
        yaw += math.copysign(max(abs(gap) - slowing * lag, 0.0) ** 2 / (2 * slowing), gap)
    return [x, y, s, yaw, v if lag else s, w], (low, high)
