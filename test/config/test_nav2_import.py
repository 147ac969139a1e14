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
LOST = {
    "nav2_bringup": ("keepout_filter", "speed_filter", "FootprintApproach", "max_rotational_vel"),
    "turtlebot3_burger": ("source_timeout", "PolygonStop", "PolygonSlow", "FootprintApproach"),
    "turtlebot4": (),
    "linorobot2": (),
}
GRACEFUL = {"plugin": "nav2_graceful_controller::GracefulController"}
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
    assert config.goal.nearby == 0.5
    assert config.lidar.required and config.lidar.topics.split()[0] == "scan"
    assert config.map.allow_unknown and "stop_on_failure" not in said
    lost = [line for line in said.splitlines() if line.startswith("Not carried over")]
    assert len(lost) == len(LOST[name]) and all(map(str.__contains__, lost, LOST[name]))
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


def lost(said):
    return "\n".join(line for line in said.splitlines() if line.startswith("Not carried over"))


def costmap(key="plugins", **layers):
    for layer in layers.values():
        layer["plugin"] = f"nav2_costmap_2d::{layer['plugin']}"
    return {key: [*layers], **layers}


def test_the_collision_monitors_sensors_are_taken_and_the_rest_of_it_is_named(imported, tmp_path):
    sources = {
        "front": {"topic": "/scan", "source_timeout": 0.2},
        "rear": {"type": "scan", "topic": "/rear/scan"},
        "depth": {"type": "pointcloud", "topic": "points", "min_height": 0.1, "max_height": 0.5},
        "sonar": {"type": "range", "topic": "/sonar/left"},
        "odd": {"topic": "$(var topic)"},
        "spare": {"topic": "spare", "enabled": False},
    }
    polygons = {
        "Bumper": {"action_type": "stop"},
        "Crawl": {"action_type": "slowdown"},
        "Unused": {"action_type": "stop", "enabled": False},
    }
    monitor = {"observation_sources": [*sources], "polygons": [*polygons]} | sources | polygons
    seen = {"plugin": "ObstacleLayer", "observation_sources": "scan"}
    config, said = imported(collision_monitor=monitor, local_costmap=costmap(seen=seen))
    assert (config.lidar.topics, config.cloud.topics) == ("scan rear/scan", "points")
    assert (config.cloud.min_height, config.cloud.max_height) == (0.1, 0.5)
    assert config.range.topics == "sonar/left"
    for text in ("$(var topic)", "Bumper", "Crawl", "source_timeout of 0.2"):
        assert text in lost(said) and text in (tmp_path / "robot.yaml").read_text()
    assert "Unused" not in said and "spare" not in said


def test_one_clouds_heights_do_not_blind_another(imported):
    depth = {"type": "pointcloud", "topic": "low", "min_height": 0.02, "max_height": 0.3}
    seen = {"plugin": "VoxelLayer", "observation_sources": "all"}
    config, _ = imported(
        collision_monitor={"observation_sources": ["depth"], "depth": depth},
        local_costmap=costmap(seen=seen | {"all": {"data_type": "PointCloud2"}}),
    )
    assert (config.cloud.min_height, config.cloud.max_height) == (0.02, 1.8)


def test_layers_with_no_counterpart_are_named_even_inside_a_container(imported):
    inner = costmap(
        sonars={"plugin": "RangeSensorLayer", "topics": ["/us/left", "/us/right"]},
        seen={"plugin": "ObstacleLayer", "observation_sources": "nested"},
    )
    layers = costmap(
        box=inner | {"plugin": "PluginContainerLayer"},
        floor={"plugin": "StaticLayer"},
        walls={"plugin": "StaticLayer", "map_topic": "/virtual_walls"},
        cliffs={"plugin": "CliffLayer"},
        padding={"plugin": "InflationLayer"},
    )
    filters = costmap("filters", doors={"plugin": "BinaryFilter"})
    config, said = imported(global_costmap=layers | filters)
    assert config.lidar.topics == "nested" and len(lost(said).splitlines()) == 3
    assert config.range.topics == "us/left us/right"
    assert all(text in lost(said) for text in ("virtual_walls", "Cliff", "doors"))


def test_of_several_plugins_every_value_comes_from_the_same_one(imported):
    follower = {"plugin": PURSUIT, "allow_reversing": True}
    config, _ = imported(
        controller_server={"controller_plugins": ["Dock", "FollowPath"], "FollowPath": follower},
        planner_server={
            "planner_plugins": ["Other", "GridBased"],
            "Other": {"tolerance": 2.0},
            "GridBased": {"tolerance": 0.1},
        },
    )
    assert config.path.allow_reversing and config.goal.nearby == 0.1


def filtered(kind, file, **scale):
    zones = {"plugin": kind, "filter_info_topic": "/info", "enabled": "ZONES_ENABLED"}
    return {
        "global_costmap": costmap("filters", zones=zones),
        "info_server": {"filter_info_topic": "info", "mask_topic": "/mask", **scale},
        "map_server": {"yaml_filename": "office.yaml"},
        "mask_server": {"topic_name": "mask", "yaml_filename": file},
    }


@pytest.mark.parametrize(("kind", "name"), [("KeepoutFilter", "keepout"), ("SpeedFilter", "speed")])
def test_a_filters_mask_is_taken_from_its_server(imported, tmp_path, kind, name):
    config, said = imported(**filtered(kind, "zones $🚧.yaml", type=1, base=100, multiplier=-1))
    assert config[f"map.{name}_file"] == str(tmp_path / "zones $🚧.yaml")
    assert "There is no file" in said and not lost(said)


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        (filtered("KeepoutFilter", ""), "Set map.keepout_file"),
        (filtered("SpeedFilter", "speeds.yaml", type=2, base=0, multiplier=0.01), "another scale"),
    ],
)
def test_zones_that_cannot_be_taken_are_named_with_the_cure(imported, nodes, cause):
    config, said = imported(**nodes)
    assert not config.map.keepout_file and not config.map.speed_file
    assert all(text in lost(said) for text in ("global_costmap.zones", cause, "info renamed to"))


@pytest.mark.parametrize(
    ("plugin", "reverse"),
    [
        (GRACEFUL, 0),
        (GRACEFUL | {"allow_backward": False}, 0),
        (GRACEFUL | {"allow_backward": True, "initial_rotation": True}, 0),
        (GRACEFUL | {"allow_backward": True, "initial_rotation": False}, 0.3),
        (GRACEFUL | {"allow_backward": True}, 0.3),
        (SHIM | {"primary_controller": GRACEFUL["plugin"], "allow_backward": False}, 0),
        ({"plugin": "dwb_core::DWBLocalPlanner"}, 0),
    ],
)
def test_a_ban_on_reversing_is_kept(imported, plugin, reverse):
    smoother = {"min_velocity": [-0.3, 0, -1]}
    config, _ = imported(controller_server={"FollowPath": plugin}, velocity_smoother=smoother)
    assert config.robot.max_reverse_speed == reverse


@pytest.mark.parametrize("value", [True, False, None])
def test_unknown_space_and_stopping_on_failure(imported, value):
    config, said = imported(
        local_costmap={"robot_radius": 0.3},
        planner_server={"planner_plugins": ["Mine"], "Mine": {"allow_unknown": value}},
        waypoint_follower={"loop_rate": 20, "stop_on_failure": value},
    )
    assert config.map.allow_unknown is bool(value) and "Mine.allow_unknown" in said
    assert ("stop_on_failure" in lost(said)) == (value is not False)


@pytest.mark.parametrize("topic", ["/scan", "/r1/scan", "/<robot_namespace>/scan", "scan"])
def test_topics_follow_the_node_into_its_namespace(imported, topic):
    seen = {"plugin": "ObstacleLayer", "observation_sources": "a", "a": {"topic": topic}}
    config, said = imported(**{"/r1/local_costmap/local_costmap": costmap(seen=seen)})
    assert config.lidar.topics == "scan" and "namespace:=r1" in said


def test_odd_names_stay_in_their_comments(imported):
    config, said = imported(collision_monitor={"polygons": ["a\x01\u2028robot.radius: 2"]})
    assert config.robot.radius == 0.2 and "robot.radius: 2" in lost(said.replace("\u2028", " "))
