"""Whether the clock and the computer can be trusted."""

from collections import deque

from ..errors import InputError
from ..input_limits import LATEST_TIME

_LATEST_CYCLE = 3  # periods that a cycle may always take, whatever the timeout
_LATENESS_STEP = 0.005  # s; the rows' buffer takes up less than this
_LONGEST_GAP = 1e5  # s that a jump counts for, so that the own time keeps its precision
_SPELL = 0.5  # s
_RECENT_SPELLS = 3  # with the present one


class Clock:
    """Turns the caller's times into a time of its own that only goes forward."""

    def __init__(self, period: float) -> None:
        self.period = period
        self._last: float | None = None
        self._repeats = 0
        self.now = self.lateness = 0.0
        self.offset = 0.0  # own time less the caller's

    def tick(self, time: float, timeout: float, pause: float) -> tuple[float, str]:
        """The time elapsed, and what is wrong with the clock, if anything is."""
        if not abs(time) <= LATEST_TIME:
            raise InputError(
                f"t must be finite, in seconds and at most {LATEST_TIME:g}, not {time}"
            )
        last, self._last = self._last, time
        if last is None:
            self.offset = -time
            return 0.0, ""
        elapsed, problem, patience = time - last, "", _LATEST_CYCLE * self.period
        patience = timeout if timeout > patience else patience
        self._repeats = 0 if elapsed else self._repeats + 1
        if elapsed < 0:
            elapsed, problem = self.period, f"the clock jumped back by {-elapsed:.3g} s"
        elif self._repeats * self.period > patience:
            elapsed, problem = self.period, "the clock has stopped: check /clock and use_sim_time"
        elif elapsed > patience:
            problem = f"a cycle came {elapsed:.3g} s after the last: overload, or a clock jump"
            elapsed = min(elapsed, _LONGEST_GAP)
        planned = pause if pause > self.period else self.period
        self.lateness = (elapsed if elapsed < patience else patience) - planned
        self.now += elapsed
        self.offset = self.now - time
        return elapsed, problem


class Lateness:
    """How late the next cycle or reading may come, going by the last ones.

    One that is late is forgotten after a second. What has happened twice within `memory` seconds
    is expected to happen again.
    """

    def __init__(self, memory: float = 0.0) -> None:
        count = max(round(memory / _SPELL), _RECENT_SPELLS)
        self._spells = deque([0.0] * count, count)  # the worst of each
        self._spell_ends = self.expected = 0.0

    def note(self, now: float, late: float) -> None:
        spells = self._spells
        if now >= self._spell_ends:
            self._spell_ends = now + _SPELL
            spells.appendleft(0.0)
        elif late < spells[0] + _LATENESS_STEP:
            return
        spells[0] = max(late / _LATENESS_STEP + 1e-6, 0) // 1 * _LATENESS_STEP
        self.expected = max(*list(spells)[:_RECENT_SPELLS], sorted(spells)[-2])
