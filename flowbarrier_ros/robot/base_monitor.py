"""Whether the base does what its model says, and how far it can be trusted if it does not."""

import logging
import math
from enum import Enum, auto

from ..config import Config
from ..geometry.pose import Pose, wrap
from .capability import Capability
from .estimator import Estimator
from .identification.online import Learner, Submit
from .limits import LAG_DOUBT, Limits
from .odometry_track import OdometryTrack, Pair, Sample, progress
from .response import Response

_log = logging.getLogger(__name__)

_WINDOW = 0.5  # s over which the base and its model are compared
_LONGEST_GAP = 2.0  # s between samples
# What a sound base may be off by in that time:
_ALWAYS = 0.004, 0.008  # m and rad
_SLIP = 0.06  # of its motion
_VEER = 0.04  # rad a metre
_TIMING = 0.015  # s, times its change of velocity
_LEVER = 0.4  # m by which a radian counts
_PACE = 0.3  # m of error that make a second of doubt
_MOST_DOUBT, _LEAST_DOUBT = 0.6, 0.004  # s
_UNTRIED = 0.1  # s of doubt that each change of the model adds
_RECOVERY = 0.8  # s of motion as told, in which the doubt falls to a third
_RELAPSE = 0.5  # of the time by which the delay has shrunk, that is kept as doubt ...
_DELAY_JITTER = 0.1  # ... beyond this many seconds
_REMEMBERING, _FORGETTING = 0.5, 0.02  # s of the longest delay, in each second of driving
_JUMP = 0.03  # m or rad beyond all that the base could have moved
_JUMP_ERROR = 0.05  # m that a jump counts for
_ASTRAY = 0.25  # m of motion against the model, after which the robot stops
_PAUSE = 1.5  # s without an error before it tries again
_TRIES = 3
_PROVEN = 8.0  # s of motion as told
_QUEUEING = 0.3  # s of unstated delay that suggest a link with a queue
_SLOW_LINK = 40.0  # Hz
_HINTS = {"command_rate": "  # try this alone first: a slow link may be queueing the commands"}


class Trust(Enum):
    DRIVE = auto()
    PAUSE = auto()
    GIVEN_UP = auto()  # until the next goal


class BaseMonitor:
    """`doubt` is the time of travel by which the base has lately been off its model."""

    SLOWED = "slowed down, because the base is not following its commands as expected"
    GIVEN_UP = "send a goal to try again"
    DISOBEYS = "the base does not follow its commands"

    def __init__(self, config: Config, estimator: Estimator, submit: Submit) -> None:
        self._config, robot = config, config.robot
        self._estimator, self._fastest = estimator, (robot.max_speed, robot.max_turn_rate)
        self._track, self._learner = OdometryTrack(), Learner(estimator.response, submit)
        self.capability = Capability(Limits.of(robot))
        self.trust, self.doubt = Trust.DRIVE, 0.0
        self.velocities: Pair = (0.0, 0.0)  # their sizes by the poses, where twists are no use
        self._astray = self._quiet_for = self._followed_for = 0.0
        self._tries, self._evidence = 0, ""
        self._blind_until, self._longest_delay, self._relapse = -math.inf, 0.0, 0.0
        self.corrections = estimator.response.corrections(robot)
        self._reported = estimator.response

    @property
    def response(self) -> Response:
        """The model in use."""
        return self._estimator.response

    @property
    def settled(self) -> Response:
        return self._learner.settled

    @property
    def proven(self) -> bool:
        return self._followed_for >= _PROVEN

    @property
    def problem(self) -> str:
        if self.trust is Trust.DRIVE:
            return ""
        then = "trying again shortly" if self.trust is Trust.PAUSE else self.GIVEN_UP
        return (
            f"{self.DISOBEYS}: {self._evidence}; check its driver, its "
            f"link and its odometry, and that nothing else commands it; {then}"
        )

    def try_again(self) -> None:
        if self.trust is Trust.GIVEN_UP:
            self.trust, self._tries = Trust.PAUSE, 0

    def forget(self) -> None:
        """What the base has done until now was not ours, or cannot be timed."""
        if self._track.samples:
            self._track.forget()
            self._learner.abandon()
            self._report(self._learner.settled)
        self.velocities = 0.0, 0.0

    def interrupt(self, time: float) -> None:
        """What the base did in a gap of the clock is unknown, and so is how it goes on."""
        self.forget()
        self._blind_until = time + _WINDOW + 2 * self.response.trailing

    def measure(self, stamp: float, pose: Pose, speed: float, turn_rate: float) -> bool:
        """Pass odometry on to the estimator. True if the trust or the model may have changed."""
        track, estimator = self._track, self._estimator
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
            for axis, bound in enumerate((found.speed.fall, found.turn.rise)):
                self.capability.fall_short(axis, bound)
            if not found.close_to(estimator.response):
                self.doubt = min(self.doubt + _UNTRIED, _MOST_DOUBT)
            estimator.adopt(found)
        if self._learner.settled is not self._reported:
            self._report(self._learner.settled)
        return True

    def _report(self, settled: Response) -> None:
        self._reported, found = settled, settled.corrections(self._config.robot)
        later = settled.delay - self._config.robot.command_delay
        if later > _QUEUEING and self._config.command_period < 1 / _SLOW_LINK:
            found["command_rate"] = _SLOW_LINK
        old, self.corrections = self.corrections, found
        if any(
            not math.isclose(v, old.get(n, math.inf), rel_tol=0.1, abs_tol=0.02)
            for n, v in found.items()
        ):
            lines = "".join(
                f"\n{name}: {value:g}{_HINTS.get(name, '')}" for name, value in found.items()
            )
            _log.warning("the base differs from its parameters; paste into their file:%s", lines)

    def _judge(self, before: Sample, last: Sample) -> None:
        track, gap = self._track, last.stamp - before.stamp
        model = self._estimator.expected(last.stamp)
        told, done = (
            progress(self._estimator.expected(before.stamp), model),
            progress(before.pose, last.pose),
        )
        way, turn, noise = done[0] - told[0], wrap(done[2] - told[2]), track.noise
        track.note_error((way, turn))
        if noise is None:
            return
        jumps = math.hypot(way, done[1]), abs(turn)
        if any(
            j > 2 * v * gap + n + _JUMP for j, v, n in zip(jumps, self._fastest, noise, strict=True)
        ):
            self._evidence = "its pose jumps"
            self.forget()
            return self._weigh(_JUMP_ERROR, _JUMP_ERROR, gap, moving=True)
        first = track.before(_WINDOW)
        track.check_twists(first, noise)
        error, astray, off = self._errors(first, last, model, noise)
        self._weigh(error, astray * gap / _WINDOW, gap, moving=abs(model[3]) + abs(model[4]) > 0.02)
        if abs(last.by_pose[0] - first.by_pose[0]) > noise[0] + _ALWAYS[0]:
            self._remember_delay(gap)
        self.capability.update(track, noise)
        self._learner.update(off, track, self._estimator)
        self.velocities = (0.0, 0.0) if track.twists_agree else self._by_poses(noise)

    def _errors(
        self, first: Sample, last: Sample, model: tuple[float, ...], noise: Pair
    ) -> tuple[float, float, bool]:
        """In metres: the error beyond what is allowed, and the part of it that is motion the base
        was not told to make. Last, whether a better model is worth looking for."""
        then = self._estimator.expected(first.stamp)
        told, done = progress(then, model), progress(first.pose, last.pose)
        lag_doubt = LAG_DOUBT * self._estimator.response.trailing
        error = astray = max(
            abs(done[1] - told[1]) - noise[0] - _ALWAYS[0] - 2 * _SLIP * abs(told[0]), 0.0
        )
        off = False
        for axis, (lever, wanted, moved) in enumerate(
            ((1.0, told[0], done[0]), (_LEVER, told[2], done[2]))
        ):
            changed = abs(model[3 + axis] - then[3 + axis])
            excess = abs(wrap(moved - wanted)) - noise[axis]
            if self._track.twists_agree and noise[axis] > _ALWAYS[axis]:
                by_twist = last.by_twist[axis] - first.by_twist[axis]
                blur = changed * (last.stamp - self._track.samples[-2].stamp) / 2 + _ALWAYS[axis]
                excess = max(excess, abs(wrap(by_twist - wanted)) - blur)
            excess -= _ALWAYS[axis] + _SLIP * abs(wanted) + _TIMING * changed
            excess -= axis * _VEER * abs(told[0])
            off |= excess > 0
            excess = max(excess - lag_doubt * changed, 0.0)
            error += lever * excess
            if excess and (moved * wanted < 0 or abs(moved) > abs(wanted)):
                astray += lever * min(excess, max(abs(moved) - noise[axis], 0.0))
                unit = "rad" if axis else "m"
                self._evidence = f"it moved {moved:+.2f} {unit} when told {wanted:+.2f} {unit}"
        return error, astray, off

    def _weigh(self, error: float, astray: float, gap: float, moving: bool) -> None:
        """Doubt comes at once, and goes only while the base moves as it is told."""
        if moving:
            self.doubt *= math.exp(-gap / _RECOVERY)
            self._followed_for = min(self._followed_for + gap, _PROVEN)
        self.doubt = max(self.doubt, min(error / _PACE, _MOST_DOUBT))
        self.doubt = max(self.doubt, self._relapse)
        self.doubt *= self.doubt > _LEAST_DOUBT
        self._quiet_for = 0.0 if error > _ALWAYS[0] else min(self._quiet_for + gap, _PAUSE)
        self._followed_for *= self._quiet_for > 0
        self._astray = min(self._astray + astray, _ASTRAY) * (self._quiet_for < _PAUSE)
        if self.proven:
            self._tries = 0
        if self.trust is Trust.DRIVE and self._astray >= _ASTRAY:
            self._tries += 1
            self.trust = Trust.PAUSE if self._tries < _TRIES else Trust.GIVEN_UP
        elif self.trust is Trust.PAUSE and self._quiet_for >= _PAUSE:
            self.trust = Trust.DRIVE

    def _remember_delay(self, driven_for: float) -> None:
        """A delay that has shrunk, as when a link's queue has drained, may well grow again."""
        response, longest = self.response, self._longest_delay
        if response.delay != self._config.robot.command_delay:
            longest = max(longest, min(response.delay, longest + _REMEMBERING * driven_for))
        self._longest_delay = longest = max(longest - _FORGETTING * driven_for, 0.0)
        self._relapse = _RELAPSE * max(longest - response.trailing - _DELAY_JITTER, 0.0)

    def _by_poses(self, noise: Pair) -> Pair:
        first, last = self._track.before(_WINDOW / 4), self._track.samples[-1]
        way, turn = (
            max(abs(last.by_pose[axis] - first.by_pose[axis]) - noise[axis], 0.0) for axis in (0, 1)
        )
        return way / (last.stamp - first.stamp), turn / (last.stamp - first.stamp)
