"""What all tests share: compiled cycles, and which of them must run in one process."""

import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED_FIXTURES = {"shared", "topics", "prefix", "install"}
USES_DIFFRAX = {"test_method", "test_engines"}


@pytest.fixture(scope="session", autouse=True)
def compiled_cycles(tmp_path_factory):
    """One cache for all the processes of a run, so that each shape of cycle is compiled once."""
    from flowbarrier_ros.config.resources import cache_directory
    from flowbarrier_ros.control import cache

    folder = tmp_path_factory.getbasetemp()
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
    shared = "PYTEST_XDIST_WORKER" in os.environ
    os.environ["XDG_CACHE_HOME"] = str((folder.parent if shared else folder) / "cache")
    os.environ["ROS_HOME"] = str(folder / "ros")
    cache.keep_in(cache_directory())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share a running node or a compiled problem stay together."""
    if not config.pluginmanager.hasplugin("xdist"):
        return
    for item in items:
        if SHARED_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
        elif item.path.stem in USES_DIFFRAX:
            item.add_marker(pytest.mark.xdist_group("diffrax"))
