import shlex
import shutil
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import yaml
from PIL import Image

from flowbarrier_ros import Config, InputError
from flowbarrier_ros.sim.base import Base, Flaws

pytest.importorskip("rosbags")

from bag_writer import drive, steps, write_bag  # noqa: E402

from flowbarrier_ros.base.identification.bag import read_bag  # noqa: E402
from flowbarrier_ros.base.identification.report import identify  # noqa: E402


def record(folder, run, **options):
    return write_bag(folder / "bag", {"/cmd_vel": run[0], "/odom": run[1]}, **options)


def lag(text):
    robot = Config().updated(yaml.safe_load(text)).robot
    return robot.command_delay, robot.response_time


def near(delay=0.08, response_time=0.2, within=0.004):
    return pytest.approx((delay, response_time), abs=within)


@pytest.mark.parametrize(("storage", "stamped"), [("MCAP", True), ("SQLITE3", False)])
def test_a_folder_its_file_and_a_folder_without_metadata(tmp_path, storage, stamped):
    bag = record(tmp_path, drive(), storage=storage, stamped=stamped)
    text = identify(bag)
    assert lag(text) == near()
    (bag / "metadata.yaml").unlink()
    assert identify(bag) == identify(next(bag.iterdir())) == text


def test_a_bag_without_type_definitions(tmp_path):
    bag = record(tmp_path, drive(), storage="SQLITE3")
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert lag(identify(bag)) == near()


@pytest.mark.parametrize(("delay", "response"), [(0, 0), (0.02, 0.05), (0.15, 0.3), (0.45, 0.8)])
def test_slow_noisy_odometry_with_a_gain_error(tmp_path, delay, response):
    run = drive(steps, (delay,) * 2, (response,) * 2, 0.85, noise=0.02, odom_rate=10, seconds=60)
    text = identify(record(tmp_path, run))
    assert lag(text) == near(delay, response, within=0.01 + 0.03 * response)
    assert "% of the commanded speed" in text


def test_smooth_commands_at_200_hz(tmp_path):
    def sweep(times):
        return np.sin(0.15 * times**2)[:, None] * [0.4, 1]

    run = drive(sweep, command_rate=200, noise=0.01)
    assert lag(identify(record(tmp_path, run))) == near()


def test_glitches_and_nans_are_ignored(tmp_path):
    commands, odometry = drive(noise=0.01)
    odometry[50::70, 1:] = 1.5
    odometry[60::90, 1:] = 900
    odometry[70::110, 1] = np.nan
    assert lag(identify(record(tmp_path, (commands, odometry)))) == near(within=0.008)


def test_a_base_that_times_out_between_commands(tmp_path):
    run = drive(lambda times: abs(steps(times)), command_rate=0.5, timeout=0.5, noise=0.005)
    text = identify(record(tmp_path, run))
    assert lag(text) == near(within=0.01) and "stopped by itself" in text


def test_a_base_that_holds_rare_commands(tmp_path):
    assert lag(identify(record(tmp_path, drive(command_rate=0.5)))) == near()


@pytest.mark.parametrize(
    ("options", "delay", "note"),
    [
        ({}, 0.08, "40 ms old"),
        ({"stamp_epoch": 5.0, "stamped": True}, 0.08, "both timed by their stamps"),
        ({"stamp_epoch": 5.0}, 0.12, "another clock"),
    ],
)
def test_clocks(tmp_path, options, delay, note):
    text = identify(record(tmp_path, drive(), odom_age=0.04, **options))
    assert lag(text) == near(delay) and note in text


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize(("behind", "delay"), [(0.15, 0.08), (0.28, 0.0), (0.05, 0.02), (2, 0.1)])
def test_an_odometry_clock_that_is_behind_is_found(tmp_path, stamped, behind, delay):
    commands, odometry = drive(delay=(delay, delay), noise=0.005, seconds=12)
    odometry[:, 0] -= behind
    text = identify(record(tmp_path, (commands, odometry), stamped=stamped, odom_age=behind))
    assert lag(text) == near(delay, within=0.01) and "another clock" in text


def test_a_clock_that_cannot_be_told_from_a_slow_link_is_named(tmp_path):
    commands, odometry = drive(delay=(0.25, 0.25))
    odometry[:, 0] -= 0.15
    text = identify(record(tmp_path, (commands, odometry), odom_age=0.15))
    assert lag(text) == near(0.1) and "0.150 s old" in text and "the clocks differ" in text


def test_clocks_that_agree_are_not_doubted(tmp_path):
    text = identify(record(tmp_path, drive(delay=(0, 0)), odom_age=0.005))
    assert lag(text) == near(0) and "clock" not in text


def test_a_top_speed_is_told_and_is_no_line_to_paste(tmp_path):
    commands, _ = drive()
    _, odometry = drive(lambda times: np.clip(steps(times), [-0.3, -9], [0.3, 9]))
    text = identify(record(tmp_path, (commands, odometry)))
    told = float(text.partition("keep robot.max_speed at")[2].split()[0])
    assert told == pytest.approx(0.3, abs=0.01) and "robot.max_speed" not in yaml.safe_load(text)


def test_the_slower_velocity_decides(tmp_path):
    text = identify(record(tmp_path, drive(lag=(0.05, 0.2))))
    assert lag(text) == near() and "turn rate answers more slowly" in text


def test_driving_straight_is_enough(tmp_path):
    text = identify(record(tmp_path, drive(lambda times: steps(times) * [1, 0], noise=0.003)))
    assert lag(text) == near() and "Not used: the commanded turn rate" in text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"command": lambda times: 0 * steps(times)}, "changes by only 0"),
        ({"gain": 0.0}, "does not follow"),
        ({"command": lambda times: np.outer(times, [0.02, 0.04])}, "too gently"),
        ({"seconds": 0.3}, "only 9 odometry messages"),
        ({"gain": -1.0}, "opposite sign"),
    ],
)
def test_too_little_motion(tmp_path, options, cause):
    with pytest.raises(InputError, match=f"bag: too little motion.*{cause}"):
        identify(record(tmp_path, drive(noise=0.01, **options)))


def test_a_steady_cruise_is_too_little_motion(tmp_path):
    run = drive(lambda times: np.full((len(times), 2), 0.4), gain=0.9, noise=0.01)
    with pytest.raises(InputError, match="too little motion"):
        identify(record(tmp_path, [rows[rows[:, 0] > 5] for rows in run]))


def test_topics_in_namespaces(tmp_path):
    a, b = drive(seconds=8), drive(lag=(0.1, 0.1), seconds=8)
    topics = {"/a/cmd_vel": a[0], "/a/odom": a[1], "/b/cmd_vel": b[0], "/b/wheels/odom": b[1]}
    bag = write_bag(tmp_path / "bag", {**topics, "/a/cmd_vel_teleop": b[0]})
    with pytest.raises(InputError, match=r"several command topics \(/a/cmd_vel, /b/cmd_vel\)"):
        identify(bag)
    with pytest.raises(InputError, match="on /odom, only on /a/odom, /b/wheels/odom"):
        identify(bag, None, "/odom")
    assert lag(identify(bag, "/a/cmd_vel")) == near()
    assert lag(identify(bag, "b/cmd_vel")) == near(response_time=0.1)
    assert lag(identify(bag, None, "wheels/odom")) == near(response_time=0.1)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_unusable_bags(tmp_path, storage):
    bag = write_bag(tmp_path / "bag", {"/odom": drive(seconds=2)[1]}, storage)
    with pytest.raises(InputError, match="holds no Twist"):
        identify(bag)
    (file,) = set(bag.iterdir()) - {bag / "metadata.yaml"}
    file.write_bytes(file.read_bytes()[:5000])
    for path, cause in [(bag, "cut off"), (tmp_path, "not a ROS 2 bag"), (bag / "x", "no such")]:
        with pytest.raises(InputError, match=f"{path.name}: .*{cause}"):
            identify(path)


@pytest.mark.parametrize(("storage", "cure"), [("MCAP", "mcap"), ("SQLITE3", "sqlite3")])
def test_a_bag_that_is_cut_off_is_given_the_cure_for_its_storage(tmp_path, storage, cure):
    bag = record(tmp_path, drive(seconds=2), storage=storage)
    (file,) = set(bag.iterdir()) - {bag / "metadata.yaml"}
    file.write_bytes(file.read_bytes()[:5000])
    for path in (bag, file, bag / "metadata.yaml"):
        with pytest.raises(InputError, match=f"cut off.* with `{cure} [^`]*`, and"):
            identify(path)


@pytest.mark.skipif(not shutil.which("sqlite3"), reason="needs the sqlite3 program")
def test_the_cure_for_sqlite_saves_the_fit(tmp_path):
    (file,) = record(tmp_path, drive(), storage="SQLITE3").glob("*.db3")
    cut = tmp_path / "FILE.db3"
    cut.write_bytes(file.read_bytes()[: file.stat().st_size * 4 // 5])
    with pytest.raises(InputError, match="cut off") as refusal:
        identify(cut)
    subprocess.run(shlex.split(str(refusal.value).split("`")[1]), cwd=tmp_path, check=False)
    assert lag(identify(tmp_path / "mended.db3")) == pytest.approx((0.08, 0.2), abs=0.01)


@pytest.mark.parametrize("encoding", ["cdr", "json"])
@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_topic_of_an_unknown_encoding_is_passed_over(tmp_path, storage, encoding):
    run = drive(seconds=2)
    topics = {"/cmd_vel": run[0], "/odom": run[1]}
    expected = read_bag(write_bag(tmp_path / "plain", topics, storage), None, None)
    bag = write_bag(tmp_path / "bag", topics, storage, foreign=encoding)
    (file,) = set(bag.iterdir()) - {bag / "metadata.yaml"}
    before = file.read_bytes()
    for path in (bag, file):
        for stream, wanted in zip(read_bag(path, None, None), expected, strict=True):
            assert stream.topic == wanted.topic
            assert np.array_equal(stream.velocities, wanted.velocities)
    assert b"unknown" in before and file.read_bytes() == before


def test_plot(tmp_path):
    bag = record(tmp_path, drive(noise=0.02))
    identify(bag, plot=tmp_path / "fit.png")
    with Image.open(tmp_path / "fit.png") as image:
        red, green, _ = np.asarray(image.convert("RGB")).astype(int).T
    assert np.sum(red > green + 100) > 2000
    with pytest.raises(InputError, match="fit.png: the plot cannot be saved"):
        identify(bag, plot=tmp_path / "missing" / "fit.png")


def test_it_finds_what_the_node_finds_even_with_a_twist_that_is_always_zero(tmp_path):
    flaws = Flaws(0.1, 0.05, max_turn_acceleration=2.0, max_acceleration=0.5, max_deceleration=1.0)
    base, rows = Base((0, 0, 0), replace(flaws, turn_gain=0.7, twist_gain=0)), ([], [])
    for command in steps(np.arange(0, 20, 0.04)):
        rows[0].append((base.time, *command))
        rows[1].append((base.time, *base.odometry()[1:], *base.pose))
        base.command(*command)
        base.advance(0.04)
    text = identify(record(tmp_path, [np.array(part) for part in rows]))
    robot = Config().updated(yaml.safe_load(text)).robot
    assert "poses are used" in text and sum(lag(text)) == pytest.approx(0.15, abs=0.03)
    found = robot.max_acceleration, robot.max_deceleration, robot.turn_gain
    assert found == pytest.approx((0.5, 1.0, 0.7), rel=0.1)
    assert robot.max_turn_acceleration * robot.turn_gain == pytest.approx(2.0, rel=0.1)
