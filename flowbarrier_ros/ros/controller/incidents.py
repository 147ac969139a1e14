"""Saving the last half minute: after a fault or a give-up, and on `~/save_incident`."""

import math
import shlex
import time
from collections import deque
from collections.abc import Callable

from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from ...base.obedience import Obedience
from ...command import Command, Status
from ...config.resources import incident_folder
from ...incidents.recorder import KEPT, Incident
from ...navigation.navigator import Navigator
from ...navigation.odometry_check import OdometryCheck
from ...worker import Worker

Outcome = tuple[bool, str]  # whether it was saved, and where or why not

_UNDER_WAY = Status.NAVIGATING, Status.RECOVERING, Status.WAITING
_MOST_WAITING = 4


class IncidentSaver:
    """A thread of its own does the writing, which takes about a second."""

    def __init__(self, node: Node, navigator: Navigator) -> None:
        self._node, self._navigator = node, navigator
        self._worker = Worker("flowbarrier-incidents", background=True)
        self._waiting: deque[tuple[Incident, Callable[[Outcome], None]]] = deque()
        self._said, self._due = (Status.IDLE, ""), False
        self._last_saved: dict[tuple[Status, bool], float] = {}
        self.unanswered = 0  # calls of the service
        node.create_service(Trigger, "~/save_incident", self._on_request)

    def watch(self, command: Command) -> None:
        """It waits until the robot has been told to stand, so that the stop is recorded too."""
        if (command.status, command.reason) != self._said:
            self._due |= self._is_incident(command)
            self._said = command.status, command.reason
        if self._due and not (command.linear or command.angular):
            self._due = False
            self._waiting.append((self._incident(), self._log))
        self._worker.poll()
        if self._waiting and not self._worker.busy:
            self._start()

    def close(self) -> None:
        self._worker.close()
        self._worker.poll()
        while self._waiting:
            self._start()

    def _incident(self) -> Incident:
        """A node on simulated time drives no real robot, however it was launched."""
        incident = self._navigator.incident()
        if not self._node.get_parameter("use_sim_time").value:
            return incident
        return incident._replace(config=incident.config.updated({"incidents.simulated": True}))

    def _is_incident(self, command: Command) -> bool:
        """A fault that keeps coming back is saved only once in each half minute."""
        status, now = command.status, time.monotonic()
        if not self._navigator.config.incidents.keep:
            return False
        of_the_base = (
            Obedience.DISOBEYS in command.reason or OdometryCheck.NO_MOTION in command.reason
        )
        if status is Status.FAULT or of_the_base:
            kind = status, command.reason.endswith(Obedience.GIVEN_UP)
            if now < self._last_saved.get(kind, -math.inf) + KEPT:
                return False
            self._last_saved[kind] = now
            return True
        return status in (Status.STUCK, Status.UNREACHABLE) and self._said[0] in _UNDER_WAY

    def _start(self) -> None:
        incident, done = self._waiting.popleft()
        self._worker.submit(lambda: _save(incident), done)

    def _log(self, outcome: Outcome) -> None:
        saved, text = outcome
        self._node.get_logger().warning(
            f"to see why, run: flowbarrier show {shlex.quote(text)}" if saved else text
        )

    async def _on_request(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        outcome = Future()
        if not self._navigator.config.incidents.keep:
            outcome.set_result((False, "incidents.keep is 0, so none are saved"))
        elif len(self._waiting) >= _MOST_WAITING:
            outcome.set_result((False, "earlier incidents are still being saved"))
        else:
            self._waiting.append((self._incident(), outcome.set_result))
        self.unanswered += 1
        response.success, response.message = await outcome
        self.unanswered -= 1
        return response


def _save(incident: Incident) -> Outcome:
    folder = incident_folder(incident.config.incidents.folder)
    try:
        return True, str(incident.save(folder))
    except Exception as error:  # a full disk must not end the node
        return False, f"the incident could not be saved in {folder}: {error}"
