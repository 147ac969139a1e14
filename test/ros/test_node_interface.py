"""The node's topics, parameters and warnings, as another program sees them."""

import math
import subprocess

import numpy as np
import pytest
from node_rig import FAR, PATIENCE, hall, ros_node, running

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point32, Polygon, PolygonStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Path
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Float64, Float64MultiArray

from flowbarrier_ros.config import PARAMETERS
from flowbarrier_ros.ros import loopback
from flowbarrier_ros.ros.endpoints import PolledSubscription
from flowbarrier_ros.ros.messages import LATCHED, read_grid


@pytest.fixture(scope="module")
def shared():
    with running({"robot.max_acceleration": 1}) as rig:
        yield rig


@pytest.fixture
def rig(shared):
    shared.reset()
    return shared


def receive(rig, kind, name):
    subscription, got = PolledSubscription.open(rig.node, kind, f"flowbarrier/{name}", 1), []
    rig.wait(lambda: got.append(subscription.take()) or got[-1] is not None)
    return got[-1]


def change(rig, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return rig.call(SetParameters, "set_parameters", parameters=parameters).results[0]


def test_the_plan_and_the_barriers_are_published(rig):
    rig.cruise()
    theta = receive(rig, Float64MultiArray, "theta")
    assert [(d.label, d.size) for d in theta.layout.dim] == [
        ("knot", 80),
        ("acceleration, turn_rate", 2),
    ]
    assert len(theta.data) == 160 and any(theta.data)
    for name in ("gamma", "psi_m", "psi_t", "k", "h_s", "cycle_time"):
        assert -1e-6 <= receive(rig, Float64, name).data < math.inf, name
    flow = receive(rig, Path, "predicted_flow")
    first, last = flow.poses[0].pose.position, flow.poses[-1].pose.position
    assert flow.header.frame_id == "map" and last.x > first.x
    assert math.dist((first.x, first.y), rig.base.pose[:2]) < 0.5


def test_barriers_are_published_only_with_a_map_and_the_first_goal_waits_for_a_listener():
    with running({"initial_goal": "5 0", "monitor_wait": 600.0}, world=None) as rig:
        rig.wait_for("idle")
        rig.wait_for_report("idle")
        heard = PolledSubscription.open(rig.node, Float64, "flowbarrier/psi_m", 1000)
        receive(rig, Float64, "gamma")
        rig.wait_for("stale", "no map")
        assert heard.take() is None
        rig.send_map(hall())
        rig.wait_for_cruise()
        assert 0 < max(message.data for message in iter(heard.take, None)) < 2.5


def test_diagnostics_are_ok_while_driving_and_give_the_figures():
    with running({"control_rate": 25.0}) as rig:  # which even a busy computer holds
        rig.cruise()
        rig.wait(lambda: rig.wait_for_report("navigating").level == DiagnosticStatus.OK)
    values = {pair.key: pair.value for pair in rig.reports[-1].values}
    assert float(values["rate (Hz)"]) > 0 and int(values["missed cycles"]) >= 0
    assert float(values["odometry age (s)"]) <= 0.3 and float(values["map age (s)"]) > 0
    assert values["solver"] and values["scan age (s)"] == "none"


def test_a_robot_with_nothing_to_do_cycles_seldom_and_still_sets_off(rig):
    def rate():
        values = rig.wait_for_report("idle").values
        return next(float(pair.value) for pair in values if pair.key == "rate (Hz)")

    rig.wait(lambda: 0 < rate() <= 21 and rig.reports[-1].level == DiagnosticStatus.OK)
    assert receive(rig, Float64, "gamma").data >= 0 and receive(rig, Path, "predicted_flow").poses
    rig.reach(0.5, 0)


def test_stamped_commands_carry_the_current_time_and_the_base_frame(rig):
    before = rig.now
    rig.cruise()
    assert before < rig.commands[-1][0] < rig.now
    assert rig.last_command.header.frame_id == "base_link"


def test_every_parameter_is_described(rig):
    described = rig.call(DescribeParameters, "describe_parameters", names=list(PARAMETERS))
    for descriptor, entry in zip(described.descriptors, PARAMETERS.values(), strict=True):
        spans = [*descriptor.floating_point_range, *descriptor.integer_range]
        assert descriptor.description and descriptor.read_only != entry.live
        assert [(s.from_value, s.to_value) for s in spans] == ([entry.range] if entry.range else [])


def test_an_integer_stands_for_a_float(rig):
    (value,) = rig.call(GetParameters, "get_parameters", names=["robot.max_acceleration"]).values
    assert value.double_value == 1.0
    assert change(rig, "goal.progress_timeout", 20).successful


def test_a_lower_speed_limit_takes_hold_while_driving(rig):
    rig.cruise()
    assert change(rig, "robot.max_speed", 0.2).successful
    rig.wait(lambda: rig.speed <= 0.2)
    settled = len(rig.commands)
    rig.wait(lambda: len(rig.commands) > settled + 100)
    assert 0.1 < max(linear for _, linear, _ in rig.commands[settled:]) <= 0.2
    assert change(rig, "robot.max_speed", 0.5).successful
    rig.wait_for_cruise()
    rig.assert_bounded()


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("robot.turn_gain", 0.3, "read-only"),
        ("robot.footprint", "[[0, 0], [1, 1]]", "needs 3"),
        ("robot.max_speed", 0, "must be from"),
        ("robot.max_speed", -1.0, "range"),
        ("robot.max_speed", math.nan, "robot.max_speed"),
        ("robot.max_speed", "fast", "must be a number"),
        ("use_sim_time", True, "fixed at start-up"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused_with_a_reason(rig, name, value, reason):
    before = rig.call(GetParameters, "get_parameters", names=[name])
    result = change(rig, name, value)
    assert not result.successful and reason in result.reason
    assert rig.call(GetParameters, "get_parameters", names=[name]) == before


def test_nav2s_footprint_topics_set_an_outline_that_holds_them_all(rig):
    def publish(name, *corners):
        points = [Point32(x=x, y=y) for x, y in corners]
        rig.wait(topics[name].get_subscription_count)
        topics[name].publish(Polygon(points=points))

    def shown(corners):
        rig.wait(lambda: (last := outline.take()) and len(last.polygon.points) == corners)

    def parameter():
        asked = rig.call(GetParameters, "get_parameters", names=["robot.footprint"])
        return asked.values[0].string_value

    small, cart = [(0.2, 0.0), (-0.2, 0.2), (-0.2, -0.2)], [(0.2, 0.3), (-0.9, 0.3)]
    cart += [(x, -y) for x, y in cart[::-1]]
    with ros_node(rig.node.get_namespace()) as other:
        names = "local", "global"
        topics = {n: other.create_publisher(Polygon, f"{n}_costmap/footprint", 1) for n in names}
        outline = PolledSubscription.open(other, PolygonStamped, "flowbarrier/footprint", 1)
        publish("local", *cart)
        shown(4)
        publish("global", *small)
        publish("local")
        rig.wait_for_report("local_costmap/footprint", "it has no corners")
        assert parameter() == "[[0.2, 0.3], [-0.9, 0.3], [-0.9, -0.3], [0.2, -0.3]]"
        publish("global", (0.0, 0.5), (-0.1, 0.0), (0.1, 0.0))
        shown(5)
        publish("global", *small)
        publish("local", *small)
        shown(3)
    assert change(rig, "robot.footprint", "").successful


def test_it_warns_of_a_base_that_takes_the_other_type(rig):
    with ros_node(rig.node.get_namespace()) as base:
        PolledSubscription.open(base, Twist, "cmd_vel", 1)
        report = rig.wait_for_report("takes Twist on", "set stamped_cmd_vel to false")
    assert report.level == DiagnosticStatus.WARN and "set stamped_cmd_vel to false" in rig.log


def test_it_warns_when_nobody_subscribes(rig):
    (commands,) = (s for s in rig.node.subscriptions if s.topic_name.endswith("/cmd_vel"))
    rig.node.destroy_subscription(commands)
    rig.cmd_vel = PolledSubscription.open(rig.node, TwistStamped, "elsewhere", 1)
    try:
        assert rig.wait_for_report("nobody subscribes").level == DiagnosticStatus.WARN
    finally:
        rig.cmd_vel = PolledSubscription.open(rig.node, TwistStamped, "cmd_vel", 2000)
    assert "nobody subscribes" in rig.log


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"robot.max_sped": 0.3}, "did you mean robot.max_speed?"),
        ({"robot.max_speed": 0}, "robot.max_speed must be from"),
        ({"map_file": "no such map.yaml"}, "no such map.yaml"),
    ],
)
def test_a_bad_parameter_at_start_up_is_one_line(values, words):
    loopback.isolate()
    process = loopback.start("controller", "/refused", values, stderr=subprocess.PIPE, text=True)
    try:
        (line,) = process.communicate(timeout=PATIENCE)[1].splitlines()
    finally:
        loopback.stop(process)
    assert process.returncode == 2 and words in line


def test_nav2s_rviz_layout_finds_a_plan_a_costmap_and_the_diagnostics_have_the_cause():
    with running({"control_rate": 100.0}, hall((3.0, 1.5, 0.4))) as rig:
        grids, plans = [], []
        rig.node.create_subscription(OccupancyGrid, "global_costmap/costmap", grids.append, LATCHED)
        rig.node.create_subscription(Path, "plan", plans.append, 1)
        rig.cruise()
        rig.wait(lambda: rig.spin() or (grids and plans and rig.reports))
        costs = read_grid(grids[0]).at(np.array([(3.0, 1.5), (3.0, 0.95), (3.0, 0.7), (3.0, -0.5)]))
        assert costs[[0, 1, 3]].tolist() == [100, 99, 0] and 0 < costs[2] < 99
        assert plans[0].poses[-1].pose.position.x == pytest.approx(FAR[0], abs=0.1)
        rig.run(1.0)
        values = {one.key: one.value for one in rig.reports[-1].values}
        assert values["goals"] == "1" and float(values["driven (m)"]) > 0 < float(values["eta (s)"])
        assert float(values[f"time: {values['cause']} (s)"]) >= 0
