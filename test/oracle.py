"""A robot, a lidar and a judge of plans that share no code with the controller or its simulator."""

import math
from collections import deque

import numpy as np
import shapely
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

STEP = 0.002  # s, of the judge's integration
BEAMS = 720


def lagged(commands, start, lag, step):
    """A first-order lag's answer to commands at even times."""
    if not lag:
        return commands
    keep, means = math.exp(-step / lag), (commands[1:] + commands[:-1]) / 2
    return np.r_[start, lfilter([1 - keep], [1, -keep], means, zi=[keep * start])[0]]


def driven(state, speeds, turn_rates, lag, step):
    """Rows of x, y, yaw, speed and turn rate."""
    v, w = lagged(speeds, state[3], lag, step), lagged(turn_rates, state[4], lag, step)
    yaw = state[2] + cumulative_trapezoid(w, dx=step, initial=0)
    place = complex(*state[:2]) + cumulative_trapezoid(v * np.exp(1j * yaw), dx=step, initial=0)
    return np.c_[place.real, place.imag, yaw, v, w]


class Plant:
    """Its delay is whole cycles. `ahead` is its state once all sent commands have acted."""

    def __init__(self, pose, period, delay, lag):
        self.period, self.lag = period, lag
        self._states = deque([np.r_[pose, 0.0, 0.0]] * (round(delay / period) + 1))

    @property
    def state(self):
        return self._states[0]

    @property
    def ahead(self):
        return self._states[-1]

    def send(self, linear, angular):
        held = np.full(5, linear), np.full(5, angular)
        self._states.append(driven(self.ahead, *held, self.lag, self.period / 4)[-1])
        self._states.popleft()

    def under(self, command, horizon, speeds, braking):
        """The states along a command's plan, and then while it brakes straight on to rest."""
        times = np.arange(command.gamma, horizon, STEP)
        knots = np.linspace(0, horizon, len(command.theta))
        change, turn = (np.interp(times, knots, control) for control in command.theta.T)
        speed = np.clip(command.linear + cumulative_trapezoid(change, dx=STEP, initial=0), *speeds)
        stop = np.arange(STEP, abs(speed[-1]) / braking + 6 * self.lag + 2 * STEP, STEP)
        slowing = np.sign(speed[-1]) * np.maximum(abs(speed[-1]) - braking * stop, 0)
        return driven(self.ahead, np.r_[speed, slowing], np.r_[turn, 0 * stop], self.lag, STEP)


class World:
    """Circles (n x 3) inside a rectangle."""

    def __init__(self, circles, bounds):
        self.circles, self.bounds = np.reshape(circles, (-1, 3)), bounds

    def scan(self, pose):
        """All round, from straight behind."""
        ways = np.exp(1j * (pose[2] - math.pi + math.tau / BEAMS * np.arange(BEAMS)))[:, None]
        centres = (self.circles[:, :2] @ (1, 1j) - complex(*pose[:2])) / ways
        with np.errstate(invalid="ignore", divide="ignore"):
            hits = centres.real - np.sqrt(self.circles[:, 2] ** 2 - centres.imag**2)
            walls = np.subtract(self.bounds, [*pose[:2]] * 2) / np.tile(ways.view(float), 2)
        ranges = np.hstack([hits, walls])
        return np.where(ranges > 0, ranges, np.inf).min(axis=1)

    def gap(self, states, corners, radius):
        """The least, for a body that is a polygon or else a point, grown by the radius."""
        states = states[:: max(int(0.01 / STEP / (np.abs(states[:, 3:]).max() + 0.1)), 1)]
        places, facings = states[:, :2] @ (1, 1j), np.exp(1j * states[:, 2])
        points = places[:, None] + facings[:, None] * (
            np.reshape(corners or (0, 0), (-1, 2)) @ (1, 1j)
        )
        x0, y0, x1, y1 = self.bounds
        x, y = points.real, points.imag
        gaps = [x.min() - x0, y.min() - y0, x1 - x.max(), y1 - y.max()]
        centres = (self.circles[:, :2] @ (1, 1j) - places[:, None]) / facings[:, None]
        apart, reach = np.abs(centres) - self.circles[:, 2], np.abs(points[0] - places[0]).max()
        pose, circle = np.nonzero(apart <= min(apart.min(initial=np.inf), 0.3 + radius) + reach)
        body = shapely.Polygon(corners) if corners else shapely.Point(0, 0)
        near = shapely.points(centres[pose, circle].view(float).reshape(-1, 2))
        return min([*gaps, *(shapely.distance(body, near) - self.circles[circle, 2])]) - radius
