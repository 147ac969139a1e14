"""How hard the base has been seen to brake and to turn, whatever is stated; and tests of both."""

import math
from itertools import pairwise

from .estimator import Estimator
from .limits import Limits
from .odometry_track import OdometryTrack, Pair, progress
from .response import Response
from .uncertainty import Braking

# For the speed and for the turn rate:
_CREDIT = 1.2, 1.6  # times what has been shown, that it is taken to be good for
_WEAK_BRAKES, _WEAK_TURN = 1 / 3, 0.8  # of the stated braking, and rad/s², with nothing shown
_QUICK_TURN = 0.6  # s to the full turn rate; a base that is quicker has shown enough

_SEGMENTS = 3, 2  # over which velocities are taken and compared
_SPANS = 0.039, 0.115, 0.19, 0.39  # s, of each segment
_TWIST_NOISE = 0.002  # m and rad, on a difference of summed twists
_ROUND = 1.08  # the least growth that is worth a change of the limits

_SHORTEST_TEST = 0.2  # s of the stated braking; from a lower speed it would show nothing
_FASTER = 1.5  # times the speed of a test that proved too little, from which there is another
_UNTRIED_SPEED = 0.15  # m/s up to which it may turn more sharply than the base has shown
_OPEN = 1.2  # m of room all along the plan, in which it may too; and until half of that is left
_SHARP_TURN = 0.3  # rad/s
_TRIAL = 0.25  # s after the base should have answered, by which a sharp turn has been judged


class ProvenBraking:
    """A base with a bound α on its acceleration cannot show a second difference over α h²."""

    def __init__(self, stated: Limits) -> None:
        quick = _CREDIT[1] * stated.max_turn_rate / _QUICK_TURN
        self._enough = stated.max_deceleration, min(stated.max_turn_acceleration, quick)
        self._proven = [0.0, 0.0]  # infinite once it is enough
        self._prove(0, _WEAK_BRAKES * stated.max_deceleration)
        self._prove(1, _WEAK_TURN)
        self._testing, self._test_speed = False, _SHORTEST_TEST * stated.max_deceleration
        self._in_the_open, self._trial_ends = False, -math.inf

    @property
    def proven(self) -> Braking:
        return Braking(*self._proven)

    def update(self, track: OdometryTrack, noise: Pair, estimator: Estimator) -> None:
        """A glitch of the odometry looks like an acceleration. So only as much counts as the model
        did too, and braking must show twice running, which no single step of the pose does."""
        for axis, proven in enumerate(self.proven):
            if proven == math.inf:
                continue
            by_twist = track.twists_agree and noise[axis] > _TWIST_NOISE
            for span in _SPANS:
                samples = [track.before(back * span) for back in range(_SEGMENTS[axis], -1, -1)]
                stamps = [sample.stamp for sample in samples]
                sums = ((s.by_twist if by_twist else s.by_pose)[axis] for s in samples)
                ways = [after - before for before, after in pairwise(sums)]
                shown = _shown(axis, stamps, ways, _TWIST_NOISE if by_twist else noise[axis])
                if _CREDIT[axis] * shown > _ROUND * self._proven[axis]:
                    model = pairwise(map(estimator.expected, stamps))
                    asked = _shown(axis, stamps, [progress(*two)[2 * axis] for two in model], 0.0)
                    self._prove(axis, max(_CREDIT[axis] * min(shown, asked), self._proven[axis]))

    def refitted(self, found: Response) -> None:
        """Anything beyond the bounds that the base has been found to have must be shown anew."""
        for axis, bound in enumerate((found.speed.fall, found.turn.rise)):
            self._proven[axis] = min(self._proven[axis], _CREDIT[axis] * bound)
        self._testing &= found.speed.fall == math.inf

    def tests_brakes(self, speed: float, due: bool) -> bool:
        """Whether to brake as hard as stated now. A test that is `due` begins if the speed is high
        enough to learn from, and lasts until the brakes are proven or the robot is at rest."""
        if self._proven[0] == math.inf or not speed:
            self._testing = False
        elif due and abs(speed) >= self._test_speed:
            self._testing, self._test_speed = True, _FASTER * abs(speed)
        return self._testing

    def tests_turning(
        self, time: float, command: tuple[float, float], room: float, trailing: float
    ) -> bool:
        """Whether the robot may turn more sharply than is proven. From rest or in the open, that is
        how a base shows what it can do, unharmed. With no `room`, which is the present plan's ψ_m,
        holding back would only keep it from swerving."""
        self._in_the_open = room > (_OPEN / 2 if self._in_the_open else _OPEN)
        if abs(command[0]) >= _UNTRIED_SPEED:
            return self._in_the_open or room < 0 or time < self._trial_ends
        self._trial_ends = time + trailing + _TRIAL if abs(command[1]) > _SHARP_TURN else -math.inf
        return True

    def _prove(self, axis: int, bound: float) -> None:
        self._proven[axis] = math.inf if bound >= self._enough[axis] else bound


def _shown(axis: int, stamps: list[float], ways: list[float], noise: float) -> float:
    """The least acceleration from one segment to the next. Of the speed, only braking counts."""
    least, segments = math.inf, zip(ways, (b - a for a, b in pairwise(stamps)), strict=True)
    for (first, early), (second, late) in pairwise(segments):
        if not (early and late):
            return 0.0
        before, after = first / early, second / late
        change = abs(after - before) if axis else abs(before) - abs(after)
        least = min(least, 2 * (change - noise * (1 / early + 1 / late)) / (early + late))
    return least
