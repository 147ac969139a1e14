"""Model predictive path integral control: our own implementation of Nav2's, not Nav2 itself.

Kept from Nav2 Jazzy (1.3.13, `nav2_bringup/params/nav2_params.yaml`): 2000 samples of speed and
turn rate, one iteration at 20 Hz, a model step of 0.05 s, temperature 0.3, gamma 0.015, turn-rate
noise 0.4 rad/s, angular acceleration 3.5 rad/s², Savitzky-Golay smoothing, one retry when every
sample collides, the eight critics with their weights, a 5 cm costmap inflated by 0.7 m, and the
goal checker that stops the robot within 0.25 m and 0.25 rad.

Stretched to the paper's robot: 80 steps in place of 56; its limits; speed noise 0.8 m/s in place
of 0.2, the same share of top speed; 8 m in place of 1.4 where GoalCritic takes over from
PathFollowCritic, and the path's pruning distance in proportion.

Different: the costmap is the whole map and the robot's radius in it is 5 cm. Samples are clipped
to the speed limits and integrated by the midpoint rule. Noise is a random window on a table drawn
beforehand, as Nav2 draws its own off the control thread. Where Nav2 would abort, this brakes and
tries again; there are no recovery behaviours.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.signal import savgol_coeffs

from flowbarrier_ros.control import xla
from flowbarrier_ros.maps.types import CircleMap

from . import critics
from .base import Peer
from .compiling import compile_once
from .critics import RESOLUTION, Costmap, Samples, Vehicle
from .guide import Guide
from .problem import (
    DT,
    HORIZON,
    MARGIN,
    MAX_ACCELERATION,
    MAX_CONTROL,
    MAX_SPEED,
    MAX_TURN_RATE,
    STEPS,
    wrap,
)

_BATCH = 2000
_TEMPERATURE = 0.3
_GAMMA = 0.015
_SPEED_NOISE, _TURN_NOISE = 0.4, 0.4  # of the top speed, and rad/s
_GOAL_TOLERANCE = 0.25  # m and rad
_NOISE_ROWS = 10 * STEPS
_SMOOTHING = savgol_coeffs(9, 2)

TURN_ACCELERATION = 3.5  # rad/s²
_TOP_SPEED = MAX_SPEED - MARGIN  # h_s is negative at the bound itself
# A point robot would slip between the cells and the samples.
_PAPERS_ROBOT = Vehicle(
    (-_TOP_SPEED, -MAX_TURN_RATE),
    (_TOP_SPEED, MAX_TURN_RATE),
    (MAX_ACCELERATION, TURN_ACCELERATION),
    radius=0.05,
)

_GUIDANCE_WEIGHT = 100.0
_TURN_WEIGHT = 0.4  # m/rad
_TURN_WITHIN = 2.0  # m


class Mppi(Peer):
    """Unguided: its path is the straight line from start to goal."""

    period = DT

    def __init__(self, world: CircleMap | Costmap, vehicle: Vehicle = _PAPERS_ROBOT) -> None:
        """`costmap` may be replaced between steps by another of the same shape."""
        xla.device()
        self.costmap = world if isinstance(world, Costmap) else Costmap.of(world, vehicle.radius)
        self._vehicle, self._change = vehicle, DT * np.float32(vehicle.acceleration)
        self._limits = np.float32(vehicle.slowest), np.float32(vehicle.fastest)
        self._spread = np.float32([_SPEED_NOISE * vehicle.reach / HORIZON, _TURN_NOISE])
        normal = np.random.default_rng(0).standard_normal((_NOISE_ROWS, 2, _BATCH), np.float32)
        self._noise = jnp.asarray(normal * self._spread[:, None])
        x, plan = np.zeros(4, np.float32), np.zeros((STEPS, 2), np.float32)
        examples = x, x[0], plan, x, self._blank_guidance(), self._noise, np.int32(0), *self.costmap
        self._improve = compile_once(self._one_iteration, *examples, fuse=False)

    def reset(self, start: np.ndarray, goal: np.ndarray) -> None:
        self._goal = np.array(goal, np.float32)
        self._random = np.random.default_rng(0)
        self._plan = np.zeros((STEPS, 2), np.float32)
        self._history = np.zeros((4, 2))
        self._turn_rate, self._there, self._done = 0.0, False, False
        self.route(start, goal)

    def step(self, x: np.ndarray) -> tuple[float, float]:
        speed, turn_rate = self.velocities(x)
        control = np.clip([(speed - self._x[2]) / DT, turn_rate], -MAX_CONTROL, MAX_CONTROL)
        return float(control[0]), float(control[1])

    def velocities(self, x: np.ndarray) -> tuple[float, float]:
        """One step's speed and turn rate."""
        self._x = x = np.array(x, np.float32)
        self._there |= math.dist(x[:2], self._goal[:2]) <= _GOAL_TOLERANCE
        self._done |= self._there and abs(wrap(x[3] - self._goal[3])) <= _GOAL_TOLERANCE
        self._plan = np.zeros_like(self._plan) if self._done else self._replan(x)
        speed, self._turn_rate = self._plan[0].tolist()
        return speed, self._turn_rate

    def prediction(self) -> np.ndarray:
        states = [self._x.astype(float)]
        for speed, turn_rate in self._plan.tolist():
            east, north, v, heading = states[-1]
            change = min(max(speed - v, -self._change[0]), self._change[0])
            way, middle = DT * (v + change / 2), heading + DT / 2 * turn_rate
            east, north = east + way * math.cos(middle), north + way * math.sin(middle)
            states.append((east, north, v + change, heading + DT * turn_rate))
        return np.array(states)

    def _replan(self, x: np.ndarray) -> np.ndarray:
        """The next plan of (speed, turn rate), or a stop if every sample collides twice."""
        plan, guidance = np.vstack([self._plan[1:], self._plan[-1:]]), self._guidance(x)
        for guess in plan, np.zeros_like(plan):
            row = self._random.integers(_NOISE_ROWS - STEPS, dtype=np.int32)
            now = x, np.float32(self._turn_rate), guess, self._goal
            plan, failed = self._improve(*now, guidance, self._noise, row, *self.costmap)
            if not failed:
                return self._smooth(np.asarray(plan))
        return np.zeros_like(guess)

    def _smooth(self, plan: np.ndarray) -> np.ndarray:
        padded = np.vstack([self._history, plan, plan[[-1] * 4]])
        plan = np.lib.stride_tricks.sliding_window_view(padded, 9, axis=0) @ _SMOOTHING
        self._history = np.vstack([self._history[1:], plan[0]])
        return np.clip(plan, *self._limits).astype(np.float32)

    def _one_iteration(
        self,
        x: Array,
        turn_rate: Array,
        plan: Array,
        goal: Array,
        guidance: Array,
        noise: Array,
        row: Array,
        *cells: Array,
    ) -> tuple[Array, Array]:
        drawn = plan[..., None] + lax.dynamic_slice_in_dim(noise, row, STEPS)
        velocities, samples = _roll_out(x, turn_rate, drawn, self._change, self._limits)
        gap, costmap = jnp.hypot(*(goal[:2] - x[:2])), Costmap(*cells)
        costs, failed = critics.obstacle_critic(costmap, samples, gap)
        costs += critics.motion_critics(samples, goal, gap, self._vehicle.fastest[0])
        costs += self._progress(costmap, samples, x, guidance, goal)
        flat = velocities.reshape(2 * STEPS, _BATCH)
        # The plan's own share of the control cost is the same for every sample, so it is left out.
        costs += _GAMMA * (plan / self._spread**2).ravel() @ flat
        weights = jax.nn.softmax(-costs.astype(jnp.float32) / _TEMPERATURE)
        return jnp.clip((flat @ weights).reshape(STEPS, 2), *self._limits), failed

    def _blank_guidance(self) -> np.ndarray:
        return np.zeros((self._vehicle.path_points, 2), np.float32)

    def route(self, start: np.ndarray, goal: np.ndarray) -> None:
        count = math.ceil(math.dist(start[:2], goal[:2]) / RESOLUTION) + 1
        self._path = np.linspace(start[:2], goal[:2], count, dtype=np.float32)

    def _guidance(self, x: np.ndarray) -> np.ndarray:
        """The path from its nearest point on, with what lies behind pruned for good."""
        self._path = self._path[
            np.hypot(*(self._path[: self._vehicle.path_points] - x[:2]).T).argmin() :
        ]
        return self._path.take(np.arange(self._vehicle.path_points), axis=0, mode="clip")

    def _progress(
        self, costmap: Costmap, samples: Samples, x: Array, guidance: Array, goal: Array
    ) -> Array:
        return critics.path_critics(costmap, samples, x, guidance, goal, self._vehicle.reach)


class GuidedMppi(Mppi):
    """The mean cost-to-go of each sample replaces GoalCritic and the three path critics.

    That arrives sooner than giving those critics a path traced down the same field. A reward for
    the goal's heading, growing over the last `_TURN_WITHIN`, starts the final turn on the way in.
    """

    def __init__(self, world: CircleMap) -> None:
        super().__init__(world)
        self._guide = Guide(world)

    def _blank_guidance(self) -> np.ndarray:
        return self.costmap.costs

    def route(self, start: np.ndarray, goal: np.ndarray) -> None:
        left = self._guide.field(start, goal).at(self.costmap.centres, 0)
        self._left = jnp.asarray(left, jnp.float32)

    def _guidance(self, x: np.ndarray) -> Array:
        return self._left

    def _progress(
        self, costmap: Costmap, samples: Samples, x: Array, guidance: Array, goal: Array
    ) -> Array:
        left = costmap.read(guidance, samples.x[1::2], samples.y[1::2])
        askew = jnp.abs(wrap(samples.heading[1::2] - goal[3]))
        nearness = jnp.maximum(1 - left / _TURN_WITHIN, 0)
        # Never above 0, or a robot facing the wrong way would be kept from the goal.
        facing = _TURN_WEIGHT * nearness * (askew - math.pi)
        return _GUIDANCE_WEIGHT * (left + facing).mean(axis=0)


def _roll_out(
    x: Array, turn_rate: Array, drawn: Array, change: np.ndarray, limits: tuple[np.ndarray, ...]
) -> tuple[Array, Samples]:
    """The `drawn` velocities (time, 2, sample) within the acceleration limits, and their paths."""

    def limit(last: Array, wanted: Array) -> tuple[Array, Array]:
        new = jnp.clip(wanted, last - change[:, None], last + change[:, None])
        new = jnp.clip(new, *(bound[:, None] for bound in limits))
        return new, new

    def move(last: Samples, velocity: Array) -> tuple[Samples, Samples]:
        way, middle = DT * (last.speed + velocity[0]) / 2, last.heading + DT / 2 * velocity[1]
        east, north = last.x + way * jnp.cos(middle), last.y + way * jnp.sin(middle)
        new = Samples(east, north, velocity[0], last.heading + DT * velocity[1])
        return new, new

    now = jnp.broadcast_to(jnp.stack([x[2], turn_rate])[:, None], drawn.shape[1:])
    velocities = lax.scan(limit, now, drawn)[1]
    return velocities, lax.scan(move, Samples(*(jnp.full(_BATCH, part) for part in x)), velocities)[
        1
    ]
