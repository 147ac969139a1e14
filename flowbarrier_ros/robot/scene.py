"""What the cycle knows of the robot's surroundings and its task."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.field import FAR, Field
from ..geometry.pose import IDENTITY, Pose, compose
from ..geometry.tracks import NO_TRACKS, Tracks
from ..native import Matrix, Singles, inlined

MAP, SENSED, ROUTE = range(3)  # the layers

_INSIDE = 1.001  # nodes short of a lattice's end, so that a cell's far corners exist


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
    # Unless 0, the length of the route's direction is a share of so many times the top speed.
    paced: float = 0.0


STANDING = Task(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0)


class Reference(NamedTuple):
    """What the cost asks for in place of the route: a heading and a speed at each `step`."""

    time: float
    step: float
    rows: Matrix


NO_REFERENCE = Reference(0.0, 0.0, np.zeros((0, 2)))


class Layer(NamedTuple):
    """A `Field` as compiled loops read it. Beyond its lattice, its edge continues."""

    values: Singles
    rows: int
    columns: int
    channels: int
    x: float
    y: float
    cos: float
    sin: float
    spacing: float
    empty: bool

    @classmethod
    def of(cls, field: Field, frame: Pose) -> "Layer":
        """`frame` is the pose of the field's frame in the scene's."""
        values, (x, y, yaw) = np.atleast_3d(field.values), compose(frame, field.origin)
        if min(values.shape[:2]) < 2:
            values = np.pad(values, ((0, 1), (0, 1), (0, 0)), "edge")
        flat = np.ascontiguousarray(values, np.float32).reshape(-1)
        (rows, columns, channels), cos, sin = values.shape, math.cos(yaw), math.sin(yaw)
        return cls(flat, rows, columns, channels, x, y, cos, sin, field.spacing, field is _NOTHING)


_NOTHING = Field(np.full((2, 2, 3), FAR, np.float32), IDENTITY, 1e-3)


class Scene:
    """It starts with no obstacles."""

    def __init__(self) -> None:
        self.layers = [Layer.of(_NOTHING, IDENTITY)] * 3
        self.revision = 0  # counts the changes of its layers and tracks
        self.task = STANDING
        self.speed_limits = 0.0, 0.0  # the least and the greatest commanded speed
        self.time = 0.0  # at which the flow starts
        self.tracks, self.track_rows, self.stray_speed = NO_TRACKS, NO_TRACKS.rows, 0.0
        self.reference = NO_REFERENCE
        self._shown: list[tuple[Field | None, Pose]] = [(None, IDENTITY)] * 3

    def show(self, layer: int, field: Field | None, frame: Pose) -> None:
        """Put a field in a layer. Its values are not copied, so they must never change."""
        shown = self._shown[layer]
        if shown[0] is not field or shown[1] is not frame:
            self._shown[layer], self.revision = (field, frame), self.revision + 1
            self.layers[layer] = Layer.of(field or _NOTHING, frame)

    def set_tracks(self, tracks: Tracks, stray_speed: float) -> None:
        if tracks is not self.tracks and (len(tracks.rows) or len(self.tracks.rows)):
            self.tracks, self.stray_speed, self.revision = tracks, stray_speed, self.revision + 1
            self.track_rows = np.ascontiguousarray(tracks.rows, float)


@inlined
def split(place: float, nodes: int) -> tuple[int, float]:
    """The node before a place, and the share of the way to the next. Both nodes exist, even for a
    place that is not a number."""
    place = min(place, nodes - _INSIDE) if place > 0 else 0.0
    return int(place), place - int(place)


@inlined
def cell_at(layer: Layer, x: float, y: float) -> tuple[int, float, float]:
    """The node below and to the left of a point, and the shares of the way across and up."""
    x, y, scale = x - layer.x, y - layer.y, 1 / layer.spacing
    column, across = split((layer.cos * x + layer.sin * y) * scale, layer.columns)
    row, up = split((layer.cos * y - layer.sin * x) * scale, layer.rows)
    return row * layer.columns + column, across, up


@inlined
def read(layer: Layer, cell: tuple[int, float, float], channel: int) -> tuple[float, float, float]:
    """A channel's bilinear value in that cell, and its slopes along the scene's x and y."""
    (node, across, up), values, scale = cell, layer.values, 1 / layer.spacing
    # Unsigned indices spare Numba its test for one that counts from the end.
    first, beside = np.uint64(node * layer.channels + channel), np.uint64(layer.channels)
    over = first + np.uint64(layer.columns) * beside
    a, b = np.float64(values[first]), np.float64(values[first + beside])
    c, d = np.float64(values[over]), np.float64(values[over + beside])
    below, above = a + across * (b - a), c + across * (d - c)
    by_x, by_y = turned(layer, (b - a + up * (d - c - b + a)) * scale, (above - below) * scale)
    return below + up * (above - below), by_x, by_y


@inlined
def turned(layer: Layer, along: float, across: float) -> tuple[float, float]:
    """A vector on the lattice's axes, on the scene's."""
    return layer.cos * along - layer.sin * across, layer.sin * along + layer.cos * across
