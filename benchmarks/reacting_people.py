"""People who avoid each other and the robot, by RVO2, in a corridor, a doorway and a hall."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyrvo import RVOSimulator

from flowbarrier_ros.maps.types import GridMap
from flowbarrier_ros.sim.people import Presence, legs_at

Box = tuple[float, float, float, float]

_BODY, _KEPT = 0.25, 0.29  # m: the radius that can be touched, and that which RVO2 keeps clear
_PACE, _PACE_SPREAD = 1.3, 0.15  # m/s
_STEP, _NEIGHBOURS, _HORIZON, _WALL_HORIZON = 0.05, (4.0, 10), 2.0, 0.5  # s; m and number; s; s
_THERE, _OFF_THE_WALL, _FROM_THE_ROBOT = 0.6, 0.45, 2.0  # m
_HELD_UP, _PATIENCE = 0.3, (2.0, 6.0)  # m/s, and s of that after which someone turns back
_WAVERING = 0.05  # m/s, that breaks RVO2's symmetry
_CELL = 0.05  # m


class Floor(NamedTuple):
    """People walk to and fro between its two `ends`, or with none to anywhere."""

    size: tuple[float, float]
    start: complex
    goal: complex
    ends: tuple[float, float] | None = None  # x, within which they turn round
    door: float = 0.0  # m, the width of one in a wall across the middle

    @property
    def walls(self) -> list[Box]:
        length, width = self.size
        sides = (0.0, (width - self.door) / 2), ((width + self.door) / 2, width)
        return [(length / 2, low, length / 2 + 0.1, high) for low, high in sides if self.door]

    def grid(self) -> GridMap:
        cells = np.zeros([round(side / _CELL) for side in self.size[::-1]], np.int8)
        for box in self.walls:
            left, low, right, high = (round(side / _CELL) for side in box)
            cells[low:high, left:right] = 100
        return GridMap(np.pad(cells, 2, constant_values=100), _CELL, (-2 * _CELL, -2 * _CELL, 0.0))

    def heading_for(self, places: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """The goal, or the door if that lies between."""
        middle = complex(*self.size) / 2 + 0.05
        side = np.sign(goals.real - middle.real)
        before = (places.real - middle.real) * side < 0.2
        in_line = np.abs(places.imag - middle.imag) < self.door / 2 - 0.1
        door = middle + side * np.where(in_line, 0.6, -0.5)
        return np.where(before & bool(self.door), door, goals)


FLOORS = {
    "corridor": Floor((20.0, 2.5), 5 + 1.25j, 15 + 1.25j, (0.5, 2.0)),
    "doorway": Floor((12.0, 5.0), 2 + 2.5j, 10 + 2.5j, (0.5, 4.0), door=1.0),
    "hall": Floor((12.0, 9.0), 1 + 4.5j, 11 + 4.5j),
}


class ReactingPeople:
    """It has as much of `People` as a `Drive` calls. The robot is RVO2's last agent."""

    def __init__(self, floor: Floor, density: float, seed: int, robot_speed: float) -> None:
        self._floor, self._random = floor, np.random.default_rng(seed)
        count = round(density * math.prod(floor.size))
        self._places = places = self._scattered(count)
        self._goals = np.array([self._goal(self._random.random() < 0.5) for _ in places])
        self._paces = self._random.normal(_PACE, _PACE_SPREAD, count)
        self._velocities, self._walked = np.zeros(count, complex), self._random.random(count)
        self._patience = self._random.uniform(*_PATIENCE, count)
        self._facing, self._robot, self._due = np.ones(count, complex), floor.start, 0.0
        self.wanted_by_robot = self.allowed_to_robot = 0j  # a velocity, and ORCA's answer to it
        self._rvo = rvo = RVOSimulator(_STEP, *_NEIGHBOURS, _HORIZON, _WALL_HORIZON, _KEPT, _PACE)
        for place, pace in zip([*places, floor.start], [*self._paces, robot_speed], strict=True):
            rvo.set_agent_max_speed(rvo.add_agent((place.real, place.imag)), pace)
        length, width = floor.size
        rvo.add_obstacle([(0, 0), (0, width), (length, width), (length, 0)])
        for left, low, right, high in floor.walls:
            rvo.add_obstacle([(left, low), (right, low), (right, high), (left, high)])
        rvo.process_obstacles()

    @property
    def presence(self) -> Presence:
        return Presence(np.c_[self._places.real, self._places.imag], _BODY)

    @property
    def discs(self) -> np.ndarray:
        return legs_at(self._places, self._facing, self._walked)

    def advance(self, elapsed: float, robot: Sequence[float], reach: float) -> None:
        if self._due <= 1e-9:
            self._decide(complex(*robot[:2]))
            self._due += _STEP
        self._due -= elapsed
        self._places = self._places + elapsed * self._velocities
        self._walked += elapsed * np.abs(self._velocities)

    def _decide(self, robot: complex) -> None:
        rvo, places, last = self._rvo, self._places, len(self._places)
        for at in np.flatnonzero(np.abs(self._goals - places) < _THERE):
            self._goals[at] = self._goal(places[at].real < self._floor.size[0] / 2)
        self._patience -= _STEP * (np.abs(self._velocities) < _HELD_UP)
        for at in np.flatnonzero(self._patience < 0):
            self._goals[at] = self._goal(places[at].real > self._floor.size[0] / 2)
            self._patience[at] = self._random.uniform(*_PATIENCE)
        ways = self._floor.heading_for(places, self._goals) - places
        wanted = self._paces * ways / np.abs(ways)
        wanted += self._random.normal(0, _WAVERING, (last, 2)) @ (1, 1j)
        agents = zip([*places, robot], [*wanted, self.wanted_by_robot], strict=True)
        for at, (place, velocity) in enumerate(agents):
            rvo.set_agent_position(at, (place.real, place.imag))
            rvo.set_agent_pref_velocity(at, (velocity.real, velocity.imag))
        moved, self._robot = (robot - self._robot) / _STEP, robot
        rvo.set_agent_velocity(last, (moved.real, moved.imag))
        rvo.do_step()
        found = [complex(v.x, v.y) for v in map(rvo.get_agent_velocity, range(last + 1))]
        self._velocities, self.allowed_to_robot = np.array(found[:-1]), found[-1]
        walking = np.abs(self._velocities) > 0.2
        self._facing[walking] = np.exp(1j * np.angle(self._velocities[walking]))

    def _anywhere(self) -> complex:
        far = np.subtract(self._floor.size, _OFF_THE_WALL)
        return complex(*self._random.uniform(_OFF_THE_WALL, far))

    def _goal(self, far_end: bool) -> complex:
        if (ends := self._floor.ends) is None:
            return self._anywhere()
        along = self._random.uniform(*ends)
        return complex(self._floor.size[0] - along if far_end else along, self._anywhere().imag)

    def _scattered(self, count: int) -> np.ndarray:
        places, floor = np.zeros(0, complex), self._floor
        while len(places) < count:
            place = self._anywhere()
            in_a_wall = floor.door and abs(place.real - floor.size[0] / 2) < _OFF_THE_WALL
            apart = (np.abs(places - place) > 2 * _KEPT).all()
            if apart and not in_a_wall and abs(place - floor.start) > _FROM_THE_ROBOT:
                places = np.append(places, place)
        return places
