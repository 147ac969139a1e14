"""Where the robot will be when the next command takes effect.

A model of the base without its delay is driven by the same commands as the base. The real robot
is where that model was one delay ago, so the model's motion since then, added to the measured
pose, covers both the odometry's age and the commands still on their way (a Smith predictor).
"""

import math
from bisect import bisect_right

import numpy as np

from ..geometry.pose import Pose, compose, relative
from ..native import clipped, flushed, in_cycle, inlined
from .deadband import least_spin
from .response import ROLLING, Response, follow

# x, y, yaw, speed, turn rate
State = tuple[float, float, float, float, float]

_SMOOTHING = 0.08  # s; a milliradian of noise swings the far end of the flow by a centimetre
_TRUST = 0.012  # m and rad: the estimate is never further than this from the last measurement
_HISTORY = 15.0  # s; longer than any odometry timeout and delay together
_MOST_COMMANDS, _DROPPED = 32768, 16  # kept at most, and dropped at a time
_REPLAYED = 3.0  # s of commands that are run again through a new model


class Estimator:
    def __init__(self, response: Response) -> None:
        self._take(response)
        self._times: list[float] = []
        self._commands: list[tuple[float, float]] = []
        self._history: list[tuple[State, float, float]] = []  # and what it then made for
        self._last_moved = -math.inf  # until when a command to move was in force
        self.stamp = -math.inf
        self.pose: Pose = (0.0, 0.0, 0.0)  # smoothed, at `stamp`; the yaw is continuous
        self._model_then: State = (0.0,) * 5
        self._surplus = 0.0, 0.0  # measured velocities less the model's
        self._model_now: State = (0.0,) * 5
        self._predicted: tuple[float, State] | None = None
        self.speed = self.turn_rate = 0.0  # as measured, smoothed
        self.extra_lag = 0.0  # s for which the base may keep those, beyond what its model says

    def restart(self, time: float, speed: float, turn_rate: float) -> None:
        """Forget past commands: take the base to have held these velocities all along."""
        self._times, self._history = [time], [((0.0, 0.0, 0.0, speed, turn_rate), speed, turn_rate)]
        self._commands = [(speed / self.response.speed.gain, turn_rate / self.response.turn.gain)]
        self._model_then = self._model(self.stamp - self._delay if self.stamp > -math.inf else time)
        self._surplus, self._predicted = (0.0, 0.0), None

    def adopt(self, response: Response) -> None:
        """Go on with another model, as if it had been in use for the last few seconds."""
        self._take(response)
        times, history = self._times, self._history
        first = max(bisect_right(times, times[-1] - _REPLAYED) - 1, 0)
        state = history[first][0]
        for index in range(first, len(times)):
            if index > first:
                state = self._advance(history[index - 1], times[index] - times[index - 1])
            history[index] = state, *self._targets(*self._commands[index])
        self._model_then = self._model(self.stamp - self._delay)
        self._surplus, self._predicted = (0.0, 0.0), None

    def measure(self, stamp: float, pose: Pose, twist: tuple[float, float] | None) -> None:
        """Take in odometry that is newer than the last. A jump in it moves the pose, no more."""
        model = self._model(stamp - self._delay)
        speed, turn_rate = twist or model[3:]
        keep = math.exp((self.stamp - stamp) / _SMOOTHING)
        if self.stamp > -math.inf:
            pose = _smoothed(self.pose, self._model_then, model, pose, keep)
        self._predicted = None
        self.speed = flushed(keep * self.speed + (1 - keep) * speed)
        self.turn_rate = flushed(keep * self.turn_rate + (1 - keep) * turn_rate)
        if self._lag or self.extra_lag:
            fast = keep * keep
            self._surplus = (
                flushed(fast * self._surplus[0] + (1 - fast) * (speed - model[3])),
                flushed(fast * self._surplus[1] + (1 - fast) * (turn_rate - model[4])),
            )
        else:
            self._surplus = speed - model[3], turn_rate - model[4]
        self.stamp, self.pose, self._model_then = stamp, pose, model

    def predict(self, time: float) -> State:
        """The state at which a command given at `time` starts to act."""
        if self._predicted is not None and self._predicted[0] == time:
            return self._predicted[1]
        if time - self.stamp + self._delay < 1e-9 and self._prompt and not self.extra_lag:
            self._model_now = self._model_then  # nothing to carry forward
            return self.pose + self._model_then[3:]
        self._model_now = now = self._model(time)
        x, y, yaw = relative(self._model_then, now)
        speed, turn_rate = now[3:]
        if lag := self._lag + self.extra_lag:
            fade = math.exp((self.stamp - self._delay - time) / lag)
            x += self._surplus[0] * lag * (1 - fade)
            yaw += self._surplus[1] * lag * (1 - fade)
            speed += self._surplus[0] * fade
            turn_rate += self._surplus[1] * fade
        self._predicted = time, (*compose(self.pose, (x, y, yaw)), speed, turn_rate)
        return self._predicted[1]

    def lagged(self, state: State) -> Pose:
        """Where the base's response time carries it from this state with no further command."""
        return advance(state, *state[3:], self._lag, 0.0)[:3] if self._lag else state[:3]

    def coasted(self, lagged: Pose, turn_rate: float, turn_braking: float) -> Pose:
        """That pose after the ramp of its turn rate too, in rad/s². Inside a deadband, only the
        base's own ramp counts."""
        (x, y, yaw), turn = lagged, self.response.turn
        least = min(least_spin(turn), abs(turn_rate))
        ramps = (turn_rate**2 - least**2) / turn_braking + least**2 / (turn.gain * turn.fall)
        return x, y, yaw + math.copysign(ramps / 2, turn_rate)

    def record(self, time: float, linear: float, angular: float) -> None:
        """Note the command given at the `time` of the last `predict`."""
        if linear or angular or any(self._commands[-1]):
            self._last_moved = time
        self._times.append(time)
        self._commands.append((linear, angular))
        if not self._plain:
            linear, angular = self._targets(linear, angular)
        self._history.append((self._model_now, linear, angular))
        if len(self._times) > _DROPPED and (
            self._times[_DROPPED] < time - _HISTORY or len(self._times) > _MOST_COMMANDS
        ):
            del self._times[:_DROPPED], self._commands[:_DROPPED], self._history[:_DROPPED]

    def pose_at(self, time: float) -> Pose:
        """The real robot's pose at a recent time."""
        model = self._model(time - self._delay)
        return compose(self.pose, relative(self._model_then, model))

    @property
    def on_the_way(self) -> bool:
        """Whether a command to move has yet to show in the odometry."""
        return self._delay > 0 and self._last_moved > self.stamp - self._delay

    def expected(self, stamp: float) -> State:
        """What the odometry should say of this time. Only changes of its pose mean anything."""
        return self._model(stamp - self._delay)

    def commands(self, since: float) -> tuple[np.ndarray, np.ndarray]:
        """Times and commands, beginning with the one that was in force then."""
        first = max(bisect_right(self._times, since) - 1, 0)
        return np.maximum(self._times[first:], since), np.array(self._commands[first:])

    def _targets(self, linear: float, angular: float) -> tuple[float, float]:
        """The velocities that a command brings in the end."""
        speed, turn = self.response.axes
        linear = speed.target(linear, False)
        return speed.gain * linear, turn.gain * turn.target(angular, abs(linear) < ROLLING)

    def _take(self, response: Response) -> None:
        self.response, (self._delay, self._lag, speed, turn) = response, response
        self._plain = response == Response(self._delay, self._lag)
        self._bounds = [(axis.gain * axis.rise, axis.gain * axis.fall) for axis in (speed, turn)]
        self.ramps = min(speed.rise, speed.fall, turn.rise, turn.fall) < math.inf
        self._prompt = not (self._lag or self.ramps)

    def _model(self, time: float) -> State:
        index = -1 if time >= self._times[-1] else max(bisect_right(self._times, time) - 1, 0)
        return self._advance(self._history[index], time - self._times[index])

    def _advance(self, entry: tuple[State, float, float], time: float) -> State:
        if not self.ramps or time < 0:
            return _advanced(entry, time, self._lag)
        state, linear, angular = entry
        length, linear = follow(state[3], linear, time, self._lag, *self._bounds[0])
        turn, angular = follow(state[4], angular, time, self._lag, *self._bounds[1])
        return *advance(state, length, turn, 1.0, 0.0)[:3], flushed(linear), flushed(angular)


@inlined
def advance(state: State, linear: float, angular: float, time: float, lag: float) -> State:
    """A base with first-order lag, `time` after it was given a command."""
    x, y, yaw, speed, turn_rate = state
    length, turn = linear * time, angular * time
    if lag and time >= 0:
        fade = math.exp(-time / lag)
        length += (speed - linear) * lag * (1 - fade)
        turn += (turn_rate - angular) * lag * (1 - fade)
        linear += flushed((speed - linear) * fade)
        angular += flushed((turn_rate - angular) * fade)
    if flushed(turn):
        length *= math.sin(turn / 2) / (turn / 2)
    middle = yaw + turn / 2
    return x + length * math.cos(middle), y + length * math.sin(middle), yaw + turn, linear, angular


@in_cycle
def _advanced(entry: tuple[State, float, float], time: float, lag: float) -> State:
    return advance(entry[0], entry[1], entry[2], time, lag)


@in_cycle
def _smoothed(last: Pose, then: State, now: State, measured: Pose, keep: float) -> Pose:
    """The measured pose, drawn towards the `last` one moved on as the model has since `then`."""
    cos, sin = math.cos(last[2] - then[2]), math.sin(last[2] - then[2])
    dx = last[0] + cos * (now[0] - then[0]) - sin * (now[1] - then[1]) - measured[0]
    dy = last[1] + sin * (now[0] - then[0]) + cos * (now[1] - then[1]) - measured[1]
    yaw = last[2] + (now[2] - then[2])
    continuous = measured[2] + 2 * math.pi * np.rint((yaw - measured[2]) / (2 * math.pi))
    off, turn = math.sqrt(dx**2 + dy**2), clipped(keep * (yaw - continuous), -_TRUST, _TRUST)
    share = min(keep, _TRUST / off) if flushed(off) else 0.0
    return measured[0] + share * dx, measured[1] + share * dy, flushed(continuous + turn)
