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
    kh=6.0,
    kv=6.0,
    disc=0.3,
    brake=0.8,
    tail=0.6,
    tc=0.07,
    tl=0.25,
    h0=0.04,
    drift=0.5,
    gate=0.2,
    ff=1.0,
    under=0.5,
    easel=0.3,
    spin=1.0,
    at=0.8,
    up=1.0,
    up0=0.15,
    mu=0.5,
    snap=0.5,
    ease=0.15,
    short=0.2,
    orb=0.25,
    gate2=0.9,
    brake2=0.8,
    step=0.3,
    mom=0.03,
    am=10.0,
    ab=5.0,
    buf=0.02,
    soft=1.0,
    lam=1.0,
    qz=1.0,
    rho=4.0,
    stepv=0.35,
    d0=0.03,
    hub=1.0,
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
        excess, most = flow[:, 2] - speed, self.robot.max_acceleration
        change = jnp.append(speed[1:] - speed[:-1], 0.0) / (times[1] - times[0] + 1e-9)
        change = G["ff"] * jnp.clip(change, -most, 0)
        pace = (
            jnp.where(excess > 0, 1.0, G["under"]) * excess**2
            + self.efforts[0] * (controls[:, 0] - change) ** 2
        )
        running = turning + self.efforts[1] * controls[:, 1] ** 2 / 2
        running += G["rho"] * pace / (2 * self.robot.max_speed**2)
        ends = np.ones(len(times))
        ends[0] = ends[-1] = 0.5
        return ((ends * jnp.exp(-times / self.discount)) * running).sum() * (times[1] - times[0])

    def _guide(self, flow: Array, step: Array, scene: Scene) -> Array:
        task, route = task_of(scene), Layer(scene, ROUTE)
        pull = -jnp.expm1(-step * G["mu"])

        def follow(carry: Array, sample: Array) -> tuple[Array, Array]:
            x, y, last_x, last_y, arrived = carry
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
            way_x = jnp.where(arrived > 0, last_x, way_x / size)
            way_y = jnp.where(arrived > 0, last_y, way_y / size)
            ahead = jnp.minimum((sample[0] - x) * way_x + (sample[1] - y) * way_y, left)
            ahead = jnp.maximum(ahead, 0) * (1 - arrived)
            x, y = x + ahead * way_x, y + ahead * way_y
            near = pull * (1 - arrived) * lax.clamp(0.0, left / G["snap"] - 0.5, 1.0)
            x, y = x + near * (sample[0] - x), y + near * (sample[1] - y)
            arrived = jnp.maximum(arrived, left - ahead < 0.5 * task.tolerance)
            return jnp.stack([x, y, way_x, way_y, arrived]), jnp.stack([way_x, way_y, left, ahead])

        following = jnp.concatenate([flow[1:, :2], flow[-1:, :2]])
        return lax.scan(follow, jnp.pad(flow[0, :2], (0, 3)), following)[1]

    def _references(self, times: Array, flow: Array, h: Array, scene: Scene) -> tuple[Array, Array]:
        robot, task = self.robot, task_of(scene)
        s, yaw, step = flow[:, 2], flow[:, 3], times[1] - times[0]
        cos, sin = direction(yaw)
        way_x, way_y, left, ahead = self._guide(flow, step, scene).T
        aligned = cos * way_x + sin * way_y
        off = jnp.arctan2(cos * way_y - sin * way_x, aligned)

        clear = jnp.maximum(h, 0)
        cap = jnp.minimum(task.speed, (clear + G["h0"]) / (G["tc"] + G["tl"] * self.latency) + 0.05)
        drift = jnp.minimum(G["drift"] * clear + G["d0"], G["orb"] * left * jnp.abs(off))
        cap = jnp.minimum(cap, robot.max_turn_rate * (drift + 1e-4) / (1 - aligned + 1e-5))
        cap *= jnp.clip((aligned - G["gate"]) / (G["gate2"] - G["gate"]), 0, 1)
        cap = jnp.where(left < 0.6 * task.tolerance, task.speed * (aligned > 0.5), cap)

        def brake_for(later: Array, here: Array) -> tuple[Array, Array]:
            squared = jnp.minimum(
                here[0], later[0] + 2 * G["brake2"] * robot.max_acceleration * here[1]
            )
            now = jnp.stack([squared, later[1] + here[1]])
            return now, now

        end = jnp.stack([jnp.inf, left[-1] - ahead[-1]])
        back = lax.scan(brake_for, end, jnp.stack([cap**2, ahead], 1), reverse=True)[1]
        tail = G["tail"] * jnp.minimum(robot.max_acceleration, robot.max_speed * 1.5)
        cap = jnp.minimum(jnp.sqrt(back[:, 0]), tail * (self.horizon - times))

        braking = G["brake"] * robot.max_acceleration
        ease = braking * (G["ease"] + G["easel"] * self.latency)
        coasting = robot.response_time * flow[0, 4] if robot.response_time else 0
        turn = G["spin"] * robot.max_turn_rate * step

        def approach(carry: Array, here: Array) -> tuple[Array, Array]:
            speed, rest, heading = carry
            cap, way, left = here
            gap = jnp.maximum(rest - G["short"] * task.tolerance, 0)
            speed = jnp.minimum(
                jnp.minimum(cap, speed), jnp.sqrt(2 * braking * gap + ease**2) - ease
            )
            there = (rest < G["at"] * task.tolerance) & (left < 2 * task.tolerance)
            final = jnp.where(there, task.yaw, way) - heading
            final -= 2 * np.pi * jnp.floor(final / (2 * np.pi) + 0.5)
            heading += jnp.where(there, task.has_yaw * lax.clamp(-turn, final, turn), final)
            faster = jnp.maximum(speed, 0) + G["up"] * robot.max_acceleration * step
            return jnp.stack([faster, rest - speed * step, heading]), jnp.stack([heading, speed])

        start = jnp.stack(
            [
                jnp.maximum(s[0], 0) + G["up0"] * robot.max_acceleration,
                back[0, 1] - coasting,
                yaw[0],
            ]
        )
        heading, speed = lax.scan(approach, start, jnp.stack([cap, yaw + off, left], 1))[1].T
        manual = task.manual > 0
        return jnp.where(manual, task.yaw, heading), jnp.where(manual, task.speed, speed)
