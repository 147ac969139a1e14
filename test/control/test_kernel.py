"""What is compiled in, how, and where it is kept."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scenes import LAGGY, room

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.control import cache, kernel, xla


def test_the_cycle_is_one_native_function():
    assert Navigator(load_config()).warnings == []


def test_robots_that_differ_only_in_their_numbers_share_one_compiled_cycle():
    Navigator(load_config("turtlebot3"))
    compiled = kernel._executable.cache_info().misses
    other = {"robot.radius": 0.0, "safety.margin": 0.0, "method.horizon": 5, "control_rate": 50}
    Navigator(load_config("default", LAGGY | other | {"robot.max_reverse_speed": 0}), room())
    assert kernel._executable.cache_info().misses == compiled


def test_a_jax_that_refuses_the_hint_is_slower_and_says_so(monkeypatch, caplog):
    monkeypatch.setattr(xla, "_compile_fused", lambda *_: 1 / 0)
    run, fused = xla.compile_once(jnp.cumsum, np.ones(3), fuse=True)
    assert run(np.ones(3)).tolist() == [1, 2, 3] and not fused
    assert "several times slower" in caplog.text


@pytest.fixture
def doubler(tmp_path, monkeypatch):
    def load(key):
        run, facts = cache.cached(key, build)
        assert run(np.ones(2)).tolist() == [2, 2] and facts == "facts"
        return len(builds)

    def build():
        builds.append(xla.start())
        return jax.jit(lambda x: 2 * x).lower(np.ones(2)).compile(), "facts"

    builds = []
    monkeypatch.setattr(cache, "_folder", tmp_path / "cache")
    return load


def test_a_kept_cycle_is_loaded_and_a_damaged_one_is_made_again(doubler, tmp_path):
    assert [doubler("a"), doubler("a")] == [1, 1]
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(file.read_bytes()[:-9] + b"corrupted")
    assert [doubler("a"), doubler("a"), doubler("b")] == [2, 2, 3]


def test_a_cache_that_cannot_be_written_is_only_a_warning(doubler, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file")
    assert [doubler("a"), doubler("a")] == [1, 2] and "cannot be kept" in caplog.text
