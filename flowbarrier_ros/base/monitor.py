"""Comparing what the base does with what its model says, and refitting the model."""

import math

from ..config import Config
from ..geometry.pose import Pose, wrap
from .command_rate import CommandRate
from .estimator import Estimator
from .identification.advice import Advice
from .identification.online import Learner, Submit
from .limits import Limits
from .obedience import Obedience
from .odometry_track import OdometryTrack, Pair, Sample, progress
from .pivot import Pivot
from .proven_braking import ProvenBraking
from .residual import Residual, residual
from .response import Response
from .tracking import Tracking

_WINDOW, _LATEST = 0.5, 0.075  # s over which the base and its model are compared
_LONGEST_GAP = 2.0  # s between samples
_MOVING = 0.02  # m/s and rad/s together
_JUMP = 0.03  # m or rad beyond all that the base could have moved
_JUMPED = Residual(0.05, 0.05, "its pose jumps")


class BaseMonitor:
    velocities: Pair  # their sizes by the poses, where twists are no use

    def __init__(self, config: Config, submit: Submit) -> None:
        self._submit, self.tracking = submit, Tracking()
        self.command_rate = CommandRate(config.command_period)
        self.obedience, self.pivot = Obedience(), Pivot()
        self._accelerations: tuple[float, ...] = ()
        self.reconfigure(config)
        self._begin(self._stated)

    @property
    def response(self) -> Response:
        """The model in use."""
        return self.estimator.response

    def restart(self) -> None:
        """Keep only what has been learnt about the base."""
        self._begin(self._learner.settled)

    def reconfigure(self, config: Config) -> None:
        """Other accelerations mean another load, for which nothing has been proven."""
        robot = config.robot
        self._fastest = robot.max_speed, robot.max_turn_rate
        self.advice, self._stated = Advice(config), Response.stated(robot)
        accelerations = robot.max_acceleration, robot.deceleration, robot.max_turn_acceleration
        if accelerations != self._accelerations:
            self._accelerations, self.braking = accelerations, ProvenBraking(Limits.of(robot))

    def forget(self) -> None:
        """What the base has done until now was not ours, or cannot be timed."""
        self.track.forget()
        self._learner.abandon()
        self.advice.update(self._learner.settled)
        self.velocities = 0.0, 0.0

    def unlearn(self) -> None:
        """The odometry's stamps have been wrong until now."""
        self._learner = Learner(self._stated, self._submit)
        self.forget()
        self._adopt(self._stated)

    def interrupt(self, time: float) -> None:
        """What the base did in a gap of the clock is unknown, and so is how it goes on."""
        self.forget()
        self._blind_until = time + _WINDOW + 2 * self.response.trailing

    def measure(self, stamp: float, pose: Pose, speed: float, turn_rate: float) -> bool:
        """Pass odometry on to the estimator. True if what is known of the base may have changed."""
        track, estimator = self.track, self.estimator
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
        estimator.extra_lag = self.tracking.reaction_time
        return True

    def _begin(self, response: Response) -> None:
        self.estimator, self._learner = Estimator(response), Learner(response, self._submit)
        self.track, self._blind_until = OdometryTrack(), -math.inf
        self.velocities = 0.0, 0.0

    def _adopt(self, found: Response) -> None:
        self.braking.refitted(found)
        self.tracking.retimed(found.trailing - self.response.trailing)
        self.estimator.adopt(found)

    def _judge(self, before: Sample, last: Sample) -> None:
        track, gap, noise = self.track, last.stamp - before.stamp, self.track.noise
        model = self.estimator.expected(last.stamp)
        told = progress(self.estimator.expected(before.stamp), model)
        done = progress(before.pose, last.pose)
        way, turn = done[0] - told[0], wrap(done[2] - told[2])
        track.note_error((way, turn))
        if noise is None:
            return
        most = [2 * self._fastest[axis] * gap + noise[axis] + _JUMP for axis in (0, 1)]
        if math.hypot(way, done[1]) > most[0] or abs(turn) > most[1]:
            self.forget()
            self.tracking.weigh(_JUMPED.size, 0.0, gap)
            return self.obedience.weigh(_JUMPED, 1.0, gap, moving=True)
        self.pivot.note(told, done)
        track.check_twists(track.before(_WINDOW), noise)
        whole, latest = (residual(track, noise, self.estimator, s) for s in (_WINDOW, _LATEST))
        moving = abs(model[3]) + abs(model[4]) > _MOVING
        if self.tracking.weigh(whole.size, latest.size, gap * moving):
            self._learner.start_afresh(last.stamp)
        self.obedience.weigh(whole, gap / _WINDOW, gap, moving)
        self.braking.update(track, noise, self.estimator)
        self._learner.update(whole.of_response, track, self.estimator)
        self.velocities = (0.0, 0.0) if track.twists_agree else self._by_poses(noise)

    def _by_poses(self, noise: Pair) -> Pair:
        first, last = self.track.before(_WINDOW / 4), self.track.samples[-1]
        way, turn = (
            max(abs(last.by_pose[axis] - first.by_pose[axis]) - noise[axis], 0.0) for axis in (0, 1)
        )
        return way / (last.stamp - first.stamp), turn / (last.stamp - first.stamp)
