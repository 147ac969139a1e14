"""Sending commands less often than the navigator is stepped, to spare a slow link."""

from ..config import Config


class CommandPacer:
    def __init__(self, config: Config) -> None:
        cycle = 1 / config.control_rate
        self._least = config.command_period - cycle / 2 if config.command_period > cycle else 0.0
        self._waited = self.held_for = 0.0  # s since the last command, and between the last two

    def holds(self, elapsed: float, urgent: bool) -> bool:
        """Whether the base must keep its last command for another cycle."""
        self._waited += elapsed
        if self._waited < self._least and not urgent:
            return True
        self.held_for, self._waited = self._waited, 0.0
        return False
