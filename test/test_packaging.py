"""The package as pip installs it, away from the checkout, and its declared dependencies."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import requires
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
REQUIREMENTS = set(re.findall(r"^[\w-]+", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
DISTRIBUTIONS = {"PIL": "pillow", "jaxlib": "jax", "yaml": "pyyaml", "tf2_ros": "tf2_ros_py"}
PIP = "-m", "pip", "--disable-pip-version-check"
OFFLINE = "--no-deps", "--no-index", "--no-build-isolation"


def run(*command, cwd, check=True):
    own = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | {"NUMBA_OPT": "0"}
    result = subprocess.run(command, cwd=cwd, env=own, capture_output=True, text=True)
    assert not (check and result.returncode), result.stdout + result.stderr
    return result


def wheel_from(kind, folder):
    source = folder / "source"
    litter = ".*", "*.egg-info", "__pycache__", "build", "install", "log", "out"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(*litter))
    if kind == "git":
        shutil.copy(ROOT / ".gitignore", source)
        author = "-c", "user.name=test", "-c", "user.email=test@example.com"
        for step in (("init",), ("add", "."), (*author, "commit", "-m", "test")):
            run("git", *step, cwd=source)
        origin = f"git+{source.as_uri()}"
    else:
        code = "from setuptools.build_meta import build_sdist; build_sdist('..')"
        run(sys.executable, "-c", code, cwd=source)
        (origin,) = folder.glob("*.tar.gz")
    run(sys.executable, *PIP, "wheel", *OFFLINE, origin, cwd=folder)
    shutil.rmtree(source)
    (wheel,) = folder.glob("*.whl")
    return wheel


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """A new environment with the package's wheel, and this one's libraries but no ROS."""
    if not find_spec("wheel") or not shutil.which("git"):
        pytest.skip("needs git and the test extra")
    folder = tmp_path_factory.mktemp("sdist")
    wheel = wheel_from("sdist", folder)
    prefix = folder / "venv"
    venv.create(prefix, symlinks=True)
    (site,) = prefix.glob("lib/python*/site-packages")
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not re.match(r"rclpy|flowbarrier|__|.*\.pth$", entry.name):
            (site / entry.name).symlink_to(entry)
    run(prefix / "bin/python", *PIP, "install", *OFFLINE, wheel, cwd=folder)
    return prefix


def test_a_git_checkout_gives_the_same_wheel_as_the_sdist(prefix, tmp_path):
    def contents(wheel):
        with ZipFile(wheel) as archive:
            return {entry.filename: entry.CRC for entry in archive.infolist()}

    assert contents(wheel_from("git", tmp_path)) == contents(*prefix.parent.glob("*.whl"))


def test_the_share_folder_is_complete(prefix):
    share = prefix / "share" / "flowbarrier_ros"
    for folder in ("config", "launch", "maps"):
        shipped = {path.name for path in (ROOT / folder).iterdir() if path.is_file()}
        assert shipped <= {path.name for path in (share / folder).iterdir()}
    assert (prefix / "share/ament_index/resource_index/packages/flowbarrier_ros").is_file()


def test_run_and_world_work_with_no_ros(prefix, tmp_path):
    command = prefix / "bin/flowbarrier"
    drive = run(command, "run", "--map", "indoor", "--goal", "1.6", "1", cwd=tmp_path)
    assert drive.stdout.startswith("reached")
    run(command, "world", "dense", "--config", "jackal", cwd=tmp_path)
    assert ElementTree.parse(tmp_path / "world.sdf").find("world/model") is not None


@pytest.mark.parametrize(
    "command",
    ["flowbarrier demo", "flowbarrier_controller", "flowbarrier_simulator", "flowbarrier_map"],
)
def test_with_no_ros_the_nodes_say_what_to_install(prefix, tmp_path, command):
    program, *arguments = command.split()
    result = run(prefix / "bin" / program, *arguments, cwd=tmp_path, check=False)
    assert result.returncode == 2
    assert "[ros]" in result.stderr and "Traceback" not in result.stderr


def test_every_import_is_a_declared_dependency():
    imported = set()
    for file in (ROOT / "flowbarrier_ros").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.split(".")[0])
    needed = {DISTRIBUTIONS.get(name, name) for name in imported - sys.stdlib_module_names}
    from_ros = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert needed - REQUIREMENTS - from_ros == set()


def test_every_requirement_is_pinned():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert {line.split("==")[0] for line in lines} >= REQUIREMENTS


def test_pip_replaces_a_system_coverage_that_numba_cannot_import():
    stated = {one.name: one.specifier for one in map(Requirement, requires("flowbarrier_ros"))}
    assert "7.4.4" not in stated["coverage"] and "7.6.1" in stated["coverage"]
