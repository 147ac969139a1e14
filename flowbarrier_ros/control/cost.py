"""The cost that steers the robot down the travel-time field."""

import json
import os
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..config import Robot
from .problem import Scene
from .scene import ROUTE, Layer, task_of
from .unicycle import direction

G = dict(
    kh=4.0, kv=4.0, disc=0.3, brake=0.8, tail=0.6, tc=0.1, tl=0.5, h0=0.04, drift=0.5, gate=0.2,
    mu=1.0, snap=0.5, ease=0.15, short=0.2, orb=0.25, gate2=0.9, brake2=0.8, step=0.7, mom=0.03, am=10.0, ab=5.0, buf=0.02, soft=1.0, lam=1.0,
    qz=1.0, rho=1.0, stepv=0.7, d0=0.03, hub=1.0,
)
G.update(json.loads(os.environ.get("G", "{}")))


@dataclass(frozen=True)
class RouteCost:
    robot: Robot
    horizon: float
    use_route: bool
    tag: str = ""

    @property
    def latency(self) -> float:
        return self.robot.command_delay + self.robot.response_time

    @property
    def discount(self) -> float:
        return G["disc"] * self.horizon

    @property
    def efforts(self) -> tuple[float, float]:
        return (1 / G["kv"] + 0.25 * self.latency) ** 2, (1 / G["kh"] + 0.25 * self.latency) ** 2

    def __call__(
        self, times: Array, flow: Array, controls: Array, room: Array, scene: Scene
    ) -> Array:
        heading, speed = self._references(times, lax.stop_gradient(flow), room, scene)
        turning = G["hub"] ** 2 * jnp.sqrt(1 + ((flow[:, 3] - heading) / G["hub"]) ** 2)
        pace = (flow[:, 2] - speed) ** 2 + self.efforts[0] * controls[:, 0] ** 2
        running = turning + self.efforts[1] * controls[:, 1] ** 2 / 2
        running += G["rho"] * pace / (2 * self.robot.max_speed**2)
        ends = np.ones(len(times))
        ends[0] = ends[-1] = 0.5
        return ((ends * jnp.exp(-times / self.discount)) * running).sum() * (times[1] - times[0])

    def _guide(self, flow: Array, step: Array, scene: Scene) -> Array:
        task, route = task_of(scene), Layer(scene, ROUTE)
        pull = -jnp.expm1(-step * G["mu"])

        def follow(carry: Array, sample: Array) -> tuple[Array, Array]:
            x, y, there = carry
            to_x, to_y = task.x - x, task.y - y
            left = distance = jnp.sqrt(to_x**2 + to_y**2 + 1e-12)
            way_x, way_y = to_x / distance, to_y / distance
            if self.use_route:
                found = route.channels_at(x, y, 3)
                far_x, far_y = route.turned(found[1], found[2])
                far = lax.clamp(0.0, found[0] / 0.15 - 1, 1.0)
                way_x, way_y = way_x + far * (far_x - way_x), way_y + far * (far_y - way_y)
                left = distance + far * jnp.maximum(found[0] - distance, 0)
            size = jnp.sqrt(way_x**2 + way_y**2 + 1e-12)
            way_x, way_y = way_x / size, way_y / size
            there = jnp.maximum(there, lax.clamp(0.0, 3 - 3.3 * left / task.tolerance, 1.0))
            ahead = (sample[0] - x) * way_x + (sample[1] - y) * way_y
            x, y = x + ahead * way_x, y + ahead * way_y
            near = jnp.maximum(pull, 1 - left / G["snap"])
            x, y = x + near * (sample[0] - x), y + near * (sample[1] - y)
            return jnp.stack([x, y, there]), jnp.stack([way_x, way_y, left, there])

        following = jnp.concatenate([flow[1:, :2], flow[-1:, :2]])
        return lax.scan(follow, jnp.append(flow[0, :2], 0.0), following)[1]

    def _references(self, times: Array, flow: Array, h: Array, scene: Scene) -> tuple[Array, Array]:
        robot, task = self.robot, task_of(scene)
        s, yaw, step = flow[:, 2], flow[:, 3], times[1] - times[0]
        cos, sin = direction(yaw)
        way_x, way_y, left, there = self._guide(flow, step, scene).T
        aligned = cos * way_x + sin * way_y
        off = jnp.arctan2(cos * way_y - sin * way_x, aligned)
        final = task.yaw - yaw
        final = task.has_yaw * (final - 2 * np.pi * jnp.floor(final / (2 * np.pi) + 0.5))
        heading = yaw + off + there * (final - off)

        braking = G["brake"] * robot.max_acceleration
        clear = jnp.maximum(h, 0)
        delay = G["ease"]
        coasting = robot.response_time * flow[:, 4] if robot.response_time else 0
        gap = jnp.maximum(left - G["short"] * task.tolerance - coasting, 0)
        cap = jnp.minimum(task.speed, (clear + G["h0"]) / (G["tc"] + G["tl"] * self.latency) + 0.05)
        cap = jnp.minimum(cap, jnp.sqrt(2 * braking * gap + (braking * delay) ** 2) - braking * delay)
        drift = jnp.minimum(G["drift"] * clear + G["d0"], G["orb"] * left * jnp.abs(off))
        cap = jnp.minimum(cap, robot.max_turn_rate * (drift + 1e-4) / (1 - aligned + 1e-5))
        cap *= jnp.clip((aligned - G["gate"]) / (G["gate2"] - G["gate"]), 0, 1)

        def brake_for(later: Array, here: tuple[Array, Array]) -> tuple[Array, Array]:
            now = jnp.minimum(here[0], later + here[1])
            return now, now

        allowed = cap**2, 2 * G["brake2"] * robot.max_acceleration * (jnp.abs(s) + 0.02) * step
        squared = lax.scan(brake_for, jnp.inf, allowed, reverse=True)[1]
        tail = G["tail"] * jnp.minimum(robot.max_acceleration, robot.max_speed * 1.5)
        speed = jnp.minimum(jnp.sqrt(squared), tail * (self.horizon - times))
        manual = task.manual > 0
        return jnp.where(manual, task.yaw, heading), jnp.where(manual, task.speed, speed)
