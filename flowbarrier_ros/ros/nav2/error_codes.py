"""Nav2's error code for each way in which an action can fail.

Its navigators pass on the codes of its planner and its controller, and so do ours.
"""

from ...errors import Failure

_PLANNER = {  # counted from an action's UNKNOWN
    Failure.NO_TRANSFORM: 2,
    Failure.START_OFF_MAP: 3,
    Failure.GOAL_OFF_MAP: 4,
    Failure.START_BLOCKED: 5,
    Failure.GOAL_BLOCKED: 6,
    Failure.NO_WAY: 8,
}
_TO_POSE, _THROUGH_POSES = 200, 300
_CONTROLLER, _INVALID_PATH, _NO_PROGRESS, _NO_VALID_CONTROL = 100, 103, 105, 106


def _planner(unknown: int) -> tuple[int, dict[Failure, int]]:
    return unknown, {failure: unknown + offset for failure, offset in _PLANNER.items()}


def _navigator(planner: int) -> tuple[int, dict[Failure, int]]:
    own = {Failure.INVALID: planner, Failure.NO_PROGRESS: _NO_PROGRESS}
    return _CONTROLLER, _planner(planner)[1] | own


# For each action, the code for anything else, and then those that it tells apart.
_CODES = {
    "navigate_to_pose": _navigator(_TO_POSE),
    "navigate_through_poses": _navigator(_THROUGH_POSES),
    "compute_path_to_pose": _planner(_TO_POSE),
    "compute_path_through_poses": _planner(_THROUGH_POSES),
    "follow_waypoints": (600, {}),
    "follow_path": (
        _CONTROLLER,
        dict.fromkeys(_PLANNER, _NO_VALID_CONTROL)
        | {Failure.NO_TRANSFORM: 102, Failure.INVALID: _INVALID_PATH}
        | {Failure.NO_PROGRESS: _NO_PROGRESS},
    ),
    "spin": (700, {Failure.TIMED_OUT: 701, Failure.COLLISION_AHEAD: 703}),
    "backup": (710, {Failure.TIMED_OUT: 711, Failure.INVALID: 713, Failure.COLLISION_AHEAD: 714}),
    "drive_on_heading": (
        720,
        {Failure.TIMED_OUT: 721, Failure.COLLISION_AHEAD: 723, Failure.INVALID: 724},
    ),
    "wait": (740, {}),
    "dock_robot": (
        999,
        {Failure.UNKNOWN_DOCK: 901, Failure.INVALID: 902, Failure.NOT_DETECTED: 904}
        | dict.fromkeys((Failure.NOT_STAGED, Failure.TIMED_OUT), 903)
        | dict.fromkeys((Failure.MISSED_DOCK, Failure.NO_PROGRESS), 905),
    ),
    "undock_robot": (999, {Failure.INVALID: 902, Failure.NO_PROGRESS: 905, Failure.TIMED_OUT: 905}),
}


def error_code(action: str, failure: Failure | None) -> int:
    """As in Nav2, a goal that was cancelled or replaced has none."""
    if failure is None or failure is Failure.CANCELLED:
        return 0
    unknown, codes = _CODES[action]
    return codes.get(failure, unknown)
