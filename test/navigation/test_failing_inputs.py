import math

import numpy as np
import pytest
from scenes import FAST, circles, drive, room

from flowbarrier_ros import InputError, Navigator, load_config
from flowbarrier_ros.control.qp import Solver, Unsolved
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import compose, invert
from flowbarrier_ros.sim.base import Base
from flowbarrier_ros.sim.truth import Truth

DT = 0.005
CORNER = room((0, 2, 3, 6), (4, 0, 8, 6), (0, 0, 8, 1))


class Rig:
    """A robot in a bend at speed, whose calls to `step` a test can tamper with."""

    def __init__(self):
        self.navigator = Navigator(load_config("default", FAST), CORNER)
        self.navigator.set_goal(3.5, 5.5)
        self.base, self.poses = Base((0.5, 1.5, 0)), []
        self.shift = 0.0
        self.last = self.run(0.1)[-1]
        while self.base.pose[0] < 2.7:
            self.run(DT)
        assert self.last.linear > 0.9

    def run(self, duration, tamper=lambda call: {}, period=DT):
        commands = []
        for _ in range(round(duration / period)):
            if hasattr(self, "last"):
                self.base.advance(period)
            pose, speed, turn_rate = self.base.odometry()
            call = {"t": self.base.time + self.shift, "pose": pose, "speed": speed}
            call["turn_rate"] = turn_rate
            command = self.navigator.step(**call | tamper(call))
            change = command.linear - getattr(self, "last", command).linear
            assert abs(change) <= 1.5 * period + 1e-9
            self.base.command(command.linear, command.angular)
            self.poses.append(self.base.pose)
            commands.append(command)
            self.last = command
        return commands

    def assert_stopped(self, commands, status, reason):
        at_rest = next(c for c in commands if c.linear == c.angular == 0)
        assert at_rest.status == status
        assert reason in at_rest.reason
        self.assert_clear()

    def assert_clear(self):
        assert Truth(CORNER).clearance(Body(0.2), np.array(self.poses)).min() >= 0.05

    def assert_resumes(self):
        assert self.run(8)[-1].status == "reached"
        self.assert_clear()


@pytest.fixture
def rig():
    return Rig()


def frozen(**extra):
    first = {}

    def tamper(call):
        if not first:
            first.update({name: call[name] for name in ("pose", "speed", "turn_rate")})
            first.update({name: call["t"] for name in extra if extra[name] == "first"})
        return first

    return tamper


@pytest.mark.parametrize(
    ("tamper", "reason"),
    [
        (lambda: lambda call: {"pose": None}, "no fresh odometry"),
        (lambda: lambda call: {"pose": (math.nan, 0, 0)}, "not finite"),
        (lambda: lambda call: {"speed": math.inf}, "not finite"),
        (lambda: lambda call: {"speed": -8000}, "impossible velocity"),
        (lambda: frozen(stamp="first"), "no fresh odometry"),
        (frozen, "repeats one pose"),
        (lambda: lambda call: {"stamp": 1 - call["t"]}, "out of order"),
        (lambda: lambda call: {"stamp": call["t"] + 100}, "future"),
        (lambda: frozen(t="first"), "clock has stopped"),
        (lambda: lambda call: {"doubt": "no transform"}, "no transform"),
    ],
    ids=[
        "silent",
        "nan",
        "inf",
        "wild",
        "repeated",
        "frozen",
        "backwards",
        "future",
        "paused",
        "doubt",
    ],
)
def test_bad_inputs_stop_it_round_the_bend_and_it_resumes(rig, tamper, reason):
    if "clock" in reason:
        rig.navigator.update({"safety.odom_timeout": 0.05})  # this plant runs on without the clock
    rig.assert_stopped(rig.run(2, tamper()), "stale", reason)
    rig.assert_resumes()


def test_a_clock_that_jumps_back(rig):
    rig.shift = -100.0
    rig.assert_stopped(rig.run(2), "stale", "jumped back")
    rig.assert_resumes()


def test_a_late_cycle_uses_its_real_length(rig):
    assert all(c.status == "navigating" for c in rig.run(0.3, period=0.05))
    rig.assert_resumes()


def test_a_very_late_cycle_stops_it():
    run = drive(room(), (1, 3, 0), (7, 3), FAST)
    before = run.run(1.5)["linear"][-1]
    run.base.advance(0.4)
    command = run.navigator.step(run.base.time, *run.base.odometry())
    assert (command.status, "cycle came" in command.reason) == ("stale", True)
    assert command.linear == pytest.approx(before - 1.5 * 0.405)


def test_one_spike_of_the_turn_rate_is_passed_over_and_two_are_not(rig):
    def spike(_):
        return {"turn_rate": 1 - math.tau / 0.01}

    for _ in range(2):
        assert {c.status for c in rig.run(DT, spike) + rig.run(0.1)} == {"navigating"}
    assert "impossible velocity" in rig.run(2 * DT, spike)[-1].reason
    assert "impossible velocity" in rig.run(DT, lambda _: {"pose": None})[-1].reason


@pytest.mark.parametrize(
    "interrupt",
    [
        lambda navigator: navigator.cancel() or {},
        lambda navigator: navigator.enable(False) or {},
        lambda navigator: {"doubt": "lost"},
        lambda navigator: {"speed": math.nan},
    ],
    ids=["cancel", "disable", "doubt", "bad odometry"],
)
def test_a_stop_begins_in_the_next_cycle(rig, interrupt):
    assert rig.run(DT, lambda _: interrupt(rig.navigator))[0].status != "navigating"


@pytest.mark.parametrize(
    "broken",
    [
        "control.passes.Passes.both",
        "base.estimator._advanced",
        "robot.motion_controller.MotionController._turn",
        "planning.server.PlannerServer.update",
        "navigation.control_loop.ControlLoop._report",
    ],
)
def test_an_exception_anywhere_in_the_cycle(rig, monkeypatch, caplog, broken):
    with monkeypatch.context() as patch:
        patch.setattr(f"flowbarrier_ros.{broken}", lambda *_: 1 / 0)
        commands = rig.run(2)
    rig.assert_stopped(commands, "fault", "ZeroDivisionError")
    assert all(command.status == "fault" and command.active for command in commands)
    assert len(caplog.records) == 1
    rig.assert_resumes()


@pytest.mark.parametrize("answer", [None, math.nan])
def test_a_failing_solver_never_passes_an_unchecked_command(monkeypatch, answer):
    def solve(_, program, d, softness):
        if answer is None:
            raise Unsolved("it is broken", 0)
        return np.full_like(program.centre, answer)

    monkeypatch.setattr(Solver, "solve", solve)
    run = drive(circles((4, 3, 1)), (1, 3, 0), (7, 3), FAST | {"method.cost_to_go": False})
    record = run.run(5)
    assert record["psi_m"].min() >= 0
    assert record.clearance.min() >= 0.05
    assert record["x"].max() > 2


def test_cancel_stops_and_falls_silent(rig):
    rig.navigator.cancel()
    commands = rig.run(2)
    rig.assert_stopped(commands, "idle", "")
    assert all(c.active for c in commands if c.linear)
    assert not commands[-1].active


def test_disabling_keeps_the_goal(rig):
    rig.navigator.enable(False)
    rig.assert_stopped(rig.run(2), "disabled", "enable")
    rig.navigator.enable(True)
    rig.assert_resumes()


def test_time_must_be_finite(rig):
    with pytest.raises(InputError, match="t must be finite"):
        rig.navigator.step(math.nan, (0, 0, 0), 0, 0)
    rig.assert_resumes()


def test_odometry_that_shows_no_motion_ends_the_blind_drive():
    navigator = drive(room(), (1, 3, 0), (7, 3)).navigator
    commands = [navigator.step(i * DT, (1, 3, 0), 0, 0) for i in range(700)]
    assert (commands[-1].status, commands[-1].linear) == ("stale", 0)
    assert "no motion" in commands[-1].reason


def test_takes_over_a_rolling_base_without_a_jolt():
    navigator = drive(room(), (1, 3, 0), (7, 3)).navigator
    assert navigator.step(0.0, (1, 3, 0), 0.4, 0.0).linear == pytest.approx(0.4)


@pytest.mark.parametrize("through_frames", [True, False])
def test_a_localisation_jump_is_no_speed_and_the_plan_is_checked_again(through_frames):
    world, config = circles((5, 3.8, 0.5)), load_config("default", FAST)
    navigator, base, poses, last = Navigator(config, world), Base((1, 3, 0)), [], 0.0
    navigator.set_goal(7.3, 3)
    for cycle in range(2500):
        if cycle == 300:
            base.pose = compose((0, 0.5, 0), base.pose)  # where it really was all along
            odometry_frame = (0, 0.5 * through_frames, 0)
            navigator.set_localization(odometry_frame)
        pose = compose(invert(odometry_frame), base.pose) if cycle >= 300 else base.pose
        command = navigator.step(base.time, pose, base.speed, base.turn_rate)
        assert abs(command.linear - last) <= 1.5 * DT + 1e-9
        assert math.dist(command.flow[0, :2], pose[:2]) < 0.02
        base.command(last := command.linear, command.angular)
        base.advance(DT)
        poses.append(base.pose)
    assert command.status == "reached"
    assert math.dist(base.pose[:2], (7.3, 3)) < 0.1
    assert Truth(world).clearance(Body(0.2), np.array(poses)).min() >= 0.05


def test_a_frozen_pose_with_a_live_speed_stops_it_for_good(rig):
    pose = rig.base.odometry()[0]
    commands = rig.run(4, lambda call: {"pose": pose})
    rig.assert_stopped(commands, "stale", "repeats one pose")
    assert not any(command.linear for command in commands[-400:])
    rig.assert_resumes()
