"""The costmap and the critics of Nav2's MPPI controller, with Jazzy's bring-up weights.

Arrays of samples are (time, sample). Nav2's distances that stand for "as far as the horizon
reaches" (1.4 m and 1.7 m, at 0.5 m/s for 2.8 s) are stretched to this robot's reach.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flowbarrier_ros.maps.types import CircleMap

from .problem import DT, HORIZON, Algebra, Problem, wrap

RESOLUTION = 0.05  # m, of the costmap and of the path

_INSCRIBED = 253.0
_INFLATION_RADIUS = 0.7  # m
_COST_SCALING = 3.0  # 1/m


class Vehicle(NamedTuple):
    """`slowest` and `fastest` are a speed and a turn rate, and `acceleration` has their bounds."""

    slowest: tuple[float, float]
    fastest: tuple[float, float]
    acceleration: tuple[float, float]
    radius: float  # m, in the costmap

    @property
    def reach(self) -> float:
        return HORIZON * round(self.fastest[0], 1)

    @property
    def path_points(self) -> int:
        return round(self.reach * 1.7 / 1.4 / RESOLUTION)


class Samples(NamedTuple):
    x: Array
    y: Array
    speed: Array
    heading: Array


class Costmap(NamedTuple):
    costs: np.ndarray
    corner: np.ndarray

    @classmethod
    def inflated(cls, clearance: np.ndarray, corner: Sequence[float], radius: float) -> "Costmap":
        """Nav2's inflation layer, from each cell's distance to an obstacle."""
        costs = np.floor(252 * np.exp(-_COST_SCALING * (clearance - radius)))
        costs = np.where(clearance > _INFLATION_RADIUS, 0.0, costs)
        costs = np.where(clearance <= radius, _INSCRIBED, costs)
        return cls(costs.astype(np.float32), np.array(corner, np.float32))

    @classmethod
    def of(cls, world: CircleMap, radius: float) -> "Costmap":
        xmin, ymin, xmax, ymax = world.bounds
        shape = [round(side / RESOLUTION) + 2 for side in (ymax - ymin, xmax - xmin)]
        blank = cls(np.zeros(shape), np.array([xmin, ymin]) - RESOLUTION)
        problem = Problem(world, Algebra.like_numpy(jnp))
        nearest = jnp.vectorize(lambda q: problem.clearances(q).min(), signature="(2)->()")
        return cls.inflated(np.asarray(jax.jit(nearest)(blank.centres)), blank.corner, radius)

    @property
    def centres(self) -> np.ndarray:
        cells = np.stack(np.indices(self.costs.shape)[::-1], -1)
        return self.corner + (cells + 0.5) * RESOLUTION

    def read(self, layer: Array | np.ndarray, x: Array, y: Array) -> Array:
        """The value at each point of a `layer` that is shaped like `costs`."""
        rows, columns = self.costs.shape
        column = jnp.clip((x - self.corner[0]) / RESOLUTION, 0, columns - 1).astype(jnp.int32)
        row = jnp.clip((y - self.corner[1]) / RESOLUTION, 0, rows - 1).astype(jnp.int32)
        return jnp.asarray(layer).ravel().at[row * columns + column].get(mode="promise_in_bounds")


def obstacle_critic(costmap: Costmap, samples: Samples, gap: Array) -> tuple[Array, Array]:
    """CostCritic, and whether every sample collides. `gap` is the robot's distance to the goal."""
    costs = costmap.read(costmap.costs, samples.x[::2], samples.y[::2])
    collides = costs.max(axis=0) >= _INSCRIBED
    total = jnp.where(collides, 1e6, costs.sum(axis=0) * (gap > 1.0))
    return 3.81 / 254 * total / len(costs), collides.all()


def motion_critics(samples: Samples, goal: Array, gap: Array, top_speed: float) -> Array:
    """ConstraintCritic, with PreferForwardCritic on the way and GoalAngleCritic at the end."""
    too_fast = DT * jnp.maximum(jnp.abs(samples.speed) - top_speed, 0).sum(axis=0)
    backwards = DT * jnp.maximum(-samples.speed, 0).sum(axis=0)
    askew = jnp.abs(wrap(samples.heading - goal[3])).mean(axis=0)
    return 4.0 * too_fast + jnp.where(gap > 0.5, 5.0 * backwards, 3.0 * askew)


def path_critics(
    costmap: Costmap, samples: Samples, x: Array, path: Array, goal: Array, reach: float
) -> Array:
    """PathAlignCritic, PathAngleCritic, and PathFollowCritic until GoalCritic takes over."""
    gap = jnp.hypot(*(goal[:2] - x[:2]))
    free = costmap.read(costmap.costs, *path.T) < _INSCRIBED
    ends = samples.x[-1], samples.y[-1]
    squares = (path[:, :1] - ends[0]) ** 2 + (path[:, 1:] - ends[1]) ** 2
    furthest = squares.argmin(axis=0).max()

    index = jnp.arange(len(path))
    carrot = path[jnp.where(free & (index >= furthest + 5), index, len(path) - 1).min()]
    follow = jnp.hypot(ends[0] - carrot[0], ends[1] - carrot[1])
    arrive = jnp.hypot(samples.x - goal[0], samples.y - goal[1]).mean(axis=0)

    blocked = jnp.sum(~free & (index < furthest))
    usable = (furthest >= 20) & ((blocked <= 2) | (blocked <= 0.05 * furthest))
    align = usable * _off_path(samples, path, free, furthest)

    aim = path[jnp.minimum(furthest + 4, len(path) - 1)]
    astray = jnp.abs(wrap(jnp.arctan2(aim[1] - x[1], aim[0] - x[0]) - x[3])) >= 1.0
    bearings = jnp.arctan2(aim[1] - ends[1], aim[0] - ends[0])
    angle = astray * jnp.abs(wrap(bearings - samples.heading[-1]))
    return 5.0 * jnp.where(gap > reach, follow, arrive) + (gap > 0.5) * (14.0 * align + 2.0 * angle)


def _off_path(samples: Samples, path: Array, free: Array, furthest: Array) -> Array:
    """The mean distance from a sample's points to the path's points as far along as they are."""
    x, y = samples.x[::4], samples.y[::4]
    along = jnp.cumsum(jnp.hypot(jnp.diff(x, axis=0), jnp.diff(y, axis=0)), axis=0)
    index = jnp.clip(jnp.rint(along / RESOLUTION).astype(jnp.int32), 0, furthest)
    gaps = jnp.hypot(path[index, 0] - x[1:], path[index, 1] - y[1:])
    return (gaps * free[index]).sum(axis=0) / jnp.maximum(free[index].sum(axis=0), 1)
