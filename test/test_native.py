"""The cycle's compiled loops check nothing at a call, so it is checked here."""

import subprocess
import sys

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

    def checking(function):
        compiled = native.TYPE_CHECKED[function]

        def call(*arguments):
            seen = names.count(compiled.__name__)
            for argument, kind in zip(arguments, *compiled.signatures, strict=True):
                assert_fits(argument, kind)
            names.append(compiled.__name__)
            with np.errstate(all="ignore"):
                return (function if seen % 50 else compiled.py_func)(*arguments)

        return call

    names = []
    for module in [m for name, m in sys.modules.items() if name.startswith("flowbarrier_ros.")]:
        for name, value in [*vars(module).items()]:
            if callable(value) and value in native.TYPE_CHECKED:
                monkeypatch.setattr(module, name, checking(value))
    return names


def test_every_loop_gets_the_arrays_that_it_was_compiled_for(called):
    world = circles((3, 3.4, 0.5))
    walker = People.from_keyframes([np.array([[0, 6, 2.5], [6, 0, 2.5]])], 60)
    robot = LAGGY | LONG | {"robot.max_turn_acceleration": 3}
    crowded = drive(world, (1, 3, 0), (7, 3, 1), robot, lidar=Lidar(360), people=walker)
    late = drive(world, (1, 3, 0), (7, 3), gaps=lambda _: 0.04)
    for run in (crowded, late, drive(world, (1, 3, 0), (7, 3), None, "paper")):
        assert "fault" not in run.run(2).statuses
    assert set(called) == {compiled.__name__ for compiled in native.TYPE_CHECKED.values()}


def test_the_robot_starts_without_jax_and_compiles_nothing_for_other_limits():
    script = """
import sys
from flowbarrier_ros import Navigator, load_config, load_map, native
other = {"robot.max_speed": 0.7, "robot.response_time": 0.1, "method.knots": 33}
Navigator(load_config("jackal", other), load_map("indoor")).step(0, (1, 1, 0), 0, 0)
print("jax" in sys.modules, sum(len(f.stats.cache_misses) for f in native.TYPE_CHECKED.values()))
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False", b"0"]
