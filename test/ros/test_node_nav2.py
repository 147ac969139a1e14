"""Nav2's own client and messages against the node. It skips where they are not installed."""

import math
import threading
import time

import numpy as np
import psutil
import pytest
from node_rig import PATIENCE, hall, running, stamp
from scenes import FAST, room, three_rooms
from scipy.spatial.transform import Rotation

actions = pytest.importorskip("nav2_msgs.action", reason="needs nav2_msgs")

import rclpy  # noqa: E402
from action_msgs.msg import GoalStatus  # noqa: E402
from builtin_interfaces.msg import Duration  # noqa: E402
from exploring import Mapper, frontier  # noqa: E402
from geometry_msgs.msg import Point, PoseStamped  # noqa: E402
from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit  # noqa: E402
from nav2_msgs.srv import ManageLifecycleNodes  # noqa: E402
from nav_msgs.msg import OccupancyGrid, Path  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from flowbarrier_ros.geometry.pose import relative  # noqa: E402
from flowbarrier_ros.maps.types import GridMap  # noqa: E402
from flowbarrier_ros.ros import messages  # noqa: E402
from flowbarrier_ros.sim.base import Base  # noqa: E402
from flowbarrier_ros.sim.lidar import Lidar  # noqa: E402
from flowbarrier_ros.sim.truth import Truth  # noqa: E402

POST = (0.0, 1.5, 0.4)
NO_WAYPOINTS = getattr(actions.FollowWaypoints.Result, "NO_VALID_WAYPOINTS", 600)


def pose(x, y, yaw=0.0, frame="map"):
    message = PoseStamped()
    message.header.frame_id = frame
    messages.write_pose(message.pose.position, message.pose.orientation, (x, y, yaw))
    return message


def path(*points):
    message = Path(poses=[pose(*point) for point in points])
    message.header.frame_id = "map"
    return message


def through(*poses):
    goal = actions.NavigateThroughPoses.Goal()
    if hasattr(goal.poses, "goals"):
        goal.poses.goals = list(poses)
    else:
        goal.poses = list(poses)
    return goal


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    docks = tmp_path_factory.mktemp("docks") / "docks.yaml"
    docks.write_text("docks:\n  home: {type: charger, pose: [0.5, 0.0, 0.0]}\n")
    values = {"control_rate": 100.0, "dock.database": str(docks), "dock.staging_distance": 0.5}
    with running(values, hall(POST)) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    shared.reset()
    return shared


def until(rig, future):
    rig.wait(lambda: rig.spin() or future.done())
    return future.result()


def send(rig, name, goal, feedback=None):
    """The goal's handle, through a client of the installed distribution's messages."""
    kind = getattr(actions, type(goal).__name__.removesuffix("_Goal"))
    if name not in rig.clients:
        rig.clients[name] = ActionClient(rig.node, kind, name)
    rig.wait(rig.clients[name].server_is_ready)
    heard = None if feedback is None else lambda message: feedback.append(message.feedback)
    return until(rig, rig.clients[name].send_goal_async(goal, heard))


def outcome(rig, handle):
    answer = until(rig, handle.get_result_async())
    return answer.status, answer.result


GOALS = {
    "navigate_to_pose": (actions.NavigateToPose.Goal(pose=pose(0.8, 0)), (0.8, 0, 0)),
    "navigate_through_poses": (through(pose(0.6, 0), pose(1.4, -0.3)), (1.4, -0.3, 0)),
    "follow_waypoints": (
        actions.FollowWaypoints.Goal(poses=[pose(0.4, 0), pose(0.8, 0)]),
        (0.8, 0, 0),
    ),
    "follow_path": (actions.FollowPath.Goal(path=path((0, 0), (0.5, 0), (1, 0.2))), (1, 0.2, 0)),
    "spin": (actions.Spin.Goal(target_yaw=-1.0), (0, 0, -1)),
    "backup": (actions.BackUp.Goal(target=Point(x=0.3), speed=0.2), (-0.3, 0, 0)),
    "drive_on_heading": (actions.DriveOnHeading.Goal(target=Point(x=0.4), speed=0.2), (0.4, 0, 0)),
}


@pytest.mark.parametrize("name", GOALS)
def test_an_action_gives_feedback_and_succeeds_at_its_goal(rig, name):
    (goal, end), feedback = GOALS[name], []
    status, result = outcome(rig, send(rig, name, goal, feedback))
    assert status == GoalStatus.STATUS_SUCCEEDED and not getattr(result, "error_code", 0)
    assert rig.base.pose == pytest.approx(end, abs=0.11)
    assert feedback[0] != feedback[-1]


@pytest.mark.parametrize("name", GOALS)
def test_an_action_can_be_cancelled_or_replaced(rig, name):
    first = send(rig, name, GOALS[name][0])
    second = send(rig, name, GOALS[name][0])
    assert outcome(rig, first)[0] == GoalStatus.STATUS_ABORTED
    until(rig, second.cancel_goal_async())
    assert outcome(rig, second)[0] == GoalStatus.STATUS_CANCELED
    rig.wait(lambda: rig.status == "idle")


@pytest.mark.parametrize(
    ("name", "goal", "code"),
    [
        ("navigate_to_pose", actions.NavigateToPose.Goal(pose=pose(*POST[:2])), 206),
        ("navigate_to_pose", actions.NavigateToPose.Goal(pose=pose(1, 0, frame="moon")), 202),
        ("navigate_to_pose", actions.NavigateToPose.Goal(pose=pose(math.nan, 0)), 200),
        ("navigate_through_poses", through(pose(50, 0), pose(1, 0)), 304),
        ("navigate_through_poses", through(), 300),
        ("follow_waypoints", actions.FollowWaypoints.Goal(), NO_WAYPOINTS),
        ("follow_path", actions.FollowPath.Goal(), 103),
        ("spin", actions.Spin.Goal(target_yaw=9.0, time_allowance=Duration(sec=1)), 701),
        ("backup", actions.BackUp.Goal(target=Point(y=0.3), speed=0.1), 713),
        ("drive_on_heading", actions.DriveOnHeading.Goal(target=Point(x=0.3), speed=-0.1), 724),
        ("compute_path_to_pose", actions.ComputePathToPose.Goal(goal=pose(*POST[:2])), 206),
        ("compute_path_to_pose", actions.ComputePathToPose.Goal(goal=pose(1, 0, 0, "moon")), 202),
        ("compute_path_through_poses", actions.ComputePathThroughPoses.Goal(), 300),
    ],
)
def test_a_failure_has_nav2s_code_where_the_result_has_room_for_one(rig, name, goal, code):
    status, result = outcome(rig, send(rig, name, goal))
    assert status == GoalStatus.STATUS_ABORTED
    assert getattr(result, "error_code", code) == code and getattr(result, "error_msg", "why")


def test_the_paths_of_a_behaviour_tree_do_not_pile_up(rig):
    def size_after(count):
        for _ in range(count):
            handle = send(rig, "follow_path", goal)
        until(rig, handle.cancel_goal_async())
        return psutil.Process(rig.process.pid).memory_info().rss

    goal = actions.FollowPath.Goal(path=path(*((x, 0) for x in np.linspace(0, 12, 1000))))
    before = size_after(5)
    assert size_after(40) - before < 30e6  # each path takes 1.8 MB


def test_a_missed_waypoint_is_listed(rig):
    goal = actions.FollowWaypoints.Goal(poses=[pose(0.2, 0), pose(*POST[:2]), pose(0.5, 0)])
    status, result = outcome(rig, send(rig, "follow_waypoints", goal))
    (missed,) = result.missed_waypoints
    assert status == GoalStatus.STATUS_SUCCEEDED and getattr(missed, "error_code", 206) == 206
    assert getattr(missed, "waypoint_index", getattr(missed, "index", missed)) == 1


def test_a_goal_on_the_topic_replaces_an_action(rig):
    handle = send(rig, "navigate_to_pose", actions.NavigateToPose.Goal(pose=pose(9, 0)))
    rig.send_goal(0.3, 0.0)
    assert outcome(rig, handle)[0] == GoalStatus.STATUS_ABORTED
    rig.wait_for("reached")


def test_the_speed_limit_and_a_filters_mask_slow_the_robot(rig):
    limits = rig.node.create_publisher(SpeedLimit, "speed_limit", 1)
    rig.wait(limits.get_subscription_count)
    rig.cruise()
    for message, speed in [
        (SpeedLimit(percentage=True, speed_limit=40.0), 0.2),
        (SpeedLimit(speed_limit=0.3), 0.3),
        (SpeedLimit(), 0.5),
    ]:
        limits.publish(message)
        rig.run(1.5)
        assert 0.9 * speed < rig.speed <= speed
    masks = rig.node.create_publisher(OccupancyGrid, "slow", messages.LATCHED)
    infos = rig.node.create_publisher(CostmapFilterInfo, "costmap_filter_info", messages.LATCHED)
    masks.publish(
        messages.write_grid(GridMap(np.full((6, 20), 10, np.int8), 1.0, (-3, -3, 0)), "map")
    )
    infos.publish(CostmapFilterInfo(type=2, filter_mask_topic="slow", base=0.05, multiplier=0.01))
    rig.wait(lambda: rig.speed == pytest.approx(0.15, abs=0.005))
    masks.publish(messages.write_grid(room(), "map"))
    rig.wait_for_cruise()


def call(rig, kind, name, **request):
    client = rig.node.create_client(kind, f"lifecycle_manager_navigation/{name}")
    rig.wait(client.service_is_ready)
    return until(rig, client.call_async(kind.Request(**request))).success


def test_the_rviz_panel_pauses_and_resumes_it(rig):
    far, commands = actions.NavigateToPose.Goal(pose=pose(9, 0)), ManageLifecycleNodes.Request
    handle = send(rig, "navigate_to_pose", far)
    rig.wait_for_cruise()
    assert call(rig, Trigger, "is_active")
    assert call(rig, ManageLifecycleNodes, "manage_nodes", command=commands.PAUSE)
    assert not call(rig, Trigger, "is_active")
    assert outcome(rig, handle)[0] == GoalStatus.STATUS_ABORTED
    assert outcome(rig, send(rig, "navigate_to_pose", far))[0] == GoalStatus.STATUS_ABORTED
    rig.wait(lambda: rig.status.startswith("disabled") and not rig.speed)
    rig.send_goal(9.0, 0.0)
    rig.run(0.5)
    assert not call(rig, ManageLifecycleNodes, "manage_nodes", command=99)
    assert call(rig, ManageLifecycleNodes, "manage_nodes", command=commands.RESUME)
    assert call(rig, Trigger, "is_active")
    rig.wait_for("idle")


def test_a_path_and_a_wait_leave_the_drive_as_it_is(rig):
    feedback, waiting = [], []
    drive = send(rig, "navigate_to_pose", actions.NavigateToPose.Goal(pose=pose(3, 0)), feedback)
    goal = actions.ComputePathToPose.Goal(goal=pose(1.5, 1.5, 1), start=pose(-1.2, 1.5))
    goal.use_start = True
    status, result = outcome(rig, send(rig, "compute_path_to_pose", goal))
    poses, frames = messages.read_path(result.path)
    assert status == GoalStatus.STATUS_SUCCEEDED and frames == ["map"]
    assert poses[[0, -1], :2].tolist() == [[-1.2, 1.5], [1.5, 1.5]]
    assert poses[-1, 2] == pytest.approx(1) and np.hypot(*(poses[:, :2] - POST[:2]).T).min() > 0.65
    status, result = outcome(
        rig, send(rig, "wait", actions.Wait.Goal(time=Duration(sec=1)), waiting)
    )
    assert status == GoalStatus.STATUS_SUCCEEDED and result.total_elapsed_time.sec == 1
    assert waiting[0].time_left.nanosec > waiting[-1].time_left.nanosec
    assert outcome(rig, drive)[0] == GoalStatus.STATUS_SUCCEEDED
    assert 4 < max(messages.seconds(one.estimated_time_remaining) for one in feedback) < 9


def test_it_serves_only_the_actions_that_it_is_told_to():
    with running({"control_rate": 100.0, "nav2.actions": "follow_path, spin"}) as rig:
        assert outcome(rig, send(rig, "spin", GOALS["spin"][0]))[0] == GoalStatus.STATUS_SUCCEEDED
        node, prefix = rig.node, rig.node.get_namespace() + "/"
        offered = node.get_service_names_and_types_by_node("flowbarrier_actions", prefix[:-1])
        names = {name.removeprefix(prefix).split("/")[0] for name, _ in offered}
        assert names - {"flowbarrier_actions"} == {"follow_path", "spin", "local_costmap"}
        assert not rig.goals.get_subscription_count() and not node.count_publishers(prefix + "plan")


def test_shutting_down_answers_the_open_action():
    with running({"control_rate": 100.0}) as rig:
        result = send(
            rig, "navigate_to_pose", actions.NavigateToPose.Goal(pose=pose(9, 0))
        ).get_result_async()
        rig.wait_for_cruise()
        rig.process.terminate()
        assert until(rig, result).status == GoalStatus.STATUS_ABORTED
        assert rig.wait_for_exit() == 0 and rig.speed == 0


def scripted(rig, script):
    """Run a script with Nav2's `BasicNavigator`, while the rig goes on being the robot."""
    commander = pytest.importorskip("nav2_simple_commander.robot_navigator")
    failures = []

    def run():
        navigator = commander.BasicNavigator(namespace=rig.node.get_namespace())
        try:
            navigator.waitUntilNav2Active(localizer="bt_navigator")  # the rig needs no localiser
            script(navigator)
        except BaseException as error:
            failures.append(error)

    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        rig.wait(lambda: not thread.is_alive(), 5 * PATIENCE)
    finally:
        rclpy.shutdown()
    if failures:
        raise failures[0]


def finished(navigator):
    while not navigator.isTaskComplete():
        pass
    return navigator.getResult().name


def test_nav2s_own_client_drives_every_action(rig):
    def script(navigator):
        tasks = [
            (navigator.goToPose, pose(0.6, 0)),
            (navigator.goThroughPoses, [pose(1.2, 0), pose(1.8, 0.3)]),
            (navigator.followWaypoints, [pose(2.2, 0.3), pose(2.6, 0.3)]),
            (navigator.followPath, path((2.6, 0.3), (3.4, 0.3))),
            (navigator.backup, 0.15),
            (navigator.spin, 1.57),
        ]
        for start, argument in tasks:
            assert start(argument)
            navigator.cancelTask()
            assert finished(navigator) == "CANCELED"
            navigator.feedback = None
            assert start(argument) and finished(navigator) == "SUCCEEDED"
            assert navigator.getFeedback() is not None
        navigator.clearAllCostmaps()
        assert len(navigator.getPath(pose(0, 0), pose(2, 0), use_start=True).poses) == 41
        assert navigator.getPathThroughPoses(pose(0, 0), [pose(1, 0), pose(1, -1)]).poses
        for start, arguments in [
            (navigator.goToPose, [pose(*POST[:2])]),
            (navigator.goThroughPoses, [[pose(*POST[:2]), pose(1, 0)]]),
            (navigator.followWaypoints, [[]]),
            (navigator.followPath, [Path()]),
            (navigator.spin, [6.28, 1]),
            (navigator.backup, [1.0, 0.025, 1]),
        ]:
            assert start(*arguments) and finished(navigator) == "FAILED"
        navigator.lifecycleShutdown()

    scripted(rig, script)
    assert rig.least_gap() > 0 and math.dist(rig.base.pose[:2], (3.2, 0.3)) < 0.2


def test_an_exploration_loop_maps_a_building_by_frontier_goals():
    world, values = three_rooms(), {"map.allow_unknown": True, "control_rate": 100.0}
    mapper, outcomes = Mapper(world), []

    def script(navigator):
        refused = []
        while (goal := frontier(mapper.grid, rig.base.pose, refused)) and len(outcomes) < 30:
            navigator.goToPose(pose(*goal))
            # As explore_lite does, it moves on once the frontier has gone.
            while not navigator.isTaskComplete() and mapper.is_frontier(goal):
                time.sleep(0.1)
            outcomes.append(navigator.getResult().name)
            refused += [goal] * mapper.is_frontier(goal)
        navigator.cancelTask()

    with running(FAST | values | {"lidar.required": True}, world=None) as rig:
        rig.base, rig.truth = Base((1.0, 1.0, 0.0)), Truth(world)
        rig.lidar = Lidar(360, math.tau, noise=0.005, range_max=3.0)
        rig.also.append(lambda: mapper.update(rig))
        scripted(rig, script)
        assert rig.least_gap() > 0
    assert np.mean(mapper.grid.cells[world.cells == 0] == 0) > 0.97 and len(outcomes) > 2


@pytest.mark.skipif(not hasattr(actions, "DockRobot"), reason="needs Jazzy's nav2_msgs")
def test_it_docks_by_name_where_the_detector_says_and_undocks(rig):
    def detect():
        x, y, _ = relative(rig.base.pose, true)
        message = pose(x, y, frame="base_link")
        turned = Rotation.from_euler("ZYX", (-rig.base.pose[2], -math.pi / 2, math.pi / 2))
        quaternion = message.pose.orientation
        quaternion.x, quaternion.y, quaternion.z, quaternion.w = turned.as_quat().tolist()
        message.header.stamp = stamp(rig.now)
        detections.publish(message)

    status, result = outcome(rig, send(rig, "dock_robot", actions.DockRobot.Goal(dock_id="hom")))
    assert (status, result.success, result.error_code) == (GoalStatus.STATUS_ABORTED, False, 901)
    assert "dock.database has home" in result.error_msg

    true, feedback = (0.53, 0.04, 0.0), []
    detections = rig.node.create_publisher(PoseStamped, "detected_dock_pose", 1)
    timer = rig.node.create_timer(0.1, detect)
    goal = actions.DockRobot.Goal(dock_id="home")
    status, result = outcome(rig, send(rig, "dock_robot", goal, feedback))
    rig.node.destroy_timer(timer)
    assert status == GoalStatus.STATUS_SUCCEEDED and result.success
    assert rig.base.pose == pytest.approx(true, abs=0.015)
    assert feedback[-1].state == feedback[-1].CONTROLLING

    _, result = outcome(rig, send(rig, "undock_robot", actions.UndockRobot.Goal()))
    assert result.success and rig.base.pose[0] == pytest.approx(0.03, abs=0.03)
