import math
from pathlib import Path

import numpy as np
import pytest

from flowbarrier_ros import Config, ConfigError
from flowbarrier_ros.config import PARAMETERS
from flowbarrier_ros.config.footprint import parse_footprint


def test_defaults_pass_their_own_checks():
    assert Config().updated(Config().as_dict()) == Config()
    assert all(parameter.description for parameter in PARAMETERS.values())


def test_dotted_and_nested_names_agree_and_leave_the_original():
    original = Config()
    changed = original.updated({"robot.radius": 0.3})
    assert changed == original.updated({"robot": {"radius": 0.3}})
    assert changed["robot.radius"] == changed.robot.radius == 0.3
    assert original == Config()


@pytest.mark.parametrize(
    ("name", "given", "taken"),
    [
        ("robot.max_speed", 1, 1.0),
        ("robot.max_speed", np.float32(0.5), 0.5),
        ("safety.margin", "5e-2", 0.05),
        ("safety.margin", 0, 0.0),
        ("method.knots", 40.0, 40),
        ("method.engine", "Diffrax", "diffrax"),
        ("stamped_cmd_vel", "TRUE", True),
        ("method.check", 0, False),
        ("map_file", Path("a/b.yaml"), "a/b.yaml"),
        ("robot.footprint", [[0, 0], [1, 0], [0, 1]], "[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]"),
        ("robot.footprint", "[]", ""),
    ],
)
def test_values_take_their_parameters_type(name, given, taken):
    value = Config().updated({name: given})[name]
    assert value == taken and type(value) is type(taken)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("robot.max_speed", 0, "must be from 0.05 to 10 m/s"),
        ("robot.max_acceleration", -1, "must be from"),
        ("robot.radius", math.inf, "must be from"),
        ("robot.radius", math.nan, "must be a number"),
        ("robot.radius", True, "must be a number"),
        ("robot.radius", "0,2", "must be a number"),
        ("robot.radius", None, "must be a number"),
        ("method.knots", 40.5, "whole number"),
        ("method.engine", "rk4", "unicycle or diffrax"),
        ("stamped_cmd_vel", "perhaps", "true or false"),
        ("map_file", 3, "must be text"),
        ("robot.raduis", 0.2, "did you mean robot.radius"),
        ("max_speed", 1, "did you mean robot.max_speed"),
    ],
)
def test_bad_values_name_the_parameter(name, value, cause):
    with pytest.raises(ConfigError, match=f"{name}.*{cause}"):
        Config().updated({name: value})


def test_a_footprint_may_be_concave_and_closed():
    corners = [(0, 0), (1, 0), (1, 0.3), (0.3, 0.3), (0.3, 1), (0, 1)]
    assert parse_footprint(corners + corners[:1]) == corners
    assert parse_footprint(str(corners[::-1])) == corners[::-1]
    assert parse_footprint(" ") == []


@pytest.mark.parametrize(
    ("footprint", "cause"),
    [
        ("[[0, 0], [1, 0]", "must look like"),
        ("[0, 0, 1, 0, 0, 1]", "must look like"),
        ("[[0, 0], [1, 0]]", "3 to 128 corners"),
        ("[[0, 0], [1, 1], [1, 0], [0, 1]]", "crosses itself"),
        ("[[0, 0], [1, 1], [2, 2]]", "no area"),
        ("[[0, 0], [250, 0], [0, 200]]", "within 5 m"),
        ([[0, 0], [1, 0], [0, math.nan]], "finite"),
    ],
)
def test_bad_footprints(footprint, cause):
    with pytest.raises(ConfigError, match=f"robot.footprint .*{cause}"):
        parse_footprint(footprint)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"command_rate": 2}, "0, or at least 5 Hz"),
        ({"robot.max_deceleration": 0.01}, "0, or at least 0.05"),
        ({"robot.min_speed": 0.5}, "below robot.max_speed"),
        ({"robot.min_turn_rate": 2}, "below robot.max_turn_rate"),
        ({"robot.max_wheel_speed": 0.5}, "needs robot.wheel_separation"),
        (
            {"robot": {"max_wheel_speed": 0.1, "wheel_separation": 1, "min_turn_rate": 0.4}},
            "0.2 m/s",
        ),
    ],
)
def test_values_that_make_no_sense_together(values, cause):
    with pytest.raises(ConfigError, match=cause):
        Config().updated(values)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("ALL", "all"),
        ([], "none"),
        ("[spin, Follow_Path, spin]", "spin follow_path"),
        (["wait", "backup"], "wait backup"),
    ],
)
def test_nav2s_actions_may_be_listed_in_any_way(given, kept):
    assert Config().updated({"nav2.actions": given}).nav2.actions == kept


@pytest.mark.parametrize("given", ["back_up", "all spin", 3])
def test_an_unknown_action_is_refused_with_the_known_ones(given):
    with pytest.raises(ConfigError, match=r"nav2\.actions must be all, none, or some of navigate"):
        Config().updated({"nav2.actions": given})
