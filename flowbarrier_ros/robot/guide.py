"""The heading and speed that the cost asks of each sample of the flow.

They are read at a *guide*: a point that runs down the cost-to-go from the robot's place, level
with the flow. Read at the flow itself, they would swing with its sideways error, and in a
passage that loop has enough gain to make the plan chatter.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..control.loops import scan, stored, take
from ..control.problem import Scene
from .limits import Limits
from .scene import ROUTE, Layer, reference_of, task_of

_IN_SIGHT = 0.15  # m; within twice this the field is too coarse, and the guide makes for the goal
_DRIFT = 0.5  # 1/s at which the guide drifts towards the flow
_BRAKING = 0.85  # of the acceleration limit; the rest is kept for corrections
_REACTION = 0.07  # s in which the robot may cover its room to spare
_AT_REST_BEYOND, _FULL_SPEED_WITHIN = 1.35, 0.45  # rad off the guide's heading
_HEAD_START = 0.15  # s of acceleration by which the wanted speed may lead the robot's
_FADING = 0.6  # of the acceleration limit, at which the wanted speed falls to zero at T ...
_FADE_TIME = 2 / 3  # s ... for a robot that takes at least this long to brake
_NO_DRIFT = 0.25  # m from the goal within which the guide keeps to the route
_LEAST_SPEED = 0.05  # m/s with no room at all, to stay above a deadband
_BUFFER_ROOM = 0.04  # m of the margin that count as room, since the rows aim further out
_LEAST_STRAY = 0.03  # m to the side that a turn may always carry the robot
_EASE = 0.12  # s before rest at which braking eases off
_SURPRISE = 0.3  # s of further delay that the approach to a goal by a wall allows for
_STEERING = 0.03  # of the turn rate, for which the wheels always keep speed in hand ...
_FULL_TURN = 0.35  # ... and rad off the heading at which they keep all of it
_RAMPED = 0.5  # of its peak: the mean rate of a turn that is all ramps
_AT_SPEED = 0.15  # m/s
_SPIRAL = 0.5  # of the braking limit, for which the spiral into a goal is laid out
_KEPT_ROOM = 0.1  # m that it never swings out into
# Distances from the goal, in tolerances.
_EARLY_TURN, _UNCAPPED, _GUIDE_ARRIVED, _LATE_TURN, _STOP_WITHIN = 0.8, 0.6, 0.5, 0.25, 0.2


class Guide(NamedTuple):
    """Without `use_route` the guide runs straight for the goal."""

    limits: Limits
    horizon: float
    use_route: bool

    def __call__(self, times: Array, flow: Array, room: Array, scene: Scene) -> tuple[Array, ...]:
        """The wanted heading, unwrapped, the wanted speed, and whether they are the reference's.

        `room` is h_s along the flow.
        """
        task, step = task_of(scene), times[1] - times[0]
        way, left, ahead, share = self._trace(flow, step, self._swing(flow, room, scene), scene)
        cap = self._safe_speed(_wrap(way - flow[:, 3]), left, room, scene)
        cap = jnp.where(task.paced > 0, jnp.minimum(cap, share * self.limits.max_speed), cap)
        cap, whole_way = self._brake_ahead(cap, left, ahead)
        fade = _FADING * jnp.minimum(
            self.limits.max_deceleration, self.limits.max_speed / _FADE_TIME
        )
        fading = fade * (self.horizon - times)
        cap = jnp.minimum(cap, fading)
        end = whole_way, jnp.maximum(room[-1], 0) + _BUFFER_ROOM
        heading, speed = self._approach(flow[0], step, end, (cap, way, left), scene)
        most = jnp.minimum(self._speed_in(room, scene), fading)
        given, turned, pace = _reference(times - times[0], scene)
        heading = jnp.where(given, turned, heading)
        speed, manual = jnp.where(given, lax.clamp(-most, pace, most), speed), task.manual > 0
        heading, speed = jnp.where(manual, task.yaw, heading), jnp.where(manual, task.speed, speed)
        return *stored((heading, speed)), given & ~manual

    def _swing(self, flow: Array, room: Array, scene: Scene) -> Array:
        """The tangent of the angle by which the guide heads to the left of the route.

        A robot that turns at ω while it brakes to rest in a time τ starts that ωτ/3 off its
        bearing to the goal, and ends twice as far to the other side of it. So by coming in on
        such a spiral it makes most of its final turn before it arrives. Further out, it makes
        for the spiral's start. It swings out no further than it has room, and never off a path.
        """
        limits, task = self.limits, task_of(scene)
        to_x, to_y = task.x - flow[:, 0], task.y - flow[:, 1]
        cos, sin, away = jnp.cos(task.yaw), jnp.sin(task.yaw), jnp.sqrt(to_x**2 + to_y**2 + 1e-9)
        half_turn = (cos * to_y - sin * to_x) / (away + cos * to_x + sin * to_y + 1e-9)
        braking = _SPIRAL * limits.max_deceleration
        spiral = jnp.minimum(away, task.speed**2 / (2 * braking))
        angle = jnp.minimum(limits.max_turn_rate * jnp.sqrt(2 * spiral / braking) / 3, 1.0)
        aside = jnp.minimum(spiral * angle, jnp.maximum(room - _KEPT_ROOM, 0))
        most = jnp.where((task.has_yaw > 0) & (task.paced == 0), aside / away, 0.0)
        return lax.clamp(-most, half_turn, most)

    def _trace(self, flow: Array, step: Array, swing: Array, scene: Scene) -> tuple[Array, ...]:
        """At each sample, the guide's heading, way left to go, next advance and share of speed."""
        task, route = task_of(scene), Layer(scene, ROUTE)
        pull = step * _DRIFT

        def follow(carry: Array, sample: Array) -> tuple[Array, Array]:
            x, y, last_x, last_y, arrived = carry
            to_x, to_y = task.x - x, task.y - y
            left = jnp.sqrt(to_x**2 + to_y**2 + 1e-12)
            way_x, way_y, share = to_x / left, to_y / left, jnp.ones(())
            if self.use_route:
                found = route.channels_at(x, y, 3)
                far_x, far_y = route.turned(found[1], found[2])
                share = jnp.where(task.paced > 0, jnp.sqrt(far_x**2 + far_y**2 + 1e-6), 1.0)
                far_x, far_y = far_x / share, far_y / share
                far = lax.clamp(0.0, found[0] / _IN_SIGHT - 1, 1.0)
                way_x, way_y = way_x + far * (far_x - way_x), way_y + far * (far_y - way_y)
                left += far * jnp.maximum(found[0] - left, 0)
            way_x, way_y = (
                sample[2] * way_x - sample[3] * way_y,
                sample[3] * way_x + sample[2] * way_y,
            )
            way_x += arrived * (last_x - way_x)
            way_y += arrived * (last_y - way_y)
            along = (sample[0] - x) * way_x + (sample[1] - y) * way_y
            ahead = lax.clamp(0.0, along, left) * (1 - arrived)
            x, y = x + ahead * way_x, y + ahead * way_y
            # A slow drift towards the flow turns its sideways error into a heading that mends it.
            drift = pull * lax.clamp(0.0, (left - _NO_DRIFT) / (2 * _NO_DRIFT), 1.0)
            x, y = x + drift * (sample[0] - x), y + drift * (sample[1] - y)
            arrived = jnp.maximum(arrived, left - ahead < _GUIDE_ARRIVED * task.tolerance)
            here = jnp.stack([way_x, way_y, left, ahead, share])
            return jnp.stack([x, y, way_x, way_y, arrived]), here

        following = jnp.concatenate([flow[1:, :2], flow[-1:, :2]])
        cos = lax.rsqrt(1 + swing**2)
        samples = *following.T, cos, cos * swing
        way_x, way_y, *rest = scan(follow, jnp.pad(flow[0, :2], (0, 3)), samples)[1].T
        return jnp.arctan2(way_y, way_x), *rest

    def _speed_in(self, room: Array, scene: Scene) -> Array:
        reaction = _REACTION + self.limits.lag_doubt + self.limits.lateness
        least = jnp.maximum(self.limits.least_speed, _LEAST_SPEED)
        by_room = least + (jnp.maximum(room, 0) + _BUFFER_ROOM) / reaction
        return jnp.minimum(task_of(scene).speed, by_room)

    def _safe_speed(self, off: Array, left: Array, room: Array, scene: Scene) -> Array:
        """Slow where there is little room, or where the robot is `off` the guide's heading."""
        limits, task, off, room = self.limits, task_of(scene), jnp.abs(off), jnp.maximum(room, 0)
        cap = self._speed_in(room, scene)
        # A wheel at its top speed leaves nothing to turn with.
        turning = jnp.minimum(_STEERING + off / _FULL_TURN, 1.0) * limits.max_turn_rate
        cap = jnp.minimum(
            cap, (1 - limits.wheel_share[1] * turning) / (limits.wheel_share[0] + 1e-9)
        )
        # Turning through `off` at full rate carries the robot v off² / 2ω to the side. Near the
        # goal that must shrink with the distance, or the robot would circle it.
        stray = jnp.minimum(room / 2 + _LEAST_STRAY, left * off / 4)
        ramped = _RAMPED * jnp.sqrt((off + 1e-3) / (limits.sluggishness + 1e-9))
        cap = jnp.minimum(
            cap, jnp.minimum(limits.max_turn_rate, ramped) * (stray + 1e-4) / (off**2 / 2 + 1e-5)
        )
        cap *= jnp.clip((_AT_REST_BEYOND - off) / (_AT_REST_BEYOND - _FULL_SPEED_WITHIN), 0, 1)
        return jnp.where(left < _UNCAPPED * task.tolerance, task.speed * (off < 1), cap)

    def _brake_ahead(self, cap: Array, left: Array, ahead: Array) -> tuple[Array, Array]:
        """The caps lowered so that later ones can be met, and the whole way to the goal."""
        braking = _BRAKING * self.limits.max_deceleration

        def back(later: Array, here: Array) -> tuple[Array, Array]:
            squared = jnp.minimum(here[0] ** 2, later[0] + 2 * braking * here[1])
            return jnp.stack([squared, later[1] + here[1]]), squared

        end = jnp.stack([jnp.inf, left[-1] - ahead[-1]])
        first, squared = scan(back, end, jnp.stack([cap, ahead], axis=1), reverse=True)
        return jnp.sqrt(squared), first[1]

    def _approach(
        self,
        x: Array,
        step: Array,
        end: tuple[Array, Array],
        along: tuple[Array, ...],
        scene: Scene,
    ) -> tuple[Array, Array]:
        """Run an ideal robot along the caps to rest at the goal, then turn it to its heading.

        `end` is the way there, and the room beyond. With little room it comes in gently, so that a
        base that answers late, or brakes no harder than it has shown, still stops short.
        """
        limits, task, (whole_way, beyond) = self.limits, task_of(scene), end
        braking = _BRAKING * limits.max_deceleration
        ease = braking * (_EASE + limits.lag_doubt + limits.lateness)  # braking eases off below it
        deaf = _SURPRISE * limits.shown_deceleration
        turn = limits.max_turn_rate * step
        # At speed the final turn may begin early. From a standstill the robot must get there first.
        early = (x[2] > _AT_SPEED) | (along[2][0] < _EARLY_TURN * task.tolerance)
        turn_within = task.tolerance * jnp.where(early, _EARLY_TURN, _LATE_TURN)

        def forward(carry: Array, here: Array) -> tuple[Array, Array]:
            (speed, rest, heading), (cap, way, left) = carry, here
            gap = jnp.maximum(rest - _STOP_WITHIN * task.tolerance, 0)
            stopping = jnp.sqrt(2 * braking * gap + ease**2) - ease
            wary = jnp.sqrt(2 * limits.shown_deceleration * (gap + beyond) + deaf**2) - deaf
            least = limits.least_speed * (2 * braking * gap > limits.least_speed**2)
            cap = jnp.minimum(cap, jnp.minimum(stopping, wary))
            speed = jnp.minimum(speed, jnp.where(cap > least / 3, jnp.maximum(cap, least), cap))
            # The final turn is a ramp: a step would be met early, and pull the robot off the goal.
            there = (rest < turn_within) & (left < 2 * task.tolerance)
            change = _wrap(jnp.where(there, task.yaw, way) - heading)
            heading += jnp.where(there, task.has_yaw * lax.clamp(-turn, change, turn), change)
            faster = speed + limits.max_acceleration * step
            return jnp.stack([faster, rest - speed * step, heading]), jnp.stack([heading, speed])

        coasting = 0.0 if limits.response_time is None else limits.response_time * x[4]
        speed = jnp.maximum(x[2], 0) + _HEAD_START * limits.max_acceleration
        start = jnp.stack([speed, whole_way - coasting, x[3]])
        heading, speed = scan(forward, start, jnp.stack(along, axis=1))[1].T
        return heading, speed


def _reference(times: Array, scene: Scene) -> tuple[Array, Array, Array]:
    """Whether the scene has one, and its heading and speed at these times from now."""
    step, age, rows = reference_of(scene)
    place = lax.clamp(0.0, (times + age) / (step + 1e-9), len(rows) - 1.001)
    index, part = place.astype(jnp.int32), (place - jnp.floor(place))[:, None]
    turned, pace = ((1 - part) * take(rows, index) + part * take(rows, index + 1)).T
    return step > 0, turned, pace


def _wrap(angle: Array) -> Array:
    return angle - math.tau * jnp.floor(angle / math.tau + 0.5)
