"""Nav2's dock database, and its docking server's parameters."""

import pytest
import yaml

from flowbarrier_ros import ConfigError
from flowbarrier_ros.config.docks import load_docks
from flowbarrier_ros.config.nav2.convert import convert

DATABASE = """docks:
  home:  # by the door
    type: "charger"
    pose: [1, -2.5, 1.57]
  7:
    frame: floor2
    pose: [0.0, 0.0, 5e-1]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_docks_are_read_by_name(tmp_path, encoding):
    (file := tmp_path / "docks.yaml").write_text(DATABASE, encoding, newline="\r\n")
    expected = {"home": ([1, -2.5, 1.57], "map"), "7": ([0, 0, 0.5], "floor2")}
    assert load_docks(str(file)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("home: {pose: [0, 0, 0]}", "expected `docks:`"),
        ("docks: {home: {type: a}}", "the pose of home is missing"),
        ("docks: {home: {pose: [0, 0]}}", "the pose of home must look like"),
        (DATABASE + "  home: {pose: [0, 0, 0]}", "home is given twice"),
    ],
)
def test_a_bad_database_is_refused_with_the_cause(tmp_path, text, cause):
    (file := tmp_path / "docks.yaml").write_text(text)
    with pytest.raises(ConfigError, match=f"docks.yaml.*{cause}"):
        load_docks(str(file))


def test_the_docking_server_and_a_controller_that_reverses_are_imported(tmp_path):
    charger = {"staging_x_offset": -0.9, "use_external_detection_pose": True}
    charger |= {"dock_direction": "backward", "use_battery_status": True}
    nodes = {
        "controller_server": {"FollowPath": {"allow_reversing": True}},
        "docking_server": {"dock_plugins": ["a"], "a": charger, "dock_database": "docks.yaml"},
    }
    file = tmp_path / "nav2.yaml"
    file.write_text(yaml.safe_dump({name: {"ros__parameters": own} for name, own in nodes.items()}))
    conversion = convert(file)
    assert {name: found.value for name, found in conversion.values.items()}.items() >= {
        "path.allow_reversing": True,
        "dock.database": str(tmp_path / "docks.yaml"),
        "dock.staging_distance": 0.9,
        "dock.backwards": True,
        "dock.detection_required": True,
        "dock.detection_x": -0.2,
    }.items()
    assert "Not carried over: docking_server.a.use_battery_status" in conversion.report
