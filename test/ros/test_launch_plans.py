"""What the launch files would start, which needs no ROS."""

import ast
import json
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from flowbarrier_ros import InputError, load_config
from flowbarrier_ros.config.nav2.source import sections_for
from flowbarrier_ros.ros.launching.arguments import ARGUMENTS
from flowbarrier_ros.ros.launching.plans import SHOWN_MAP, plan

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def planned(tmp_path):
    return lambda file, **values: plan(file, values, tmp_path)


def program(result, executable):
    (found,) = (entry for entry in result.programs if entry.executable == executable)
    return found


def test_gazebo_by_default_crosses_the_dense_map_with_the_robot_that_it_built(planned):
    result = planned("gazebo")
    controller, bridge = result.programs
    given = controller.parameters
    assert (given["map_file"], given["initial_goal"]) == ("dense", "8.0 8.0 0.0")
    assert given["use_sim_time"] and controller.vital and bridge.vital
    *options, file = shlex.split(result.gazebo)
    assert options == ["-r"]
    model = ElementTree.parse(file).find(".//model[@name='robot']")
    assert model.findtext("pose").split()[:2] == ["-8", "-8"]
    assert float(model.findtext(".//cylinder/radius")) == given["robot.radius"] > 0
    bound = float(model.findtext(".//max_angular_acceleration"))
    assert bound == given["robot.max_turn_acceleration"] > 0


def test_people_in_the_simulator_bring_the_lidar_with_them(planned):
    controller, base = planned("sim", set="sim.people=3").programs
    assert base.parameters["sim.people"] == 3 and controller.parameters["lidar.required"]


@pytest.mark.parametrize(("file", "topics"), [("sim", ""), ("gazebo", ""), ("robot", "sonar")])
def test_only_a_real_robot_waits_for_sonars(planned, file, topics):
    controller = program(planned(file, set="range.topics=sonar"), "flowbarrier_controller")
    assert controller.parameters["range.topics"] == topics


def test_gazebo_arguments_reach_the_world_and_the_bridge(planned, tmp_path):
    result = planned(
        "gazebo", map="indoor", start="2 1 3", headless="true", lidar="true", stamped_cmd_vel="True"
    )
    assert "-s" in shlex.split(result.gazebo)
    model = ElementTree.parse(tmp_path / "world.sdf").find(".//model[@name='robot']")
    assert model.findtext("pose") == "2 1 0 0 0 3" and model.find(".//sensor") is not None
    entries = json.loads(Path(result.programs[1].parameters["config_file"]).read_text())
    types = {entry["topic_name"]: entry["ros_type_name"] for entry in entries}
    assert types["/cmd_vel"] == "geometry_msgs/msg/TwistStamped" and "/scan" in types


@pytest.mark.parametrize(("goal", "expected"), [("1 2", "1.0 2.0"), ("None", "")])
def test_the_first_goal_can_be_changed_or_dropped(planned, goal, expected):
    assert planned("sim", goal=goal).programs[0].parameters["initial_goal"] == expected


def test_another_map_gets_a_free_start_and_no_goal(planned, tmp_path):
    (tmp_path / "room.yaml").write_text("bounds: [-3, -3, 3, 3]\ncircles: [[0, 0, 1]]\n")
    controller, base = planned("sim", map=str(tmp_path / "room.yaml")).programs
    x, y, _ = map(float, base.parameters["sim.start"].split())
    assert x * x + y * y > 1 and controller.parameters["initial_goal"] == ""


def test_without_a_map_only_the_simulator_knows_it(planned):
    changes = "sim.slip=0.1; robot.radius = 0.15;"
    controller, base = planned("sim", lidar="true", use_map="false", set=changes).programs
    assert controller.parameters["map_file"] == "" and "sim.slip" not in controller.parameters
    assert base.parameters["map_file"] == "dense" and not base.parameters["sim.publish_map"]
    assert base.parameters["sim.lidar"] and base.parameters["sim.slip"] == 0.1
    assert controller.parameters["robot.radius"] == base.parameters["robot.radius"] == 0.15


def test_a_robot_by_default_gets_the_default_preset_and_the_whole_network(planned):
    result = planned("robot")
    (controller,) = result.programs
    expected = load_config().as_dict() | {"use_sim_time": False}
    del expected["stamped_cmd_vel"]
    assert controller.parameters == expected
    assert not (controller.remappings or result.environment or result.namespace)


def test_a_robots_command_type_is_passed_on_if_an_argument_or_the_file_gives_it(planned, tmp_path):
    (tmp_path / "base.yaml").write_text("stamped_cmd_vel: false\n")
    for given in ({"stamped_cmd_vel": "false"}, {"config": str(tmp_path / "base.yaml")}):
        assert planned("robot", **given).programs[0].parameters["stamped_cmd_vel"] is False


def test_each_namespace_reads_its_own_section(planned, tmp_path):
    file = tmp_path / "fleet.yaml"
    section = "/{}/flowbarrier:\n  ros__parameters:\n    robot.radius: {}\n"
    file.write_text(section.format("a", 0.1) + section.format("b", 0.4))
    for name, radius in (("a", 0.1), ("/b/", 0.4)):
        result = planned("robot", config=str(file), namespace=name)
        assert result.namespace == "/" + name.strip("/")
        assert result.programs[0].parameters["robot.radius"] == radius


def test_rviz_follows_the_controllers_topics_frame_and_map(planned):
    values = {"map": "indoor", "set": "map_frame=site", "namespaced_tf": "true"}
    result = planned("robot", rviz="true", scan_topic="front/scan", **values)
    rviz = program(result, "rviz2")
    assert result.programs[0].remappings["scan"] == "front/scan"
    assert result.programs[0].remappings["/tf"] == "tf"
    assert rviz.remappings == result.programs[0].remappings | {"map": SHOWN_MAP}
    assert Path(rviz.arguments[1]).is_file() and rviz.arguments[2:] == ("-f", "site")
    assert program(result, "flowbarrier_map").parameters["map_frame"] == "site"


def test_rqt_plots_the_namespace_once_the_topics_exist(planned):
    rqt = program(planned("robot", rqt="true", namespace="r1"), "rqt_gui")
    text = Path(rqt.arguments[1]).read_text()
    assert rqt.remappings == {"diagnostics": "/diagnostics"}
    assert rqt.late and "'/r1/flowbarrier/psi_m/data'" in text and "'/flowbarrier/" not in text


@pytest.mark.parametrize("file", ARGUMENTS)
def test_the_first_goal_waits_for_rqt(planned, file):
    def wait(**values):
        return planned(file, **values).programs[0].parameters["monitor_wait"]

    assert wait() == wait(rqt="true", set="monitor_wait=0") == 0 < wait(rqt="true")


def test_a_simulated_robot_that_requires_a_lidar_gets_one(planned, tmp_path):
    assert planned("sim", set="lidar.required=true").programs[1].parameters["sim.lidar"]
    planned("gazebo", set="lidar.required=true")
    assert ElementTree.parse(tmp_path / "world.sdf").find(".//sensor") is not None


@pytest.mark.parametrize(
    ("distro", "reach", "expected"),
    [
        ("jazzy", "SUBNET", {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}),
        ("jazzy", "SYSTEM_DEFAULT", {}),
        ("humble", "", {"ROS_LOCALHOST_ONLY": "1"}),
    ],
)
@pytest.mark.parametrize("file", ["sim", "gazebo"])
def test_simulations_stay_off_the_network(planned, monkeypatch, file, distro, reach, expected):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    monkeypatch.setenv("ROS_DISTRO", distro)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", reach)
    always = {"GZ_IP": "127.0.0.1", "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    assert planned(file).environment == always | expected
    assert not planned(file, local="false").environment


@pytest.mark.parametrize("middleware", ["rmw_zenoh_cpp", "rmw_other_cpp"])
@pytest.mark.parametrize("file", ["sim", "gazebo"])
def test_a_middleware_that_cannot_be_confined_is_replaced(
    planned, monkeypatch, caplog, file, middleware
):
    monkeypatch.setenv("RMW_IMPLEMENTATION", middleware)
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT")
    assert not planned(file, local="false").environment and not caplog.text
    environment = planned(file).environment
    assert environment["RMW_IMPLEMENTATION"] == "rmw_fastrtps_cpp"
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert f"cannot confine {middleware}" in caplog.text


@pytest.mark.parametrize(
    ("file", "values", "message"),
    [
        ("gazebo", {"start": "1 2"}, "start must look like"),
        ("gazebo", {"start": "-7 1.16 0"}, "in an obstacle"),
        ("gazebo", {"headless": "maybe"}, "headless must be true or false"),
        ("gazebo", {"set": "sim.slip=0.1"}, "unknown parameter sim.slip"),
        ("sim", {"use_map": "false"}, "needs lidar"),
        ("sim", {"set": "sim.slp=0.1"}, "did you mean sim.slip"),
        ("sim", {"goal": "there"}, "initial_goal must look like"),
        ("robot", {"set": "robot.radius"}, "name=value"),
        ("robot", {"namespace": "robot-1"}, "namespace must be"),
        ("robot", {"config": "jakal"}, "jakal"),
        ("robot", {"map": "nowhere.yaml"}, "nowhere.yaml"),
    ],
)
def test_bad_arguments_are_named(planned, file, values, message):
    with pytest.raises(InputError, match=message):
        planned(file, **values)


@pytest.mark.parametrize("file", ARGUMENTS)
def test_every_launch_file_exists_and_its_packages_and_arguments_are_declared(planned, file):
    tree = ast.parse((ROOT / "launch" / f"{file}.launch.py").read_text())
    (call,) = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    assert ast.unparse(call) == f"describe({file!r})"
    declared = {e.text for e in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    used = {entry.package for entry in planned(file, rviz="true", rqt="true").programs}
    assert used - declared == {"flowbarrier_ros"}
    manual = (ROOT / "docs" / "launch.md").read_text()
    assert [name for name in ARGUMENTS[file] if f"`{name}`" not in manual] == []


def test_amcl_gets_the_map_the_controllers_topics_and_its_section_of_a_nav2_file(planned, tmp_path):
    (tmp_path / "nav2.yaml").write_text("r1:\n amcl:\n  ros__parameters:\n   max_particles: 9\n")
    options = {"nav2_params": str(tmp_path / "nav2.yaml"), "scan_topic": "laser"}
    result = planned("robot", localization="amcl", map="indoor", use_sim_time="true", **options)
    _, server, amcl, manager = result.programs
    assert Path(server.parameters["yaml_filename"]).samefile(ROOT / "maps" / "indoor.yaml")
    assert amcl.parameters["max_particles"] == 9 and amcl.remappings["scan"] == "laser"
    assert manager.parameters["node_names"] == [server.executable, amcl.executable]
    assert all(entry.parameters["use_sim_time"] for entry in result.programs)


def nav2_file(folder, sections):
    file = folder / "nav2.yaml"
    file.write_text("".join(f"{k}:\n ros__parameters:\n  {v}\n" for k, v in sections.items()))
    return file


@pytest.fixture
def amcl_from(planned, tmp_path):
    def parameters(sections, namespace):
        options = {"namespace": namespace, "nav2_params": str(nav2_file(tmp_path, sections))}
        return localiser_parameters(planned("robot", localization="amcl", map="indoor", **options))

    return parameters


def test_a_localiser_gets_its_own_robots_section_and_what_is_for_every_node(amcl_from):
    sections = {"/**": "odom_frame_id: wheels", "/r1/amcl": "z_hit: 1", "/r2/amcl": "z_hit: 2"}
    sections |= {"/r1/**": "odom_frame_id: theirs", "/r2/**": "max_beams: 9"}
    amcl = amcl_from(sections, "r2")
    assert (amcl["z_hit"], amcl["odom_frame_id"], amcl["max_beams"]) == (2, "wheels", 9)
    with pytest.raises(InputError, match="/r1/amcl and /r2/amcl: choose with namespace"):
        amcl_from(sections, "r3")


def test_a_star_in_a_localisers_key_stands_for_exactly_one_name(amcl_from):
    sections = {"/*/amcl": "z_hit: 1", "/**/amcl": "z_hit: 2"}
    assert [amcl_from(sections, place)["z_hit"] for place in ("r1", "", "site/r1")] == [1, 2, 2]


@pytest.mark.parametrize("key", ["/*/amcl", "/r1/amcl"])
def test_a_localisers_only_key_serves_any_namespace(amcl_from, key):
    assert [amcl_from({key: "z_hit: 1"}, place)["z_hit"] for place in ("", "site/r2")] == [1, 1]


@pytest.mark.parametrize(
    ("node", "expected"),
    [("/amcl", ["/**", "/amcl"]), ("/r1/amcl", ["/**", "/r1/*", "/amcl", "/*/amcl", "/r1/amcl"])],
)
def test_a_localisers_sections_are_read_once_each_and_the_most_specific_last(
    tmp_path, node, expected
):
    keys = "/r1/amcl", "/*/amcl", "amcl", "/r1/*", "/**"
    file = nav2_file(tmp_path, dict.fromkeys(keys, "z_hit: 1"))
    assert [section.key for section in sections_for(file, node)] == expected


def test_other_robots_servers_do_not_keep_a_localiser_from_its_section(amcl_from):
    sections = {f"/{robot}/controller_server": "controller_frequency: 20" for robot in ("r1", "r2")}
    assert amcl_from(sections | {"amcl": "z_hit: 1"}, "r3")["z_hit"] == 1


def localiser_parameters(result):
    if not result.includes:
        return program(result, "amcl").parameters
    file = Path(result.includes[0].arguments["slam_params_file"])
    return json.loads(file.read_text())["/**"]["ros__parameters"]


@pytest.mark.parametrize(
    ("values", "node", "base", "world"),
    [
        ({"localization": "amcl", "map": "indoor"}, "amcl", "base_frame_id", "global_frame_id"),
        ({"localization": "slam"}, "slam_toolbox", "base_frame", "map_frame"),
    ],
)
def test_a_localiser_gets_our_frames_unless_its_section_names_the_base(
    planned, tmp_path, values, node, base, world
):
    def frames(**more):
        given = localiser_parameters(planned("robot", set="map_frame=site", **values, **more))
        return given[base], given[world]

    assert frames() == ("base_link", "site")
    file = tmp_path / "nav2.yaml"
    for line, expected in (("other: 1", "base_link"), (f"{base}: chassis", "chassis")):
        file.write_text(f"{node}:\n ros__parameters:\n  {line}\n")
        assert frames(nav2_params=str(file)) == (expected, "site")


def test_a_localiser_in_gazebo_gets_the_wheels_odometry_and_the_models_frames(planned, tmp_path):
    (tmp_path / "nav2.yaml").write_text("amcl:\n ros__parameters: {base_frame_id: base_footprint}")
    options = {"map": "indoor", "start": "2 1 3", "nav2_params": str(tmp_path / "nav2.yaml")}
    result = planned("gazebo", localization="amcl", **options)
    amcl = localiser_parameters(result)
    assert [amcl[f"initial_pose.{name}"] for name in ("x", "y", "yaw")] == [2, 1, 3]
    assert (
        amcl["set_initial_pose"] and amcl["use_sim_time"] and amcl["base_frame_id"] == "base_link"
    )
    assert result.programs[0].parameters["lidar.required"]
    plugins = ElementTree.parse(tmp_path / "world.sdf").iterfind(".//plugin[odom_topic]")
    topics = {one.get("name").rpartition(":")[2]: one.findtext("odom_topic") for one in plugins}
    assert topics == {"DiffDrive": "/odom", "OdometryPublisher": "/true_odom"}


def test_slam_in_gazebo_hides_the_map_and_its_goal(planned):
    result = planned("gazebo", localization="slam", map="indoor")
    given = result.programs[0].parameters
    assert (given["map_file"], given["initial_goal"]) == ("", "")
    assert given["map.allow_unknown"] and result.includes[0].arguments["use_sim_time"] == "true"


def test_slam_keeps_the_tuning_that_it_ships(planned, tmp_path, monkeypatch):
    file = tmp_path / "share/slam_toolbox/config/mapper_params_online_async.yaml"
    file.parent.mkdir(parents=True)
    file.write_text("slam_toolbox:\n ros__parameters: {base_frame: base_footprint, tuned: 0.5}")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'overlay'}:{tmp_path}")
    given = localiser_parameters(planned("robot", localization="slam"))
    assert given == {"base_frame": "base_link", "map_frame": "map", "tuned": 0.5}


def test_slam_is_included_on_the_controllers_topics(planned):
    (slam,) = planned("robot", localization="slam", scan_topic="a", namespaced_tf="true").includes
    assert slam.remappings == {"/scan": "a", "/map": "map", "/tf": "tf", "/tf_static": "tf_static"}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"localization": "gps"}, "none, amcl or slam"),
        ({"localization": "amcl"}, "needs map"),
        ({"localization": "amcl", "map": "dense"}, "a saved map"),
        ({"localization": "slam", "map": "indoor"}, "makes the map"),
        ({"nav2_params": "nav2.yaml"}, "flowbarrier import"),
        ({"set": "map.keepout_file=gone.yaml"}, "no such file"),
    ],
)
def test_a_localiser_or_a_mask_that_cannot_work_is_refused(planned, values, cause):
    with pytest.raises(InputError, match=cause):
        planned("robot", **values)


def test_planning_imports_nothing_that_only_pip_installs(tmp_path):
    code = (
        "import pathlib, sys; from flowbarrier_ros.ros.launching.plans import plan;"
        "plan('gazebo', {'map': 'indoor'}, pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path], cwd=ROOT, text=True)
    from_pip = {"jax", "diffrax", "osqp", "numba", "tqdm", "rosbags", "matplotlib"}
    assert not from_pip & set(loaded.split())
