"""Every shell command in the manual, with the files that the manual has the reader make."""

import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from benchmarks.__main__ import BENCHMARKS
from flowbarrier_ros.cli import main
from flowbarrier_ros.config import PARAMETERS, Config
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.ros.launching.arguments import ARGUMENTS
from flowbarrier_ros.ros.launching.plans import plan

ROOT = Path(__file__).parents[1]
TEXTS = {
    p.name: p.read_text(encoding="utf-8") for p in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
COMMANDS = sorted(
    {
        tuple(shlex.split(line, comments=True))
        for text in TEXTS.values()
        for block in re.findall(r"```sh\n(.*?)```", text, re.S)
        for line in block.splitlines()
    }
)
# These need a ROS install. The demo and the pendulum have tests of their own.
NOT_RUN_HERE = "rosdep ", "python3 -m venv", "source ", "rqt ", "rviz2 ", "ros2 bag "
NOT_RUN_HERE += ("flowbarrier demo",)


def commands(*start, besides=None):
    found = [words for words in COMMANDS if words[: len(start)] == start and besides not in words]
    found = [words for words in found if not " ".join(words).startswith(NOT_RUN_HERE)]
    return pytest.mark.parametrize("words", found, ids=" ".join)


@pytest.fixture(autouse=True)
def readers_files(tmp_path, monkeypatch):
    def example(page):
        return re.search(r"```yaml\n(.*?)```", TEXTS[page], re.S)[1]

    loopback.isolate()  # for any command that starts a node
    monkeypatch.chdir(tmp_path)
    Path("my_robot.yaml").write_text(example("bring-up.md"))
    Path("office.yaml").write_text(example("maps.md"))
    section = "{}:\n  ros__parameters:\n    {}\n".format
    Path("nav2_params.yaml").write_text(section("local_costmap", "robot_radius: 0.2"))
    Image.fromarray(np.full((160, 240), 254, np.uint8)).save("office.pgm")


@commands("flowbarrier", besides="doctor")
def test_the_command_line_succeeds(words, tmp_path, monkeypatch):
    if words[1] == "identify":
        from bag_writer import drive, write_bag

        write_bag(Path(words[2]), dict(zip(("/cmd_vel", "/odom"), drive(), strict=True)))
    if words[1] == "import":
        Path("my_robot.yaml").unlink()
    if words[1] == "show":
        monkeypatch.setenv("ROS_HOME", str(tmp_path))
        folder = "flowbarrier" if words[2].startswith("--") else words[2]
        saving = "--set", f"incidents.folder={folder}", "--timeout", "0.5"
        assert main(["run", "--map", "indoor", *saving]) == 1
    assert main([*words[1:], *("--timeout", "60") * (words[1] == "run")]) == 0


@commands("flowbarrier", "doctor")
def test_the_doctor_takes_its_options_and_misses_the_robot(words, capsys):
    pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2 or install the ros extra")
    assert main(["doctor", "--duration", "0.5", *words[2:]]) == 1
    assert re.search(r"PROBLEM +odometry +nobody publishes /", capsys.readouterr().out)


@commands("ros2", "launch")
def test_a_launch_takes_its_arguments(words, tmp_path):
    file, values = words[3].removesuffix(".launch.py"), dict(w.split(":=") for w in words[4:])
    assert words[2] == "flowbarrier_ros" and set(values) <= set(ARGUMENTS[file])
    assert plan(file, values, tmp_path).programs


@commands("make")
def test_make_has_the_target(words):
    subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
    arguments = " ".join(word.removeprefix("ARGS=") for word in words[2:])
    names = arguments.partition("--")[0].split()
    assert words[1] != "bench" or set(names) <= set(BENCHMARKS)


@commands("ros2", "param")
def test_a_parameter_can_be_set_while_running(words):
    assert PARAMETERS[words[4]].live and Config().updated({words[4]: words[5]})


def test_every_other_command_names_only_what_exists():
    checked = "flowbarrier ", "make ", "ros2 launch ", "ros2 param ", *NOT_RUN_HERE
    for words in (words for words in COMMANDS if not " ".join(words).startswith(checked)):
        if words[0] == "ros2":
            assert f"`{words[3].replace('/flowbarrier', '~')}`" in TEXTS["interface.md"], words
        else:
            files = [
                w.removeprefix("src/flowbarrier_ros/") for w in words if w.endswith(("py", "txt"))
            ]
            assert words[0].startswith(".venv/bin/") and all((ROOT / f).is_file() for f in files)
