"""The launch files under the real `ros2 launch`, and Gazebo where it is installed."""

import numpy as np
import pytest

pytest.importorskip("launch_ros", reason="needs a sourced ROS 2 with launch_ros")

import psutil
from geometry_msgs.msg import Twist, TwistStamped
from launch_session import GAZEBO, launched, needs, needs_display, needs_gazebo
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan

from flowbarrier_ros import load_config, load_map
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.ros.messages import LATCHED, seconds
from flowbarrier_ros.sim.gazebo.chassis import as_built
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.tours import TOURS
from flowbarrier_ros.sim.truth import Truth


def assert_toured(session, name, config, namespace=""):
    session.wait(lambda: session.status(namespace) in ("reached", "stuck", "unreachable"))
    assert session.status(namespace) == "reached", session.log.read_text()
    poses, (start, goal) = session.poses(namespace), TOURS[name]
    assert poses[0, :2] == pytest.approx(start[:2], abs=0.1)
    assert np.hypot(*(poses[-1, :2] - goal[:2])) <= config.goal.position_tolerance + 0.02
    assert Truth(load_map(name)).clearance(Body.of(config.robot), poses).min() > 0


def test_sim_crosses_the_dense_map_and_ends_cleanly(install, tmp_path):
    with launched(install, tmp_path, "flowbarrier_ros", "sim.launch.py") as session:
        session.watch()
        assert_toured(session, "dense", load_config("unicycle"))
    assert session.process.returncode == 0
    assert session.log.read_text().count("process has finished cleanly") == 2


def test_two_robots_keep_to_their_own_namespaces_and_arguments(install, tmp_path):
    include = '<include file="$(find-pkg-share flowbarrier_ros)/launch/sim.launch.py">'
    (tmp_path / "two.launch.xml").write_text(
        f"""<launch>
        <group>{include}<arg name="namespace" value="a"/><arg name="goal" value="none"/>
        </include></group>
        <group>{include}<arg name="namespace" value="b"/></include></group>
        </launch>"""
    )
    with launched(install, tmp_path, tmp_path / "two.launch.xml") as session:
        session.watch("/a")
        session.watch("/b")
        assert_toured(session, "dense", load_config("unicycle"), "/b")
        assert np.ptp(session.poses("/a"), axis=0) == pytest.approx(0)


def test_robot_takes_a_parameter_file_topics_and_stamped_commands(install, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "flowbarrier:\n  ros__parameters:\n    robot:\n      max_speed: 0.3\n"
        '      footprint: "[[0.2, 0.1], [-0.2, 0.1], [-0.2, -0.1], [0.2, -0.1]]"\n'
    )
    arguments = (
        *("flowbarrier_ros", "robot.launch.py", "config:=mine.yaml", "namespace:=r1"),
        *("map:=dense", "goal:=8 8", "stamped_cmd_vel:=true"),
        *("odom_topic:=wheels/odom", "cmd_vel_topic:=/base/cmd"),
    )
    with launched(install, tmp_path, *arguments) as session:
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.frame_id = "map"
        odometry.pose.pose.position.x = odometry.pose.pose.position.y = -8.0
        publisher = session.node.create_publisher(Odometry, "/r1/wheels/odom", 1)
        session.node.create_timer(0.02, lambda: publisher.publish(odometry))
        commands = session.listen(TwistStamped, "/base/cmd")
        session.wait(lambda: any(command.twist.linear.x > 0 for command in commands))
    assert commands[-1].header.frame_id == "base_link"
    assert max(command.twist.linear.x for command in commands) <= 0.3


@needs("slam_toolbox")
def test_a_launch_with_slam_ends_cleanly(install, tmp_path):
    arguments = "flowbarrier_ros", "robot.launch.py", "localization:=slam"
    with launched(install, tmp_path, *arguments) as session:
        session.watch()
        session.wait(lambda: session.status() and "Activating" in session.log.read_text())
    assert session.process.returncode == 0 and "Caught exception" not in session.log.read_text()


def test_a_bad_argument_starts_nothing(install, tmp_path):
    arguments = "flowbarrier_ros", "sim.launch.py", "set:=robot.max_sped=1"
    with launched(install, tmp_path, *arguments) as session:
        assert session.process.wait(60) != 0
    assert "did you mean robot.max_speed" in session.log.read_text()
    assert "process started" not in session.log.read_text()


def test_the_map_node_latches_a_circle_map_as_a_grid(install, tmp_path):
    (tmp_path / "map.launch.xml").write_text(
        '<launch><node pkg="flowbarrier_ros" exec="flowbarrier_map">'
        '<param name="map_file" value="dense"/></node></launch>'
    )
    with launched(install, tmp_path, tmp_path / "map.launch.xml") as session:
        grids = session.listen(OccupancyGrid, "/flowbarrier/map", LATCHED)
        session.wait(lambda: grids)
    assert grids[0].header.frame_id == "map"
    assert set(grids[0].data) == {0, 100}
    assert "process has finished cleanly" in session.log.read_text()


@needs_gazebo
def test_gazebo_crosses_the_dense_map_and_ends_with_the_controller(install, tmp_path):
    with launched(install, tmp_path, *GAZEBO) as session:
        session.watch()
        assert_toured(session, "dense", as_built(load_config("unicycle")))
        children = session.children()
        next(c for c in children if "flowbarrier_controller" in " ".join(c.cmdline())).kill()
        session.process.wait(60)
        alive = psutil.wait_procs(children, 30)[1]
        assert not [child for child in alive if child.status() != psutil.STATUS_ZOMBIE]


@needs_gazebo
def test_the_launch_ends_with_gazebo(install, tmp_path):
    with launched(install, tmp_path, *GAZEBO, "goal:=none") as session:
        session.watch()
        session.wait(lambda: session.status() == "idle")
        next(c for c in session.children() if "world.sdf" in " ".join(c.cmdline())).kill()
        session.process.wait(60)


@needs_gazebo
@needs_display
@pytest.mark.parametrize("use_map", ["true", "false"])
def test_gazebo_lidar_agrees_with_the_map_and_guides_a_jackal(install, tmp_path, use_map):
    arguments = "map:=indoor", "config:=jackal", "lidar:=true", f"use_map:={use_map}"
    with launched(install, tmp_path, *GAZEBO, *arguments, "stamped_cmd_vel:=true") as session:
        session.watch()
        scans = session.listen(LaserScan, "/scan")
        assert_toured(session, "indoor", load_config("jackal"))
    exact = Lidar().scan(Truth(load_map("indoor")), TOURS["indoor"][0], np.random.default_rng(0))
    seen = np.isfinite(exact)
    assert np.median(np.abs(np.array(scans[0].ranges)[seen] - exact[seen])) < 0.02
    assert scans[0].header.frame_id == session.heard["/odom"][0].child_frame_id


@needs_gazebo
@pytest.mark.parametrize("preset", ["unicycle", "jackal", "turtlebot3", "default"])
def test_the_model_neither_tips_nor_slips_at_its_limits(install, tmp_path, preset):
    (tmp_path / "open.yaml").write_text("bounds: [-30, -30, 30, 30]\ncircles: []\n")
    robot = as_built(load_config(preset)).robot
    fast, back, turn = robot.max_speed, -robot.reverse_speed, robot.max_turn_rate
    arguments = "map:=open.yaml", "start:=2 -3 1", f"config:={preset}"
    with launched(install, tmp_path, *GAZEBO, *arguments) as session:
        session.watch()
        odometry, publisher = (
            session.heard["/odom"],
            session.node.create_publisher(Twist, "cmd_vel", 1),
        )
        session.wait(lambda: session.status() == "idle" and publisher.get_subscription_count())
        session.wait(lambda: odometry and seconds(odometry[-1].header.stamp) > 0.5)
        assert session.poses()[-1] == pytest.approx((2, -3, 1), abs=1e-3)
        odometry[:] = odometry[-1:]
        for speed, rate in ((fast, turn), (fast, -turn), (back, turn), (fast, 0.0), (0.0, -turn)):
            command = Twist()
            command.linear.x, command.angular.z = speed, rate
            publisher.publish(command)
            ramp = abs(speed - odometry[-1].twist.twist.linear.x) / robot.max_acceleration
            end = seconds(odometry[-1].header.stamp) + ramp + 1.0
            session.wait(lambda end=end: seconds(odometry[-1].header.stamp) > end)
            reached = odometry[-1].twist.twist
            assert (reached.linear.x, reached.angular.z) == pytest.approx((speed, rate), abs=0.01)
    rotations = [entry.pose.pose.orientation for entry in odometry]
    assert max(2 * np.hypot(q.x, q.y) for q in rotations) < 0.005
    assert max(abs(entry.twist.twist.linear.y) for entry in odometry) < 0.01
    times = [seconds(entry.header.stamp) for entry in odometry]
    slopes = np.diff([entry.twist.twist.linear.x for entry in odometry]) / np.diff(times)
    assert np.percentile(slopes, [2, 98]) == pytest.approx(
        [-robot.max_acceleration, robot.max_acceleration], rel=0.05
    )
