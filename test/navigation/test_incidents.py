import numpy as np
import pytest
from bag_writer import drive as teleoperation
from bag_writer import write_bag
from PIL import Image
from rosbags.highlevel import AnyReader
from scenes import drive, room

from flowbarrier_ros import InputError, Navigator, load_config
from flowbarrier_ros.cli import main
from flowbarrier_ros.navigation import incident_bag, recorder
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.camera import DepthCamera
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.playback import play_back
from flowbarrier_ros.sim.sensors import Localiser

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
    assert kinds["/sensors/front_scan"] == "LaserScan" and "PointCloud2" in kinds.values()
    assert {"/odom", "/cmd_vel", "/tf", "/map", "/flowbarrier/theta"} <= set(kinds)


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
        patch.setattr(incident_bag, "VERSION", 2)
        newer = brief().navigator.incident().save(tmp_path / "newer")
    other = write_bag(tmp_path / "other", {"/odom": teleoperation(seconds=1)[1]})
    causes = {
        blind: "no odometry yet",
        cut: "cut off",
        newer: "version 2",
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
