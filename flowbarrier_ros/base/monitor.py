"""Comparing what the base does with what its model says, and refitting the model."""

import math
from typing import NamedTuple

from ..config import Config
from ..geometry.pose import Pose, wrap
from .capability import Capability
from .estimator import Estimator, State
from .identification.advice import Advice
from .identification.online import Learner, Submit
from .limits import LAG_DOUBT, Limits
from .odometry_track import OdometryTrack, Pair, Sample, progress
from .response import Response
from .trust import Trust

_WINDOW = 0.5  # s over which the base and its model are compared
_LONGEST_GAP = 2.0  # s between samples
# What a sound base may be off by in that time:
_ALWAYS = 0.004, 0.008  # m and rad
_SLIP = 0.06  # of its motion
_VEER = 0.04  # rad a metre
_SKID = 0.1  # m to the side in each radian, since a skid-steer does not turn about its middle
_TIMING = 0.015  # s, times its change of velocity

_LEVERS, _UNITS = (1.0, 0.4), ("m", "rad")  # m by which a metre counts, and a radian
_MOVING = 0.02  # m/s and rad/s together
_JUMP = 0.03  # m or rad beyond all that the base could have moved
_JUMP_ERROR = 0.05  # m that a jump counts for


class _Errors(NamedTuple):
    excess: float  # m beyond what is allowed
    astray: float  # m of that which the base was not told to move
    worth_a_fit: bool


class BaseMonitor:
    def __init__(self, config: Config, estimator: Estimator, trust: Trust, submit: Submit) -> None:
        robot = config.robot
        self._estimator, self._fastest = estimator, (robot.max_speed, robot.max_turn_rate)
        self.track, self._learner = OdometryTrack(), Learner(estimator.response, submit)
        self._blind_until = -math.inf
        self.trust, self.capability = trust, Capability(Limits.of(robot))
        self.advice = Advice(config)
        self.velocities: Pair = (0.0, 0.0)  # their sizes by the poses, where twists are no use

    @property
    def response(self) -> Response:
        """The model in use."""
        return self._estimator.response

    @property
    def settled(self) -> Response:
        return self._learner.settled

    def reconfigure(self, config: Config) -> None:
        self._fastest = config.robot.max_speed, config.robot.max_turn_rate
        self.advice = Advice(config)

    def forget(self) -> None:
        """What the base has done until now was not ours, or cannot be timed."""
        self.track.forget()
        self._learner.abandon()
        self.advice.update(self._learner.settled)
        self.velocities = 0.0, 0.0

    def interrupt(self, time: float) -> None:
        """What the base did in a gap of the clock is unknown, and so is how it goes on."""
        self.forget()
        self._blind_until = time + _WINDOW + 2 * self.response.trailing

    def measure(self, stamp: float, pose: Pose, speed: float, turn_rate: float) -> bool:
        """Pass odometry on to the estimator. True if the trust or the model may have changed."""
        track, estimator = self.track, self._estimator
        if stamp > estimator.stamp + _LONGEST_GAP:
            self.forget()
        estimator.measure(stamp, pose, (speed, turn_rate) if track.twists_agree else None)
        if stamp < self._blind_until:
            return False
        if not track.add(stamp, pose, speed, turn_rate) or len(track.samples) < 2:
            return False
        self._judge(track.samples[-2], track.samples[-1])
        found, self._learner.found = self._learner.found, None
        if found is not None and found != estimator.response:
            self._adopt(found)
        self.advice.update(self._learner.settled)
        return True

    def _adopt(self, found: Response) -> None:
        for axis, bound in enumerate((found.speed.fall, found.turn.rise)):
            self.capability.fall_short(axis, bound)
        if not found.close_to(self.response):
            self.trust.model_changed()
        self._estimator.adopt(found)

    def _judge(self, before: Sample, last: Sample) -> None:
        track, gap, noise = self.track, last.stamp - before.stamp, self.track.noise
        model = self._estimator.expected(last.stamp)
        told = progress(self._estimator.expected(before.stamp), model)
        done = progress(before.pose, last.pose)
        way, turn = done[0] - told[0], wrap(done[2] - told[2])
        track.note_error((way, turn))
        if noise is None:
            return
        most = [2 * self._fastest[axis] * gap + noise[axis] + _JUMP for axis in (0, 1)]
        if math.hypot(way, done[1]) > most[0] or abs(turn) > most[1]:
            self.trust.evidence = "its pose jumps"
            self.forget()
            return self.trust.weigh(_JUMP_ERROR, _JUMP_ERROR, gap, moving=True)
        first = track.before(_WINDOW)
        track.check_twists(first, noise)
        errors = self._errors(first, last, model, noise)
        moving = abs(model[3]) + abs(model[4]) > _MOVING
        self.trust.weigh(errors.excess, errors.astray * gap / _WINDOW, gap, moving)
        if abs(last.by_pose[0] - first.by_pose[0]) > noise[0] + _ALWAYS[0]:
            self.trust.remember_delay(self.response, gap)
        self.capability.update(track, noise, self._estimator)
        self._learner.update(errors.worth_a_fit, track, self._estimator)
        self.velocities = (0.0, 0.0) if track.twists_agree else self._by_poses(noise)

    def _errors(self, first: Sample, last: Sample, model: State, noise: Pair) -> _Errors:
        then = self._estimator.expected(first.stamp)
        told, done = progress(then, model), progress(first.pose, last.pose)
        slid = abs(done[1] - told[1])
        allowed = noise[0] + _ALWAYS[0] + 2 * _SLIP * abs(told[0]) + _SKID * abs(done[2])
        error = astray = max(slid - allowed, 0.0)
        if error:
            self.trust.evidence = f"it slid {slid:.2f} m to the side"
        worth_a_fit = False
        for axis, (wanted, moved) in enumerate(zip(told[::2], done[::2], strict=True)):
            changed = abs(model[3 + axis] - then[3 + axis])
            excess = abs(wrap(moved - wanted)) - noise[axis]
            if self.track.twists_agree and noise[axis] > _ALWAYS[axis]:
                by_twist = last.by_twist[axis] - first.by_twist[axis]
                blur = changed * (last.stamp - self.track.samples[-2].stamp) / 2 + _ALWAYS[axis]
                excess = max(excess, abs(wrap(by_twist - wanted)) - blur)
            excess -= _ALWAYS[axis] + _SLIP * abs(wanted) + _TIMING * changed
            excess -= axis * _VEER * abs(told[0])
            worth_a_fit |= excess > 0
            excess = max(excess - LAG_DOUBT * self.response.trailing * changed, 0.0)
            error += _LEVERS[axis] * excess
            if excess and (moved * wanted < 0 or abs(moved) > abs(wanted)):
                astray += _LEVERS[axis] * min(excess, max(abs(moved) - noise[axis], 0.0))
                unit = _UNITS[axis]
                self.trust.evidence = f"it moved {moved:+.2f} {unit} when told {wanted:+.2f} {unit}"
        return _Errors(error, astray, worth_a_fit)

    def _by_poses(self, noise: Pair) -> Pair:
        first, last = self.track.before(_WINDOW / 4), self.track.samples[-1]
        way, turn = (
            max(abs(last.by_pose[axis] - first.by_pose[axis]) - noise[axis], 0.0) for axis in (0, 1)
        )
        return way / (last.stamp - first.stamp), turn / (last.stamp - first.stamp)
