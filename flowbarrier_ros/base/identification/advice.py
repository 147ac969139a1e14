"""What was learnt while driving, as lines to paste into the parameter file."""

import logging
import math

from ...config import Config
from ..response import Response

_log = logging.getLogger(__name__)

_QUEUEING = 0.3  # s of unstated delay that suggest a link with a queue
_SLOW_LINK = 40.0  # Hz
_HINTS = {"command_rate": "  # try this alone first: a slow link may be queueing the commands"}
_SAME = {"rel_tol": 0.1, "abs_tol": 0.02}  # as what has been logged


class Advice:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._response: Response | None = None
        self.values: dict[str, float] = {}

    def update(self, settled: Response) -> None:
        if settled is self._response:
            return
        config, old = self._config, self.values
        self._response, found = settled, settled.corrections(config.robot)
        later = settled.delay - config.robot.command_delay
        if later > _QUEUEING and config.command_period < 1 / _SLOW_LINK:
            found["command_rate"] = _SLOW_LINK
        self.values = found
        if not all(math.isclose(found[n], old.get(n, math.inf), **_SAME) for n in found):
            lines = "".join(f"\n{n}: {value:g}{_HINTS.get(n, '')}" for n, value in found.items())
            _log.warning("the base differs from its parameters; paste into their file:%s", lines)
