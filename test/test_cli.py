"""The options, output and exit codes of `run`, `world` and `identify`."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest
import yaml
from PIL import Image

from flowbarrier_ros import Config
from flowbarrier_ros.cli import main

ROOM = "--map room.yaml --start -1.5 0 0"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.yaml").write_text("bounds: [-2, -2, 2, 2]\ncircles: [[0, 0.1, 0.3]]\n")

    def call(line):
        code = main(line.split())
        return code, *capsys.readouterr()

    return call


@pytest.fixture
def bag(tmp_path):
    pytest.importorskip("rosbags")
    from bag_writer import drive, write_bag

    (sent, seen), (_, other) = drive(), drive(delay=(0.3, 0.3))
    topics = {"/a/cmd_vel": sent, "/b/cmd_vel": sent, "/a/odom": seen, "/b/odom": other}
    return write_bag(tmp_path / "bag", topics)


@pytest.mark.parametrize("options", ["", "1.5", "--lidar", "--no-map", "--set lidar.required=true"])
def test_run_goes_round_an_obstacle(cli, options):
    code, out, _ = cli(f"run {ROOM} --goal 1.4 0 {options}")
    assert code == 0 and out.startswith("reached") and "no contact" in out


def test_run_takes_a_shipped_maps_start_and_draws_a_picture(cli, tmp_path):
    code, out, _ = cli("run --map indoor --goal 1.6 1 --plot drive.png")
    assert code == 0 and "wrote drive.png" in out
    with Image.open(tmp_path / "drive.png") as picture:
        assert len(picture.convert("L").getcolors()) > 50


def test_run_reads_the_map_from_a_parameter_file_and_set_overrides_that_file(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text("map_file: room.yaml\ngoal:\n  position_tolerance: 5\n")
    line = "run --config mine.yaml --start -1.5 0 0 --goal 1.4 0 --timeout 1"
    assert cli(line)[0] == 0
    code, out, _ = cli(f"{line} --set goal.position_tolerance=0.1 --set robot.max_speed=0.4")
    assert code == 1 and out.startswith("timed out")


def test_run_fails_when_the_goal_cannot_be_reached(cli):
    code, out, _ = cli(f"run {ROOM} --goal 30 0")
    assert code == 1 and out.startswith("unreachable")


def test_run_takes_the_simulators_parameters(cli, capsys):
    sensors = (
        "lidar.topics=a,b cloud.topics=c sim.lidar_mounts=0.1,0,0,-0.1,0,3 sim.camera_columns=40"
    )
    flaws = (
        "sim.furniture=-1.1,-0.2,-1,0.2,0.1 sim.drift=0.02 sim.jitter=0.01 sim.lidar_no_return=zero"
    )
    line = f"run {ROOM} --goal 1.4 0" + "".join(f" --set {s}" for s in f"{sensors} {flaws}".split())
    code, out, _ = cli(f"{line.replace('-1.5 0 0', '-1.7 0 0')} --plot drive.png")
    assert code == 0 and "no contact" in out
    assert main([*line.split(), "--timeout", "1", "--set", "sim.failure=b silent 0.2"]) == 1
    assert "no usable scan for 0.5 s from b" in capsys.readouterr().out


def test_run_draws_a_drive_that_ends_in_its_first_cycle(cli, tmp_path):
    code, out, _ = cli(f"run {ROOM} --goal 30 0 --lidar --plot drive.png")
    assert code == 1 and out.startswith("unreachable") and (tmp_path / "drive.png").is_file()


def test_world_by_default_has_no_lidar_and_starts_at_the_tour(cli, tmp_path):
    assert cli("world dense")[:2] == (0, "wrote world.sdf, with the robot at (-8, -8)\n")
    world = ElementTree.parse(tmp_path / "world.sdf")
    assert world.findtext(".//max_linear_velocity") == "2" and world.find(".//sensor") is None


def test_world_takes_a_preset_overrides_a_start_and_a_lidar(cli, tmp_path):
    options = "--config turtlebot3 --set robot.radius=0.3 --start 1 -1 0.5 --lidar"
    assert cli(f"world room.yaml -o mine.sdf {options}")[0] == 0
    robot = ElementTree.parse(tmp_path / "mine.sdf").find(".//model[@name='robot']")
    assert robot.findtext("pose") == "1 -1 0 0 0 0.5"
    assert robot.findtext(".//cylinder/radius") == "0.3"
    assert robot.findtext(".//max_linear_velocity") == "0.22"
    assert robot.find(".//sensor").get("type") == "gpu_lidar"


@pytest.mark.parametrize(
    ("options", "picture", "delay"),
    [
        ("--odom-topic /a/odom", "identify.png", 0.08),
        ("--odom-topic /b/odom --plot b.svg", "b.svg", 0.3),
    ],
)
def test_identify_prints_a_parameter_file(cli, bag, tmp_path, options, picture, delay):
    code, out, _ = cli(f"identify {bag} --cmd-topic /a/cmd_vel {options}")
    assert code == 0 and (tmp_path / picture).stat().st_size > 0
    robot = Config().updated(yaml.safe_load(out)).robot
    assert robot.command_delay == pytest.approx(delay, abs=0.01)


def test_identify_lists_the_topics_to_choose_from(cli, bag):
    code, _, err = cli(f"identify {bag}")
    assert code == 2 and "/a/" in err and "/b/" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --map nowhere.yaml", "nowhere.yaml"),
        ("run --config jakal", "jakal"),
        ("run --set robot.radius", "--set takes NAME=VALUE"),
        ("run --set robot.radius=-1", "robot.radius must be from"),
        ("run --set radius=1", "did you mean robot.radius"),
        ("run --map room.yaml --goal 1 1", "--start needs"),
        (f"run {ROOM}", "--goal needs"),
        ("run --start 0 nan 0", "--start needs"),
        ("run --goal 1", "--goal needs"),
        ("run --goal 1 2 3 4", "--goal needs"),
        ("run --goal 1 inf", "--goal needs"),
        ("run --set lidar.topics=3d", "lidar.topics must be topic names"),
        ("run --set cloud.min_height=2", "must be below cloud.max_height"),
        ("run --set sim.furniture=1,2,3", "sim.furniture needs"),
        ("run --lidar --set sim.lidar_mounts=1,2", "sim.lidar_mounts needs"),
        ("run --set sim.failure=scan", "sim.failure needs"),
        ("run --timeout 0", "--timeout must"),
        ("run --timeout nan", "--timeout must"),
        ("run --plot drive.txt", "must end in"),
        ("run --plot nowhere/drive.png", "no folder"),
        ("world nowhere.yaml", "nowhere.yaml"),
        ("world dense -o nowhere/world.sdf", "nowhere/world.sdf"),
        ("world dense -o .", "directory"),
        ("world room.yaml --start 0 0 0", "in an obstacle"),
        ("world room.yaml --start 9 9 0", "outside room.yaml"),
        ("world room.yaml --start 1 1 inf", "finite"),
        ("world room.yaml --set robot.radius=3", "in an obstacle"),
        ("identify nowhere", "nowhere"),
        ("identify room.yaml", "room.yaml"),
        ("identify nowhere --plot fit.txt", "must end in"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(cli, tmp_path, line, message):
    code, out, err = cli(line)
    assert (code, out) == (2, "")
    assert message in err and err.startswith("flowbarrier: ") and err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["room.yaml"]


@pytest.mark.parametrize("line", ["", "fly", "world", "identify", "run --start 1 2"])
def test_bad_usage_shows_the_usage(line, capsys):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    assert stop.value.code == 2 and "usage: flowbarrier" in capsys.readouterr().err


def test_the_module_runs_as_a_program():
    text = subprocess.check_output([sys.executable, "-m", "flowbarrier_ros", "-h"], text=True)
    assert all(name in text for name in ("run", "demo", "world", "identify"))


def test_run_with_people_says_how_near_they_came(cli):
    code, out, _ = cli("run --map dense --config unicycle --goal -3 -8 --people 4 --plot run.png")
    assert code == 0 and "m from people" in out
    assert Image.open("run.png").size[0] > 1000


@pytest.mark.parametrize(
    "line", ["run --people -1", "run --people some", "demo --set sim.people=2"]
)
def test_a_bad_number_of_people_is_refused(cli, line):
    code, _, err = cli(line)
    assert code == 2 and "people" in err
