"""The map, the obstacle memory and the route, kept current in the method's scene."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..config import Config
from ..geometry.body import Body
from ..geometry.field import Field
from ..geometry.pose import IDENTITY, Pose, compose, invert, transform
from ..maps.types import Map, frozen, same_map
from ..perception.memory import ObstacleMemory, Sensed
from ..perception.scan import Scan
from ..planning.manoeuvre import Manoeuvre
from ..planning.planner import Planner
from ..planning.route import NoRoute, Route, Target
from ..planning.worker import Background, Inline, WorkerError
from ..robot.paper import RHO_S
from ..robot.scene import MAP, ROUTE, SENSED, SceneWriter, to_device

_REPLAN = 0.25  # s between routes while scans come in
_REPLAN_PER_NODE = 2e-6  # s; on a large map, so that planning takes at most about half a core
_QUEUED_SCANS = 16


def _with_buffer(answer: Any) -> tuple[Any, Any]:
    field = getattr(answer, "field", None) or getattr(answer, "distance", answer)
    return answer, to_device(field.values) if isinstance(field, Field) else None


class Surroundings:
    """Maps, goals and routes are in the map's frame. Scans, the obstacle memory and the scene are
    in the odometry's frame, which does not jump; `localization` is its pose in the map's."""

    def __init__(self, config: Config, writer: SceneWriter, background: bool) -> None:
        body, margin = Body.of(config.robot), config.safety.margin
        soft = RHO_S if config.method.as_printed else None
        self._kind = Background if background else Inline
        self._planner = self._kind(partial(Planner, body, margin, config.map, soft), _with_buffer)
        self._new_memory = partial(ObstacleMemory, body, margin, config.lidar.range)
        self._memory: Background | Inline | None = None
        self._writer = writer
        self._layers: dict[int, tuple[Field, Any]] = {}
        self._scans: list[Scan] = []
        self._map_due = self._route_due = self._just_mapped = self._scan_is_new = False
        self._goal: Target | None = None
        self._asked: Target | None = None
        self._manoeuvre_due: tuple[Pose, bool, bool] | None = None
        self._next_replan = -math.inf
        self.localization = IDENTITY
        self.map: Map | None = None
        self.sensed: Sensed | None = None
        self.route: Route | NoRoute | None = None
        self.manoeuvre: Manoeuvre | None = None

    @property
    def mapped(self) -> bool:
        return MAP in self._layers

    @property
    def restarting(self) -> bool:
        return self._planner.restarting or bool(self._memory and self._memory.restarting)

    def set_map(self, world: Map) -> bool:
        """Whether the map is new."""
        if self.map is not None and same_map(world, self.map):
            return False
        self.map, self._map_due = frozen(world), True
        return True

    def prepare_map(self) -> None:
        """Start on a new map now, rather than in the next cycle."""
        if not self._planner.busy and self._submit(0.0, None) and self._kind is Inline:
            self.update_plans(0.0, None)

    def set_goal(self, goal: Target | None) -> None:
        self._goal, self._route_due = goal, goal is not None
        self.route = self.manoeuvre = self._manoeuvre_due = None

    def replan(self) -> None:
        self._route_due = self._goal is not None

    def set_localization(self, pose: Pose) -> None:
        self.localization = pose
        for layer in self._layers:
            self._show(layer, *self._layers[layer])

    def ask_for_manoeuvre(self, pose: Pose, to_goal: bool, reverse: bool) -> None:
        self.manoeuvre, self._manoeuvre_due = (
            None,
            (compose(self.localization, pose), to_goal, reverse),
        )

    def add_scan(self, scan: Scan, time: float) -> None:
        self._scans = [*self._scans[1 - _QUEUED_SCANS :], replace(scan, time=time)]

    def update_memory(self, pose_at: Callable[[float], Pose]) -> None:
        """Collect the memory's last answer, and hand it the scans that have come since."""
        if self._memory is None:
            if not self._scans:
                return
            self._memory = self._kind(self._new_memory, _with_buffer, urgent=True)
        for _ in range(2):
            try:
                answer = self._memory.poll()
            except WorkerError as error:
                raise WorkerError(f"the lidar's worker failed: {error}") from None
            if answer is not None:
                self.sensed, self._scan_is_new = answer[0], True
                self._show(SENSED, answer[0].distance, answer[1])
            if self._memory.busy or not self._scans:
                return
            scans, self._scans = [(scan, pose_at(scan.time)) for scan in self._scans], []
            self._memory.submit("observe", scans, not self.mapped)

    def update_plans(self, time: float, pose: Pose | None) -> None:
        """Collect the planner's last answer, and give it the most urgent work that is due."""
        while True:
            try:
                answer = self._planner.poll()
            except WorkerError as error:
                self._map_due, self._just_mapped = self.map is not None, False
                self.replan()
                raise WorkerError(f"the map's worker failed: {error}") from None
            if answer is not None:
                self._take(time, *answer)
            if self._planner.busy or not self._submit(time, pose):
                return

    def close(self) -> None:
        self._planner.close()
        if self._memory is not None:
            self._memory.close()

    def _submit(self, time: float, pose: Pose | None) -> bool:
        goal = self._goal if pose is not None and (self.map or self.sensed) else None
        # A stream of new maps must not keep a route from ever being planned.
        if self._map_due and not (self._just_mapped and goal and self._route_due):
            self._planner.submit("set_map", self.map)
            self._map_due = False
            return True
        if goal is None or pose is None:
            return False
        self._asked = goal
        if self._manoeuvre_due is not None and not self._route_due:
            (start, to_goal, reverse), self._manoeuvre_due = self._manoeuvre_due, None
            route = self.route if isinstance(self.route, Route) and not to_goal else None
            seen = self.sensed.distance if self.sensed else None
            if seen is not None:
                seen = replace(seen, origin=compose(self.localization, seen.origin))
            self._planner.submit("manoeuvre", start, goal, route, seen, reverse)
        elif self._route_due or (self._scan_is_new and time >= self._next_replan):
            points = np.zeros((0, 2)) if self.sensed is None else self.sensed.points
            place = compose(self.localization, pose)[:2]
            method = "afresh" if self._route_due else "route"
            self._planner.submit(method, place, goal, transform(self.localization, points))
            self._route_due = self._scan_is_new = self._just_mapped = False
        return self._planner.busy

    def _take(self, time: float, answer: Any, buffer: Any) -> None:
        if isinstance(answer, Field):
            self._show(MAP, answer, buffer)
            self._just_mapped = True
            self.replan()
        elif self._asked is not self._goal:
            return
        elif isinstance(answer, Manoeuvre):
            self.manoeuvre = answer
        else:
            if isinstance(answer, Route):
                self._show(ROUTE, answer.field, buffer)
            if isinstance(answer, (Route, NoRoute)):
                self.route = answer
            nodes = self._layers[ROUTE][0].values.size / 3 if ROUTE in self._layers else 0
            self._next_replan = time + max(_REPLAN, _REPLAN_PER_NODE * nodes)

    def _show(self, layer: int, field: Field, buffer: Any) -> None:
        self._layers[layer] = field, buffer
        origin = (
            field.origin if layer == SENSED else compose(invert(self.localization), field.origin)
        )
        self._writer.set_layer(layer, buffer, field.values.shape, origin, field.spacing)
