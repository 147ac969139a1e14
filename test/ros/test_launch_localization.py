"""The real AMCL and slam_toolbox in Gazebo, judged by its true pose against the true map."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("launch_ros", reason="needs a sourced ROS 2 with launch_ros")

from geometry_msgs.msg import PoseStamped
from launch_session import GAZEBO, launched, needs, needs_display, needs_gazebo
from nav_msgs.msg import OccupancyGrid, Odometry

from flowbarrier_ros import load_config, load_map
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import IDENTITY, relative
from flowbarrier_ros.ros.launching.plans import plan
from flowbarrier_ros.ros.messages import LATCHED, read_grid, read_odometry, write_pose
from flowbarrier_ros.sim.truth import Truth

pytestmark = [needs_gazebo, needs_display]
needs_amcl = needs("nav2_map_server", "nav2_amcl", "nav2_lifecycle_manager")

BURGER = "config:=turtlebot3"
DOCTOR = "ros2 run flowbarrier_ros flowbarrier doctor"
ENDED = "reached", "stuck", "unreachable"
ARRIVED = 0.25  # m: the tolerance and the localiser's error


def watch(session):
    session.watch()
    session.listen(Odometry, "/true_odom")
    session.goals = session.node.create_publisher(PoseStamped, "goal_pose", 1)


def drive(session, goal, origin=IDENTITY):
    """The `goal` is in the true map's frame, and so is the `origin` of the localiser's."""
    message, said = PoseStamped(), session.heard["/flowbarrier/status"]
    message.header.frame_id = "map"
    write_pose(message.pose.position, message.pose.orientation, relative(origin, goal))
    session.wait(session.goals.get_subscription_count)
    before = len(said)
    session.goals.publish(message)
    session.wait(lambda: len(said) > before and session.status() in ENDED)
    assert session.status() == "reached", session.log.read_text()
    poses = np.array([read_odometry(one).pose for one in session.heard["/true_odom"]])
    gap = Truth(load_map("indoor")).clearance(Body.of(load_config("turtlebot3").robot), poses).min()
    error = math.dist(poses[-1, :2], goal[:2])
    print(f"{goal}: {error:.3f} m from it, and the least gap so far is {gap:.3f} m")
    assert error < ARRIVED and gap > 0


@needs_amcl
def test_a_robot_stands_until_amcl_has_the_pose_that_the_manual_sends(install, tmp_path):
    scene = {"map": "indoor", "config": "turtlebot3", "start": "1 1 0", "localization": "amcl"}
    world = plan("gazebo", scene | {"headless": "true"}, tmp_path).gazebo
    (tmp_path / "base.launch.xml").write_text(
        f"""<launch><executable cmd="gz sim {world}"/>
        <node pkg="ros_gz_bridge" exec="parameter_bridge">
        <param name="config_file" value="{tmp_path}/bridge.yaml"/></node></launch>"""
    )
    manual = (Path(__file__).parents[2] / "docs" / "launch.md").read_text()
    initial_pose = re.search(r"```bash\n(ros2 topic pub.*?)\n```", manual, re.S)[1]
    arguments = BURGER, "map:=indoor", "localization:=amcl", "use_sim_time:=true"
    with (
        launched(install, tmp_path / "base", tmp_path / "base.launch.xml"),
        launched(install, tmp_path, "flowbarrier_ros", "robot.launch.py", *arguments) as session,
    ):
        watch(session)
        session.wait(lambda: session.status() and "set the initial pose" in session.log.read_text())
        before = session.run(install, DOCTOR)
        assert before.returncode == 1 and "initial pose" in before.stdout
        assert session.run(install, initial_pose).returncode == 0
        session.wait(lambda: session.status() == "idle")
        after = session.run(install, DOCTOR)
        assert after.returncode == 0, after.stdout
        for goal in ((2.9, 2.2, 1.6), (2.9, 4.0, 0.0), (4.6, 2.4, -1.6)):
            drive(session, goal)


@needs_amcl
def test_gazebo_tells_amcl_where_the_robot_starts(install, tmp_path):
    arguments = BURGER, "map:=indoor", "localization:=amcl", "start:=2.9 2.2 1.6", "goal:=none"
    with launched(install, tmp_path, *GAZEBO, *arguments) as session:
        watch(session)
        drive(session, (4.0, 4.0, 0.0))
    first = read_odometry(session.heard["/odom"][0])
    assert first.frame == "odom" and first.pose == pytest.approx(IDENTITY, abs=0.01)


@needs("slam_toolbox")
def test_slam_maps_the_way_to_a_goal_that_is_not_yet_on_its_map(install, tmp_path):
    start, goal = (2.0, 1.0, 0.5), (5.5, 5.6, 0.0)
    arguments = BURGER, "map:=indoor", "localization:=slam", "start:=2 1 0.5"

    def cell(message):
        grid = read_grid(message)
        x, y, _ = relative(grid.origin, relative(start, goal))
        row, column = int(y // grid.resolution), int(x // grid.resolution)
        inside = 0 <= row < len(grid.cells) and 0 <= column < grid.cells.shape[1]
        return grid.cells[row, column] if inside else -1

    with launched(install, tmp_path, *GAZEBO, *arguments) as session:
        watch(session)
        maps = session.listen(OccupancyGrid, "/map", LATCHED)
        session.wait(lambda: maps and session.status() == "idle")
        assert cell(maps[-1]) == -1
        drive(session, goal, start)
        session.wait(lambda: cell(maps[-1]) == 0)
        report = session.run(install, DOCTOR)
        assert report.returncode == 0, report.stdout
