"""The bring-up guide's way with measured values: copy a preset, and paste lines at its end."""

import re
from pathlib import Path
from textwrap import indent

import pytest
from bag_writer import drive, write_bag

from flowbarrier_ros import Config, ConfigError, load_config
from flowbarrier_ros.base.identification.advice import Advice
from flowbarrier_ros.base.identification.report import identify
from flowbarrier_ros.base.response import Axis, Response
from flowbarrier_ros.config.parameter_file import MEASURED, check_addressed
from flowbarrier_ros.config.resources import shipped
from flowbarrier_ros.ros import loopback

GUIDE = (Path(__file__).parents[2] / "docs" / "bring-up.md").read_text(encoding="utf-8")
STARTS = {name: path.read_text() for name, path in shipped("config").items()}
STARTS["guide"] = re.search(r"```yaml\n(.*?)```", GUIDE, re.S)[1]
# A base that differs from every preset in all that can be measured.
WEAK = Response(0.4, 0.3, Axis(1, 0.3, 0.2, 0.05, 0, 0.12), Axis(0.7, 2, 2, 0.1, 0.1, 0.5))


@pytest.fixture(scope="module")
def identified(tmp_path_factory):
    topics = dict(zip(("/cmd_vel", "/odom"), drive(seconds=12), strict=True))
    return identify(write_bag(tmp_path_factory.mktemp("lag") / "bag", topics))


@pytest.fixture(params=STARTS)
def file(request, tmp_path):
    path = tmp_path / "my_robot.yaml"
    path.write_text(STARTS[request.param])
    return path


def paste(path, lines):
    path.write_text(path.read_text() + indent(lines, "    ") + "\n")


def logged(path, caplog):
    advice = Advice(load_config(path))
    advice.update(WEAK)
    return advice.values, caplog.messages[-1].partition("\n")[2]


def test_each_paste_replaces_what_is_above_it(file, identified, caplog):
    before = load_config(file)
    paste(file, identified)
    robot = load_config(file).robot
    assert (robot.command_delay, robot.response_time) == pytest.approx((0.08, 0.2), abs=0.005)
    values, lines = logged(file, caplog)
    assert set(values) == MEASURED
    paste(file, lines)
    paste(file, lines)
    assert load_config(file) == before.updated(values)
    assert re.search(r"robot.command_delay on line \d+ replaces line \d+", caplog.text)


def test_lines_may_be_pasted_at_the_top_too_unless_ros_is_to_read_them(file, caplog):
    before, (values, lines) = load_config(file), logged(file, caplog)
    head, marker, rest = file.read_text().partition("ros__parameters:\n")
    file.write_text(f"{head}{marker}{indent(lines, '    ')}\n{rest}")
    assert load_config(file) == before.updated(values)
    with pytest.raises(ConfigError, match="given twice.*to the end of its section"):
        check_addressed(file, "/flowbarrier")


def test_ros_reads_the_same_values(file, identified, caplog):
    rclpy = pytest.importorskip("rclpy", reason="needs ROS 2 or the ros extra")
    paste(file, identified)
    paste(file, logged(file, caplog)[1])
    loopback.isolate()
    context = rclpy.Context()
    context.init(args=["--ros-args", "--params-file", str(file)], initialize_logging=False)
    node = rclpy.create_node(
        "flowbarrier",
        context=context,
        enable_rosout=False,
        automatically_declare_parameters_from_overrides=True,
    )
    values = {name: one.value for name, one in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    context.shutdown()
    ours = {name: values[name] for name in values.keys() & Config().as_dict().keys()}
    assert Config().updated(ours) == load_config(file)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("robot:\n  max_speed: 1\n  max_speed: 2", "line 5: robot.max_speed is given twice"),
        ("robot:\n  radius: 0.4\nrobot.radius: 0.2", "line 5: robot.radius .* line 4; keep one"),
        ("robot:\n  radius: 0.4\nrobot:\n  max_speed: 1", "line 5: robot is given twice"),
    ],
)
def test_other_repeats_are_refused_with_both_lines(tmp_path, lines, cause):
    path = tmp_path / "my_robot.yaml"
    path.write_text("/**:\n  ros__parameters:\n")
    paste(path, lines)
    with pytest.raises(ConfigError, match=cause):
        load_config(path)


def test_lines_that_are_not_indented_are_refused_with_the_cure(file, identified):
    file.write_text(file.read_text() + identified)
    with pytest.raises(ConfigError, match="robot.command_delay is not indented .* further right"):
        load_config(file)
