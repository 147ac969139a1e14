"""What all tests share: a folder for logs, and which of them must run in one process."""

import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED_FIXTURES = {"shared", "topics", "prefix", "install"}


@pytest.fixture(scope="session", autouse=True)
def ros_home(tmp_path_factory):
    os.environ["ROS_HOME"] = str(tmp_path_factory.getbasetemp() / "ros")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share a running node stay together."""
    if not config.pluginmanager.hasplugin("xdist"):
        return
    for item in items:
        if SHARED_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
