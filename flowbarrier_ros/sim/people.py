"""Simulated people, and other things that move along given paths."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

TICK = 0.05  # s between the places of a path

_LEG_RADIUS, _HIP, _SWING, _STRIDE = 0.06, 0.09, 0.16, 1.4  # m
_JUMP = 5.0  # m/s, above which a path does not move but starts anew
_FROM_NOWHERE = 1.5  # s after that, or after its start, for which a touch is nobody's fault
_PERSONAL_SPACE, _FORESIGHT = 0.08, (0.05, 0.3, 0.6)  # m, that they keep these s ahead
_PATIENCE = 2.0  # s that someone waits for the robot before turning back


class Presence(NamedTuple):
    """Where everyone is (n x 2), or NaN for whoever is absent or has just come from nowhere."""

    places: np.ndarray
    radius: float


def legs_at(places: np.ndarray, facing: np.ndarray, walked: np.ndarray) -> np.ndarray:
    """As discs, of people who have `walked` so far. Places and directions are complex."""
    leg = facing * (_SWING * np.sin(math.tau * walked / _STRIDE) + 1j * _HIP)
    return _discs(np.append(places + leg, places - leg), _LEG_RADIUS)


def _discs(places: np.ndarray, radius: float) -> np.ndarray:
    places = places[np.isfinite(places)]
    return np.c_[places.real, places.imag, np.full(len(places), radius)]


class People:
    """`paths` is ticks x n x 2, with NaN while someone is absent. It starts again at its end.

    With `legs`, sensors see two swinging legs in place of each body. People who are `considerate`
    stop short of the robot, and after a while turn back. Others walk right through it.
    """

    def __init__(
        self, paths: np.ndarray, radius: float = 0.25, legs: bool = True, considerate: bool = False
    ) -> None:
        self.radius, self._legs, self._considerate = radius, legs, considerate
        self._places = places = np.asarray(paths @ (1, 1j), complex)
        steps = np.roll(places, -1, axis=0) - places
        anew = ~(np.abs(steps) < _JUMP * TICK)
        self._steps = steps = np.where(anew, 0, steps)
        self._walked = np.cumsum(np.abs(steps), axis=0) - np.abs(steps)
        ticks, self._everyone = np.arange(len(paths))[:, None], np.arange(paths.shape[1])
        last_step = np.maximum.accumulate(ticks * (np.abs(steps) > 0.1 * TICK), axis=0)
        self._facing = np.exp(1j * np.angle(steps[last_step, self._everyone]))
        began = np.maximum.accumulate(np.where(np.roll(anew, 1, axis=0), ticks, -np.inf), axis=0)
        self._settled = (ticks - began) * TICK >= _FROM_NOWHERE
        self._clocks, self._waited = np.zeros((2, paths.shape[1]))
        self._direction = np.ones(paths.shape[1])

    @classmethod
    def from_keyframes(
        cls, tracks: Sequence[np.ndarray], duration: float, radius: float = 0.25, legs: bool = True
    ) -> "People":
        """Each track has rows of time, x and y, which are joined by straight lines."""
        times = np.arange(-_FROM_NOWHERE - TICK, duration + TICK, TICK)
        paths = [
            [np.interp(times, track[:, 0], track[:, axis], np.nan, np.nan) for axis in (1, 2)]
            for track in map(np.asarray, tracks)
        ]
        people = cls(np.transpose(paths, (2, 0, 1)), radius, legs)
        people._clocks -= times[0]
        return people

    def advance(self, elapsed: float, robot: Sequence[float], reach: float) -> None:
        """`reach` is the radius of the robot's place."""
        steps = elapsed * self._direction
        if self._considerate:
            clocks = self._clocks + np.outer((0, *_FORESIGHT), self._direction)
            here, *ahead = np.abs(self._at(clocks)[0] - complex(*robot[:2]))
            there = np.min(ahead, axis=0)
            held = (there < here) & (there < reach + self.radius + _PERSONAL_SPACE)
            self._waited, steps = (self._waited + elapsed) * held, steps * ~held
            turning = self._waited > _PATIENCE
            self._direction[turning], self._waited[turning] = -self._direction[turning], 0.0
        self._clocks += steps

    @property
    def presence(self) -> Presence:
        places, tick, _ = self._at(self._clocks)
        places = np.where(self._settled[tick], places, complex(math.nan, math.nan))
        return Presence(places.view(float).reshape(-1, 2), self.radius)

    @property
    def discs(self) -> np.ndarray:
        """What a sensor sees, as rows of x, y and radius."""
        places, tick, part = self._at(self._clocks)
        if not self._legs:
            return _discs(places, self.radius)
        walked = self._walked[tick] + part * np.abs(self._steps[tick])
        return legs_at(places, self._facing[tick], walked)

    def _at(self, clocks: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...], np.ndarray]:
        whole, part = np.divmod(clocks / TICK, 1.0)
        tick = whole.astype(int) % len(self._places), self._everyone
        return self._places[tick] + part * self._steps[tick], tick, part
