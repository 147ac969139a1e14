"""`flowbarrier import`, on other people's files and on the forms that Nav2's plugins take."""

import pytest
import yaml
from shared_maps import shared_map

from flowbarrier_ros import ConfigError, load_config
from flowbarrier_ros.cli import main

NAMES = "radius", "max_speed", "max_reverse_speed", "max_acceleration", "max_deceleration"
NAMES += "max_turn_rate", "max_turn_acceleration"
REAL = {
    "nav2_bringup": (0.22, 0.5, 0.35, 3.0, 3.0, 1.9, 3.5),
    "turtlebot3_burger": (0.1, 0.3, 0.0, 2.5, 2.5, 1.0, 3.2),
    "turtlebot4": (0.175, 0.26, 0.0, 2.5, 2.5, 1.0, 3.2),
    "linorobot2": (0.22, 0.4, 0.0, 2.5, 2.5, 0.75, 3.2),
}
PURSUIT = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
SHIM = {"plugin": "nav2_rotation_shim_controller::RotationShimController", "max_angular_accel": 2}


@pytest.fixture
def imported(tmp_path, capsys):
    def run(source=None, **nodes):
        if source is None:
            source = tmp_path / "nav2.yaml"
            source.write_text(yaml.dump({n: {"ros__parameters": v} for n, v in nodes.items()}))
        assert main(["import", str(source), "-o", str(tmp_path / "robot.yaml")]) == 0
        return load_config(tmp_path / "robot.yaml", node="/r1/flowbarrier"), capsys.readouterr().out

    return run


@pytest.mark.parametrize("name", REAL)
def test_a_real_file_gives_its_robot_and_points_here_when_it_is_used_as_ours(name, imported):
    source = shared_map(f"../nav2_params/{name}.yaml")
    config, said = imported(source)
    assert tuple(config[f"robot.{limit}"] for limit in NAMES) == REAL[name]
    assert config.goal.position_tolerance == config.goal.yaw_tolerance == 0.25
    assert config.lidar.required and "scan" in config.lidar.topics
    assert config.stamped_cmd_vel == (name == "turtlebot3_burger") != ("the Twist type" in said)
    assert "from local_costmap.robot_radius" in said
    with pytest.raises(ConfigError, match="flowbarrier import"):
        load_config(source)


@pytest.mark.parametrize(
    "plugin",
    [
        {"plugin": PURSUIT, "desired_linear_vel": 0.7, "max_angular_accel": 2},
        SHIM | {"primary_controller": PURSUIT, "desired_linear_vel": 0.7},
        SHIM | {"primary_controller": {"plugin": PURSUIT, "max_linear_vel": "0.7"}},
    ],
    ids=["pure pursuit", "behind a shim", "nested in a shim"],
)
def test_the_tighter_of_controller_and_smoother_is_taken(plugin, imported):
    smoother = {"max_velocity": [0.9, 0, 1.1], "min_velocity": [-0.3, 0, -0.8]}
    config, said = imported(controller_server={"FollowPath": plugin}, velocity_smoother=smoother)
    robot = config.robot
    assert (robot.max_speed, robot.max_reverse_speed, robot.max_turn_rate) == (0.7, 0, 0.8)
    assert robot.max_turn_acceleration == 2 and "tighter than velocity_smoother" in said
    assert "Not found: robot.max_acceleration" in said and "Not found: robot.radius" in said


def test_a_footprint_and_the_sensors_that_are_in_use_are_taken(imported):
    sources = {"observation_sources": "front rear depth", "front": {"topic": "<robot_namespace>/f"}}
    sources["depth"] = {"topic": "points", "data_type": "PointCloud2", "max_obstacle_height": 1.2}
    unused = {"observation_sources": "other", "other": {"topic": "other"}}
    costmap = {"plugins": ["on", "off"], "on": sources, "off": unused | {"enabled": False}}
    costmap |= {"footprint": "[[0.3, 0.2], [-0.3, 0.2], [0, -0.2]]", "robot_radius": 0.5}
    config, _ = imported(local_costmap=costmap | {"unlisted": unused})
    assert config.robot.corners == ((0.3, 0.2), (-0.3, 0.2), (0, -0.2))
    assert (config.lidar.topics, config.cloud.topics) == ("f rear", "points")
    assert config.cloud.max_height == 1.2


def test_what_cannot_be_used_is_named(imported):
    server = {"FollowPath": {"plugin": "acme::Racer"}, "goal_checker": {"xy_goal_tolerance": 99}}
    config, said = imported(
        controller_server=server, velocity_smoother={"max_velocity": "$(var v)"}
    )
    assert config == load_config("default", {"robot.max_speed": config.robot.max_speed})
    assert all(text in said for text in ("Racer", "$(var v)", "xy_goal_tolerance was left out"))


def test_no_file_is_lost_and_another_kind_is_refused(tmp_path, capsys):
    source, ours = tmp_path / "nav2.yaml", tmp_path / "ours.yaml"
    source.write_text("local_costmap:\n  ros__parameters:\n    robot_radius: 0.3\n")
    ours.write_text("robot.radius: 1")
    for given, output, cause in [
        (source, source, "Nav2's own file"),
        (source, ours, "--force"),
        (ours, tmp_path / "new.yaml", "not Nav2's parameters"),
    ]:
        assert main(["import", str(given), "-o", str(output)]) == 2
        assert cause in capsys.readouterr().err
    assert load_config(ours).robot.radius == 1
    assert main(["import", str(source), "-o", str(ours), "--force"]) == 0
    assert load_config(ours).robot.radius == 0.3


def test_a_key_that_is_doubled_in_another_nodes_section_does_not_matter(tmp_path):
    section = "{}:\n  ros__parameters:\n    robot.radius: 0.3\n    {}: 0.4\n".format
    path = tmp_path / "both.yaml"
    path.write_text(
        section("controller_server", "robot.radius") + section("flowbarrier", "robot.max_speed")
    )
    assert load_config(path).robot.max_speed == 0.4
    path.write_text(section("flowbarrier", "robot.radius"))
    with pytest.raises(ConfigError, match="given twice"):
        load_config(path)
