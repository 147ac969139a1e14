"""Compiled loops on disk, each start in a process of its own."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

LOOP = """
from flowbarrier_ros.native import native
@native("f8(f8)")
def loop(x):
    return 3 * x
"""
# Root may write anywhere, so a start that must not gives that up.
POWERLESS = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []


def start(folder, *prefix, loop=LOOP):
    """Whether the loop was loaded from the disk."""
    (folder / "loops.py").write_text(loop)
    script = "from loops import loop; print(loop(2), len(loop.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [*prefix, sys.executable, "-c", script]
    result, hits = subprocess.check_output(command, cwd=folder, env=environment).split()
    assert float(result) == 6
    return bool(int(hits))


@pytest.mark.parametrize(
    ("files", "spoilt"),
    [
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[: len(data) // 2]),
        ("*.nbc", lambda data: data[:200] + bytes(2000) + data[2200:]),
        ("*", lambda data: bytes(len(data))),
    ],
    ids=["empty", "short", "zeros in the machine code", "all zeros"],
)
def test_what_a_power_cut_has_left_is_compiled_anew_once(tmp_path, files, spoilt):
    assert not start(tmp_path)
    for file in filter(os.path.isfile, (tmp_path / "cache").rglob(files)):
        file.write_bytes(spoilt(file.read_bytes()))
    assert [start(tmp_path), start(tmp_path)] == [False, True]


def test_a_read_only_cache_is_used_while_it_is_sound_and_otherwise_passed_over(tmp_path):
    start(tmp_path)
    (code,) = (tmp_path / "cache").rglob("*.nbc")
    subprocess.check_call(["chmod", "-R", "a-w", tmp_path / "cache"])
    assert start(tmp_path, *POWERLESS)
    code.chmod(0o644)
    code.write_bytes(b"")
    assert [start(tmp_path, *POWERLESS), start(tmp_path, *POWERLESS)] == [False, True]


KERNEL = """
import sys, numpy
from jax import monitoring
from flowbarrier_ros.compile_cache import Folder
from flowbarrier_ros.control.xla import Kernel
hits = []
monitoring.register_event_listener(lambda name, **_: hits.append("cache_hits" in name))
one = (numpy.array([2.0]),)
kernel = Kernel(lambda x, arrays: [3 * x], one, (), Folder.find(Kernel.__module__, "thrice"))
print(kernel(one, ())[0][0], sum(hits))
"""


def test_a_spoilt_kernel_of_jax_is_compiled_anew_once_too(tmp_path):
    def loaded():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", KERNEL], env=environment).split()

    assert loaded() == [b"6.0", b"0"]
    (file,) = tmp_path.rglob("*-cache")
    file.write_bytes(file.read_bytes()[:200] + bytes(300) + file.read_bytes()[500:])
    assert [loaded(), loaded()] == [[b"6.0", b"0"], [b"6.0", b"1"]]


def test_a_loop_that_numba_cannot_keep_is_compiled_at_every_start(tmp_path):
    large_global = "import numpy\nTHREES = numpy.full(10**6, 3.0)\n"
    loop = large_global + LOOP.replace("3 * x", "THREES[int(x)] * x")
    assert [start(tmp_path, loop=loop), start(tmp_path, loop=loop)] == [False, False]


def test_ctrl_c_ends_the_command_lines_first_compilation_quietly(tmp_path):
    command = sys.executable, "-m", "flowbarrier_ros", "run", "--map", "indoor"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        assert "compiling" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert not process.stderr.read() and process.wait() == 130


def test_processes_that_start_together_compile_a_loop_once_between_them(tmp_path):
    (tmp_path / "loops.py").write_text(LOOP)
    command = sys.executable, "-c", "from loops import loop; print(len(loop.stats.cache_hits))"
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    starts = [subprocess.Popen(command, stdout=subprocess.PIPE, **options) for _ in range(3)]
    assert sorted(int(one.communicate()[0]) for one in starts) == [0, 1, 1]


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="there is no core for a helper")
def test_the_helper_of_a_first_compilation_ends_with_a_program_that_is_killed(tmp_path):
    command = sys.executable, "-m", "flowbarrier_ros", "run", "--map", "indoor"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with psutil.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
        while not (helpers := process.children()):
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
    with suppress(psutil.NoSuchProcess):
        while helpers[0].status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.05)
    assert not list(tmp_path.rglob("*guide*/checksum"))
