"""Check, then commit: only a plan that this cycle's forward pass has examined is executed.

The paper's proofs are in continuous time, and the loop is sampled. So where the updated plan fails
its check, the first certified one of these takes its place:

1. The updated plan for one cycle, then a stop. The QP goes on mending the updated plan.
2. The last committed plan.
3. Each of the problem's ways to stop.

Where it fails only because something moves too near, the system stops, or gets out of the way and
then stops, for as long as that lasts.
"""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

from .model import Model
from .passes import Pass
from .plan import Plan
from .settings import Settings

_LEEWAY = 1e-3  # how far below the present h_s a plan out of the unsafe set may dip
_IN_HAND = 1 / 3  # of the buffer; so that a new plan still passes when it is sampled anew
_DIP = 1 / 2  # of the buffer, by which h_s may fall in one cycle without a change of scene
_SUNK = 1.0  # s under the floor, after which the system has come to rest there


class Situation(NamedTuple):
    """One cycle's inputs. `examine` makes the forward pass of any plan from them."""

    model: Model
    x: Sequence[float]
    elapsed: float
    examine: Callable[[Plan], Pass]


def certified(found: Pass, settings: Settings) -> bool:
    clear = (found.psi_m if settings.variant == "psi_m" else found.worst) >= 0
    return clear and found.psi_stop >= 0


class PlanCheck:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._floor = self._last_h_s = self._uncertified_for = self._escape_left = 0.0
        self._sunk_for, self._may_lower = 0.0, True

    def reset(self) -> None:
        self._uncertified_for = 0.0

    def accepts(self, found: Pass, escape: bool) -> bool:
        """With `escape`, a plan may start outside the safe set if it goes no deeper."""
        buffer = self._settings.buffer
        if found.worst >= buffer:  # as it mostly is
            self._floor, self._last_h_s, self._uncertified_for = 0.0, found.h_s, 0.0
            return found.psi_stop >= 0
        level = self._level(found)
        # The floor is set where the system first finds itself too close, or is put so by something
        # other than its plans, and after that only rises. One that followed it down would let it
        # creep into the wall.
        if self._floor == 0 or found.h_s < max(self._last_h_s, self._floor) - _DIP * buffer:
            self._floor = min(level - _LEEWAY, 0.0) if level < 0 else 0.0
            self._may_lower = True
        elif self._sunk_for > _SUNK and self._may_lower:
            # A base that coasted through the floor would have no leeway to set off with.
            self._floor, self._may_lower = min(self._floor, found.h_s - 2 * _LEEWAY), False
        self._floor = max(self._floor, min(found.h_s - _DIP * buffer, 0.0))
        self._last_h_s = found.h_s
        if escape and level < 0:
            least = min(self._floor, found.h_s)
        else:
            least = max(min(_IN_HAND * buffer, level - _LEEWAY), 0.0)
        if found.worst >= least:
            self._uncertified_for = 0.0
        return found.worst >= least and found.psi_stop >= 0

    def fall_back(self, failed: Pass, committed: Plan, now: Situation) -> tuple[Pass, Pass]:
        """The plan to go on improving, and the plan to execute.

        Mostly a plan fails far ahead. Then it may be driven for one more cycle, provided that a
        stop can follow.
        """
        settings = self._settings
        self._uncertified_for += now.elapsed
        if self._uncertified_for <= settings.repair_time and failed.worst > -math.inf:
            # A way out of the unsafe set also takes some updates to find.
            if failed.h_s < 0 or not failed.psi_stop >= 0:
                return failed, self.safest(committed, now, stop_first=True)
            lead = max(now.elapsed, settings.period)
            if plan := next(now.model.stops(now.x, failed.plan, lead), None):
                stopping = now.examine(plan)
                least = max(min(_IN_HAND * settings.buffer, stopping.h_s), 0.0)
                if stopping.worst >= least and stopping.psi_stop >= 0:
                    return failed, stopping
        self._uncertified_for = 0.0
        safest = self.safest(committed, now, stop_first=False)
        return safest, safest

    def safest(self, committed: Plan, now: Situation, stop_first: bool) -> Pass:
        """The first certified one of the old plan and the ways to stop, or else the least bad."""
        old = Plan(committed.theta, min(committed.gamma + now.elapsed, self._settings.horizon))
        stops = now.model.stops(now.x, old, 0.0)
        tried: list[Pass] = []
        followed: Pass | None = None
        for plan in chain(stops, [old]) if stop_first else chain([old], stops):
            found = now.examine(plan)
            if certified(found, self._settings):
                return found
            if plan is old:
                followed = found
                continue
            tried.append(found)
            # A system that is already too close can do no better than to come no closer.
            if found.worst >= (0.0 if found.h_s >= 0 else found.h_s - _LEEWAY):
                break
        if not tried:
            return followed or now.examine(old)
        best = max(tried, key=lambda one: max(one.worst, -1e9) // _LEEWAY)
        if best.psi_stop >= 0 or self._escape_left <= 0:
            return best
        # A new prediction has voided the certificate. But unless it also runs into the escape
        # that was certified, nothing has strayed too far, and that is still safe.
        followed = followed or now.examine(old)
        return followed if min(followed.worst, followed.as_predicted) >= 0 else best

    def note(self, executed: Pass, elapsed: float) -> None:
        """Call it with the plan that each cycle executes."""
        self._sunk_for = self._sunk_for + elapsed if executed.h_s < self._floor else 0.0
        self._escape_left = (
            executed.escape if executed.psi_stop >= 0 else self._escape_left - elapsed
        )

    def _level(self, found: Pass) -> float:
        """The h_s that a plan keeps if it goes no deeper than the system is already bound to."""
        return max(found.h_b, found.h_s - _DIP * self._settings.buffer)
