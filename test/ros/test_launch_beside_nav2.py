"""Nav2's own servers, with its stock parameters and tree, beside the manual's launch lines."""

import math
import re
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="needs a sourced ROS 2 with launch_ros")
pytest.importorskip("nav2_msgs", reason="needs Nav2")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from launch_session import launched, needs
from nav2_msgs.action import FollowWaypoints, NavigateToPose
from nav2_msgs.msg import BehaviorTreeLog
from rclpy.action import ActionClient
from std_msgs.msg import Int32

from benchmarks.nav2_stacks import BEFORE_THE_MONITOR, LOCALISATION, NAVIGATION, stock_with
from flowbarrier_ros.ros.messages import LATCHED, write_pose

SERVERS = {"map_server": LOCALISATION["map_server"], **NAVIGATION}
pytestmark = needs(
    *SERVERS.values(),
    *("nav2_bringup", "nav2_lifecycle_manager", "nav2_navfn_planner", "nav2_mppi_controller"),
)
FOLLOWER = {"waypoint_follower": "nav2_waypoint_follower"}

ROOT = Path(__file__).parents[2]
MOVES = "follow_path spin backup drive_on_heading wait"
TREES = {  # our actions, and Nav2's servers
    "our_planner": (f"{MOVES} compute_path_to_pose compute_path_through_poses", ["bt_navigator"]),
    "navfn": (MOVES, ["planner_server", "bt_navigator"]),
}
BASE = {  # with a localiser that is all but exact, and dates its transform ahead as AMCL does
    "map_file": "indoor",
    "robot.radius": 0.2,
    "sim.publish_map": False,
    "sim.lidar": True,
    "sim.odom_rate": 50.0,
    "sim.localiser_error": 0.001,
    "sim.localiser_lead": 1.0,
}
TO_THE_GUARD = '<set_remap from="collision_monitor:cmd_vel" to="cmd_vel_in"/>'
DOORWAY = "2.3 3.2 3.5 3.5 1"  # a box in the only door of the first room


@contextmanager
def beside(install, folder, servers, ours, simulated, timeout=500):
    """`ours` are the arguments of `robot.launch.py`. Nav2 starts once the controller runs."""
    servers = ["map_server", *servers]
    added = {
        "flowbarrier_simulator": BASE | simulated,
        "map_server": {"yaml_filename": str(ROOT / "maps" / "indoor.yaml")},
        "bt_navigator": {"default_server_timeout": timeout},
        "lifecycle_manager": {"autostart": True, "node_names": servers},
    }
    (folder / "nav2.yaml").write_text(stock_with(added))

    def file(name, programs):
        remap = '<remap from="cmd_vel" to="cmd_vel_nav"/>'
        nodes = (
            f'<node pkg="{package}" exec="{program}" output="screen">'
            f'<param from="{folder}/nav2.yaml"/>{remap * (program in BEFORE_THE_MONITOR)}</node>'
            for program, package in programs.items()
        )
        (folder / name).write_text(f"<launch>{TO_THE_GUARD}{''.join(nodes)}</launch>")
        return folder / name

    nav2 = {name: (SERVERS | FOLLOWER)[name] for name in servers}
    nav2["lifecycle_manager"] = "nav2_lifecycle_manager"
    simulator = file("base.launch.xml", {"flowbarrier_simulator": "flowbarrier_ros"})
    with (
        launched(install, folder / "base", simulator),
        launched(install, folder, "flowbarrier_ros", "robot.launch.py", *ours) as controller,
    ):
        controller.wait(lambda: "running at" in controller.log.read_text())
        with launched(install, folder / "nav2", file("nav2.launch.xml", nav2)) as session:
            session.watch()
            session.listen(BehaviorTreeLog, "/behavior_tree_log")
            contacts = session.listen(Int32, "/flowbarrier_simulator/contacts", LATCHED)
            session.controller_log = controller.log
            session.client = ActionClient(session.node, NavigateToPose, "navigate_to_pose")
            session.wait(lambda: "Managed nodes are active" in session.log.read_text())
            session.wait(lambda: session.client.server_is_ready() and session.status() == "idle")
            covered = time.monotonic() + 2 * BASE["sim.localiser_lead"]  # by the navigator's tf
            session.wait(lambda: time.monotonic() > covered)
            yield session
            assert contacts[-1].data == 0


def send(session, *pose):
    goal = NavigateToPose.Goal()
    goal.pose.header.frame_id = "map"
    write_pose(goal.pose.pose.position, goal.pose.pose.orientation, pose)
    accepted = session.client.send_goal_async(goal)
    session.wait(accepted.done)
    return accepted.result(), accepted.result().get_result_async()


def follow(session, client, places):
    goal = FollowWaypoints.Goal(poses=[PoseStamped() for _ in places])
    for waypoint, place in zip(goal.poses, places, strict=True):
        waypoint.header.frame_id = "map"
        write_pose(waypoint.pose.position, waypoint.pose.orientation, (*place, 0))
    session.wait(client.server_is_ready)
    accepted = client.send_goal_async(goal)
    session.wait(accepted.done)
    return accepted.result(), accepted.result().get_result_async()


def arrive(session, goal, tolerance):
    _, result = send(session, *goal)
    session.wait(result.done)
    assert result.result().status == GoalStatus.STATUS_SUCCEEDED, session.log.read_text()
    error = math.dist(session.poses()[-1, :2], goal[:2])
    print(f"{goal}: {error:.3f} m from it")
    assert error < tolerance


def ended(session, status):
    """The tree's nodes that have come to this status."""
    events = (event for log in session.heard["/behavior_tree_log"] for event in log.event_log)
    return {event.node_name for event in events if event.current_status == status}


def speed(session):
    return abs(session.heard["/odom"][-1].twist.twist.linear.x)


@pytest.mark.parametrize("tree", TREES)
def test_the_stock_tree_reaches_a_far_goal_and_cancels_another(install, tmp_path, tree):
    actions, servers = TREES[tree]
    ours = [f"set:=nav2.actions={actions}; lidar.required=true"]
    with beside(install, tmp_path, servers, ours, {"sim.start": "1 1 0"}) as session:
        arrive(session, (11, 7, 0), 0.15)
        assert not ended(session, "FAILURE")
        handle, result = send(session, 1, 1, 0)
        session.wait(lambda: speed(session) > 0.3)
        handle.cancel_goal_async()
        session.wait(lambda: result.done() and speed(session) == 0 and session.status() == "idle")
        assert result.result().status == GoalStatus.STATUS_CANCELED
        assert not re.findall("Timed out while.*|Failed to.*", session.log.read_text())
        assert "default_server_timeout" not in session.controller_log.read_text()


def test_the_stock_timeout_is_warned_of(install, tmp_path):
    actions, servers = TREES["our_planner"]
    ours = [f"set:=nav2.actions={actions}"]
    with beside(install, tmp_path, servers, ours, {"sim.start": "1 1 0"}, timeout=20) as session:
        send(session, 11, 7, 0)
        session.wait(lambda: "timeout is 20 ms" in session.controller_log.read_text())


@pytest.mark.parametrize("tree", TREES)
def test_a_closed_door_has_the_stock_tree_try_every_recovery(install, tmp_path, tree):
    actions, servers = TREES[tree]
    ours = [f"set:=nav2.actions={actions}; lidar.required=true; goal.wait_timeout=3"]
    scene = {"sim.start": "2.9 2 1.6", "sim.furniture": DOORWAY}
    with beside(install, tmp_path, servers, ours, scene) as session:
        _, result = send(session, 2.9, 4, 0)
        session.wait(result.done)
        assert result.result().status == GoalStatus.STATUS_ABORTED
        assert {"ClearingActions", "Spin", "Wait", "BackUp"} <= ended(session, "SUCCESS")


def test_the_guard_lets_mppi_reach_its_goal(install, tmp_path):
    servers, ours = [*SERVERS][1:], ["set:=guard.only=true; lidar.required=true"]
    with beside(install, tmp_path, servers, ours, {"sim.start": "1 1 0"}) as session:
        arrive(session, (11, 7, 0), 0.3)
        report = session.run(install, "ros2 run flowbarrier_ros flowbarrier doctor")
        assert report.returncode == 0, report.stdout


@needs(*FOLLOWER.values())
def test_the_stock_follower_misses_a_waypoint_and_is_cancelled(install, tmp_path):
    ours, scene = ["set:=nav2.actions=navigate_to_pose"], {"sim.start": "1 1 0"}
    first, outside, last, far = (2, 1), (-0.3, 2), (2.9, 2), (11, 7)
    with beside(install, tmp_path, FOLLOWER, ours, scene) as session:
        truth = session.listen(PoseStamped, "/flowbarrier_simulator/true_pose")
        client = ActionClient(session.node, FollowWaypoints, "follow_waypoints")
        _, result = follow(session, client, [first, outside, last])
        session.wait(result.done)
        assert result.result().status == GoalStatus.STATUS_SUCCEEDED
        missed = result.result().result.missed_waypoints
        assert [(one.index, one.error_code) for one in missed] == [(1, 204)]
        track = [(one.pose.position.x, one.pose.position.y) for one in truth]
        errors = min(math.dist(place, first) for place in track), math.dist(track[-1], last)
        print(f"{errors[0]:.3f} and {errors[1]:.3f} m from the waypoints")
        assert max(errors) < 0.15
        handle, result = follow(session, client, [far, first])
        session.wait(lambda: speed(session) > 0.3)
        handle.cancel_goal_async()
        session.wait(lambda: result.done() and speed(session) == 0 and session.status() == "idle")
        assert result.result().status == GoalStatus.STATUS_CANCELED
        stopped = truth[-1].pose.position
        assert math.dist((stopped.x, stopped.y), last) < 1
        for _ in range(10):  # a result that comes too soon hangs the follower at its next goal
            handle, result = follow(session, client, [far])
            session.wait(lambda: speed(session) > 0.05)
            handle.cancel_goal_async()
            session.wait(result.done)
            session.wait(lambda: speed(session) == 0 and session.status() == "idle")
            assert result.result().status == GoalStatus.STATUS_CANCELED
