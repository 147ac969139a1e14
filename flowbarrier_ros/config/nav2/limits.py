"""The speeds and accelerations that Nav2's controllers and velocity smoother state."""

from collections import defaultdict

from .source import SERVER, SMOOTHER, Found, Nav2File

SPEED, REVERSE, TURN = "robot.max_speed", "robot.max_reverse_speed", "robot.max_turn_rate"
ACCELERATION, DECELERATION = "robot.max_acceleration", "robot.max_deceleration"
TURN_ACCELERATION = "robot.max_turn_acceleration"
LIMITS = SPEED, REVERSE, ACCELERATION, DECELERATION, TURN, TURN_ACCELERATION

_DWB, _GRACEFUL = "DWBLocalPlanner", "GracefulController"
_SHIM, _PURSUIT = "RotationShimController", "RegulatedPurePursuitController"
_ROTATING = {"rotate_to_heading_angular_vel": TURN, "max_angular_accel": TURN_ACCELERATION}
# For each plugin's class, its names for our limits.
_CONTROLLERS = {
    _DWB: {
        **{"max_vel_x": SPEED, "max_speed_xy": SPEED, "min_vel_x": REVERSE, "max_vel_theta": TURN},
        **{"acc_lim_x": ACCELERATION, "decel_lim_x": DECELERATION},
        **{"acc_lim_theta": TURN_ACCELERATION, "decel_lim_theta": TURN_ACCELERATION},
    },
    "MPPIController": {
        **{"vx_max": SPEED, "vx_min": REVERSE, "wz_max": TURN},
        **{"ax_max": ACCELERATION, "ax_min": DECELERATION, "az_max": TURN_ACCELERATION},
    },
    _PURSUIT: {
        **{"desired_linear_vel": SPEED, "max_linear_vel": SPEED, "min_linear_vel": REVERSE},
        **{"max_linear_accel": ACCELERATION, "max_linear_decel": DECELERATION},
        **{"max_angular_vel": TURN, "max_angular_decel": TURN_ACCELERATION, **_ROTATING},
    },
    _GRACEFUL: {"v_linear_max": SPEED, "v_angular_max": TURN},
    _SHIM: _ROTATING,
}
_REVERSING_SWITCHES = {_PURSUIT: "allow_reversing", _GRACEFUL: "allow_backward"}
# The smoother's arrays begin with x and end with yaw.
_SMOOTHED = {
    "max_velocity": (SPEED, TURN),
    "min_velocity": (REVERSE, TURN),
    "max_accel": (ACCELERATION, TURN_ACCELERATION),
    "max_decel": (DECELERATION, TURN_ACCELERATION),
}


def limits_in(source: Nav2File) -> dict[str, Found]:
    """The tightest of all that is stated for each."""
    stated: list[tuple[str, Found | None]] = []
    for prefix, kind in _controllers(source):
        names = _CONTROLLERS[kind].items()
        stated += [(ours, source.number(SERVER, f"{prefix}.{name}")) for name, ours in names]
        if ban := _reversing_ban(source, prefix, kind):
            stated.append((REVERSE, Found(0.0, f"{SERVER}.{prefix}.{ban}")))
    for name, both in _SMOOTHED.items():
        stated += [(both[index], source.number(SMOOTHER, name, index)) for index in (0, -1)]

    candidates = defaultdict(list)
    for ours, found in stated:
        # A zero bans reversing. For any other limit it stands for one that is not used.
        if found is not None and (found.value or ours == REVERSE):
            size = max(0.0, -found.value) if ours == REVERSE else abs(found.value)
            candidates[ours].append(found._replace(value=size))
    return {ours: _tightest(candidates[ours]) for ours in LIMITS if candidates[ours]}


def _reversing_ban(source: Nav2File, prefix: str, kind: str) -> str:
    """The setting that keeps this controller from reversing, if one does."""
    if kind == _DWB and source.get(SERVER, f"{prefix}.min_vel_x") is None:
        return "min_vel_x, which is 0 unless it is set"
    switch = _REVERSING_SWITCHES.get(kind)
    if switch and not source.flag(SERVER, f"{prefix}.{switch}", False):
        return f"{switch}, which is not true"
    if kind == _GRACEFUL and source.flag(SERVER, f"{prefix}.initial_rotation", False):
        return f"initial_rotation, which turns {switch} off"
    if kind == _GRACEFUL and source.get(SERVER, f"{prefix}.initial_rotation") is None:
        source.notes.append(
            f"Nav2 ignores {SERVER}.{prefix}.{switch} unless initial_rotation is false. "
            f"Here the robot reverses: set {REVERSE} to 0 if it must not."
        )
    return ""


def _tightest(candidates: list[Found]) -> Found:
    best = min(candidates, key=lambda found: found.value)
    looser = {f"{f.origin} {f.value:g}": None for f in candidates if f.value > best.value}
    return best._replace(origin=", tighter than ".join([best.origin, *[*looser][:1]]))


def _controllers(source: Nav2File) -> list[tuple[str, str]]:
    """Where the parameters of each plugin that drives stand, and its class."""
    names, prefix = source.words(SERVER, "controller_plugins"), source.controller
    if len(names) > 1:
        source.notes.append(f"Of the controllers {', '.join(names)}, only {prefix} was read.")
    found = [(prefix, source.class_of(SERVER, f"{prefix}.plugin"))]
    if found[0][1] == _SHIM:
        primary = f"{prefix}.primary_controller"
        nested = source.class_of(SERVER, f"{primary}.plugin")
        found.append((primary, nested) if nested else (prefix, source.class_of(SERVER, primary)))
    for place, kind in found:
        if kind not in _CONTROLLERS:
            what = f"is {kind}, whose limits are not known here" if kind else "names no plugin"
            source.notes.append(f"{SERVER}.{place} {what}.")
        model = source.text(SERVER, f"{place}.motion_model")
        if model and "diff" not in model.lower():
            source.notes.append(
                f"The motion model is {model}, but this drives a differential base."
            )
    return [(place, kind) for place, kind in found if kind in _CONTROLLERS]
