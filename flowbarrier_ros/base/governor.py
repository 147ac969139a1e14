"""How much room to keep and how fast to go, when base, computer or sensors cannot be trusted."""

import math

from .command_surge import CommandSurge
from .limits import PERIOD, Caution
from .monitor import BaseMonitor

OVERLOADED = 0.05  # s by which cycles come late

_HARMLESS_LATENESS = 0.02  # s
_BLIND_TRAVEL = 0.2  # m; however fast the robot, it covers less in the time that it cannot trust
_QUEUE = 0.7  # s of commands that a slow link may be about to hold back
_UNTRIED_SPEED = 0.15  # m/s up to which it may turn more sharply than the base has shown
_OPEN = 1.2  # m of room all along the plan, in which it may too; and until half of that is left
_SHARP_TURN = 0.3  # rad/s
_TRIAL = 0.25  # s after the base should have answered, by which a sharp turn has been judged
_PROBE = 1.12  # times a bound that was found, to see whether it still holds
_WORTH_SAYING = 0.05  # s of doubt or lateness
_UNWATCHED = "slowed down for a moment, until the noise of the odometry is known"


class Governor:
    def __init__(self, monitor: BaseMonitor, period: float) -> None:
        self._monitor, self._hold = monitor, max(period - PERIOD, 0.0)
        self.cycle_lateness = self.scan_lateness = 0.0  # s
        self.surge = CommandSurge(period)
        self._in_the_open, self._trial_ends = False, -math.inf

    def speed_limit(self, max_speed: float) -> float:
        """Infinite while all is well."""
        late = self.cycle_lateness - _HARMLESS_LATENESS
        blind = self._monitor.trust.doubt + self.scan_lateness + (late if late > 0 else 0.0)
        blind += _QUEUE * (self.surge.under_way or self._monitor.track.slow_to_start)
        return 1 / (1 / max_speed + blind / _BLIND_TRAVEL) if blind else math.inf

    @property
    def reason(self) -> str:
        """The chief cause of the speed limit, if it is worth saying."""
        if self.cycle_lateness > OVERLOADED:
            return "slowed down, because the computer is overloaded and cycles come late"
        if self._monitor.trust.doubt > _WORTH_SAYING:
            return "slowed down, because the base is not following its commands as expected"
        if self.surge.under_way:
            return "slowed down for a moment, because the computer was overloaded until now"
        if self.scan_lateness > _WORTH_SAYING:
            return "slowed down, because a sensor's readings come late"
        return _UNWATCHED if self._monitor.track.slow_to_start else ""

    def caution(self, time: float, command: tuple[float, float], room: float) -> Caution:
        """`room` is the present plan's ψ_m."""
        monitor, (braking, turning) = self._monitor, self._monitor.capability.allowed
        if turning < math.inf and self._may_try_turning(time, *command, room):
            turning = math.inf
        caution = Caution(monitor.trust.doubt, self.cycle_lateness + self._hold, turning, braking)
        if monitor.trust.misstated and braking < math.inf:
            caution = caution._replace(sure_braking=monitor.capability.acceleration)
        return caution._replace(probe=_PROBE) if monitor.trust.proven else caution

    def _may_try_turning(self, time: float, linear: float, angular: float, room: float) -> bool:
        """A sharp turn from rest or in the open is how a base shows what it can do, unharmed."""
        self._in_the_open = room > (_OPEN / 2 if self._in_the_open else _OPEN)
        if abs(linear) >= _UNTRIED_SPEED:
            return self._in_the_open or time < self._trial_ends
        answered = time + self._monitor.response.trailing
        self._trial_ends = answered + _TRIAL if abs(angular) > _SHARP_TURN else -math.inf
        return True
