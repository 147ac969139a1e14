"""What was released keeps working. `released/` records it, and is only ever added to."""

import json
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from surface import surface

from flowbarrier_ros import Command, Config, load_config, load_map
from flowbarrier_ros.cli import main
from flowbarrier_ros.incidents import bag as incident_bag
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.sim.playback import play_back

FOLDER = Path(__file__).parent / "released"
RELEASED, NOW = json.loads((FOLDER / "surface.json").read_text()), surface()


def test_python_names_and_signatures_only_gain_optional_arguments():
    for name, arguments in RELEASED["python"].items():
        now = NOW["python"][name]
        assert now[: len(arguments)] == arguments, name
        assert not arguments or all("=" in added for added in now[len(arguments) :]), name
    assert len(Command._fields) == 13


def test_parameters_keep_their_defaults_and_accept_what_they_did():
    for name, (default, span, choices, live) in RELEASED["parameters"].items():
        default_now, span_now, choices_now, live_now = NOW["parameters"][name]
        assert default_now == default and set(choices_now) >= set(choices) and live_now >= live, (
            name
        )
        assert span is None or span_now[0] <= span[0] <= span[1] <= span_now[1], name


@pytest.mark.parametrize("part", ["launch", "flags", "programs"])
def test_launch_arguments_flags_and_programs_stay(part):
    assert NOW[part].items() >= RELEASED[part].items()


@pytest.mark.parametrize("preset", RELEASED["presets"])
def test_presets_keep_their_values(preset):
    now = {n: v for n, v in NOW["presets"][preset].items() if n in RELEASED["parameters"]}
    assert now == RELEASED["presets"][preset]


def test_stored_maps_and_parameter_files_open_whole(tmp_path):
    circles, grid = load_map(FOLDER / "circles.yaml"), load_map(FOLDER / "grid.yaml")
    assert circles.circles.tolist() == [[0, 0.5, 1.1], [3.5, -2, 0.6]]
    assert (tuple(circles.bounds), circles.corner_exponent) == ((-10, -8, 10, 9), 20)
    assert grid.cells.tolist() == [[0, 0, 100], [100, -1, 0]]
    assert (grid.resolution, tuple(grid.origin)) == (0.05, (-4, -2.5, 0.5))
    assert load_map("dense").circles.shape == (59, 3) and load_map("indoor").cells.size

    config = load_config(FOLDER / "parameters.yaml", node="/robot1/flowbarrier")
    assert (config.robot.max_speed, len(config.robot.corners)) == (0.8, 4)
    assert config.map_file == str(FOLDER / "grid.yaml")
    everything = {n: p[0] for n, p in RELEASED["parameters"].items() if not n.startswith("sim.")}
    (tmp_path / "all.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": everything}}))
    assert load_config(tmp_path / "all.yaml").as_dict() == Config().as_dict()


def test_an_incident_of_version_1_opens_whole(tmp_path, capsys):
    bag, plot = FOLDER / "incident_v1", str(tmp_path / "plot.png")
    topics, played = incident_bag.read(bag), play_back(bag)
    assert (len(topics), sum(map(len, topics.values()))) == (19, 575)
    assert (played.world.cells.shape, (played.world.cells == 100).sum()) == ((60, 80), 200)
    assert (played.goal, played.config.control_rate) == ((1.8, 1.7, 0), 25)
    assert (len(played.obstacles), len(played.record.flows)) == (258, 8)
    drive = played.record.length, played.record["linear"].max(), played.record["psi_m"][-1] > 0
    assert drive == pytest.approx((0.804, 0.408, True), abs=0.001)
    assert main(["show", str(bag), "--plot", plot]) == 0
    assert "3.68 s  reached" in capsys.readouterr().out
    assert main(["identify", str(bag), "--plot", plot]) == 0
    assert "robot.command_delay: 0.200" in capsys.readouterr().out


def test_topics_and_services_keep_their_names_and_types():
    from node_rig import PATIENCE, ros_node

    def missing(node):
        namespace, running = node.get_namespace(), node.get_node_names_and_namespaces()
        for name, roles in yaml.safe_load((FOLDER / "topics.yaml").read_text()).items():
            for role, expected in roles.items():
                ask = getattr(node, f"get_{role}_names_and_types_by_node")
                found = ask(name, namespace) if (name, namespace) in running else []
                types = {topic.removeprefix(f"{namespace}/"): kinds[0] for topic, kinds in found}
                yield from expected.items() - types.items()

    with ros_node() as node, ExitStack() as stack:
        for program in ("controller", "simulator"):
            process = loopback.start(program, node.get_namespace(), {"sim.lidar": True})
            stack.callback(loopback.stop, process)
        deadline = time.monotonic() + PATIENCE
        while absent := list(missing(node)):
            assert time.monotonic() < deadline, absent
            time.sleep(0.1)
