"""`flowbarrier doctor` against real publishers, the simulator and the controller, on loopback."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from node_rig import PATIENCE, hall, ros_node, stamp

# isort: split
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2, Range

from flowbarrier_ros import Config
from flowbarrier_ros.cli import main
from flowbarrier_ros.maps.raster import to_grid
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.ros.doctor.session import Options, observe
from flowbarrier_ros.ros.doctor.survey import Survey
from flowbarrier_ros.ros.frames import HAS_TF2, tf2_ros
from flowbarrier_ros.ros.messages import LATCHED, NEWEST, write_cloud, write_grid

# So that a busy computer is not taken for a slow robot.
PATIENT = {"safety.odom_timeout": 5.0, "safety.scan_timeout": 5.0}
SET_PATIENT = [word for name, value in PATIENT.items() for word in ("--set", f"{name}={value}")]
PROGRAM = """
import sys
from flowbarrier_ros.cli import main
code = main()
assert "jax" not in sys.modules and "flowbarrier_ros.navigation.navigator" not in sys.modules
sys.exit(code)
"""


@pytest.fixture
def node():
    with ros_node() as node:  # which confines this process and its children to loopback
        yield node


def doctor(node, *words, tick=lambda: None, patient=True):
    """Run it in the node's namespace, calling `tick` meanwhile."""
    options = "--namespace", node.get_namespace(), "--duration", "1", *SET_PATIENT * patient
    command = [sys.executable, "-c", PROGRAM, "doctor", *options, *words]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    try:
        deadline = time.monotonic() + 2 * PATIENCE
        while process.poll() is None:
            assert time.monotonic() < deadline
            tick()
            time.sleep(0.02)
    finally:
        process.kill()
    out, errors = process.communicate()
    assert "Traceback" not in errors, errors
    print(out)
    lines = re.findall(r"^(\S.*?)  +(\S.*?)  +(.*(?:\n +cure: .*)?)", out, re.M)
    said = {(verdict, check): text for verdict, check, text in lines}
    problems = {check for verdict, check in said if verdict == "PROBLEM"}
    assert process.returncode == bool(problems), errors
    return SimpleNamespace(said=said, problems=problems)


def wait_for(node, process, topic):
    deadline = time.monotonic() + 5 * PATIENCE  # the controller may have to be compiled
    while not node.count_publishers(f"{node.get_namespace()}/{topic}"):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def started(node, program, values, topic):
    """From when it advertises that topic."""
    process = loopback.start(program, node.get_namespace(), values, stderr=subprocess.DEVNULL)
    try:
        wait_for(node, process, topic)
        yield
    finally:
        loopback.stop(process)


def simulator(node):
    values = {"map_file": "indoor", "sim.start": "1 1 0", "sim.lidar": True}
    return started(node, "simulator", values, "scan")


def base(node, topic="odom", frame="map", now=time.time, kind=Twist, qos=1):
    """A base that stands at the origin. The result publishes its odometry."""
    publisher = node.create_publisher(Odometry, topic, NEWEST)
    node.create_subscription(kind, "cmd_vel", lambda _: None, qos)

    def publish():
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = stamp(now()), frame
        publisher.publish(message)

    return publish


def send_map(node, qos=LATCHED):
    node.create_publisher(OccupancyGrid, "map", qos).publish(write_grid(to_grid(hall()), "map"))


def test_the_simulator_passes_and_cmd_vel_is_never_advertised(node):
    advertisers = []

    def watch():
        advertisers.extend(node.get_publishers_info_by_topic(f"{node.get_namespace()}/cmd_vel"))

    with simulator(node):
        found = doctor(node, tick=watch)
    assert {verdict for verdict, _ in found.said} == {"ok"} and not advertisers
    assert "fits" in found.said["ok", "scan on map"]


def test_the_wrong_map_and_the_wrong_twist(node):
    with simulator(node):
        found = doctor(node, "--map", "dense", "--set", "stamped_cmd_vel=true")
    assert found.problems >= {"scan on map", "base"}
    assert "set stamped_cmd_vel to false" in found.said["PROBLEM", "base"]


def test_a_running_controller_gives_its_parameters_and_agrees(node):
    values = PATIENT | {"lidar.topics": "front"}
    with simulator(node), started(node, "controller", values, "flowbarrier/status"):
        found = doctor(node, patient=False)
    assert found.problems == {"lidar", "controller"}
    assert f"use {node.get_namespace()}/scan" in found.said["PROBLEM", "lidar"]
    assert "nothing on front" in found.said["PROBLEM", "controller"]
    assert "of 5 s" in found.said["ok", "odometry"] and ("ok", "other drivers") in found.said


def test_a_running_controller_gives_its_topics(node):
    publish = base(node, "wheel/odometry")
    code = "from flowbarrier_ros.ros.program import controller; controller()"
    rules = f"-r __ns:={node.get_namespace()} -r odom:=wheel/odometry -p map_file:=indoor".split()
    process = subprocess.Popen([sys.executable, "-c", code, "--ros-args", *rules])
    try:
        wait_for(node, process, "flowbarrier/status")
        found = doctor(node, tick=publish)
    finally:
        loopback.stop(process)
    assert "wheel/odometry" in found.said["ok", "odometry"] and "indoor" in found.said["ok", "map"]


def test_the_suggested_remapping_cures_a_missing_topic(node):
    publish = base(node, "wheel/odometry", kind=TwistStamped)
    send_map(node)
    cure = doctor(node, tick=publish).said["PROBLEM", "odometry"]
    found = doctor(node, *re.search(r"pass (.*) here", cure)[1].split(), tick=publish)
    assert not found.problems and "TwistStamped" in found.said["ok", "base"]


def test_qos_that_does_not_match(node):
    publish = base(node, qos=LATCHED)
    send_map(node, NEWEST)
    found = doctor(node, tick=publish)
    assert found.problems == {"map", "base"}
    assert "best effort" in found.said["PROBLEM", "map"]
    assert "transient local" in found.said["PROBLEM", "base"]


def test_a_slow_lidar_a_wrong_clock_and_another_driver(node):
    publish, sent = base(node, now=lambda: time.time() - 60), [0.0]
    commands = node.create_publisher(Twist, "cmd_vel", 1)
    scans = node.create_publisher(LaserScan, "scan", 1)

    def tick():
        publish()
        commands.publish(Twist())
        if time.time() > sent[-1] + 0.8:
            sent.append(time.time())
            scan = LaserScan(angle_increment=0.02, range_max=9.0, ranges=[2.0] * 300)
            scan.header.stamp, scan.header.frame_id = stamp(sent[-1]), "base_link"
            scans.publish(scan)

    found = doctor(node, "--set", "safety.scan_timeout=0.3", tick=tick)
    assert found.problems == {"lidar", "clocks", "other drivers"}
    assert "safety.scan_timeout" in found.said["PROBLEM", "lidar"]
    assert "behind" in found.said["PROBLEM", "clocks"]


def test_simulated_time(node):
    began, clock = time.monotonic() - 1, node.create_publisher(Clock, "clock", 1)
    publish = base(node, now=lambda: time.monotonic() - began)
    send_map(node)

    def tick():
        clock.publish(Clock(clock=stamp(time.monotonic() - began)))
        publish()

    words = "--ros-args", "-p", "use_sim_time:=true", "-r", "/clock:=clock"
    found = doctor(node, *words, tick=tick)
    assert not found.problems and "agree with /clock" in found.said["ok", "clocks"]
    assert doctor(node, *words, tick=publish).problems == {"clocks"}


def test_clouds_and_sonars(node):
    publish, cloud = base(node), PointCloud2()
    write_cloud(cloud, np.ones((4, 4, 3)))
    cloud.header.frame_id = "map"
    clouds = node.create_publisher(PointCloud2, "points", 1)
    sonars = node.create_publisher(Range, "sonar", 1)

    def tick():
        publish()
        clouds.publish(cloud)
        sonars.publish(Range())

    words = "--set", "cloud.topics=points", "--ros-args", "-p", "range.topics:=sonar"
    found = doctor(node, *words, tick=tick)
    assert found.problems == {"sonar"} and ("ok", "cloud") in found.said
    assert "max_range" in found.said["PROBLEM", "sonar"]


def test_a_missing_transform(node):
    publish = base(node, frame="odom")
    send_map(node)
    found = doctor(node, "--ros-args", *loopback.OWN_TF, tick=publish)
    assert found.problems == {"transforms"} and ("not checked", "place") in found.said
    assert ("2D Pose Estimate" if HAS_TF2 else "tf2_ros") in found.said["PROBLEM", "transforms"]


@pytest.mark.skipif(not HAS_TF2, reason="needs tf2_ros, which only a ROS 2 install has")
def test_the_localiser_places_the_robot(node):
    publish, broadcaster = base(node, frame="odom"), tf2_ros.TransformBroadcaster(node)
    send_map(node)

    def tick():
        publish()
        link = TransformStamped(child_frame_id="odom")
        link.header.frame_id, link.header.stamp = "map", stamp(time.time())
        link.transform.translation.x = 3.0
        broadcaster.sendTransform(link)

    words = "--set", "safety.transform_timeout=5", "--ros-args", *loopback.OWN_TF
    found = doctor(node, *words, tick=tick)
    assert not found.problems and "(3.00, 0.00)" in found.said["ok", "place"]


@pytest.mark.skipif(not HAS_TF2, reason="needs tf2_ros, which only a ROS 2 install has")
def test_the_bases_transform_may_be_heard_after_the_localisers(node):
    publish, broadcaster = base(node, frame="odom"), tf2_ros.TransformBroadcaster(node)
    send_map(node)
    ticks = count()

    def send(parent, child):
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id, link.header.stamp = parent, stamp(time.time())
        broadcaster.sendTransform(link)

    def tick():
        publish()
        send("map", "odom")
        if broadcaster.pub_tf.get_subscription_count() and next(ticks) > 10:
            send("odom", "base_link")

    words = "--set", "safety.transform_timeout=5", "--ros-args", *loopback.OWN_TF
    assert not doctor(node, "--duration", "3", *words, tick=tick).problems


def test_a_controller_that_is_discovered_late_gives_its_parameters_too(node, monkeypatch):
    looks, ask = count(), Survey.controller
    monkeypatch.setattr(Survey, "controller", lambda *both: ask(*both) if next(looks) else None)
    with started(node, "controller", {"robot.radius": 0.33}, "flowbarrier/status"):
        seen = observe(Options(None, {}, node.get_namespace(), 3.0, ()))
    assert seen.controller.adopted and seen.config.robot.radius == 0.33


def test_the_wait_for_the_parameter_service_leaves_the_answer_its_time(node, monkeypatch):
    def monotonic():  # a minute passes once there is a client that looks for the service
        return time.monotonic() + 60 * len(list(node.clients))

    monkeypatch.setattr(
        "flowbarrier_ros.ros.doctor.survey.time", SimpleNamespace(monotonic=monotonic)
    )
    node.declare_parameters("", list(Config().as_dict().items()))
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    found = Survey(node, executor.spin_once).controller(node.get_fully_qualified_name())
    assert found.values["robot.radius"] == Config().robot.radius


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("--duration nan", "--duration must be"),
        ("--namespace 1-a", "namespace must be"),
        ("--map nowhere.yaml", "nowhere.yaml"),
        ("--set robot.radios=1", "robot.radius"),
        ("--set use_sim_time=true", "-p use_sim_time:=true"),
        ("--set cloud.topics=odom", "a topic cannot be used"),
        ("--ros-args -p robot.radios:=1.0", "robot.radius"),
        ("--ros-args -p use_sim_time:=maybe", "true or false"),
        ("--ros-args -r odom", "--ros-args"),
        ("--ros-args --duration 1", "--duration"),
        ("--ros-args --params-file robot.yaml", "--config"),
        ("--ros-args -r odom:=a -- --duration 0", "--duration must be"),
    ],
)
def test_bad_input_gets_one_line(words, error, capsys):
    loopback.isolate()
    assert main(["doctor", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert error in line


def test_the_controller_takes_no_notice_of_the_doctor():
    from flowbarrier_ros.ros.controller.command_output import ONLOOKERS
    from flowbarrier_ros.ros.doctor.survey import DOCTOR

    assert DOCTOR.startswith(ONLOOKERS)
