"""What a start compiles, and what it loads."""

import subprocess
import sys

from scenes import circles, drive

START = """
import sys
from jax import monitoring
from numba.core import event
misses = []
monitoring.register_event_listener(lambda name, **_: misses.append("cache_misses" in name))
with event.install_recorder("numba:compile") as compiles:
    from flowbarrier_ros import Navigator, load_config, load_map
    other = {"robot.max_speed": 0.7, "robot.response_time": 0.1}
    navigator = Navigator(load_config("jackal", other), load_map("indoor"))
    navigator.set_goal(3, 1, 2)
    for time in (0, 0.1):
        navigator.observe_scan(time, (1, 1, 0), [0.8] * 90, -2, 0.045, 0.1, 9)
        assert navigator.step(time, (1, 1, 0), 0, 0).status != "fault"
assert misses and {"jax", "diffrax", "osqp"} <= set(sys.modules)
print(len(compiles.buffer), sum(misses), *{"scipy.ndimage", "scipy.spatial"} & set(sys.modules))
"""


def test_a_second_start_compiles_nothing_for_another_robot_and_leaves_out_slow_imports():
    drive(circles(), (1, 3, 0), (7, 3))  # the first start
    assert subprocess.check_output([sys.executable, "-c", START], text=True).split() == ["0", "0"]


def test_a_loop_is_compiled_anew_when_what_it_takes_in_changes(tmp_path):
    head = "from flowbarrier_ros.native import inlined, native\n"
    (package := tmp_path / "loops").mkdir()
    (package / "__init__.py").touch()
    (package / "middle.py").write_text(
        f"{head}from .inner import FACTOR\n@inlined\ndef scaled(x):\n    return FACTOR * x\n"
    )
    (package / "outer.py").write_text(
        f"{head}from .middle import scaled\n@native('f8(f8)')\ndef loop(x):\n    return scaled(x)\n"
    )
    script = "from loops.outer import loop; print(loop(2), not loop.stats.cache_hits)"
    answers = []
    for factor in (3, 3, 40):
        (package / "inner.py").write_text(f"FACTOR = {factor}\n")
        answer = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        answers.append(answer.strip())
    assert answers == ["6.0 True", "6.0 False", "80.0 True"]
