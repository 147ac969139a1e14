"""What a manoeuvre needs at the robot's own pose, and at the goal."""

import math

import numpy as np

from ..routes.route import Target
from .arcs import advanced
from .effort import LEAST_ROOM
from .room import Room, poses_near
from .sweep import ROOMY
from .tree import Roots

_HEADINGS = np.linspace(0, math.tau, 24, endpoint=False)  # for a goal that has none
_OFF_THE_GOAL = 0.02  # m of room that it is worth to be at the edge of what would do
_ROOMIEST = 4.0  # m of way that it is worth not to need the pose with the most room
_LENGTHS, _CURVATURES = np.arange(0.1, 2.5, 0.1), (0.0, 0.4, -0.4, 1.0, -1.0)


def goal_roots(room: Room, goal: Target) -> Roots:
    """For each heading that would do: the nearest pose with room enough, and the roomiest."""
    near = poses_near(goal)
    off = ((near - (goal.x, goal.y, goal.yaw or 0.0)) / (goal.near, goal.near, goal.near_yaw)) ** 2
    poses = near + np.outer(_HEADINGS if goal.yaw is None else 0.0, (0, 0, 1))[:, None]
    turned = complex(*room.pivot) * np.exp(1j * poses[..., 2])
    poses += np.stack([turned.real, turned.imag, 0 * turned.real], axis=-1)
    rooms = room(poses)
    merit = np.minimum(rooms, ROOMY) - _OFF_THE_GOAL * off.sum(axis=1) - (rooms < LEAST_ROOM)
    chosen = np.c_[merit.argmax(axis=1), (rooms - 1e-4 * off.sum(axis=1)).argmax(axis=1)]
    which = np.arange(len(poses))[:, None], chosen
    costs = np.tile((0.0, _ROOMIEST), len(poses))
    roots = Roots(poses[which].reshape(-1, 3), costs, np.zeros((len(costs), 2)))
    return roots.where(rooms[which].ravel() > 0)


def into_the_open(room: Room, start: np.ndarray) -> np.ndarray | None:
    """The shortest of some arcs ahead, at whose end the robot can turn on the spot."""
    arcs = np.array([(length, length * bend) for length in _LENGTHS for bend in _CURVATURES])
    fits = room.along(start, arcs)[0] >= min(float(room(start)), LEAST_ROOM)
    arcs = arcs[fits & (room.to_turn(advanced(start, arcs)[:, :2]) >= ROOMY)]
    return arcs[:1] if len(arcs) else None
