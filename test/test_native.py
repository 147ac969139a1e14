"""The cycle's compiled loops check nothing at a call, so it is checked here."""

import subprocess
import sys
from collections import Counter

import numba
import numpy as np
import pytest
from scenes import LAGGY, LONG, circles, drive

from flowbarrier_ros import native
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.people import People


def assert_fits(value, kind):
    if isinstance(kind, numba.types.BaseTuple):
        for part, part_kind in zip(value, kind, strict=True):
            assert_fits(part, part_kind)
    elif isinstance(kind, numba.types.Array):
        assert numba.typeof(value).copy(readonly=False) == kind


@pytest.fixture
def called(monkeypatch):
    """Each call's arrays are checked. Some calls run as Python, which checks the indices too."""

    def checking(compiled):
        source = native.CYCLE_LOOPS[compiled]
        kinds = native.signature_of(source)

        def call(*arguments):
            for argument, kind in zip(arguments, kinds, strict=True):
                assert_fits(argument, kind)
            calls[source] += 1
            if calls[source] % 50 != 1 and not in_python:
                return compiled(*arguments)
            in_python.append(source)
            with np.errstate(all="ignore"):
                result = source(*arguments)
            in_python.pop()
            return result

        return call

    calls, in_python = Counter(), []
    for module in [m for name, m in sys.modules.items() if name.startswith("flowbarrier_ros.")]:
        for name, value in [*vars(module).items()]:
            if callable(value) and value in native.CYCLE_LOOPS:
                monkeypatch.setattr(module, name, checking(value))
    return calls


def test_every_loop_gets_the_arrays_that_it_was_compiled_for(called):
    world = circles((3, 3.4, 0.5))
    walker = People.from_keyframes([np.array([[0, 6, 2.5], [6, 0, 2.5]])], 60)
    robot = LAGGY | LONG | {"robot.max_turn_acceleration": 3}
    crowded = drive(world, (1, 3, 0), (7, 3, 1), robot, lidar=Lidar(360), people=walker)
    late = drive(world, (1, 3, 0), (7, 3), gaps=lambda _: 0.04)
    for run in (crowded, late, drive(world, (1, 3, 0), (7, 3), None, "paper")):
        assert "fault" not in run.run(2).statuses
    assert set(called) == set(native.CYCLE_LOOPS.values())


START = """
import sys
import scipy.sparse  # OSQP needs it, and in Python 3.10's SciPy it brings scipy.linalg along
from numba.core import event
slow = {"jax", "scipy.ndimage", "scipy.linalg", "scipy.spatial"} - set(sys.modules)
with event.install_recorder("numba:compile") as compiles:
    from flowbarrier_ros import Navigator, load_config, load_map, native
    other = {"robot.max_speed": 0.7, "robot.response_time": 0.1, "method.knots": 33}
    navigator = Navigator(load_config("jackal", other), load_map("indoor"))
    navigator.set_goal(3, 1, 2)
    for time in (0, 0.1):
        navigator.observe_scan(time, (1, 1, 0), [0.8] * 90, -2, 0.045, 0.1, 9)
        assert navigator.step(time, (1, 1, 0), 0, 0).status != "fault"
    print(*slow & set(sys.modules))
    native.load_deferred()
print(len(compiles.buffer))
"""


def test_a_second_start_compiles_nothing_for_other_limits_and_leaves_out_slow_imports():
    drive(circles(), (1, 3, 0), (7, 3))  # the first start
    assert subprocess.check_output([sys.executable, "-c", START], text=True).split() == ["0"]


def test_a_loop_is_compiled_anew_when_what_it_takes_in_changes_and_is_otherwise_deferred(tmp_path):
    head = "from flowbarrier_ros.native import inlined, native\n"
    (package := tmp_path / "loops").mkdir()
    (package / "__init__.py").touch()
    (package / "middle.py").write_text(
        f"{head}from .inner import FACTOR\n@inlined\ndef scaled(x):\n    return FACTOR * x\n"
    )
    (package / "outer.py").write_text(
        f"{head}from .middle import scaled\n@native('f8(f8)')\ndef loop(x):\n    return scaled(x)\n"
    )
    script = "from loops.outer import loop; print(loop(2), hasattr(loop, 'signatures'))"
    answers = []
    for factor in (3, 3, 40):
        (package / "inner.py").write_text(f"FACTOR = {factor}\n")
        answer = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        answers.append(answer.strip())
    assert answers == ["6.0 True", "6.0 False", "80.0 True"]
