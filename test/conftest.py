"""What all tests share: a folder for logs, and which of them must run in one process."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED_FIXTURES = {"shared", "topics", "prefix", "install"}


@pytest.fixture(scope="session", autouse=True)
def ros_home(tmp_path_factory):
    os.environ["ROS_HOME"] = str(tmp_path_factory.getbasetemp() / "ros")


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """A colcon install of this checkout, for `ros2 launch`."""
    from flowbarrier_ros.ros import loopback

    if not (shutil.which("ros2") and find_spec("colcon_core")):
        pytest.skip("needs the ros2 command and colcon")
    loopback.isolate()
    workspace = tmp_path_factory.mktemp("workspace")
    command = [sys.executable, "-m", "colcon", "build", "--paths", str(Path(__file__).parents[1])]
    subprocess.run(command, cwd=workspace, check=True, capture_output=True)
    return workspace / "install"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share a running node stay together."""
    if not config.pluginmanager.hasplugin("xdist"):
        return
    for item in items:
        if SHARED_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
