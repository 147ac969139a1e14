"""The robot's scene: fields on lattices, the goal and the speed limits, in arrays of fixed shape.

A field of any size lies at the start of a buffer of `CAPACITY` floats. The rest is never touched,
so it takes no memory, and a new map neither recompiles the cycle nor changes what it costs.
"""

import math
import weakref
from collections import deque
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..control import xla
from ..control.problem import Scene
from ..geometry.field import FAR, Field
from ..geometry.pose import IDENTITY, Pose, compose
from ..geometry.tracks import MOST_TRACKS, NO_TRACKS, Tracks

CAPACITY = 2**26
MAP, SENSED, ROUTE = range(3)  # the layers

_SMALL = 2**19  # values
_HEADER = 7
_LIMITS = 3 * _HEADER
_TRACKS = _LIMITS + 2  # their count, age and stray speed, and then their rows
_REFERENCE = _TRACKS + 3 + 5 * MOST_TRACKS  # its step or 0, its age, and then its rows
REFERENCE_ROWS = 31
_TASK = _REFERENCE + 2 + 2 * REFERENCE_ROWS


class Task(NamedTuple):
    """What the cost asks for."""

    x: float
    y: float
    yaw: float
    has_yaw: float  # 1 or 0
    tolerance: float
    speed: float  # to cruise at
    # Where `manual` is 1 the route is ignored: the robot turns to `yaw`, unwrapped, at `speed`.
    manual: float = 0.0
    paced: float = 0.0  # 1 where the length of the route's direction is a share of the top speed


STANDING = Task(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0)


class Reference(NamedTuple):
    """What the cost asks for in place of the route: a heading and a speed at each `step`."""

    time: float
    step: float
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class DeviceField:
    """The buffer is good for as long as this object lives."""

    field: Field
    buffer: Array


# A fresh buffer costs a millisecond in page faults, so those of small fields are used again.
_spare: deque[tuple[np.ndarray, Array]] = deque(maxlen=4)


def to_device(field: Field) -> DeviceField:
    """It copies the field's values, so keep it off the control thread."""
    try:
        memory, buffer = _spare.pop()
    except IndexError:
        memory, buffer = xla.aligned_zeros(CAPACITY, np.float32), None
    memory[: field.values.size].reshape(field.values.shape)[...] = field.values
    if buffer is None:
        buffer = xla.alias(memory)
    if buffer is None:
        return DeviceField(field, jax.device_put(memory, xla.start()))
    result = DeviceField(field, buffer)
    if field.values.size <= _SMALL:
        weakref.finalize(result, _spare.append, (memory, buffer))
    return result


@cache
def _nothing() -> DeviceField:
    return to_device(Field(np.full((4, 4), FAR), IDENTITY, 1e-3))


class SceneWriter:
    """Keeps a `Scene` up to date. It starts with no obstacles."""

    def __init__(self) -> None:
        self.scene = Scene(np.zeros(_TASK + len(Task._fields)), (_nothing().buffer,) * 3)
        self.revision = 0  # counts the changes of its layers
        self._shown: list[tuple[DeviceField | None, Pose | None]] = [(None, None)] * 3
        for layer in (MAP, SENSED, ROUTE):
            self.show(layer, None, IDENTITY)
        self._task: Task | None = None
        self._tracks = NO_TRACKS
        self._reference: Reference | None = None
        self.set_task(STANDING)

    def show(self, layer: int, content: DeviceField | None, frame: Pose) -> None:
        """Put a field in a layer. `frame` is the pose of the field's frame in the scene's."""
        shown = self._shown[layer]
        if shown[0] is content and shown[1] is frame:
            return
        self._shown[layer], self.revision = (content, frame), self.revision + 1
        values, arrays = self.scene
        field, buffer = (content or _nothing()).field, (content or _nothing()).buffer
        x, y, yaw = compose(frame, field.origin)
        shape = field.values.shape[:2] if content else (2, 2)
        header = x, y, math.cos(yaw), math.sin(yaw), field.spacing, *shape
        values[layer * _HEADER : (layer + 1) * _HEADER] = header
        self.scene = Scene(values, (*arrays[:layer], buffer, *arrays[layer + 1 :]))

    def set_speed_limits(self, low: float, high: float) -> None:
        self.scene.values[_LIMITS] = low
        self.scene.values[_LIMITS + 1] = high

    def set_tracks(self, tracks: Tracks, stray: float) -> None:
        if tracks is not self._tracks and (len(tracks.rows) or len(self._tracks.rows)):
            self._tracks, self.revision = tracks, self.revision + 1
            values = self.scene.values[_TRACKS:]
            values[:3] = len(tracks.rows), 0.0, stray
            values[3 : 3 + tracks.rows.size] = tracks.rows.ravel()

    def set_reference(self, reference: Reference | None) -> None:
        self._reference, values = reference, self.scene.values[_REFERENCE:_TASK]
        values[0] = reference.step if reference else 0.0
        if reference:
            values[2:] = reference.rows.ravel()

    def set_time(self, time: float) -> None:
        """The time at which the flow starts."""
        if len(self._tracks.rows):
            self.scene.values[_TRACKS + 1] = time - self._tracks.time
        if self._reference:
            self.scene.values[_REFERENCE + 1] = time - self._reference.time

    def set_task(self, task: Task) -> None:
        if task is not self._task:
            self.scene.values[_TASK:] = self._task = task


def speed_limits(scene: Scene) -> tuple[Array, Array]:
    return scene.values[_LIMITS], scene.values[_LIMITS + 1]


def tracks_of(scene: Scene) -> tuple[Array, Array, Array, Array]:
    """How many there are, their age, how fast they may stray, and the rows of `Tracks`."""
    count, age, stray = scene.values[_TRACKS : _TRACKS + 3]
    rows = jnp.asarray(scene.values[_TRACKS + 3 : _REFERENCE]).reshape(-1, 5)
    return jnp.asarray(count).astype(int), age, stray, rows


def reference_of(scene: Scene) -> tuple[Array, Array, Array]:
    """Its step, which is 0 if there is none, its age, and its rows."""
    step, age = scene.values[_REFERENCE : _REFERENCE + 2]
    return step, age, jnp.asarray(scene.values[_REFERENCE + 2 : _TASK]).reshape(-1, 2)


def task_of(scene: Scene) -> Task:
    return Task(*(scene.values[_TASK + i] for i in range(len(Task._fields))))


class Layer:
    """One field of a scene. Beyond its lattice, its edge continues."""

    def __init__(self, scene: Scene, layer: int) -> None:
        header = (scene.values[layer * _HEADER + i] for i in range(_HEADER))
        self._x, self._y, self._cos, self._sin, self.spacing, self._rows, self._columns = header
        self._buffer = scene.arrays[layer]

    def at(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """A one-channel field's bilinear value at (x, y), and its slopes along x and y."""
        (a, b, c, d), across, up = self._cell(x, y, 1)
        a, b, c, d = a[..., 0], b[..., 0], c[..., 0], d[..., 0]
        below, above = a + across * (b - a), c + across * (d - c)
        slope = b - a + up * (d - c - b + a), above - below
        return below + up * (above - below), *self.turned(*(s / self.spacing for s in slope))

    def channels_at(self, x: Array, y: Array, channels: int) -> Array:
        (a, b, c, d), across, up = self._cell(x, y, channels)
        below, above = a + across * (b - a), c + across * (d - c)
        return below + up * (above - below)

    def turned(self, along: Array, across: Array) -> tuple[Array, Array]:
        """A vector on the lattice's axes, on the scene's."""
        return self._cos * along - self._sin * across, self._sin * along + self._cos * across

    def _cell(self, x: Array, y: Array, channels: int) -> tuple[list[Array], Array, Array]:
        x, y = (x - self._x) / self.spacing, (y - self._y) / self.spacing
        column = lax.clamp(0.0, self._cos * x + self._sin * y, self._columns - 1.001)
        row = lax.clamp(0.0, self._cos * y - self._sin * x, self._rows - 1.001)
        node = jnp.floor(row) * self._columns + jnp.floor(column)
        first = (node * channels).astype(jnp.int32)
        stride = (self._columns * channels).astype(jnp.int32)
        first, across, up = (first, column - jnp.floor(column), row - jnp.floor(row))
        # A gather clamps its indices, so even a flow that is not a number reads inside the buffer.
        numbers = lax.GatherDimensionNumbers((first.ndim,), (), (0,))
        below, above = (
            lax.gather(
                self._buffer, at[..., None], numbers, (2 * channels,), mode="promise_in_bounds"
            )
            for at in (first, first + stride)
        )
        below, above = (below.astype(float), above.astype(float))
        corners = [
            pair[..., side : side + channels] for pair in (below, above) for side in (0, channels)
        ]
        return corners, across, up
