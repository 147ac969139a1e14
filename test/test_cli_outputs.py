"""No command writes over one of its inputs."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scenes import drive, room

from flowbarrier_ros.cli import main

KEYS = "resolution: 1\norigin: [0, 0, 0]\nnegate: 0\nfree_thresh: 0.2\noccupied_thresh: 0.65\n"
IMAGES = {"office": "office.png", "keep": "keep.png", "slow": "slow.png", "hall": "demo.png"}
ROBOT = "map_file: office.yaml\nmap:\n  keepout_file: keep.yaml\n  speed_file: slow.yaml\n"
SECTION = "{}:\n  ros__parameters:\n    {}\n".format
RUN = "run --start 1 1 0 --goal 2 2"


@pytest.fixture(autouse=True)
def readers_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name, image in IMAGES.items():
        Image.fromarray(np.full((4, 4), 255, np.uint8)).save(image)
        Path(f"{name}.yaml").write_text(f"image: {image}\n{KEYS}")
    Path("moved.yaml").write_text(f"image: Office.PNG\n{KEYS}")
    Path("mine.yaml").write_text(ROBOT)
    Path("world.sdf").write_text("robot.radius: 0.1")
    nav2 = SECTION("local_costmap", "robot_radius: 0.2")
    Path("robot.yaml").write_text(nav2 + SECTION("map_server", "yaml_filename: office.yaml"))
    shutil.copytree(Path(__file__).parent / "released" / "incident_v1", "bag")
    os.symlink("office.png", "soft.png")
    os.link("office.png", "hard.png")
    os.symlink(tmp_path, "here")
    os.symlink("bag/metadata.yaml", "identify.png")
    os.link(next(Path("bag").glob("*.mcap")), "incident.png")


def contents():
    paths = [*Path().iterdir(), *Path("bag").iterdir()]
    return {path: path.read_bytes() for path in paths if path.is_file()}


@pytest.mark.parametrize(
    ("line", "role"),
    [
        (f"{RUN} --map office.yaml --plot office.png", "the map's image"),
        (f"{RUN} --map office.yaml --plot soft.png", "the map's image (office.png)"),
        (f"{RUN} --map office.yaml --plot hard.png", "the map's image"),
        (f"{RUN} --map office.yaml --plot here/bag/../office.png", "the map's image"),
        (f"{RUN} --map ~/office.yaml --plot=~/office.png", "the map's image"),
        (f"{RUN} --map moved.yaml --plot office.png", "the map's image"),
        (f"{RUN} --map moved.yaml --plot Office.PNG", "the map's image"),
        (f"{RUN} --config mine.yaml --plot office.png", "the map's image"),
        (f"{RUN} --config mine.yaml --map indoor --plot office.png", "the map's image"),
        (f"{RUN} --config mine.yaml --plot keep.png", "the keep-out mask's image"),
        (f"{RUN} --set map.speed_file=slow.yaml --plot slow.png", "the speed mask's image"),
        ("demo --map hall.yaml --start 1 1 0 --goal 2 2", "the map's image"),
        ("world office.yaml -o office.yaml", "the map:"),
        ("world office.yaml -o hard.png", "the map's image"),
        ("world dense --config mine.yaml -o ~/mine.yaml", "the parameter file"),
        ("world dense --config mine.yaml -o keep.yaml", "the keep-out mask"),
        ("world dense --config world.sdf", "the parameter file"),
        ("import robot.yaml --force", "Nav2's own file"),
        ("import robot.yaml --force -o office.yaml", "a map that Nav2 loads"),
        ("show bag", "a file of the bag"),
        ("show ~/bag/metadata.yaml --plot identify.png", "a file of the bag"),
        ("identify bag", "a file of the bag"),
        ("identify bag/metadata.yaml --plot incident.png", "a file of the bag"),
    ],
)
def test_it_is_refused_and_nothing_changes(capsys, line, role):
    if line.startswith("demo"):
        pytest.importorskip("rclpy", reason="needs ROS 2 or the ros extra")
    before = contents()
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert not out and f"would replace an input, {role}" in err and contents() == before


def test_show_spares_the_map_that_the_incident_was_driven_on(tmp_path, capsys):
    run = drive(room(), (1, 3, 0), None, {"map_file": "office.yaml"})
    run.step()
    run.navigator.incident().save("~/saved")
    assert main(["show", "saved", "--plot", "office.png"]) == 2
    assert "the map's image" in capsys.readouterr().err


def test_an_earlier_output_is_replaced_even_in_the_bags_folder():
    Path("bag/why.png").write_text("old")
    assert main(["show", "bag", "--plot=~/bag/why.png"]) == 0
    assert Image.open("bag/why.png").width > 1000


def test_a_file_in_place_of_the_incidents_folder_is_found_before_the_drive(capsys):
    assert main(["run", "--set", "incidents.folder=mine.yaml/saved"]) == 2
    assert "mine.yaml is a file" in capsys.readouterr().err
