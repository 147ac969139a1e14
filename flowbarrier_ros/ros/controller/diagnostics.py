"""The status topic and `/diagnostics`: what the controller is doing, and why."""

import math
import statistics
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from std_msgs.msg import String

from ...command import Command, Status, status_text
from ...navigation.navigator import Navigator
from ..endpoints import advertise
from ..messages import LATCHED
from .command_output import CommandOutput
from .inputs import Inputs

_PERIOD = 0.5  # s
_REFUSAL_SHOWN = 6.0  # s
_ON_TIME = 0.9  # of the planned rate
_ERRORS = (Status.STALE, Status.FAULT, Status.STUCK, Status.UNREACHABLE)
_WARNINGS = (Status.RECOVERING, Status.WAITING, Status.DISABLED)


class Diagnostics:
    def __init__(self, node: Node, inputs: Inputs, commands: CommandOutput, rate: float) -> None:
        self._node, self._inputs, self._commands, self._rate = node, inputs, commands, rate
        self._array = advertise(node, DiagnosticArray, "/diagnostics", 10)
        self._status = advertise(node, String, "~/status", LATCHED)
        self._said: tuple[Status | None, str] = None, ""
        self._warned = self._bypassed = ""
        self._published = time.monotonic()
        self.due_at = self._published + _PERIOD
        self._cycles = self._failed_solves = 0
        self._last = self._spanned = self._planned = self._slowest = self._owed = 0.0
        self._missed, self._scan_age = 0, math.inf
        self._scan_latencies: list[float] = []

    def count(
        self, now: float, cycle_time: float, command: Command, pause: float, scan_age: float
    ) -> None:
        """Note one cycle, and say so at once if the status has changed.

        A `pause` is the time that it was meant to come after the last, if longer than a period.
        """
        if 0 < self._last < now:  # simulated time reads zero until its first message
            elapsed, period = now - self._last, 1 / self._rate
            planned = max(min(elapsed, pause), period) if pause else period
            self._cycles += 1
            self._spanned, self._planned = self._spanned + elapsed, self._planned + planned
            # A late cycle is followed by an early one, and only a whole period lost is a miss.
            owed = (0.0 if pause else self._owed) + (elapsed - planned) / period
            self._owed = owed % 1 if owed > 0 else 0.0
            if owed >= 1:
                self._missed += int(owed)
        if scan_age < self._scan_age:
            self._scan_latencies.append(self._inputs.sensors.latency(now))
        self._scan_age = scan_age
        self._last = now
        if cycle_time > self._slowest:
            self._slowest = cycle_time
        self._failed_solves += command.solver == "failed"
        if command.status is not self._said[0]:
            self._say(command)

    def publish(self, now: float, command: Command) -> None:
        self._published = time.monotonic()
        self.due_at = self._published + _PERIOD
        if self._text(command) != self._said[1]:
            self._say(command)
        rate = self._cycles / self._spanned if self._cycles else 0.0
        bypass, warnings = self._bypass(), self._warnings(rate)
        slowed = command.status is Status.NAVIGATING and command.reason
        level = (
            DiagnosticStatus.WARN
            if warnings or command.status in _WARNINGS or slowed
            else DiagnosticStatus.OK
        )
        latency = statistics.median(self._scan_latencies or [math.inf])
        odometry = self._inputs.odometry
        values = {
            "status": command.status.value,
            "cause": self._inputs.navigator.cause.value,
            "rate (Hz)": f"{rate:.1f}",
            "missed cycles": self._missed,
            "slowest cycle (ms)": f"{1e3 * self._slowest:.2f}",
            "solver": command.solver,
            "failed solves": self._failed_solves,
            "odometry age (s)": _age(now - odometry.stamp if odometry else math.inf),
            "scan age (s)": _age(self._scan_age),
            "scan latency (s)": _age(latency),
            "map age (s)": _age(self._published - self._inputs.maps.received),
        }
        values |= _work(self._inputs.navigator)
        ages = self._inputs.navigator.sensor_ages
        values |= {f"age of {sensor} (s)": _age(age) for sensor, age in ages.items()}
        if behind := self._inputs.navigator.odometry_offset:
            values["odometry's clock offset (s)"] = f"{behind:.2f}"
        if measured := self._inputs.navigator.measured_parameters:
            values["parameters to paste"] = "\n".join(f"{n}: {v:g}" for n, v in measured.items())
        entry = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if command.status in _ERRORS or bypass else level,
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: controller",
            message="; ".join(
                [self._said[1], *(w for w in (bypass, *warnings) if w not in self._said[1])]
            ),
            hardware_id=self._node.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._array.publish(message)
        self._cycles, self._scan_latencies = 0, []
        self._spanned = self._planned = self._slowest = 0.0

    def _say(self, command: Command) -> None:
        text = self._text(command)
        self._said = command.status, text
        self._status.publish(String(data=text))
        if command.status in _ERRORS:
            self._node.get_logger().warning(text)
        elif command.status is not Status.RECOVERING:
            self._node.get_logger().info(text)

    def _text(self, command: Command) -> str:
        """An input may be stale because its messages are being refused, so that is said too."""
        refusals = self._refusals() if command.status is Status.STALE else []
        return status_text(command.status, "; ".join([command.reason, *refusals]))

    def _refusals(self) -> list[str]:
        return [
            f"refused a message on {topic}: {why}"
            for topic, (when, why) in self._inputs.refused.items()
            if self._published < when + _REFUSAL_SHOWN
        ]

    def _bypass(self) -> str:
        """Sharing `cmd_vel` is usual between goals, but it defeats guard mode."""
        rivals = self._commands.rivals() if self._inputs.guarding else []
        bypass = ""
        if rivals:
            bypass = f"guard mode is bypassed by {', '.join(rivals)} on cmd_vel: "
            bypass += "remap their cmd_vel to cmd_vel_in"
        if bypass and bypass != self._bypassed:
            self._node.get_logger().error(bypass)
        self._bypassed = bypass
        return bypass

    def _warnings(self, rate: float) -> list[str]:
        warnings = self._refusals()
        if self._planned < _ON_TIME * self._spanned:
            warnings.append(f"running at {rate:.0f} Hz: the computer is too busy")
        if behind := self._inputs.navigator.odometry_offset:
            warnings.append(f"the odometry's clock is {behind:.2f} s behind the lidar's")
        listeners = self._commands.check()
        if listeners and listeners != self._warned:
            self._node.get_logger().warning(listeners)
        self._warned = listeners
        return [*warnings, listeners] if listeners else warnings


def _work(navigator: Navigator) -> dict[str, int | str]:
    goals, reached, failed, metres, seconds = navigator.statistics
    work: dict[str, int | str] = {
        "eta (s)": f"{navigator.progress.eta:.1f}",
        "goals": goals,
        "goals reached": reached,
        "goals failed": failed,
        "driven (m)": f"{metres:.1f}",
    }
    return work | {
        f"time: {cause} (s)": f"{spent:.1f}" for cause, spent in seconds.items() if spent
    }


def _age(seconds: float) -> str:
    return f"{seconds:.3f}" if math.isfinite(seconds) else "none"
