import pytest
import yaml

from flowbarrier_ros import Config, ConfigError, load_config
from flowbarrier_ros.config.resources import shipped

AMCL = {"amcl": {"ros__parameters": {"alpha1": 0.2, "robot": {"radius": 2}}}}


def block(radius, **more):
    return {"ros__parameters": {"robot": {"radius": radius}, **more}}


@pytest.fixture
def load(tmp_path):
    def load(document, **options):
        path = tmp_path / "params.yaml"
        text = document if isinstance(document, str) else yaml.dump(document, sort_keys=False)
        path.write_text(text)
        return load_config(path, **options)

    return load


@pytest.mark.parametrize("name", shipped("config"))
def test_a_preset_is_the_same_by_name_and_by_path(name):
    assert load_config(name) == load_config(name.upper()) == load_config(shipped("config")[name])


def test_default_preset_and_overrides():
    assert load_config() == Config()
    robot = load_config("unicycle", {"robot.radius": 0.3}).robot
    assert (robot.radius, robot.max_speed) == (0.3, 2.0)


def test_an_unknown_preset_suggests_names():
    with pytest.raises(ConfigError, match="turtlebot: .*jackal.*did you mean turtlebot3"):
        load_config("turtlebot")


@pytest.mark.parametrize("node", [None, "/site/robot1/flowbarrier"])
@pytest.mark.parametrize(
    "document",
    [
        {"/**": block(0.3)},
        {"flowbarrier": block(0.3), **AMCL},
        {"/site/robot1/flowbarrier": block(0.3)},
        {"site": {"robot1": {"flowbarrier": block(0.3), **AMCL}}},
        {"/site/robot1": {"flowbarrier": block(0.3)}},
        {"/**/flowbarrier": block(0.3)},
        {"/**": {"flowbarrier": block(0.3)}},
        {"/*/*/flowbarrier": block(0.3)},
        {"/site/**": block(0.3)},
        {"/site/robot1/*": block(0.3)},
        {"/**": block(0.3, wheel_separation=0.2), **AMCL},
        {"/**": block(0.3, use_sim_time=True, qos_overrides={"/odom": {"depth": 1}}, goal=None)},
        block(0.3),
        {"robot": {"radius": 0.3}},
        {"robot.radius": 0.3},
    ],
)
def test_ways_to_key_a_file(load, document, node):
    assert load(document, node=node) == Config().updated({"robot.radius": 0.3})


def test_specific_keys_override_wildcards_in_any_order(load):
    sections = [
        ("/a/flowbarrier", block(0.1)),
        ("/**/flowbarrier", block(0.2, map_frame="world")),
        ("/**", block(0.3, map_frame="site", control_rate=100)),
    ]
    for document in (dict(sections), dict(sections[::-1])):
        config = load(document)
        assert (config.robot.radius, config.map_frame, config.control_rate) == (0.1, "world", 100)
        assert load(document, node="/b/flowbarrier").robot.radius == 0.2
        assert load(document, node="/b/driver").robot.radius == 0.3


def test_two_robots_in_one_file(load):
    document = {"a": {"flowbarrier": block(0.1)}, "/b/flowbarrier": block(0.4)}
    assert load(document, node="/a/flowbarrier").robot.radius == 0.1
    assert load(document, node="/b/flowbarrier").robot.radius == 0.4
    with pytest.raises(ConfigError, match="several nodes .*/a/flowbarrier, /b/flowbarrier"):
        load(document)
    with pytest.raises(ConfigError, match="no section applies to /c/flowbarrier"):
        load(document, node="/c/flowbarrier")


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (AMCL, "no section applies to /flowbarrier; the file has /amcl"),
        ({"/**": {"ros__parameters": {"use_sim_time": True}}, **AMCL}, "no section applies"),
        ({"/**": block(0.1), "flowbarier": block(0.3)}, "did you mean flowbarrier"),
        ({"/**": block(0.1), "flowbarrier_controller": block(0.3)}, "did you mean flowbarrier"),
        ({"/**": block(0.3, speed=1)}, "unknown parameter speed"),
        ({"/**": block(0.3, control_rat=50), **AMCL}, "did you mean control_rate"),
        ({"/**": block(-1)}, "robot.radius must be from"),
        ({"/**": block(0.3, **{"robot.radius": 0.2})}, "robot.radius is given twice"),
        ({"flowbarrier": {"ros_parameters": {}}}, "two underscores"),
        ("/**:\n  ros__parameters:\n  control_rate: 50\n", "control_rate is not indented"),
        ("/**:\n  ros__parameters: 3\n", "must hold"),
    ],
)
def test_faults_name_the_file_and_cause(load, document, cause):
    with pytest.raises(ConfigError, match=f"params.yaml: .*{cause}"):
        load(document)


def test_a_relative_map_is_looked_for_beside_the_file(load, tmp_path):
    (tmp_path / "office.yaml").touch()
    assert load({"map_file": "office.yaml"}).map_file == str(tmp_path / "office.yaml")
    assert load({"map_file": "dense"}).map_file == "dense"
    assert load(block(0.3), overrides={"map_file": "office.yaml"}).map_file == "office.yaml"
