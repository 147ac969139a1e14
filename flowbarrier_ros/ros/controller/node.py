"""The `flowbarrier` node: a timer round a `Navigator`."""

import math
import sys
import time
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from std_srvs.srv import SetBool, Trigger

from ...command import Command
from ...config import PARAMETERS, Config, parse_pose
from ...config.docks import KnownDock, load_docks
from ...config.parameter_file import NODE_NAME, check_addressed
from ...errors import InputError
from ...maps.map_file import load_map
from ...navigation.navigator import Navigator
from ..parameters import ConfiguredNode
from ..requests import Request, go_to
from .command_output import CommandOutput
from .costmaps import Costmaps
from .diagnostics import Diagnostics
from .incidents import IncidentSaver
from .inputs import HAS_NAV2, Inputs
from .monitor import Monitor
from .pacing import Pacer, SlowCallbacks

if TYPE_CHECKING:
    from ..nav2.servers import Nav2Servers

_CLOCK_WATCH = 0.05  # s of wall time
_LAST_RESULTS = 0.5  # s for which shutting down waits for the open actions to be answered
_SETTLING, _PAUSE = 0.5, 0.05  # s with nothing to do, and s between the cycles after that
_FIRST_READING = 0.05  # s between looks for one, on a robot that may have no sensor
_PAUSES_IN_TIMEOUT = 5  # so that a pause is never mistaken for a stall


class ControllerNode(ConfiguredNode):
    def __init__(self) -> None:
        super().__init__(NODE_NAME, PARAMETERS, ignored="sim.")
        for option, file in pairwise(sys.argv):
            if option == "--params-file":
                check_addressed(Path(file), self.get_fully_qualified_name())
        config = Config().updated(self.given)
        world = load_map(config.map_file, config) if config.map_file else None
        docks = load_docks(config.dock.database)
        self._inputs = Inputs(self, config)
        self._commands = CommandOutput(self, self.given.get("stamped_cmd_vel"))
        self._navigator = Navigator(config, world, background=True)
        self._inputs.connect(self._navigator)
        self._monitor = Monitor(self, self._navigator)
        self._set_off(config)
        Costmaps(self, self._inputs)
        self._actions = self._serve_actions(config, docks)
        self._diagnostics = Diagnostics(self, self._inputs, self._commands, config.control_rate)
        self._incidents = IncidentSaver(self, self._navigator)
        self.create_service(Trigger, "~/cancel", self._cancel)
        self.create_service(Trigger, "~/clear_obstacles", self._clear_obstacles)
        self.create_service(SetBool, "~/enable", self._enable)
        self.add_on_set_parameters_callback(self._set_parameters)
        self._slow_callbacks = SlowCallbacks(self, self._inputs.slow_subscriptions)

        # rclpy's first log line inspects every loaded module, which is too slow for a cycle.
        self.get_logger().info(_summary(config))
        self.get_logger().info(f"running at {config.control_rate:g} Hz")

        self._held_by = ""
        self._moving = self._sensing = self._shapes_due = False
        self._monitored = self._ticked = self._sensors_due = 0.0
        self._last_busy = time.monotonic()
        # A timer on the system clock would sleep through a jump back, so the steady one is used.
        # Simulated time sets the pace while it runs, and the steady timer steps in when it stops.
        steady, period = Clock(clock_type=ClockType.STEADY_TIME), 1 / config.control_rate
        self._steady_timer = self.create_timer(period, self._cycle, clock=steady)
        self._pacer = Pacer(self, self._steady_timer, self._inputs.sensors.scans)
        self._simulated = self.get_parameter("use_sim_time").value
        if self._simulated:
            self.create_timer(period, self._simulated_tick)
            self.create_timer(_CLOCK_WATCH, self._watch_clock, clock=steady)
        self._inputs.side.start()

    def spin_once(self, executor: Any) -> None:
        """Most cycles go round the executor, which costs more than they do."""
        if self._simulated or self._slow_callbacks.due:
            executor.spin_once()
        else:
            # With no sensor, a plain sleep is cheaper than a wait on its topic.
            on_scan = self._inputs.take_sensors if self._sensing else None
            self._pacer.wait(on_scan, self._navigator.pause)
            self._cycle()

    def hold(self, cause: str) -> bool:
        """Stop for as long as there is a `cause`, and say whether the robot stands."""
        self._held_by = cause
        return not self._moving

    def destroy_node(self) -> None:
        self._send(0.0, 0.0, self._inputs.now())
        self._commands.flush()
        self._inputs.cancel("the controller is shutting down")
        deadline = time.monotonic() + _LAST_RESULTS
        while self._actions and self._actions.busy and time.monotonic() < deadline:
            time.sleep(_LAST_RESULTS / 20)
        self._inputs.side.close()
        if self._actions:
            self._actions.close()
        self._incidents.close()
        self._inputs.sensors.close()
        self._navigator.close()
        super().destroy_node()

    def _set_off(self, config: Config) -> None:
        def ready() -> bool:
            return time.monotonic() >= deadline or self._monitor.watched()

        deadline = time.monotonic() + config.monitor_wait
        if (
            goal := parse_pose("initial_goal", config.initial_goal, (0, 2, 3))
        ) and not config.guard.only:
            self._inputs.requests.submit(
                Request(go_to, np.array([[*goal, math.nan][:3]]), ready=ready)
            )

    def _serve_actions(self, config: Config, docks: dict[str, KnownDock]) -> "Nav2Servers | None":
        if not HAS_NAV2:
            off = "Nav2's actions, speed_limit and the filters' info topics are off"
            self.get_logger().info(f"nav2_msgs is not installed, so {off}")
        if not HAS_NAV2 or config.guard.only:
            return None
        from ..nav2.servers import Nav2Servers

        return Nav2Servers(self._inputs.side, self._inputs.requests, docks, self._monitor.show_path)

    def _cycle(self) -> None:
        inputs, navigator, began = self._inputs, self._navigator, time.monotonic()
        odometry, now = inputs.new_odometry(began), inputs.now()
        self._slow_callbacks.update(began, self._incidents.unanswered > 0)
        inputs.take_requests(now)
        problem = self._held_by or inputs.locate(now)
        if odometry is None:
            command = navigator.step(now, None, 0.0, 0.0, doubt=problem)
        else:
            stamp, pose, speed, turn_rate, _, _ = odometry
            command = navigator.step(now, pose, speed, turn_rate, stamp=stamp, doubt=problem)
        moving = bool(command.linear or command.angular)
        if command.active or (self._moving and not moving):  # the last word is always a zero
            self._send(command.linear, command.angular, now)
        self._moving, wall, scan_age = moving, time.monotonic(), navigator.scan_age
        self._sensing = scan_age < math.inf
        if self._sensing or began >= self._sensors_due:
            self._sensors_due = began + _FIRST_READING
            inputs.take_sensors()
        self._diagnostics.count(now, wall - began, command, navigator.pause, scan_age)
        navigator.pause = self._pause_after(command, now, wall)
        self._report(command, now, wall, wall - began)
        self._incidents.watch(command)
        inputs.requests.watch(now, command, inputs.localization)

    def _pause_after(self, command: Command, now: float, wall: float) -> float:
        """The time to the next cycle of a robot that stands with nothing to do, and otherwise 0."""
        if command.active or self._navigator.has_goal or self._inputs.busy or self._simulated:
            self._last_busy = wall
        if wall < self._last_busy + _SETTLING or self._inputs.sensors.pending(now):
            return 0.0
        config = self._navigator.config
        timeout = min(config.safety.odom_timeout, config.safety.scan_timeout)
        return min(_PAUSE, timeout / _PAUSES_IN_TIMEOUT, 1 / config.monitor_rate)

    def _send(self, linear: float, angular: float, now: float) -> None:
        odometry = self._inputs.odometry
        self._commands.send(linear, angular, now, odometry.base_frame if odometry else "")

    def _report(self, command: Command, now: float, wall: float, cycle_time: float) -> None:
        """Slow jobs come just after a command, and one to a cycle unless a pause follows."""
        period = 1 / self._navigator.config.monitor_rate
        if wall >= self._diagnostics.due_at:
            self._diagnostics.publish(now, command)
            if not self._navigator.pause:
                return
        if not self._shapes_due and wall >= self._monitored + period:
            self._monitored, self._shapes_due = max(self._monitored + period, wall - period), True
            self._monitor.publish_values(command, cycle_time)
            if not self._navigator.pause:
                return
        if self._shapes_due and (odometry := self._inputs.odometry) is not None:
            self._monitor.publish_shapes(command, now, odometry.frame, odometry.pose)
            self._monitor.publish_route(now, self._inputs.anchor)
        self._shapes_due = False

    def _simulated_tick(self) -> None:
        self._ticked = time.monotonic()
        if not self._steady_timer.is_canceled():
            self._steady_timer.cancel()
        self._cycle()

    def _watch_clock(self) -> None:
        if time.monotonic() > self._ticked + _CLOCK_WATCH and self._steady_timer.is_canceled():
            self._steady_timer.reset()

    def _cancel(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._inputs.cancel("cancelled by the ~/cancel service")
        response.success, response.message = True, "goal dropped"
        return response

    def _clear_obstacles(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._navigator.clear_obstacles()
        response.success, response.message = True, "obstacles forgotten"
        return response

    def _enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._navigator.enable(request.data)
        response.success, response.message = True, "enabled" if request.data else "disabled"
        return response

    def _set_parameters(self, parameters: list[Any]) -> SetParametersResult:
        values = {parameter.name: parameter.value for parameter in parameters}
        if values.get("use_sim_time", self._simulated) != self._simulated:
            return SetParametersResult(reason="use_sim_time is fixed at start-up")
        try:
            self._navigator.update({n: v for n, v in values.items() if n in PARAMETERS})
        except InputError as error:
            return SetParametersResult(reason=str(error))
        return SetParametersResult(successful=True)


def _summary(config: Config) -> str:
    robot = config.robot
    size = f"footprint {robot.footprint}" if robot.footprint else f"radius {robot.radius:g} m"
    return (
        f"the robot has the {size} and a margin of {config.safety.margin:g} m; it drives at up to "
        f"{robot.max_speed:g} m/s forwards, {robot.reverse_speed:g} m/s backwards and "
        f"{robot.max_turn_rate:g} rad/s, and brakes at {robot.deceleration:g} m/s²"
    )
