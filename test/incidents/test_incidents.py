import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from bag_writer import drive as teleoperation
from bag_writer import write_bag
from PIL import Image
from rosbags.highlevel import AnyReader
from scenes import circles, drive, room

from flowbarrier_ros import InputError, Navigator, load_config
from flowbarrier_ros.cli import main
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.incidents import bag as incident_bag
from flowbarrier_ros.incidents import recorder
from flowbarrier_ros.ros.launching.plans import plan
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.localiser import Localiser
from flowbarrier_ros.sim.playback import play_back
from flowbarrier_ros.sim.truth import Truth

ROOT = Path(__file__).parents[2]
VERSION_TOPIC = "/flowbarrier/incident_version"
SLOW = {"control_rate": 25, "incidents.keep": 2}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A drive whose odometry drifts, and its bag."""
    sensors = [Lidar(90, rate=5, name="/front/scan"), DepthCamera(16, 12, rate=5)]
    options = {"flaws": Flaws(0.2, drift=0.05), "localiser": Localiser(), "sensors": sensors}
    run = drive(room(), (1, 3, 1), (3, 4, 0), SLOW, **options)
    run.run(20)
    return run, run.navigator.incident().save(tmp_path_factory.mktemp("incidents"))


def brief(seconds=0.2, **options):
    run = drive(room(), (1, 3, 0), (3, 3), SLOW, **options)
    run.run(seconds, until=lambda _: False)
    return run


def offers(path):
    with AnyReader([path]) as reader:
        return {link.topic: link.ext.offered_qos_profiles[0] for link in reader.connections}


def test_it_plays_back_as_it_was_driven(shared):
    run, path = shared
    played = play_back(path)
    assert played.config == run.navigator.config and played.goal == pytest.approx((3, 4, 0))
    assert played.said[-1][1] == "reached" and "robot.command_delay: 0.2" in played.measured
    np.testing.assert_array_equal(played.world.cells, run.truth.world.cells)
    np.testing.assert_allclose(played.record.poses[-1], run.base.pose, atol=0.01)
    commanded = np.interp(run.record["t"] + 1e-6, played.record["t"], played.record["linear"])
    np.testing.assert_allclose(commanded, run.record["linear"], atol=1e-3)
    assert len(played.obstacles) == len(run.navigator.obstacles) > 0


def test_any_bag_reader_opens_it(shared):
    with AnyReader([shared[1]]) as reader:
        kinds = {link.topic: link.msgtype.split("/")[-1] for link in reader.connections}
        assert all(reader.deserialize(data, link.msgtype) for link, _, data in reader.messages())
    assert kinds["/incident/sensors/front/scan"] == "LaserScan" and "PointCloud2" in kinds.values()


def test_playing_it_publishes_no_live_topic_and_latches_what_is_sent_once(shared):
    offered = offers(shared[1])
    assert [t for t in offered if not t.startswith("/incident/")] == [VERSION_TOPIC]
    latched = {t.split("/")[-1] for t, qos in offered.items() if qos.durability.name != "VOLATILE"}
    once = {"map", "goal_pose", "parameters", "measured", "obstacles", "incident_version"}
    assert latched == {"status", *once}
    assert offered["/incident/map"].durability.name == "TRANSIENT_LOCAL"
    assert {qos.reliability.name for qos in offered.values()} == {"RELIABLE"}


def test_the_manuals_rviz_command_finds_its_topics(tmp_path):
    page = (ROOT / "docs" / "incidents.md").read_text(encoding="utf-8")
    remaps = dict(re.findall(r"-r (\S+):=(\S+)", page))
    layout = yaml.safe_load((ROOT / "config" / "flowbarrier.rviz").read_text())
    wanted = {d["Name"]: d["Topic"]["Value"] for d in layout["Visualization Manager"]["Displays"]}
    names = "Map", "Heading", "Predicted flow", "Scan", "Obstacle memory"
    topics = {f"{remaps['__ns']}/{remaps.get(t, t)}" for t in ("/tf", *map(wanted.get, names))}
    assert topics <= set(offers(brief(lidar=Lidar(30)).navigator.incident().save(tmp_path)))


def test_every_sensor_has_a_valid_topic_of_its_own(tmp_path):
    navigator = brief().navigator
    names = "front/scan", "front_scan", "front scan", "/front/scan", "front_scan_2", "3d", "", "ü"
    for index, name in enumerate(names, 1):
        navigator.observe_scan(0.1, (1, 3, 0), [2.0] * (index + 1), 0, 0.1, 0.1, 9, sensor=name)
    navigator.observe_points(1.0, (1, 3, 0), np.ones((5, 3)), sensor="3d")
    topics = incident_bag.read(navigator.incident().save(tmp_path))
    sensors = {t: m for t, ((_, m), *_) in topics.items() if t.startswith("/sensors/")}
    assert len(sensors) == len({m.header.frame_id for m in sensors.values()}) == len(names) + 1
    assert all(re.fullmatch(r"(/[a-z]\w*)+", topic, re.ASCII) for topic in sensors)
    kept = "front/scan", "front_scan", "front_scan_2"
    assert [len(sensors[f"/sensors/{name}"].ranges) for name in kept] == [2, 3, 6]


@pytest.mark.parametrize("side", [400, 5000])
def test_a_large_circle_map_is_cut_round_the_path(tmp_path, side):
    incident = brief().navigator.incident()
    world = circles((5, 3, 1), (300, 300, 2), bounds=(-20, 0, side - 20, side))
    grid = play_back(incident._replace(world=world).save(tmp_path)).world
    assert np.multiply(grid.cells.shape, grid.resolution) == pytest.approx((18, 30), abs=0.3)
    poses = np.array([(3, 3, 0), (1, 0.5, 0)])
    assert Truth(grid).clearance(Body(0), poses) == pytest.approx((1, 0.5), abs=0.05)


@pytest.mark.parametrize("reason", [r"$\oops$ costs $5_^ or $", "no\0 file \udce9\n" + "x" * 999])
def test_any_reason_is_saved_and_shown_as_text(tmp_path, capsys, reason):
    navigator = brief().navigator
    navigator.step(0.2, (1, 3, 0), 0, 0, doubt=reason)
    plot = tmp_path / "why.svg"
    assert main(["show", str(navigator.incident().save(tmp_path)), "--plot", str(plot)]) == 0
    start = reason.partition("\0")[0]
    assert f"stale: {start}" in capsys.readouterr().out and f"stale: {start}" in plot.read_text()
    assert ElementTree.parse(plot).getroot().tag.endswith("svg")


def test_a_date_that_is_behind_loses_no_newer_incident(tmp_path):
    incident = brief().navigator.incident()
    for name in ("incident-20980101-000000-000000", "incident-000007-20990101-000000-000000"):
        incident.save(tmp_path / "elsewhere").rename(tmp_path / name)
    first, second = incident.save(tmp_path), incident.save(tmp_path)
    assert sorted(tmp_path.glob("incident-*")) == [first, second]
    assert incident_bag.find(tmp_path) == second


def test_simulated_runs_push_out_only_each_other(tmp_path, capsys):
    incident = brief().navigator.incident()
    real = {incident.save(tmp_path), incident.save(tmp_path)}
    options = f"--timeout 0.1 --set incidents.folder={tmp_path} --set incidents.keep=1"
    for _ in range(2):
        assert main(f"run --map indoor {options}".split()) == 1
    (simulated,) = set(tmp_path.iterdir()) - real
    assert all(path.exists() for path in real) and str(simulated) in capsys.readouterr().out
    assert main(["show", str(tmp_path), "--plot", str(tmp_path / "why.png")]) == 0
    assert f"{simulated} is from a simulation" in capsys.readouterr().out


@pytest.mark.parametrize("file", ["sim", "gazebo", "robot"])
def test_the_launch_files_tell_whether_they_simulate(tmp_path, file):
    controller = plan(file, {}, tmp_path).programs[0]
    assert controller.parameters["incidents.simulated"] == (file != "robot")


def test_show_and_identify_take_it(shared, tmp_path, capsys):
    assert main(["show", str(shared[1].parent), "--plot", str(tmp_path / "why.png")]) == 0
    assert " s  reached" in capsys.readouterr().out and Image.open(tmp_path / "why.png").width
    assert main(["identify", str(shared[1]), "--plot", str(tmp_path / "fit.png")]) == 0
    assert "robot.command_delay: 0.2" in capsys.readouterr().out


def test_it_holds_the_last_half_minute_across_a_jump_of_the_clock(tmp_path):
    run = brief(recorder.KEPT, mapped=False, lidar=Lidar(30, rate=3))
    run.clock_offset = -500.0
    run.run(2, until=lambda _: False)
    played = play_back(run.navigator.incident().save(tmp_path))
    assert played.world is None and any("jumped back" in text for _, text in played.said)
    assert played.record["t"][-1] == pytest.approx(recorder.KEPT, abs=0.2)


def test_the_folder_keeps_the_newest_and_whatever_else_is_there(tmp_path):
    (tmp_path / "incident-by-the-lift").mkdir()
    incident = brief().navigator.incident()
    paths = [incident.save(tmp_path) for _ in range(4)]
    assert sorted(tmp_path.iterdir()) == [*paths[2:], tmp_path / "incident-by-the-lift"]


def test_what_cannot_be_shown_is_refused_with_its_cause(tmp_path, monkeypatch):
    navigator = Navigator(load_config("default", SLOW), room())
    navigator.step(0.0, None, 0, 0)
    blind = navigator.incident().save(tmp_path / "blind")
    (cut,) = brief().navigator.incident().save(tmp_path / "cut").glob("*.mcap")
    cut.write_bytes(cut.read_bytes()[:2000])
    with monkeypatch.context() as patch:
        patch.setattr(incident_bag, "VERSION", 3)
        newer = brief().navigator.incident().save(tmp_path / "newer")
    other = write_bag(tmp_path / "other", {"/odom": teleoperation(seconds=1)[1]})
    causes = {
        blind: "no odometry yet",
        cut: "cut off",
        newer: "version 3",
        other: "not an incident",
    }
    for path, cause in (causes | {tmp_path / "none": "no such", tmp_path: "no incident"}).items():
        with pytest.raises(InputError, match=cause):
            play_back(path)


def test_a_jump_of_the_clock_ahead_does_not_push_out_what_came_before(tmp_path):
    run = brief(2.0, lidar=Lidar(30, rate=3))
    run.clock_offset = 3600.0
    run.run(1, until=lambda _: False)
    played = play_back(run.navigator.incident().save(tmp_path))
    assert played.record.length > 0.8 and played.record["t"][-1] == pytest.approx(8, abs=0.2)


def test_keeping_none_deletes_none(tmp_path):
    incident = brief().navigator.incident()
    incident = incident._replace(config=incident.config.updated({"incidents.keep": 0}))
    assert [incident.save(tmp_path), incident.save(tmp_path)] == sorted(tmp_path.iterdir())


def test_the_plugin_that_plays_an_incident_is_a_dependency(shared):
    metadata = yaml.safe_load((shared[1] / "metadata.yaml").read_text())
    storage = metadata["rosbag2_bagfile_information"]["storage_identifier"]
    declared = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert f"rosbag2_storage_{storage}" in declared
